"""The coefficients of covariates and holidays: one for all series, plus each series' own part.

Each series' level is a random walk in logs, which a Kalman filter integrates out. So an effect is
learned from what changes with the covariate, and is not mistaken for a change of level. The
counts enter by one step of iteratively reweighted least squares for each call.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tvpgds_core.effects.cycles import local_level
from tvpgds_core.effects.terms import Term
from tvpgds_core.variates.jit import entry_point

_WINDOW = 15  # steps in the level around which the counts are linearised
_WALKS = np.append(0, np.geomspace(1e-6, 1, 10))  # a level's variance a step
_NOISES = np.append(0, np.geomspace(1e-4, 8, 15))  # c, of a count's variance mean + c mean^2
_MOST_JUDGED_STEPS = 750
_DIFFUSE, _UNSEEN = 1e3, 1e12  # variances of the first level, and of a missing cell
_LARGEST_RESIDUAL = 8.0  # in standard deviations
_FIRST_VARIANCES = 0.25, 0.02  # of a coefficient's common and own part: 50% and 15%
_LEAST_VARIANCES = 4e-4, 1e-5
_ROUNDS = 8
_LARGEST_EFFECT = 12.0  # in logs, of all terms together
_BLOCK_VALUES = 4_000_000


class Coefficients(NamedTuple):
    common: np.ndarray  # [F]
    common_covariance: np.ndarray  # [F,F]
    each: np.ndarray  # [V,F] the common part included
    covariance: np.ndarray  # [V,F,F]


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
    size = max(1, _BLOCK_VALUES // (n_steps * sum(len(term.groups) for term in terms)))
    for first in range(0, n_series, size):
        series = slice(first, min(first + size, n_series))
        shape = (n_steps, series.stop - first)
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


def _group_variances(
    squares: np.ndarray, learned: np.ndarray, groups: np.ndarray, least: float
) -> np.ndarray:
    """MacKay's update: the squares over the number of coefficients that the data determine."""
    sums, counts = np.bincount(groups, squares), np.bincount(groups, learned.clip(0))
    # Half a coefficient's worth of belief keeps a group that the data say nothing of as it began.
    return (np.maximum(sums / (counts + 1e-9), least) * (counts > 0.1) + (counts <= 0.1) * 0.01)[
        groups
    ]


def _solve(a: np.ndarray, b: np.ndarray, groups: np.ndarray, worth: np.ndarray) -> Coefficients:
    """From each series' normal equations. `worth` discounts what the series tell together."""
    (n_series, width), eye = b.shape, np.eye(b.shape[1])
    common_prior, own_prior = (np.full(width, variance) for variance in _FIRST_VARIANCES)
    if n_series == 1:
        own_prior[:] = _LEAST_VARIANCES[1]
    for _ in range(_ROUNDS):
        spread = np.linalg.inv(a + eye / own_prior)
        follows = spread / own_prior  # how a series' coefficients move with the common ones
        pooled = (a @ follows).sum(axis=0) * np.outer(worth, worth)
        alone = (spread @ b[..., None])[..., 0]
        covariance = np.linalg.inv(pooled + eye / common_prior)
        common = covariance @ (worth**2 * alone.sum(axis=0) / own_prior)
        each = alone + follows @ common
        learned = 1 - covariance.diagonal() / common_prior
        common_prior = _group_variances(common**2, learned, groups, _LEAST_VARIANCES[0])
        if n_series > 1:
            learned = np.sum(1 - np.einsum("vff->vf", follows), axis=0) * (1 - 1 / n_series)
            squares = np.sum((each - common) ** 2, axis=0)
            own_prior = _group_variances(squares, learned, groups, _LEAST_VARIANCES[1])
    return Coefficients(common, covariance, each, spread + follows @ covariance @ follows.mT)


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
    return _solve(products[:, :-1, :-1], products[:, :-1, -1], groups, worth)
