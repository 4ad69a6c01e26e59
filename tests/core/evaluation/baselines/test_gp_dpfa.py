import numpy as np

from tvpgds_core.evaluation.baselines.gp_dpfa import Gibbs
from tvpgds_core.evaluation.baselines.temporal_nmf import Factorisation
from tvpgds_core.settings import ModelSettings

T, V, K = 4, 3, 2
MODEL = ModelSettings(n_factors=K, epsilon0=8, gamma0=8)  # light tails, for sound error bars


def summaries(weight, phi, theta, c):
    return [*weight, phi[0, 0], phi[0, 0] ** 2, *np.log1p(theta[:, 0]), c, c * theta[-1].sum()]


def draw_from_prior(rng):
    beta, c = rng.gamma(8, 1 / 8, 2)
    theta = [rng.gamma(8, 1 / 8, K)]
    for _ in range(T - 1):
        theta.append(rng.gamma(theta[-1]) / c)
    return rng.gamma(8 / K, 1 / beta, K), rng.dirichlet([8] * V, K).T, np.array(theta), c


def test_sweeps_leave_the_joint_distribution_unchanged():
    """Geweke's test, from a fresh exact draw each time, so that the differences are independent."""
    rng = np.random.default_rng(0)
    gibbs = Gibbs(np.ones((T, V)), Factorisation(np.ones((T, K)), np.ones((V, K))), MODEL, rng)
    changes = []
    for _ in range(4000):
        gibbs.weight, gibbs.phi, gibbs.theta, gibbs.c = draw = draw_from_prior(rng)
        before = summaries(*draw)
        counts = rng.poisson(gibbs.weight * gibbs.theta @ gibbs.phi.T).astype(float)
        counts[1] = counts[2, 0] = np.nan
        gibbs.observe(counts)
        for _ in range(2):
            gibbs.sweep()
        changes.append(
            np.subtract(summaries(gibbs.weight, gibbs.phi, gibbs.theta, gibbs.c), before)
        )
    z = np.mean(changes, axis=0) / np.std(changes, axis=0) * np.sqrt(len(changes))
    assert np.abs(z).max() < 4
