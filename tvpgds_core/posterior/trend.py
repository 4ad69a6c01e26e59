"""The drift that all series share: a damped trend, and shocks that hit every factor at once.

Under the model the factors' total is a martingale with a known variance, and each step's shock
passes. Where all series rise together by more than that allows, the draws show it: their growth
persists, or the shocks carry the rise. So the total, with its shocks, is filtered once more as a
level with a slope, and that is carried into the forecast. It is not sampled.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tvpgds_core.sampler.draw import Draw

# Persistence of the slope, its standard deviation, that of the lasting shocks, and the share of the
# drawn shocks' variance that passes. No persistence is near 1, so that a slope cannot run away.
_GRID = np.array(
    list(
        itertools.product(
            (0.5, 0.75, 0.9),
            (0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32),
            (0, 0.02, 0.05, 0.1, 0.2, 0.4),
            (0.01, 0.1, 0.3, 0.6, 1),
        )
    )
).T
_LOG_PRIOR = np.log(2) * np.sum(_GRID[1:3] == 0, axis=0)  # the model's own values count double
_MOST_STEPS = 400
_STEEPEST = 0.4
_FAINTEST_SHOCK = 0.02  # that of a step of zeros would otherwise have no bound in logs
_TINY = float(np.finfo(np.float32).tiny)  # draws are stored in single precision, and can underflow


class Trend(NamedTuple):
    """All but the last are in natural logs of growth for one step."""

    slope: float = 0.0  # at the last step
    slope_variance: float = 0.0
    persistence: float = 0.0
    spread: float = 0.0  # the slope's variance in the long run
    shock: float = 0.0  # variance of the lasting shocks
    lift: float = 0.0  # of the level over the factors' total, at the last step
    passing: float = 1.0  # the share of the drawn shocks' variance that passes


def _filtered(seen: np.ndarray, own: np.ndarray, noise: float) -> tuple[np.ndarray, ...]:
    """A Kalman filter of logs [step, draw] for each grid point, with the model's `own` variance.

    It gives the mean log-likelihood, the last level and slope, and that slope's variance.
    """
    rho, spread, lasting, passing = (x[:, None] for x in (_GRID[0], *_GRID[1:3] ** 2, _GRID[3]))
    renewal, noise_variance = spread * (1 - rho**2), passing * noise
    level, slope, evidence = seen[0] + 0 * rho, 0 * rho, 0 * rho
    of_level, of_both, of_slope = noise_variance, 0 * rho, spread
    for value, variance in zip(seen[1:], own.tolist(), strict=True):
        of_slope = rho**2 * of_slope + renewal
        of_level = of_level + 2 * rho * of_both + of_slope + lasting + variance
        of_both, slope = rho * of_both + of_slope, rho * slope
        whole, error = of_level + noise_variance, value - level - slope
        evidence = evidence - (np.log(whole) + error**2 / whole) / 2
        level, slope = value - noise_variance / whole * error, slope + of_both / whole * error
        of_slope = of_slope - of_both**2 / whole
        of_level, of_both = (x * noise_variance / whole for x in (of_level, of_both))
    return tuple(x.mean(axis=1) for x in (evidence, level, slope, of_slope))


def _with_precedent(shocks: np.ndarray) -> np.ndarray:
    """Log shocks [step, draw], of which the last moves no further than any before it.

    No later count shows whether the last shock passes. One unlike any before, such as an outage,
    would by itself pick the grid's wildest trend and be carried on for good.
    """
    reach = np.abs(np.diff(shocks[:-1], axis=0)).max(axis=0, initial=0)
    return np.vstack([shocks[:-1], shocks[-1].clip(shocks[-2] - reach, shocks[-2] + reach)])


def fit_trend(draws: Draw, tau0: float, per_step: bool) -> Trend:
    """The grid is averaged by its likelihood."""
    total = draws.theta[:, -_MOST_STEPS:].sum(axis=2, dtype=float).T
    own = 1 / (tau0 * (total[:-1] + 1))  # the model's own variance of a step's growth
    logs = np.log(total + 1)
    logs[1:] += np.cumsum(own * total[:-1] / (total[:-1] + 1) / 2, axis=0)  # a martingale's falls
    deltas = np.maximum(draws.delta[:, -_MOST_STEPS:].astype(float).T, _TINY)
    shocks = np.log(np.maximum(deltas / np.maximum(draws.scale, _TINY), _FAINTEST_SHOCK))
    shocks = _with_precedent(shocks) * draws.shock.any()
    usual = float(shocks.mean())  # below 0; for shocks that pass, their own law makes up for it
    evidence, level, *slope = _filtered(
        logs + shocks - usual, own.mean(axis=1), float(shocks.var())
    )
    parts = [*slope, _GRID[0], *_GRID[1:3] ** 2, level - logs[-1].mean(), _GRID[3]]
    trend = Trend(*(np.array(parts) @ softmax(evidence + _LOG_PRIOR)).tolist())
    # A delta for each step adds shocks of its own. The median ignores its fall at a step of zeros.
    jumps = per_step * np.abs(np.diff(np.log(deltas), axis=0))
    return trend._replace(
        slope=float(np.clip(trend.slope, -_STEEPEST, _STEEPEST)),
        shock=trend.shock + min(1.48 * float(np.median(jumps)), 1.0) ** 2,
        lift=trend.lift + (1 - trend.passing) * usual,
    )


def expected_growth(trend: Trend, horizon: int) -> np.ndarray:
    """The mean of the common multiplier at each future step."""
    slopes = trend.slope * trend.persistence ** np.arange(1, horizon + 1)
    return np.exp(trend.lift + np.cumsum(slopes))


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
