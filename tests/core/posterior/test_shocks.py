"""Shocks that last are carried into gaps and forecasts, and those that pass are not."""

import numpy as np
import pytest
from scipy.signal import lfilter

import tvpgds_core
from tvpgds_core.posterior import shocks


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_shocks_show_their_persistence(rho):
    noise = np.random.default_rng(0).normal(0, 0.05, (400, 300))
    drawn = 1 + lfilter([1], [1, -rho], noise)
    assert shocks.persistence(drawn, np.arange(300) % 7 > 0) == pytest.approx(rho, abs=0.03)


def test_gaps_follow_their_neighbours_as_far_as_shocks_last():
    has_data = np.array([False, True, False, True, False])
    drawn = np.array([[1, 2, 1, 2, 1.0]])
    assert shocks.bridged(drawn, has_data, 0.5)[0] == pytest.approx([1.5, 2, 1.8, 2, 1.5])
    assert shocks.bridged(drawn, has_data, 0) == pytest.approx(drawn)


def test_a_hidden_step_of_a_table_that_grows_by_fits_and_starts_is_filled():
    rng = np.random.default_rng(0)
    level = np.exp(np.cumsum(rng.normal(0.08, 0.15, 28)))
    counts = rng.poisson(np.outer(level, rng.gamma(2, 100, 100))).astype(float)
    gappy = np.where(np.arange(28)[:, None] == 25, np.nan, counts)
    fit = tvpgds_core.fit(gappy, n_iterations=1000, n_chains=1, backtest=False, seed=0)
    filled = fit.fitted(level=()).mean[25].sum()
    assert filled == pytest.approx(counts[[24, 26]].sum() / 2, rel=0.1)


@pytest.mark.parametrize("lasts", [True, False])
def test_the_factors_forecast_starts_from_a_common_move_only_if_such_moves_last(lasts):
    rng = np.random.default_rng(0)
    moves = np.append(rng.normal(0, 0.2, 79), 0.5)
    level = np.exp(np.cumsum(moves) if lasts else moves)
    sizes = rng.gamma(2, 100, 50)
    counts = rng.poisson(np.outer(level, sizes))
    fit = tvpgds_core.fit(counts, n_iterations=600, blend=False, backtest=False, seed=0)
    due = sizes.sum() * (level[-1] if lasts else level.mean())
    assert fit.forecast(1).mean.sum() == pytest.approx(due, rel=0.12)
