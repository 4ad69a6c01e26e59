"""What the replayed forecasts say of the weight, the spread and the totals.

Each is an average of candidate values, weighted by how they would have scored and by how usual they
are. The future is seldom like the last few origins, so only a plain difference moves it far.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, softmax

from tvpgds_core.backtest.replay import Replay
from tvpgds_core.backtest.scores import quantile_loss
from tvpgds_core.forecast.marginals import blend
from tvpgds_core.posterior.record import Calibration

# The more steps the series' own forecast has to learn from, the more it usually deserves. These
# were within 1% of the best on most of the tables that this was developed on.
_LOG_STEPS, _USUAL_WEIGHTS = np.log([30, 3000]), (0.6, 0.92)
_WEIGHTS = np.linspace(0, 1, 6)
_LOG_STRETCHES = np.array([-0.4, -0.2, 0, 0.2, 0.4, 0.7])
_SYMPATHIES = np.array([-0.6, -0.3, 0, 0.03, 0.1, 0.2, 0.4, 0.7])
_MOST_JUDGED_CELLS = 3000  # of one origin
# How far each is from its usual value in most tables: the scale of a t with 3 degrees of freedom,
# whose tails let a plain failure decide.
_WEIGHT_RANGE, _STRETCH_RANGE, _SYMPATHY_RANGE = 0.15, 0.12, 0.15
_TELLING_LOSS = 0.3  # at one origin, a loss larger by this share makes a value e times less likely
_PRIOR_CELLS = 40.0  # non-zero counts with which a stretch has half its effect
_HORIZON_WIDTH = 1.0  # in logs: horizons within a factor of e share their stretch
_BAND = np.array([0.05, 0.5, 0.95])


class Trial(NamedTuple):
    """A replay, with how each weight and stretch would have fared."""

    replay: Replay
    truth: np.ndarray  # [step, series]
    losses: np.ndarray  # [step, weight, stretch]


def blended(replay: Replay, calibration: Calibration) -> np.ndarray:
    """Counts [step, series, chance]."""
    stretch = calibration.stretches(len(replay.factors))
    return blend(replay.factors, replay.own, calibration.weight * replay.has_own, stretch)


def try_out(replay: Replay, truth: np.ndarray) -> Trial:
    size = replay.factors.mean(axis=(0, 2))
    some = np.argsort(-size, kind="stable")[:: -(-truth.size // _MOST_JUDGED_CELLS)]
    own = None if replay.own is None else replay.own[:, some]
    few = replay._replace(factors=replay.factors[:, some], own=own, has_own=replay.has_own[some])
    losses = np.empty((len(truth), len(_WEIGHTS), len(_LOG_STRETCHES)))
    for i, j in np.ndindex(losses.shape[1:]):
        counts = blended(few, Calibration(_WEIGHTS.item(i), np.exp(_LOG_STRETCHES[j : j + 1]), 0))
        # Halfway between every count mattering alike and every series mattering alike.
        losses[:, i, j] = quantile_loss(truth[:, some], counts) @ (size[some] + 1) ** -0.5
    return Trial(replay, truth, losses)


def _best(losses: np.ndarray, values: np.ndarray, usual: float, width: float) -> np.ndarray:
    """From losses [origin, ..., value] that are not negative."""
    least, sums = losses.min(axis=-1) + 1e-9, losses.sum(axis=0) + 1e-9
    # Where one origin has most of the loss, the others tell little.
    n_origins = least.sum(axis=0) ** 2 / np.sum(least**2, axis=0)
    excess = np.log(sums / sums.min(axis=-1, keepdims=True))
    log_prior = np.log(np.gradient(values)) - 2 * np.log1p(((values - usual) / width) ** 2 / 3)
    beliefs = softmax(log_prior - n_origins[..., None] * excess / _TELLING_LOSS, axis=-1)
    return usual + (beliefs - softmax(log_prior)) @ values


def _total_moments(
    trial: Trial, counts: np.ndarray, weight: float, sympathy: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mean [step] and variance [step, sympathy] of the sum of the cells that have a count."""
    seen, replay = ~np.isnan(trial.truth), trial.replay
    spread = seen * counts.std(axis=-1)
    reach = spread * np.sqrt(replay.lasting)
    pairs = reach.sum(axis=1) ** 2 - np.sum(reach**2, axis=1)
    correlation = (np.array([1 - weight, weight]) @ replay.correlations)[:, None]
    correlation = (1 - np.abs(sympathy)) * correlation + sympathy.clip(0)
    variance = np.sum(spread**2, axis=1)[:, None] + pairs[:, None] * correlation
    return np.sum(seen * counts.mean(axis=-1), axis=1), variance


