"""The level that all series share, and how it goes on: the factors' total in a forecast.

Under the model that total is a martingale, and each step's shock passes. Real totals also have
trends, and swings that last for a while and then fade. The chains put all of those down to the
martingale, whose forecast is then far too wide. So a forecast takes only the factors' shares from
the draws, and their total from this filter of the counts. In logs,

    total[t] = level[t] + swing[t] + shift[t] steepness[t] + passing[t]
    level[t] = level[t-1] + slope[t] + lasting[t]

where slope, swing and shift each keep a part of themselves from step to step. The shift is how far
this year runs ahead of the yearly curve: a season that rose early will then also fall early.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from tvpgds_core.effects.decay import decayed_sums
from tvpgds_core.effects.model import Year
from tvpgds_core.posterior.kalman import (
    FREEDOM,
    LEVEL,
    N_STATES,
    PASSING,
    SHIFT,
    SLOPE,
    SWING,
    fill_dynamics,
    run_filter,
)
from tvpgds_core.sampler.draw import Draw

# Normal priors, wide enough for anything from hourly traffic to weekly epidemics. They are of the
# log of a factor on the counts' own variance; the logits of the persistences of slope and swing;
# and the log standard deviations of lasting shocks, slope, swing, passing shocks and shift. That
# last is in years: from a day for a fixed feast to the month by which influenza's peaks differ.
_PRIOR_MEAN = np.array([0, 1, 1, -3.5, -4, -3, -3, -3.3])
_PRIOR_SD = np.array([0.4, 0.7, 1.2, 1.5, 2, 1.5, 1.5, 1.0])
_NOISE, _LOGITS, _SPREADS = 0, slice(1, 3), [3, 4, 5, 7, 6]
_RIVALS = [5, 6], [3, 5]  # the swing can stand in for passing shocks, and for lasting ones
_MOST_PERSISTENCE = np.array([0.92, 0.99])  # so that a slope cannot run away
_SHIFT_YEARS = 0.5  # in which a shift fades by e: it holds through a season, and not to the next
_ROUNDS, _KEPT = 120, slice(30, None, 2)  # of Metropolis steps in each parameter
_MOST_STEPS = 1000
_STEEPEST = 0.4
_HALF_COUNT = 0.5  # keeps the log of a count finite, and nearly unbiased


class Trend(NamedTuple):
    """Draws of the filter's parameters, each with its state after the last step."""

    variances: np.ndarray  # [draw, 5] of lasting shocks, slope, swing, shift and passing shocks
    persistence: np.ndarray  # [draw, 3] of slope, swing and shift
    state: np.ndarray  # [draw, 4] level, slope, swing and shift; the level is over `units`
    covariance: np.ndarray  # [draw, 4, 4]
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
        state, covariance = [0, slope, 0, 0], np.diag([0, slope_variance, 0, 0])
        parts = [shock, spread, 0, 0, 0], [persistence, 0, 0], state, covariance
        return cls._make([*(np.array([x], float) for x in parts), np.array(False)])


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


def _proposal(rng: np.random.Generator, x: np.ndarray, move: int | list[int]) -> np.ndarray:
    """A step in one parameter, or in how two variances share their sum. Either is symmetric.

    Steps are of many sizes, so that nothing need be tuned.
    """
    new = x.copy()
    new[move] += rng.normal(0, _PRIOR_SD[move] * np.exp(rng.uniform(-2, 0.5)))
    if isinstance(move, list):
        new[move] += (np.logaddexp(*2 * x[move]) - np.logaddexp(*2 * new[move])) / 2
    return new


