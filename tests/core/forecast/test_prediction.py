"""Quantiles, drift, trend and seasons do what they are for."""

import numpy as np
import pytest
from scipy import stats

import tvpgds_core
from tvpgds_core.evaluation.scoring import coverage, mae
from tvpgds_core.forecast.fitted import quantiles, tail_probability

QUICK = {"n_factors": 2, "n_iterations": 600, "n_chains": 1, "seed": 0}


@pytest.mark.parametrize("b", [1e-6, 0.5, 300])
def test_quantiles_and_tails_are_the_negative_binomials(b):
    mean, chances = np.geomspace(1e-3, 1e7, 40), np.array([0.005, 0.1, 0.5, 0.975])
    exact = stats.nbinom(mean / b, 1 / (1 + b))
    found = quantiles(mean, mean * b, chances)
    np.testing.assert_array_equal(found, exact.ppf(chances[:, None]))
    high = found[-1] + np.ceil(mean / 100)
    expected = np.minimum(2 * exact.sf(high - 1), 1)
    np.testing.assert_allclose(tail_probability(high, mean, mean * b), expected, 1e-5, 1e-200)


def held_out(counts, horizon, **options):
    """MAE and 90% coverage on the last rows."""
    fit, future = tvpgds_core.fit(counts[:-horizon], **QUICK | options), counts[-horizon:]
    samples = fit.forecast_samples(horizon, 500).samples
    return mae(future, fit.forecast(horizon).mean), coverage(future, samples)


def test_series_that_wander_on_their_own_are_followed():
    rng = np.random.default_rng(0)
    counts = rng.poisson(100 * np.exp(rng.normal(0, 0.08, (80, 120)).cumsum(axis=0)))
    error, covered = held_out(counts, 2)
    assert error < 0.75 * held_out(counts, 2, drift=False)[0]
    assert 0.82 < covered < 0.98


def test_common_growth_is_carried_on():
    rates = 300 * np.exp(0.06 * np.arange(45))[:, None] * np.ones(20)
    counts = np.random.default_rng(0).poisson(rates)
    assert held_out(counts, 3)[0] < 0.75 * held_out(counts, 3, drift=False)[0]


def test_each_series_keeps_its_own_weekday_pattern():
    rng = np.random.default_rng(0)
    pattern = 60 * rng.gamma(4, 1 / 4, (7, 30))
    fit = tvpgds_core.fit(rng.poisson(np.tile(pattern, (12, 1))[:-3]), **QUICK)
    assert mae(np.roll(pattern, 3, axis=0), fit.forecast(7).mean) < 4


def test_dispersion_is_learned_series_by_series():
    rng, b = np.random.default_rng(0), np.repeat([0.5, 20], 15)
    fit = tvpgds_core.fit(rng.poisson(rng.gamma(80 / b, b, (100, 30))), drift=False, **QUICK)
    found = fit._fit.pooled.dispersion.mean(axis=0).reshape(2, 15).mean(axis=1)
    assert found == pytest.approx([0.5, 20], rel=0.3)
