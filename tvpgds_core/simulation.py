"""Drawing a table of counts from the model."""

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError

_MOST_CELLS = 50_000_000


def simulate_strengths(
    rng: np.random.Generator, pi: np.ndarray, interval: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """theta [step, factor] with tau0 = 1, under the matrices `pi[interval[t]]`."""
    theta = [first]
    for i in interval[:-1]:
        theta.append(rng.gamma(pi[i] @ theta[-1]))
    return np.array(theta)


def simulate(
    n_steps: int = 120,
    n_series: int = 12,
    n_factors: int = 3,
    *,
    n_intervals: int = 3,
    mean_count: float = 20.0,
    seed: int = 0,
) -> pd.DataFrame:
    """Daily Poisson counts from factors whose transition matrix changes at equal intervals.

    In each interval, every factor mostly persists and feeds one other, a different one each time.
    """
    sizes = {"n_steps": n_steps, "n_series": n_series, "n_factors": n_factors}
    for name, size in (sizes | {"n_intervals": n_intervals}).items():
        if size < 1:
            raise InputError(f"{name}: give at least 1, not {size}.")
    if not 0 < mean_count <= 1e9 or seed < 0:
        raise InputError("Give a mean_count above 0 and up to 1e9, and a seed of at least 0.")
    if max(n_steps * n_series, n_intervals * n_factors**2) > _MOST_CELLS or n_steps > 100_000:
        raise InputError(f"Ask for at most 100,000 steps and {_MOST_CELLS:,} cells.")
    rng = np.random.default_rng(seed)
    stay = np.eye(n_factors)
    pi = np.empty((n_intervals, n_factors, n_factors))
    for i in range(n_intervals):
        leaving = rng.uniform(0.05, 0.4, n_factors)
        feeds = np.roll(stay, 1 + i % max(n_factors - 1, 1), axis=0)
        pi[i] = stay * (1 - leaving) + feeds * leaving
    # The total is a random walk whose variance is its level; from this high it seldom dies out.
    first = np.full(n_factors, max(4.0 * n_steps / n_factors, 10.0))
    theta = simulate_strengths(rng, pi, np.arange(n_steps) * n_intervals // n_steps, first)
    phi = rng.dirichlet(np.full(n_series, 0.3), n_factors)
    rates = theta @ phi
    width = len(str(n_series))
    return pd.DataFrame(
        rng.poisson(rates * (mean_count / rates.mean())),
        index=pd.date_range("2024-01-01", periods=n_steps, name="date"),
        columns=[f"series_{v + 1:0{width}}" for v in range(n_series)],
    )
