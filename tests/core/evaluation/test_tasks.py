from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import tvpgds_core
from tvpgds_core.errors import InputError
from tvpgds_core.evaluation import plan, scoring
from tvpgds_core.evaluation.api import evaluate
from tvpgds_core.evaluation.settings import BaselineName, EvaluationConfig
from tvpgds_core.evaluation.tasks import plan_evaluation, run_task
from tvpgds_core.evaluation.views import Evaluation, TaskScore
from tvpgds_core.tables.reader import read_table

EVERYONE = ["dir_dir", *get_args(BaselineName)]
QUICK = {"n_factors": 2, "n_iterations": 100, "n_chains": 1, "seed": 0}


def waves(n_steps=40):
    """Rates and counts of two slow factors, one rising while the other falls."""
    rng = np.random.default_rng(0)
    swing = np.sin(np.arange(n_steps) / 12)
    rates = (600 + 400 * np.stack([swing, -swing], axis=1)) @ rng.dirichlet(np.ones(12), 2)
    return rates, rng.poisson(rates).astype(float)


def planned(counts, model=None, **evaluation):
    table = read_table(counts)
    config = EvaluationConfig(
        model={"n_factors": 2} | (model or {}),
        sampler={"n_iterations": 20, "n_chains": 1, "seed": 0},
        evaluation=evaluation,
    )
    return table, plan_evaluation(table, config)


@pytest.mark.parametrize("candidate", ["gp_dpfa", "gmc_rate", "gmc_hier", "bgar", "dir_dir"])
@pytest.mark.parametrize(("task", "slack"), [("smoothing", 1.15), ("forecast", 1.35)])
def test_factor_models_come_close_to_the_true_rates(candidate, task, slack):
    rates, counts = waves()
    counts[[3, 17, 30], [1, 5, 7]] = np.nan
    result = evaluate(counts, task=task, n_windows=2, candidates=[candidate], **QUICK)
    ideal = np.mean([scoring.mae(counts[s.held_out], rates[s.held_out]) for s in result.splits])
    assert 0.9 * ideal < result.candidates[0].mae.mean < slack * ideal
    assert 0.8 < result.candidates[0].coverage.mean < 0.99


@pytest.mark.parametrize("task", ["forecast", "smoothing"])
def test_no_candidate_sees_the_held_out_counts(task):
    table, made = planned(waves(12)[1], task=task, n_windows=1, candidates=EVERYONE)
    (holdout,), _ = plan.holdouts_of(table, made.config)

    def errors_with(count):
        counts = table.counts.copy()
        counts[holdout.steps] = count
        changed = replace(table, counts=counts)
        return np.array([run_task(changed, made.config, i).mae for i in range(made.n_tasks)])

    # Only if the predictions stay as they are does the error grow by exactly the change.
    assert errors_with(20_000) - errors_with(10_000) == pytest.approx(10_000, abs=1e-6)


def test_auto_is_resolved_from_each_splits_training_data():
    rates = np.full((100, 10), 50.0)
    rates[60:] *= np.resize([0.2, 1, 1, 1, 1, 2, 0.5], 40)[:, None]
    counts = np.random.default_rng(1).poisson(rates)
    frame = pd.DataFrame(counts, index=pd.date_range("2024-01-01", periods=100))
    result = evaluate(frame, n_windows=2, candidates=[{}], **QUICK)
    assert [model.season_length for model in result.candidates[0].resolved] == [1, 7]
    assert result.best.config.model.season_length == "auto"
    assert [split.held_out[0] for split in result.splits] == ["2024-03-01", "2024-04-08"]


def test_a_stored_plan_gives_the_same_scores_on_any_number_of_threads():
    table = read_table(waves(12)[1])
    config = EvaluationConfig(sampler={"n_iterations": 20}, evaluation={"candidates": ["static"]})
    made = plan_evaluation(table, config)
    stored = EvaluationConfig.model_validate_json(made.config.model_dump_json())
    assert plan_evaluation(table, stored).config.model_dump() == made.config.model_dump()
    score = run_task(table, made.config, 1, threads=1).model_dump_json()
    assert TaskScore.model_validate_json(score).model_dump_json() == score
    assert run_task(table, stored, 1, threads=2).model_dump_json() == score


