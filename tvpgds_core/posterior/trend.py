"""The level that all series share, and how it goes on: the factors' total in a forecast.

Under the model that total is a martingale, and each step's shock passes. Real totals also have
trends, and swings that last for a while and then fade. The chains put all of those down to the
martingale, whose forecast is then far too wide. So a forecast takes only the factors' shares from
the draws, and their total from this filter of the counts. In logs,

    total[t] = level[t] + swing[t] + passing[t],    level[t] = level[t-1] + slope[t] + lasting[t]

where the slope and the swing each keep a part of themselves from step to step.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from tvpgds_core.effects.decay import decayed_sums
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.variates.jit import entry_point, inlined

# Normal priors, wide enough for anything from hourly traffic to weekly epidemics. They are of the
# log standard deviations of lasting shocks, slope, swing and passing shocks; the logits of the two
# persistences; and the log of a factor on the counts' own variance.
_PRIOR_MEAN = np.array([-3.5, -4, -3, -3, 1, 1, 0])
_PRIOR_SD = np.array([1.5, 2, 1.5, 1.5, 0.7, 1.2, 0.4])
_MOST_PERSISTENCE = np.array([0.92, 0.99])  # so that a slope cannot run away
_ROUNDS, _KEPT = 120, slice(40, None, 4)  # of Metropolis steps in each parameter
_MOST_STEPS = 1000
_STEEPEST = 0.4
# The next step alone cannot tell a long swing from a lasting move, so a far step is judged too.
_FAR, _FAR_SHARE, _FAR_WEIGHT = 24, 0.05, 0.3
_FREEDOM = 6  # of the t distribution of errors, so that no one step sets the parameters
_WILD = 3.5  # an error of more standard deviations counts for so many; the next for twice that
# Steps of zeros are too vague in logs to move the level. So where a fall to under a tenth has
# lasted longer than an outage, the level starts afresh, and again when the counts come back.
_COLLAPSE, _LONGEST_OUTAGE, _AFRESH = math.log(0.1), 2, 100.0
_FIRST_VARIANCE = 4.0
_HALF_COUNT = 0.5  # keeps the log of a count finite, and nearly unbiased


class Trend(NamedTuple):
    """Draws of the filter's parameters, each with its state after the last step."""

    variances: np.ndarray  # [draw, 4] of lasting shocks, slope, swing and passing shocks
    persistence: np.ndarray  # [draw, 2] of slope and swing
    state: np.ndarray  # [draw, 3] level, slope and swing; the level is over each draw's `unit`
    covariance: np.ndarray  # [draw, 3, 3]
    sets_total: np.ndarray  # [] if not, the trend multiplies the model's own martingale

    @classmethod
    def on_martingale(
        cls,
        slope: float = 0.0,
        slope_variance: float = 0.0,
        persistence: float = 0.0,
        spread: float = 0.0,
        shock: float = 0.0,
    ) -> Self:
        """As format 1 stored it. By default there is none, as in the paper's model."""
        state, covariance = [0, slope, 0], np.diag([0, slope_variance, 0])
        parts = [shock, spread, 0, 0], [persistence, 0], state, covariance
        return cls._make([*(np.array([x], float) for x in parts), np.array(False)])


@inlined
def _log_density(error: float, variance: float) -> float:
    return -(math.log(variance) + (_FREEDOM + 1) * math.log1p(error**2 / variance / _FREEDOM)) / 2


@inlined
def _ahead(
    variances: np.ndarray, persistence: np.ndarray, steps: int
) -> tuple[float, float, float]:
    """What slope and swing add to the total so many steps on, and the variance of what is new."""
    rho, left = persistence[0], persistence[1] ** steps
    climb, variance = 0.0, steps * variances[0] + (1 - left * left) * variances[2] + variances[3]
    for _ in range(steps):
        variance += (1 + climb) ** 2 * (1 - rho * rho) * variances[1]
        climb = rho * (1 + climb)
    return climb, left, variance


