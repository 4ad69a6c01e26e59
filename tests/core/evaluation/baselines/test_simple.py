import numpy as np
import pytest

from tvpgds_core.evaluation import scoring
from tvpgds_core.evaluation.baselines import simple
from tvpgds_core.evaluation.splits import Holdout

RAMP = np.arange(10.0)[:, None]


def predict(counts, holdout, **rule):
    training = holdout.training_counts(counts)
    return simple.predict(training, holdout, 200, np.random.default_rng(0), **rule)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [({}, [9, 9, 9, 9]), ({"window": 7}, [6, 6, 6, 6]), ({"season": 3}, [7, 8, 9, 7])],
)
def test_forecasts_of_a_ramp(rule, expected):
    assert predict(RAMP, Holdout(10, np.arange(10, 14)), **rule).mean[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("rule", "expected"), [({}, 8), ({"window": 7}, 5.5), ({"season": 3}, 6), ({"season": 50}, 8)]
)
def test_rules_reach_past_a_missing_cell_and_give_zero_for_an_empty_series(rule, expected):
    counts = np.hstack([RAMP, np.full((10, 1), np.nan)])
    counts[9] = np.nan
    assert predict(counts, Holdout(10, np.arange(10, 13)), **rule).mean[2].tolist() == [expected, 0]


def test_a_hidden_step_is_predicted_from_both_sides():
    holdout = Holdout(10, np.array([1, 5]))
    assert predict(RAMP**2, holdout).mean[:, 0].tolist() == [(0 + 4) / 2, (16 + 36) / 2]
    assert predict(RAMP**2, holdout, season=3).mean[1, 0] == (4 + 64) / 2


@pytest.mark.parametrize("window", [1, 7])
@pytest.mark.parametrize("steps", [[60, 61, 62], [10, 30, 50]])
def test_samples_are_calibrated_on_overdispersed_counts_of_all_sizes(window, steps):
    rng = np.random.default_rng(1)
    counts = rng.poisson(np.geomspace(0.1, 500, 600) * rng.gamma(3, 1 / 3, (63, 600))).astype(float)
    samples = predict(counts, Holdout(60, np.array(steps)), window=window).samples
    assert samples.min() == 0
    for series in np.split(np.arange(600), 3):
        covered = scoring.coverage(counts[steps][:, series], samples[..., series])
        assert covered == pytest.approx(0.9, abs=0.04)


def test_samples_widen_with_the_lead_on_a_random_walk():
    walk = 5000 + np.random.default_rng(2).integers(-10, 11, (200, 40)).cumsum(axis=0).astype(float)
    spread = predict(walk, Holdout(200, np.arange(200, 209))).samples.std(axis=0).mean(axis=1)
    assert spread[8] / spread[0] == pytest.approx(3, rel=0.15)
