from copy import deepcopy
from itertools import islice

import numpy as np
import pytest
from scipy import optimize, special, stats

from tvpgds_core.evaluation.baselines import temporal_nmf
from tvpgds_core.evaluation.baselines.gamma_chains import (
    BetaGammaChain,
    HierarchicalChain,
    RateChain,
)

COUNTS = np.array([[4.0], [0.0], [0.0], [9.0], [6.0]])
EXPOSURE = np.array([[1.0], [1.0], [0.0], [1.0], [1.0]])


def log_gamma_density(value, shape, rate):
    """Density of the logarithm of a gamma variate."""
    return np.sum(stats.gamma.logpdf(value, shape, scale=1 / rate) + np.log(value))


# Each model as it is defined: from 9 free numbers to the strengths and their log prior.
def rate_model(free):
    h = np.exp(free[:5])
    return h, log_gamma_density(h[1:], 3, 3 / h[:-1])


def hierarchical_model(free):
    h, z = np.exp(free[:5]), np.exp(free[5:])
    return h, log_gamma_density(z, 3, 3 * h[:-1]) + log_gamma_density(h[1:], 3, 3 * z)


def beta_gamma_model(free):
    e, b = np.exp(free[:5]), special.expit(free[5:])
    h = e.copy()
    for t in range(1, 5):
        h[t] += b[t - 1] * h[t - 1]
    carried = np.sum(stats.beta.logpdf(b, 4, 1) + np.log(b * (1 - b)))
    return h, carried + log_gamma_density(e, np.array([5, 1, 1, 1, 1]), 5 / 2)


@pytest.mark.parametrize(
    ("chain", "model"),
    [
        (RateChain(3), rate_model),
        (HierarchicalChain(3), hierarchical_model),
        (BetaGammaChain(5, 0.8, 2, np.ones((5, 1))), beta_gamma_model),
    ],
)
def test_a_chain_finds_the_mode_that_a_general_optimiser_finds(chain, model):
    def objective(free):
        h, log_prior = model(free)
        return -log_prior - np.sum(stats.poisson.logpmf(COUNTS[:, 0], EXPOSURE[:, 0] * h))

    strength = np.ones((5, 1))
    for _ in range(400):
        chain.improve(strength, COUNTS, EXPOSURE)
    mode, _ = model(optimize.minimize(objective, np.zeros(9)).x)
    assert strength[:, 0] == pytest.approx(mode, rel=1e-3)


@pytest.mark.parametrize("method", temporal_nmf.GRIDS)
@pytest.mark.parametrize("size", [0.2, 1e4])
def test_the_objective_never_rises(method, size):
    rng = np.random.default_rng(0)
    counts = rng.poisson(size * rng.gamma(0.5, size=(21, 6))).astype(float)
    counts[:4], counts[:, 0] = 0, 0
    counts[[9, 20]] = counts[12, 2] = counts[15, 3:] = np.nan
    start = temporal_nmf.rough_fit(counts, 3, rng)
    for chain in temporal_nmf.GRIDS[method](start.strength):
        steps = islice(temporal_nmf.descend(counts, deepcopy(start), chain), 60)
        trace = np.array([objective for _, objective in steps])
        assert np.diff(trace).max() <= 1e-9 * abs(trace[0])
        assert trace[-1] < trace[0]


def test_bgar_forecasts_return_to_the_mean():
    assert BetaGammaChain(5, 0.8, 2, np.ones((5, 1))).advance(np.array(12.0)) == pytest.approx(10)
