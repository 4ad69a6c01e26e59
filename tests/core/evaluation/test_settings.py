import pytest
from pydantic import ValidationError

from tvpgds_core.evaluation.settings import EvaluationConfig, EvaluationSettings
from tvpgds_core.settings import ModelSettings


def read(candidate):
    return EvaluationSettings(candidates=[candidate]).candidates[0]


@pytest.mark.parametrize(
    "written",
    ["gp_dpfa", "GP-DPFA", {"baseline": "gp-dpfa"}, {"model": "gp_dpfa"}, {"name": "gp_dpfa"}],
)
def test_ways_to_name_a_baseline(written):
    assert read(written).baseline == "gp_dpfa"


@pytest.mark.parametrize(
    "written",
    ["static", {"chain": "static"}, {"model": {"chain": "static"}}, ModelSettings(chain="static")],
)
def test_a_candidate_changes_only_what_it_names_even_after_storage(written):
    config = EvaluationConfig(model={"n_factors": 3}, evaluation={"candidates": [written]})
    stored = EvaluationConfig.model_validate_json(config.model_dump_json())
    candidate = stored.evaluation.candidates[0]
    assert candidate.baseline is None
    assert candidate.applied_to(stored.model) == ModelSettings(chain="static", n_factors=3)


def test_a_candidates_partition_replaces_the_submitted_one():
    model = read({"interval_length": 5}).applied_to(ModelSettings(n_intervals=3))
    assert (model.n_intervals, model.interval_length) == (None, 5)


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        (["arima"], "neither a baseline .last_value"),
        ([{"n_factor": 3}], "n_factor"),
        ([{"n_factors": 0}], "n_factors"),
        ([{"chain": "static", "model": {}}], "move it inside"),
        ([{"name": "a"}, {"name": "a", "n_factors": 2}], "two candidates are named 'a'"),
        ([7], "valid dictionary"),
        ([], "at least 1"),
    ],
)
def test_bad_candidates_are_refused_with_the_cause(candidates, message):
    with pytest.raises(ValidationError, match=message):
        EvaluationSettings(candidates=candidates)
