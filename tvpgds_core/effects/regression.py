"""The coefficients of covariates and holidays: one for all series, plus each series' own part.

Each series' level is a random walk in logs, which a Kalman filter integrates out. So an effect is
learned from what changes with the covariate, and is not mistaken for a change of level. The
counts enter by one step of iteratively reweighted least squares for each call.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tvpgds_core.effects.blocks import series_blocks
from tvpgds_core.effects.cycles import local_level
from tvpgds_core.effects.pooling import Coefficients, pool
from tvpgds_core.effects.terms import Term
from tvpgds_core.variates.jit import entry_point

_WINDOW = 15  # steps in the level around which the counts are linearised
_WALKS = np.append(0, np.geomspace(1e-6, 1, 10))  # a level's variance a step
_NOISES = np.append(0, np.geomspace(1e-4, 8, 15))  # c, of a count's variance mean + c mean^2
_MOST_JUDGED_STEPS = 750
_DIFFUSE, _UNSEEN = 1e3, 1e12  # variances of the first level, and of a missing cell
_LARGEST_RESIDUAL = 8.0  # in standard deviations
_LARGEST_EFFECT = 12.0  # in logs, of all terms together
_BLOCK_VALUES = 4_000_000


@entry_point
def _filter(
    z: np.ndarray, noise: np.ndarray, walk: np.ndarray, gains: np.ndarray, losses: np.ndarray
) -> None:
    """For each series, twice the negative log-likelihood; and each step's gain and weight."""
    for v in range(z.shape[0]):
        level, variance, loss = 0.0, _DIFFUSE, 0.0
        for t in range(z.shape[1]):
            weight, error = 1 / (variance + noise[v, t]), z[v, t] - level
            gains[0, v, t], gains[1, v, t] = variance * weight, weight
            loss += error * error * weight - math.log(weight)
            level += variance * weight * error
            variance = variance * noise[v, t] * weight + walk[v]
        losses[v] = loss


@entry_point
def _whiten(x: np.ndarray, gains: np.ndarray, levels: np.ndarray) -> None:
    """Replace the columns [series, step, column] by their standardised forecast errors."""
    for v in range(x.shape[0]):
        for t in range(x.shape[1]):
            scale = math.sqrt(gains[1, v, t])
            for j in range(x.shape[2]):
                error = x[v, t, j] - levels[v, j]
                levels[v, j] += gains[0, v, t] * error
                x[v, t, j] = error * scale


def _run(z: np.ndarray, noise: np.ndarray, walk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gains, losses = np.empty((2, *z.shape)), np.empty(len(z))
    _filter(np.ascontiguousarray(z), np.ascontiguousarray(noise), walk, gains, losses)
    return gains, losses


def _variances(z: np.ndarray, poisson: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series' most likely walk and noise, found in turn."""
    z, poisson = (np.ascontiguousarray(x[:, -_MOST_JUDGED_STEPS:]) for x in (z, poisson))
    ones, walk = np.ones(len(z)), np.full(len(z), 1e-3)
    for _ in range(2):
        noise = _NOISES[np.argmin([_run(z, poisson + c, walk)[1] for c in _NOISES], axis=0)]
        whole = poisson + noise[:, None]
        walk = _WALKS[np.argmin([_run(z, whole, q * ones)[1] for q in _WALKS], axis=0)]
    return walk, noise


def _blocks(
    terms: Sequence[Term], n_steps: int, n_series: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """The columns [step, series, column] of a few series at a time."""
    width = sum(len(term.groups) for term in terms)
    for series in series_blocks(n_steps * width, n_series, _BLOCK_VALUES):
        shape = (n_steps, series.stop - series.start)
        parts = (
            np.broadcast_to(t.columns(series)[:n_steps], (*shape, len(t.groups))) for t in terms
        )
        yield series, np.concatenate(list(parts), axis=2)


def log_effects(terms: Sequence[Term], each: np.ndarray, steps: slice) -> np.ndarray:
    """[step, series] under the coefficients [series, column]."""
    total, first = np.zeros((1, 1)), 0
    for term in terms:
        own, first = each[:, first : first + len(term.groups)], first + len(term.groups)
        if term.shared:
            total = total + term.columns(slice(None))[steps, 0] @ own.T
        else:
            columns = (term.columns(slice(v, v + 1))[steps, 0] @ row for v, row in enumerate(own))
            total = total + np.column_stack(list(columns))
    return total.clip(-_LARGEST_EFFECT, _LARGEST_EFFECT)


def improve_coefficients(
    y: np.ndarray, multiplier: np.ndarray, terms: Sequence[Term], each: np.ndarray
) -> Coefficients:
    """From the coefficients `each`. `multiplier` is all else that is known, and 0 where missing."""
    (n_steps, n_series), width = y.shape, each.shape[1]
    effects = log_effects(terms, each, slice(n_steps))
    whole = multiplier * np.exp(effects)
    level = local_level(y, whole, _WINDOW)
    mean = level * whole
    seen = mean > 1e-9
    poisson = np.where(seen, 1 / np.maximum(mean, 1e-9), _UNSEEN).T
    logs = np.log(np.where(seen, level, 1))
    logs = (seen * (logs - logs.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))).T
    residual = (seen * (y - mean)).T * poisson
    walk, noise = _variances(logs + residual, poisson)
    variance = poisson + noise[:, None]
    # Far above the mean a straight line overshoots, so there the residual grows as a log does.
    bend = np.maximum(_LARGEST_RESIDUAL * np.sqrt(variance) / 2, 1)
    residual = np.where(
        residual > bend, bend * (1 + np.log(np.maximum(residual / bend, 1))), residual
    )
    z = logs + residual + effects.T
    gains = _run(z, variance, walk)[0]
    products, common, apart = np.empty((n_series, width + 1, width + 1)), np.zeros(n_steps), 1e-9
    for series, columns in _blocks(terms, n_steps, n_series):
        x = np.concatenate([columns.transpose(1, 0, 2), z[series, :, None]], axis=2)
        x = np.ascontiguousarray(x)
        _whiten(x, np.ascontiguousarray(gains[:, series]), np.zeros((len(x), width + 1)))
        products[series] = x.mT @ x
        errors = x[..., -1] - (x[..., :-1] @ each[series, :, None])[..., 0]
        common, apart = common + errors.sum(axis=0), apart + np.sum(errors**2)
    # Series that err together tell less of a column that they share than their number suggests.
    shared = np.concatenate([np.full(len(term.groups), term.shared) for term in terms])
    worth = np.where(shared, max(float(common @ common / apart), 1.0) ** -0.5, 1)
    codes = np.concatenate([3 * i + term.groups for i, term in enumerate(terms)])
    groups = np.unique(codes, return_inverse=True)[1]
    return pool(products[:, :-1, :-1], products[:, :-1, -1], groups, worth, len(terms))
