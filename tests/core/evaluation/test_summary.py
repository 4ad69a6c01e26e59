import numpy as np
import pytest
from scipy import stats

from tvpgds_core.evaluation.settings import EvaluationConfig
from tvpgds_core.evaluation.tasks import plan_evaluation, summarize
from tvpgds_core.evaluation.views import TaskScore
from tvpgds_core.tables.reader import read_table

TABLE = read_table(np.arange(40).reshape(20, 2))


def summary_of(crps, keep=slice(None, None, -1), **fields):
    """Summarise given CRPS values, by candidate and split, that arrive in reverse order."""
    values = np.array(list(crps.values()))
    evaluation = {"candidates": list(crps), "n_windows": values.shape[1]}
    config = plan_evaluation(TABLE, EvaluationConfig(evaluation=evaluation)).config
    scores = [
        TaskScore(index=index, crps=value, mae=1, mre=1, coverage=0.9, **fields)
        for index, value in enumerate(values.ravel())
    ]
    return summarize(TABLE, config, scores[keep])


def test_a_small_steady_lead_is_clear_however_much_the_splits_differ():
    slow, quick = [1.1, 5.11, 9.12], [1, 5, 9]
    result = summary_of({"dir_dir": slow, "last_value": [7, 8, 9], "static": quick})
    assert [candidate.rank for candidate in result.candidates] == [2, 3, 1]
    assert result.to_frame().loc[0, ["candidate", "crps", "crps_sd"]].tolist() == ["static", 5, 4]
    best, interval = result.best, stats.ttest_rel(slow, quick).confidence_interval()
    assert (best.lead - best.lead_spread, best.lead + best.lead_spread) == pytest.approx(interval)
    assert (best.clear, best.runner_up, best.config.model.chain) == (True, "dir_dir", "static")
    assert "beyond the spread" in result.summary


@pytest.mark.parametrize(
    ("crps", "words"),
    [
        ({"static": [1, 5], "dir_dir": [2, 4.5]}, "within the spread"),
        ({"static": [1, 5], "dir_dir": [1, 5]}, "within the spread"),
        ({"static": [1], "dir_dir": [9]}, "One split cannot show"),
        ({"static": [1, 2]}, "only candidate"),
    ],
)
def test_a_lead_that_proves_nothing_is_called_so(crps, words):
    result = summary_of(crps)
    assert not result.best.clear
    assert words in result.summary


def test_a_winning_baseline_is_named_beside_the_best_models_config():
    result = summary_of({"dir_dir": [4, 4], "recent_mean": [1, 1], "static": [3, 3]})
    assert (result.best.name, result.best.is_baseline) == ("recent_mean", True)
    assert result.best.config.model.chain == "static"
    assert "No setting of the model beat this baseline" in result.summary
    assert summary_of({"recent_mean": [1, 1]}).best.config is None


def test_chains_that_did_not_converge_get_a_note():
    assert "not converged on 2 of 2" in summary_of({"static": [1, 2]}, converged=False).notes[0]


def test_a_missing_score_is_never_averaged_over():
    with pytest.raises(ValueError, match="each task"):
        summary_of({"static": [1, 2]}, keep=slice(1))
