"""The drift that all series share: a damped trend, and shocks that hit every factor at once.

Under the model the factors' total is a martingale with a known variance, so its growth from step
to step is white noise in every posterior draw. Whatever persistence or extra variance the draws
do show is carried into the forecast. Like each series' own drift, it is filtered and not sampled.
"""

import itertools
from typing import NamedTuple

import numpy as np

from tvpgds_core.sampler.draw import Draw

# Persistence of the slope, its standard deviation, and that of the shocks; all equally likely
# beforehand. No persistence is near 1, so that a slope cannot run away over a long horizon.
_GRID = np.array(
    list(
        itertools.product(
            (0.5, 0.75, 0.9),
            (0, 0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32),
            (0, 0, 0.02, 0.05, 0.1, 0.2, 0.4),
        )
    )
).T
_MOST_STEPS = 400
_STEEPEST = 0.4


class Trend(NamedTuple):
    """All in natural logs of growth for one step."""

    slope: float = 0.0  # at the last step
    slope_variance: float = 0.0
    persistence: float = 0.0
    spread: float = 0.0  # the slope's variance in the long run
    shock: float = 0.0  # variance


def fit_trend(draws: Draw, tau0: float, per_step: bool) -> Trend:
    """A Kalman filter for each draw and grid point; the grid is averaged by its likelihood."""
    total = draws.theta[:, -_MOST_STEPS:].sum(axis=2, dtype=float).T
    own = 1 / (tau0 * (total[:-1] + 1))  # the model's own variance of a step's growth
    growth = np.diff(np.log(total + 1), axis=0)
    growth += own * total[:-1] / (total[:-1] + 1) / 2  # the log of a martingale falls on average
    persistence, spread, shock = _GRID[0, :, None], _GRID[1, :, None] ** 2, _GRID[2, :, None] ** 2
    slope, variance, evidence = 0 * spread, spread, np.zeros(1)
    for seen, noise in zip(growth, own, strict=True):
        slope, variance = persistence * slope, spread + persistence**2 * (variance - spread)
        whole = variance + noise + shock
        evidence = evidence - (np.log(whole) + (seen - slope) ** 2 / whole) / 2
        slope, variance = (
            slope + variance / whole * (seen - slope),
            variance * (1 - variance / whole),
        )
    weights = np.exp(evidence.mean(axis=1) - evidence.mean(axis=1).max())
    parts = (slope, variance, persistence, spread, shock)
    trend = Trend(*(float(np.average(part.mean(axis=1), weights=weights)) for part in parts))
    # A delta for each step adds shocks of its own. The median ignores its fall at a step of zeros.
    jumps = per_step * np.abs(np.diff(np.log(draws.delta[:, -_MOST_STEPS:].astype(float))))
    return trend._replace(
        slope=float(np.clip(trend.slope, -_STEEPEST, _STEEPEST)),
        shock=trend.shock + min(1.48 * float(np.median(jumps)), 1.0) ** 2,
    )


def expected_growth(trend: Trend, horizon: int) -> np.ndarray:
    """The mean of the common multiplier at each future step."""
    return np.exp(trend.slope * np.cumsum(trend.persistence ** np.arange(1, horizon + 1)))


def simulate_growth(rng: np.random.Generator, trend: Trend, horizon: int, n: int) -> np.ndarray:
    """The common multiplier [step, path]: log-normal, with the moments of the linear walk."""
    rho, renewal = trend.persistence, trend.spread * (1 - trend.persistence**2)
    slope, level = np.sqrt(trend.slope_variance) * rng.standard_normal(n), np.zeros(n)
    of_slope, of_level, of_both = trend.slope_variance, 1e-300, 0.0
    paths = np.empty((horizon, n))
    for path in paths:
        slope = rho * slope + np.sqrt(renewal) * rng.standard_normal(n)
        level = level + slope + np.sqrt(trend.shock) * rng.standard_normal(n)
        of_slope = rho**2 * of_slope + renewal
        of_level += 2 * rho * of_both + of_slope + trend.shock
        of_both = rho * of_both + of_slope
        log_variance = np.log1p(of_level)
        path[:] = np.exp(level * np.sqrt(log_variance / of_level) - log_variance / 2)
    return paths * expected_growth(trend, horizon)[:, None]
