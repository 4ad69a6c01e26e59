"""Simulated tables whose truth is known."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from tvpgds_core import FitResult
from tvpgds_core.simulation import simulate_strengths


@dataclass(frozen=True)
class Switching:
    """Poisson counts from factors whose transition matrix is replaced at given steps."""

    counts: np.ndarray
    phi: np.ndarray  # [series, factor]
    pi: np.ndarray  # [step, to, from]

    def transition_error(self, fit: FitResult) -> float:
        """Mean absolute error of the matrix entries over all steps, with the factors matched."""
        shares = np.zeros_like(self.phi)
        for factor in fit.factors(top=len(shares)).factors:
            for loading in factor.top_series:
                shares[fit.table.series.index(loading.series), factor.index] = loading.share
        _, order = linear_sum_assignment(-np.sqrt(self.phi).T @ np.sqrt(shares))
        found = np.empty_like(self.pi)
        for interval in fit.transitions().intervals:
            found[int(interval.start) : int(interval.end) + 1] = interval.mean[order][:, order]
        return float(np.abs(found - self.pi).mean())


def switching(
    seed: int, starts: tuple[int, ...], n_steps: int = 240, level: float = 100
) -> Switching:
    """3 factors and 30 series. Each factor sends 90% to one factor: itself, or in turn another."""
    rng = np.random.default_rng(seed)
    interval = np.searchsorted(starts, np.arange(n_steps), side="right")
    pi = np.stack([0.85 * np.roll(np.eye(3), i, axis=0) + 0.05 for i in range(len(starts) + 1)])
    while True:
        theta = simulate_strengths(rng, pi, interval, np.full(3, level))
        if theta.sum(axis=1).min() > level / 4:  # a path that dies out shows no transitions
            break
    phi = rng.dirichlet(np.full(30, 0.1), 3).T
    return Switching(rng.poisson(10 * theta @ phi.T), phi, pi[interval])
