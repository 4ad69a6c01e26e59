"""Forecasts far ahead, on tables whose future is known. The long forms are in `benchmarks/`."""

import numpy as np
import pytest

import tvpgds_core
from benchmarks import contests, families

QUICK = {"n_iterations": 190, "n_chains": 1}  # which keeps the record to two origins


@pytest.mark.parametrize(
    ("n_series", "mean", "shape"),
    [(1, 50, contests.POISSON), (5, 50, 3), (40, 5, 3), (5, 20_000, contests.POISSON)],
)
def test_independent_draws_keep_their_interval(n_series, mean, shape):
    assert contests.interval_miss(n_series, mean, shape, seed=0, **QUICK) < 0.25


@pytest.mark.parametrize("name", families.DEVELOPED_ON)
def test_forecasts_come_close_to_knowing_the_true_means(name):
    world = families.DEVELOPED_ON[name](np.random.default_rng(10))
    most = 4.0 if name == "common_shocks" else 1.35  # nobody can know a shock beforehand
    loss, covered, _ = contests.against_the_oracle(world, 10, **QUICK)
    assert loss < most
    assert 0.8 < covered < 0.995


def test_one_early_boom_teaches_far_horizons_no_fall():
    """Running totals of epidemics: steep at first, and then a slow and steady rise."""
    rng, days = np.random.default_rng(0), np.arange(150)[:, None]
    new = rng.lognormal(4, 1, 30) * (0.15 + np.exp(-((days - rng.normal(65, 6, 30)) ** 2) / 200))
    counts = rng.poisson(new / (1 + np.exp((50 - days) / 4))).cumsum(axis=0)
    fit = tvpgds_core.fit(counts[:120], seed=0, blend_weight=1.0, backtest=False, **QUICK)
    assert fit.forecast(30).median[-1].sum() == pytest.approx(counts[-1].sum(), rel=0.2)