@entry_point
def _filter(
    seen: np.ndarray,
    noise: np.ndarray,
    variances: np.ndarray,
    persistence: np.ndarray,
    state: np.ndarray,
    covariance: np.ndarray,
) -> float:
    """Kalman's, from the level in `state`. It gives the log-likelihood, and leaves the last state.

    Each variance and covariance is named by the letters of level, slope and swing (w).
    """
    rho, kept = persistence[0], persistence[1]
    level, slope, swing, evidence, n_wild = state[0], 0.0, 0.0, 0.0, 0
    ll, ls, lw, ss, sw, ww = _FIRST_VARIANCE, 0.0, 0.0, variances[1], 0.0, variances[2]
    has_fallen, far = False, max(min(_FAR, int(_FAR_SHARE * seen.size)), 2)
    climb, left, new = _ahead(variances, persistence, far)
    for t in range(seen.size):
        ss, sw = rho * rho * (ss - variances[1]) + variances[1], rho * kept * sw
        ll += 2 * rho * ls + ss + variances[0]
        ls, lw = rho * ls + ss, kept * lw + sw
        ww = kept * kept * (ww - variances[2]) + variances[2]
        level, slope, swing = level + rho * slope, rho * slope, kept * swing
        if noise[t] == np.inf:
            continue
        whole, error = ll + 2 * lw + ww + variances[3] + noise[t], seen[t] - level - swing
        square = error * error / whole
        evidence += (1 - _FAR_WEIGHT) * _log_density(error, whole)
        n_wild *= error * n_wild > 0  # a run of wild steps is on one side
        most = _WILD * 2.0 ** abs(n_wild)
        n_wild = n_wild + (1 if error > 0 else -1) if square > _WILD**2 else 0
        falls = n_wild < -_LONGEST_OUTAGE and error < _COLLAPSE
        if falls or (has_fallen and error > -_COLLAPSE):
            ll, whole, has_fallen = ll + _AFRESH, whole + _AFRESH, falls
        elif square > most * most:
            error *= most / math.sqrt(square)
        of_level, of_slope, of_swing = ll + lw, ls + sw, lw + ww
        to_level, to_slope, to_swing = of_level / whole, of_slope / whole, of_swing / whole
        level, slope = level + to_level * error, slope + to_slope * error
        swing += to_swing * error
        ll, ls, lw = ll - to_level * of_level, ls - to_level * of_slope, lw - to_level * of_swing
        ss, sw, ww = ss - to_slope * of_slope, sw - to_slope * of_swing, ww - to_swing * of_swing
        if t + far < seen.size and noise[t + far] < np.inf:
            whole = ll + climb * (climb * ss + 2 * (ls + left * sw)) + left * (left * ww + 2 * lw)
            error = seen[t + far] - level - climb * slope - left * swing
            evidence += _FAR_WEIGHT * _log_density(error, whole + new + noise[t + far])
    state[0], state[1], state[2] = level, min(max(slope, -_STEEPEST), _STEEPEST), swing
    for i, value in enumerate((ll, ls, lw, ls, ss, sw, lw, sw, ww)):
        covariance[i // 3, i % 3] = value
    return evidence


def _totals(draws: Draw) -> np.ndarray:
    return np.einsum("dtk->dt", draws.theta).astype(float) * draws.delta


def units(draws: Draw, counts: np.ndarray) -> np.ndarray:
    """[draw]: its usual total. Draws differ in it, as they trade it against season and clumps."""
    weights = np.nansum(counts, axis=1)
    return _totals(draws) @ (weights / weights.sum())


def _measurements(
    counts: np.ndarray, rates: np.ndarray, draws: Draw
) -> tuple[np.ndarray, np.ndarray]:
    """The log total that each step's counts show, and its variance; infinite without data."""
    total = (_totals(draws) / units(draws, counts)[:, None]).mean(axis=0) + 1e-300
    worth, has_data = 1 / (1 + draws.dispersion.mean(axis=0)), ~np.isnan(counts) & (rates > 0)
    got, due = np.nan_to_num(counts * has_data, copy=False) @ worth, (rates * has_data) @ worth
    # The draws follow a step of zeros down, and about their own rate it would seem to tell nothing.
    unit, lately = due / total, decayed_sums(total, 0.5) / 2
    due = np.maximum(due, np.minimum(unit * lately, _HALF_COUNT))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        error = np.log((got + _HALF_COUNT) / (due + _HALF_COUNT)) * (1 + _HALF_COUNT / due)
        noise = np.where(due > 1e-5, 1 / due, np.inf)
        return np.where(noise < np.inf, np.log(due / unit) + error, np.log(total)), noise


def fit_trend(counts: np.ndarray, rates: np.ndarray, draws: Draw) -> Trend:
    """`rates` are the draws' mean. The parameters are drawn with a seed of their own."""
    first = max(int(np.argmax(np.nansum(counts, axis=1) > 0)), len(counts) - _MOST_STEPS)
    seen, noise = (x[first:] for x in _measurements(counts, rates, draws))
    start = seen[np.argmax(noise <= max(noise.min(), 1))]

    def judged(x: np.ndarray) -> tuple[float, np.ndarray, tuple[np.ndarray, ...]]:
        persistence, state = _MOST_PERSISTENCE * expit(x[4:6]), np.full(3, start)
        parts = np.exp(2 * x[:4]), persistence, state, np.empty((3, 3))
        away = (x - _PRIOR_MEAN) / _PRIOR_SD
        return _filter(seen, noise * np.exp(x[6]), *parts) - away @ away / 2, x, parts

    rng, now, rounds = np.random.default_rng(0), judged(_PRIOR_MEAN), []
    for _ in range(_ROUNDS):
        # Steps of many sizes, so that nothing need be tuned.
        sizes = _PRIOR_SD * np.exp(rng.uniform(-2, 0.5, len(_PRIOR_SD)))
        for step in np.diag(rng.normal(0, sizes)):
            proposed = judged(now[1] + step)
            now = proposed if proposed[0] - now[0] > -rng.exponential() else now
        rounds.append(now[2])
    variances, persistence, state, covariance = map(np.array, zip(*rounds[_KEPT], strict=True))
    tails = _FREEDOM / (_FREEDOM - 2)  # a t's variance over its scale's square
    return Trend(tails * variances, persistence, state, tails * covariance, np.array(True))


def _dynamics(trend: Trend) -> tuple[np.ndarray, np.ndarray]:
    """[draw, to, from]: what a step makes of the state, and of three standard normals."""
    (rho, kept), (carry, renewal) = trend.persistence.T, np.zeros((2, *trend.covariance.shape))
    carry[:, 0, 0], carry[:, :2, 1], carry[:, 2, 2] = 1, rho[:, None], kept
    slope, swing = np.sqrt(trend.variances[:, 1:3] * (1 - trend.persistence**2)).T
    renewal[:, 0, 0], renewal[:, 2, 2] = np.sqrt(trend.variances[:, 0]), swing
    renewal[:, :2, 1] = slope[:, None]
    return carry, renewal


def _moments(trend: Trend, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """The total's mean [step, draw], and the variance of its log. What lasts leaves the mean be."""
    (carry, renewal), state, covariance = _dynamics(trend), trend.state[..., None], trend.covariance
    logs, variances = np.empty((2, horizon, len(state)))
    for step in range(horizon):
        state, covariance = carry @ state, carry @ covariance @ carry.mT + renewal @ renewal.mT
        logs[step], variances[step] = state[:, ::2, 0].sum(1), covariance[:, ::2, ::2].sum((1, 2))
    variances += trend.variances[:, 3]
    fading = np.minimum(variances, trend.variances[:, 2:].sum(axis=1))
    return np.exp(logs) * np.sqrt(1 + fading), variances


def expected_growth(trend: Trend, horizon: int) -> np.ndarray:
    """The mean of the common multiplier at each future step."""
    return _moments(trend, horizon)[0].mean(axis=1)


def simulate_growth(rng: np.random.Generator, trend: Trend, horizon: int, n: int) -> np.ndarray:
    """The common multiplier [step, path]: log-normal, with the moments of the linear walk."""
    draw = rng.permutation(n) % len(trend.state)
    carry, renewal = (x[draw] for x in _dynamics(trend))
    sizes, axes = np.linalg.eigh(trend.covariance)
    away = (axes * np.sqrt(sizes.clip(0))[:, None])[draw] @ rng.standard_normal((n, 3, 1))
    errors, passing = np.empty((horizon, n)), np.sqrt(trend.variances[draw, 3])
    for error in errors:
        away = carry @ away + renewal @ rng.standard_normal((n, 3, 1))
        error[:] = away[:, 0, 0] + away[:, 2, 0] + passing * rng.standard_normal(n)
    mean, variance = (x[:, draw] for x in _moments(trend, horizon))
    log_variance = np.log1p(variance)
    return mean * np.exp(errors * np.sqrt(log_variance / (variance + 1e-300)) - log_variance / 2)
