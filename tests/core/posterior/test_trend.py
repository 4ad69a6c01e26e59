"""The factors' total comes back from swings and outages, and follows what lasts."""

import numpy as np
import pytest
from scipy.signal import lfilter

import tvpgds_core
from tvpgds_core.posterior.trend import Trend, expected_growth, simulate_growth

FACTORS_ALONE = {"n_iterations": 300, "n_chains": 1, "blend": False, "backtest": False, "seed": 0}


def totals(counts, horizon, **options):
    """The 10%, 50% and 90% points of the last step's total."""
    fit = tvpgds_core.fit(counts, drift=True, **FACTORS_ALONE | options)
    return np.quantile(
        fit.forecast_samples(horizon, 500).samples[:, -1].sum(axis=1), [0.1, 0.5, 0.9]
    )


@pytest.mark.parametrize("scaling", ["shared", "per_step"])
@pytest.mark.parametrize(("n_zeros", "due"), [(1, 1000), (2, 1000), (8, 0)])
def test_a_short_run_of_zeros_is_an_outage_and_a_long_one_a_fall(n_zeros, due, scaling):
    counts = np.random.default_rng(0).poisson(100, (100, 10))
    counts[-n_zeros:] = 0
    assert totals(counts, 5, scaling=scaling)[1] == pytest.approx(due, abs=100)


def test_a_swing_fades_and_the_interval_stops_growing():
    rng = np.random.default_rng(0)
    moves = np.append(rng.normal(0, 0.1, 596), [0.15] * 4)
    counts = rng.poisson(np.outer(np.exp(lfilter([1], [1, -0.8], moves)), [300] * 4))
    assert counts[-1].sum() > 1600
    due = 1200 * np.exp(np.array([-1.28, 0, 1.28]) * 0.1 / np.sqrt(1 - 0.8**2))
    assert totals(counts, 50) == pytest.approx(due, rel=0.1)


def test_paths_have_the_stated_mean():
    variances, steepness = [1e-3, 1e-3, 0.04, 1e-3, 0.01], np.linspace(5, -5, 30)
    parts = [variances], [[0.8, 0.9, 0.95]], [[1, 0.05, -0.3, 0.02]], [np.eye(4) / 1000]
    trend = Trend(*map(np.array, parts), np.array(True))
    paths = simulate_growth(np.random.default_rng(0), trend, steepness, 100_000)
    assert paths.mean(axis=1) == pytest.approx(expected_growth(trend, steepness), rel=0.01)


def test_a_season_that_rose_early_does_not_rise_until_its_usual_date():
    weeks, peaks = np.arange(6 * 52 + 6)[:, None], 52 * np.arange(7) + [12, 14, 10, 13, 11, 15, 7]
    rates = 5 + 900 * np.exp(-((weeks - peaks) ** 2) / 40).sum(axis=1, keepdims=True)
    rng = np.random.default_rng(0)
    counts = rng.poisson(rates * rng.gamma(50, 1 / 50, (len(weeks), 4)))
    # The peak is two steps on, at 3,600. By the curve's own dates, four steps on would be 5,500.
    assert 2800 < totals(counts, 4, season_length=52)[1] < 4500
