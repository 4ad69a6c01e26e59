import numpy as np
import pytest
from scipy import stats

from tvpgds_core.evaluation import scoring


def test_mae_and_mre_follow_the_papers_definitions():
    observed, predicted = np.array([[0.0, 3.0], [9.0, 1.0]]), np.array([[1.0, 1.0], [4.0, 1.0]])
    assert scoring.mae(observed, predicted) == (1 + 2 + 5 + 0) / 4
    assert scoring.mre(observed, predicted) == (1 / 1 + 2 / 4 + 5 / 10 + 0) / 4


def test_crps_of_a_case_worked_by_hand():
    # E|X - 1| = (1 + 1 + 3) / 3 and E|X - X'| = 2 * (2 + 4 + 2) / 9.
    assert scoring.crps(np.array([1.0]), np.array([[4], [0], [2]])) == pytest.approx(5 / 3 - 8 / 9)


def test_crps_is_the_squared_distance_between_distribution_functions():
    rng = np.random.default_rng(0)
    samples, observed = rng.poisson(4, (37, 3, 2)), rng.poisson(6, (3, 2)).astype(float)
    exact = sum(((samples <= k).mean(axis=0) - (observed <= k)) ** 2 for k in range(100))
    assert scoring.crps(observed, samples) == pytest.approx(exact.mean())


@pytest.mark.parametrize(
    ("count", "samples", "expected"),
    [
        (50.0, np.arange(99), 1.0),
        (500.0, np.arange(99), 0.0),
        (0.0, np.zeros(99), 0.9),  # all ties: PIT is uniform on (0, 1)
        (0.0, np.repeat([0, 1], [9, 90]), 0.5),  # PIT is uniform on (0, 0.1)
    ],
)
def test_coverage_of_cases_worked_by_hand(count, samples, expected):
    assert scoring.coverage(np.array([count]), samples[:, None]) == pytest.approx(expected)


@pytest.mark.parametrize("rate", [0.05, 3, 400])
def test_a_calibrated_forecast_covers_its_level_at_any_count_size(rate):
    draws = np.random.default_rng(1).poisson(rate, (31, 20_000))
    error = stats.binom.std(20_000, 0.9) / 20_000
    assert scoring.coverage(draws[0].astype(float), draws[1:]) == pytest.approx(0.9, abs=4 * error)


def test_missing_cells_are_left_out():
    samples = np.random.default_rng(2).poisson(5, (50, 1, 3))
    observed = np.array([[2.0, np.nan, 11.0]])
    known = samples[..., ::2]
    assert scoring.score(observed, scoring.Prediction(samples.mean(0), samples)) == scoring.score(
        observed[:, ::2], scoring.Prediction(known.mean(0), known)
    )