def total_bands(
    trial: Trial, counts: np.ndarray, weight: float, sympathy: np.ndarray
) -> np.ndarray:
    """[3, step, sympathy]: the 90% interval and median of a gamma with the total's moments."""
    mean, variance = _total_moments(trial, counts, weight, sympathy)
    scale = (variance + 1e-9) / (mean[:, None] + 1e-9)
    return np.rint(gammaincinv((mean[:, None] + 1e-9) / scale, _BAND[:, None, None]) * scale)


def _total_losses(trial: Trial, calibration: Calibration, n_steps: int) -> np.ndarray:
    counts, weight = blended(trial.replay, calibration), calibration.weight
    bands = total_bands(trial, counts, weight, _SYMPATHIES)
    errors = np.nansum(trial.truth, axis=1)[:, None] - bands
    return (errors * (_BAND[:, None, None] - (errors < 0)))[:, :n_steps].sum(axis=(0, 1))


def calibrate(trials: Sequence[Trial], now: int, horizon: int, weight: float | None) -> Calibration:
    """From what was known of the trials after `now` steps. A given `weight` is kept."""
    trials = [trial for trial in trials if trial.replay.origin < now]
    usual = round(float(np.interp(np.log(now), _LOG_STEPS, _USUAL_WEIGHTS)), 2)
    if not trials:
        return Calibration.none(usual if weight is None else weight)
    known = [min(now - trial.replay.origin, len(trial.truth)) for trial in trials]
    losses, n_cells = np.zeros((len(trials), horizon, *trials[0].losses.shape[1:])), 0
    for row, trial, n in zip(losses, trials, known, strict=True):
        row[:n], n_cells = trial.losses[:n], n_cells + int(np.sum(trial.truth[:n] > 0))
    # Far horizons have the larger losses, and must not decide for the near ones.
    each = losses.sum(axis=0).min(axis=(1, 2)) / np.maximum(
        np.sum(losses.any(axis=(2, 3)), axis=0), 1
    )
    losses /= each[:, None, None] + 1e-9
    if weight is None:
        best_stretch = losses.sum(axis=(0, 1)).argmin(axis=1)
        # A horizon's errors overlap for as many steps, and so tell that much less.
        pooled = np.einsum("ohws,h->ows", losses, 1 / np.arange(1, horizon + 1))
        by_weight = pooled[:, range(len(_WEIGHTS)), best_stretch]
        weight = round(float(_best(by_weight, _WEIGHTS, usual, _WEIGHT_RANGE).clip(0, 1)), 2)
    logs = np.log(np.arange(1, horizon + 1))
    nearness = np.exp(-(((logs[:, None] - logs) / _HORIZON_WIDTH) ** 2) / 2)
    between = np.maximum(1 - np.abs(_WEIGHTS - weight) / _WEIGHTS[1], 0)
    by_horizon = np.einsum("gh,ohws,w->ogs", nearness, losses, between)
    log_stretch = _best(by_horizon, _LOG_STRETCHES, 0, _STRETCH_RANGE)
    found = Calibration(weight, np.exp(log_stretch * n_cells / (n_cells + _PRIOR_CELLS)), 0.0)
    totals = np.array([_total_losses(t, found, n) for t, n in zip(trials, known, strict=True)])
    return found._replace(sympathy=float(_best(totals, _SYMPATHIES, 0, _SYMPATHY_RANGE)))
