"""A negative binomial regression of future counts on the features of their origins.

ln mean and ln b are both linear, where the variance is (1 + b) times the mean. Rows that overlap
in time or move together tell less than their number suggests, so each coefficient's prior is
strengthened by how much its score clusters.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import digamma

LARGEST_CORRECTION = 3.0  # of ln mean
_LOG_B_RANGE = (-9.0, 30.0)
_SMALLEST_SHAPE = 0.01
_MEAN_PRIOR, _SPREAD_PRIOR = 0.25, 0.25  # standard deviations of a coefficient
_VAGUE = 10.0  # that of the constant in ln b
_BEND = 2.0  # standard deviations above the mean, from which a residual grows as a log does
_FREEDOM = 6  # of the t distribution by which a row that is far off loses weight
_LONGEST_STEP = 1.5  # root mean square change of a linear predictor in one round


class Rows(NamedTuple):
    y: np.ndarray
    log_base: np.ndarray  # ln mean where all coefficients are 0
    moves: np.ndarray  # [row, feature]; the first is a constant
    unrest: np.ndarray  # [row, feature]; the first is a constant
    weight: np.ndarray
    block: np.ndarray  # rows of different blocks are about independent


def predict(
    log_base: np.ndarray,
    moves: np.ndarray,
    unrest: np.ndarray,
    beta: np.ndarray,
    gamma: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and b. The last feature of `unrest` is ln base, which takes the correction too."""
    correction = np.einsum("...f,...f", moves, beta).clip(-LARGEST_CORRECTION, LARGEST_CORRECTION)
    mean = np.exp(log_base + correction)
    log_b = np.einsum("...f,...f", unrest, gamma) + gamma[..., -1] * correction
    return mean, np.minimum(np.exp(log_b.clip(*_LOG_B_RANGE)), mean / _SMALLEST_SHAPE)


def _step(
    x: np.ndarray,
    score: np.ndarray,
    information: np.ndarray,
    blocks: sparse.csr_array,
    away: np.ndarray,
    prior: np.ndarray,
) -> np.ndarray:
    """One of Fisher scoring. `away` is how far the coefficients are from the prior's mean."""
    scores = x * score[:, None]
    by_block = blocks @ scores
    clustered = np.sum((by_block - by_block.mean(axis=0)) ** 2, axis=0)
    penalty = np.maximum(clustered / (np.einsum("rf,rf->f", scores, scores) + 1e-12), 1) / prior**2
    curvature = (x * information[:, None]).T @ x + np.diag(penalty)
    step = np.linalg.solve(curvature, by_block.sum(axis=0) - penalty * away)
    return step / max(np.sqrt(np.mean((x @ step) ** 2)) / _LONGEST_STEP, 1)


def _log_b_score(y: np.ndarray, mean: np.ndarray, b: np.ndarray) -> np.ndarray:
    shape, tables = mean / b, np.zeros(len(y))
    some = np.flatnonzero(y)
    tables[some] = digamma(y[some] + shape[some]) - digamma(shape[some])
    exact = (y - mean) / (1 + b) - shape * (tables - np.log1p(b))
    # Near the Poisson the difference above cancels, and its limit takes over.
    return np.where(shape > 1e6, b * ((y - mean) ** 2 / mean - 1 - b) / (2 * (1 + b) ** 2), exact)


def _trust(y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Of counts scaled to Poisson noise. Under a mean of 3 they are too skewed to judge in full."""
    square = 4 * (np.sqrt(y + 0.3) - np.sqrt(mean + 0.3)) ** 2  # standard normal, as Anscombe's
    return (_FREEDOM + 1) / (_FREEDOM + square * np.minimum(mean / 3, 1))


def _better_gamma(
    rows: Rows, blocks: sparse.csr_array, beta: np.ndarray, gamma: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    mean, b = predict(rows.log_base, rows.moves, rows.unrest, beta, gamma)
    score, prior = _log_b_score(rows.y, mean, b), np.full(len(gamma), _SPREAD_PRIOR)
    prior[0] = _VAGUE
    # Squared scores stand in for the information, but not where the noise is far too small.
    normal = (b / (1 + b)) ** 2 / 2
    information = np.minimum(score**2, normal + np.abs(score)) + normal * np.minimum(mean / b, 1)
    weighted = rows.weight * score, rows.weight * information / 2
    return gamma + _step(rows.unrest, *weighted, blocks, gamma - usual, prior)


def _better_beta(
    rows: Rows, blocks: sparse.csr_array, beta: np.ndarray, gamma: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    mean, b = predict(rows.log_base, rows.moves, rows.unrest, beta, gamma)
    residual, bend = rows.y - mean, _BEND * np.sqrt((mean + 1) * (1 + b))
    residual = np.minimum(residual, bend * (1 + np.log(np.maximum(residual / bend, 1))))
    weight = rows.weight / (1 + b) * _trust(rows.y / (1 + b), mean / (1 + b))
    prior = np.full(len(beta), _MEAN_PRIOR)
    # A constant bias is believed to be a fraction of the error, whatever its size.
    prior[0] *= min(np.sqrt(rows.weight.sum() / (weight @ mean)), 1)
    return beta + _step(rows.moves, weight * residual, weight * mean, blocks, beta - usual, prior)


def fit_rows(
    rows: Rows,
    guess: np.ndarray,
    gamma: np.ndarray,
    usual_gamma: np.ndarray,
    rounds: int,
    credit: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of ln mean and ln b. `guess` and `usual_gamma` are their priors' means.

    Those of ln mean leave the guess by only the share `credit` of what the rows ask.
    """
    places, beta = np.arange(len(rows.y)), guess
    blocks = sparse.csr_array((np.ones(len(places)), (rows.block - rows.block.min(), places)))
    for _ in range(rounds):
        gamma = _better_gamma(rows, blocks, beta, gamma, usual_gamma)
        beta = _better_beta(rows, blocks, beta, gamma, guess)
    beta = guess + credit * (beta - guess)
    return beta, _better_gamma(rows, blocks, beta, gamma, usual_gamma)