def test_the_default_evaluation_and_its_config_work_end_to_end():
    counts, calls = waves(20)[1], []
    result = evaluate(counts, progress=lambda *call: calls.append(call), **QUICK)
    names = ["model", "last_value", "seasonal_last_value", "recent_mean"]
    assert [candidate.name for candidate in result.candidates] == names
    assert calls == sorted(calls)
    assert calls[-1] == (2000, 2000)
    read_back = Evaluation.model_validate_json(result.model_dump_json())
    assert read_back.to_frame().equals(result.to_frame())
    assert tvpgds_core.fit(counts, **result.best.config.model_dump()).config.model.n_factors == 2


@pytest.mark.parametrize("candidate", ["dir_dir", "gp_dpfa", "bgar"])
def test_progress_can_stop_a_task(candidate):
    def stop(done, total):
        raise InterruptedError

    table, made = planned(waves(12)[1], candidates=[candidate])
    with pytest.raises(InterruptedError):
        run_task(table, made.config, 0, progress=stop)


@pytest.mark.parametrize("task", ["forecast", "smoothing"])
@pytest.mark.parametrize(
    "counts", [[[0], [0], [1], [2]], [[2e9, None], [1e9, None], [0, 1], [5, 0]]]
)
def test_every_candidate_copes_with_the_smallest_tables(task, counts):
    result = evaluate(counts, task=task, n_windows=1, candidates=EVERYONE, n_iterations=20, seed=2)
    assert np.isfinite(result.to_frame()[["mae", "mre", "crps", "coverage"]]).all(axis=None)


@pytest.mark.parametrize(
    ("period", "dated", "given", "note"),
    [
        (5, False, "auto", "a season of 5 steps"),
        (1, True, "auto", "a season of 7 steps"),
        (1, False, "auto", "equals last_value"),
        (5, True, 3, "a season of 3 steps"),
        (5, True, 99, "equals last_value"),
    ],
)
def test_the_seasonal_baseline_says_which_season_it_used(period, dated, given, note):
    rates = np.resize(20 * np.arange(1, period + 1), 80)[:, None]
    frame = pd.DataFrame(np.random.default_rng(0).poisson(rates, (80, 8)))
    if dated:
        frame.index = pd.date_range("2024-01-01", periods=80)
    result = evaluate(frame, candidates=["seasonal_last_value"], season_length=given, seed=0)
    assert note in result.notes[-1]


def test_unnamed_candidates_get_distinct_telling_names():
    candidates = [{}, {"name": "static"}, "static", {"chain": "static", "n_factors": 3}, "bgar"]
    _, made = planned(waves(12)[1], candidates=candidates)
    names = [candidate.name for candidate in made.config.evaluation.candidates]
    assert names == ["model", "static", "static #2", "static, n_factors=3", "bgar"]


def test_breakpoints_after_an_origin_are_left_out_of_its_fit():
    result = evaluate(waves()[1], breakpoints=[28, 35], n_windows=3, candidates=[{}], **QUICK)
    assert [model.breakpoints for model in result.candidates[0].resolved] == [None, [28], [28, 35]]


def test_splits_with_nothing_to_learn_or_to_score_are_dropped_with_a_note():
    counts = waves()[1]
    counts[:25], counts[38:] = 0, np.nan
    _, made = planned(counts, candidates=["last_value"])
    assert made.n_tasks == 3
    assert "Only 3 of 5 splits" in made.notes[-1]


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (np.zeros((20, 2)), {}, "count above zero"),
        (np.ones((20, 2)), {"horizon": 18}, "lower horizon"),
        (np.ones((20, 2)), {"candidates": [{"n_intervals": 15}]}, "'n_intervals=15'.* 12 steps"),
        (np.ones((20, 2)), {"model": {"breakpoints": [99]}}, "99"),
    ],
)
def test_what_cannot_run_is_refused_when_planned(counts, options, message):
    with pytest.raises(InputError, match=message):
        planned(counts, **options)


@pytest.mark.parametrize(
    ("name", "last_value", "recent_mean"),
    [("covid_deaths", 11.15, 9.32), ("flu_districts", 0.616, 1.039)],
)
def test_simple_baselines_match_independent_figures(shared_data, name, last_value, recent_mean):
    result = evaluate(shared_data / f"{name}.csv", candidates=["last_value", "recent_mean"], seed=0)
    errors = [candidate.mae.mean for candidate in result.candidates]
    assert errors == pytest.approx([last_value, recent_mean], rel=1e-3)