def fit_trend(counts: np.ndarray, rates: np.ndarray, draws: Draw, year: Year) -> Trend:
    """`rates` are the draws' mean. The parameters are drawn with a seed of their own."""
    first = max(int(np.argmax(np.nansum(counts, axis=1) > 0)), len(counts) - _MOST_STEPS)
    seen, noise = (x[first:] for x in _measurements(counts, rates, draws))
    loadings, start = _loadings(year.steepness[first:]), np.zeros(N_STATES)
    start[LEVEL] = seen[np.argmax(noise <= max(noise.min(), 1))]
    stays, scratch = np.exp(-1 / (_SHIFT_YEARS * year.n_steps)), np.empty((5, N_STATES, N_STATES))
    n_drawn = len(_PRIOR_MEAN) - (not year.steepness.any())

    def judged(x: np.ndarray) -> tuple[float, np.ndarray, tuple[np.ndarray, ...]]:
        variances, persistence = np.exp(2 * x[_SPREADS]), np.full(3, stays)
        persistence[:2] = _MOST_PERSISTENCE * expit(x[_LOGITS])
        parts = variances, persistence, start.copy(), np.empty((N_STATES, N_STATES))
        away = (x - _PRIOR_MEAN) / _PRIOR_SD
        evidence = run_filter(seen, noise * np.exp(x[_NOISE]), loadings, *parts, scratch)
        return evidence - away @ away / 2, x, parts

    rng, now, rounds = np.random.default_rng(0), judged(_PRIOR_MEAN), []
    for _ in range(_ROUNDS):
        for move in (*range(n_drawn), *_RIVALS):
            proposed = judged(_proposal(rng, now[1], move))
            now = proposed if proposed[0] - now[0] > -rng.exponential() else now
        rounds.append(now[2])
    variances, persistence, state, covariance = map(np.array, zip(*rounds[_KEPT], strict=True))
    state[:, SLOPE] = state[:, SLOPE].clip(-_STEEPEST, _STEEPEST)
    tails = FREEDOM / (FREEDOM - 2)  # a t's variance over its scale's square
    return Trend(tails * variances, persistence, state, tails * covariance, np.array(True))


def _loadings(steepness: np.ndarray) -> np.ndarray:
    """[step, state]: what each adds to the log total."""
    loadings = np.zeros((len(steepness), N_STATES))
    loadings[:, [LEVEL, SWING]], loadings[:, SHIFT] = 1, steepness
    return loadings


def _dynamics(trend: Trend) -> np.ndarray:
    """[2, draw, state, state]: what a step makes of the state, and the covariance that it adds."""
    matrices = np.empty((len(trend.state), 2, N_STATES, N_STATES))
    for variances, persistence, own in zip(*trend[:2], matrices, strict=True):
        fill_dynamics(variances, persistence, own)
    return matrices.swapaxes(0, 1)


def _moments(trend: Trend, steepness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The total's mean [step, draw], and the variance of its log. What lasts leaves the mean be."""
    (carry, renewal), state, covariance = _dynamics(trend), trend.state[..., None], trend.covariance
    logs, variances = np.empty((2, len(steepness), len(state)))
    for step, loading in enumerate(_loadings(steepness)):
        state, covariance = carry @ state, carry @ covariance @ carry.mT + renewal
        logs[step], variances[step] = state[..., 0] @ loading, covariance @ loading @ loading
    variances += trend.variances[:, PASSING]
    fading = np.minimum(variances, trend.variances[:, [SWING, PASSING]].sum(axis=1))
    return np.exp(logs) * np.sqrt(1 + fading), variances


def expected_growth(trend: Trend, steepness: np.ndarray) -> np.ndarray:
    """The mean of the common multiplier at each future step, given the yearly curve's steepness."""
    return _moments(trend, steepness)[0].mean(axis=1)


def _roots(covariances: np.ndarray) -> np.ndarray:
    sizes, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(sizes.clip(0))[:, None]


def simulate_growth(
    rng: np.random.Generator, trend: Trend, steepness: np.ndarray, n: int
) -> np.ndarray:
    """The common multiplier [step, path]: log-normal, with the moments of the linear walk."""
    draw, (carry, renewal) = rng.permutation(n) % len(trend.state), _dynamics(trend)
    carry, renewal = carry[draw], _roots(renewal)[draw]
    away = _roots(trend.covariance)[draw] @ rng.standard_normal((n, N_STATES, 1))
    errors, passing = np.empty((len(steepness), n)), np.sqrt(trend.variances[draw, PASSING])
    for error, loading in zip(errors, _loadings(steepness), strict=True):
        away = carry @ away + renewal @ rng.standard_normal((n, N_STATES, 1))
        error[:] = away[..., 0] @ loading + passing * rng.standard_normal(n)
    mean, variance = (x[:, draw] for x in _moments(trend, steepness))
    log_variance = np.log1p(variance)
    return mean * np.exp(errors * np.sqrt(log_variance / (variance + 1e-300)) - log_variance / 2)
