"""Shocks that last are carried into gaps and forecasts, and those that pass are not."""

import numpy as np
import pytest

import tvpgds_core
from tvpgds_core.posterior import shocks


def chain(rho, n_steps=300, n_draws=400, variance=0.2):
    rng = np.random.default_rng(0)
    path = [rng.gamma(1 / variance, variance, n_draws)]
    for _ in range(n_steps - 1):
        path.append(shocks.following(rng, path[-1], np.full(n_draws, variance), rho))
    return np.column_stack(path)


@pytest.mark.parametrize("rho", [0.001, 0.5, 0.9])
def test_simulated_shocks_keep_their_law_and_show_their_persistence(rho):
    drawn = chain(rho)
    assert (drawn.mean(), drawn.var()) == pytest.approx((1, 0.2), rel=0.05)
    assert shocks.persistence(drawn, np.arange(300) % 7 > 0) == pytest.approx(rho, abs=0.03)


def test_gaps_follow_their_neighbours_as_far_as_shocks_last():
    has_data = np.array([False, True, False, True, False])
    drawn = np.array([[1, 2, 1, 2, 1.0]])
    assert shocks.bridged(drawn, has_data, 0.5)[0] == pytest.approx([1.5, 2, 1.8, 2, 1.5])
    assert shocks.bridged(drawn, has_data, 0.001) == pytest.approx(drawn, abs=0.003)


def test_a_hidden_step_of_a_table_that_grows_by_fits_and_starts_is_filled():
    rng = np.random.default_rng(0)
    level = np.exp(np.cumsum(rng.normal(0.08, 0.15, 28)))
    counts = rng.poisson(np.outer(level, rng.gamma(2, 100, 100))).astype(float)
    gappy = np.where(np.arange(28)[:, None] == 25, np.nan, counts)
    fit = tvpgds_core.fit(gappy, n_iterations=1000, n_chains=1, backtest=False, seed=0)
    filled = fit.fitted(level=()).mean[25].sum()
    assert filled == pytest.approx(counts[[24, 26]].sum() / 2, rel=0.1)
