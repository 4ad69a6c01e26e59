"""What the regression's errors look like: their shape, and how they move together."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, ndtr, ndtri

from tvpgds_core.variates.jit import entry_point

SCORES = np.linspace(-2.5, 2.5, 21)  # the normal scores at which a shape is kept
SIZES = np.log([0.3, 1.5, 8.0, 60.0])  # ln of the mean counts for which one is kept
_PRIOR_ROWS = 60.0  # independent rows that the negative binomial's own shape is worth
_LARGEST_SCORE = 6.0
_LONGEST_WALK = 150.0  # above this mean, a gamma with the same moments is as good


class Scores(NamedTuple):
    """Where counts fell in their predictive distributions, as normal deviates; 0 if missing."""

    drawn: np.ndarray  # at a random place within the count's own probability
    middle: np.ndarray  # the mean of that
    reach: np.ndarray  # how much of a shock to the rate shows in `middle`


def scores_of(rng: np.random.Generator, y: np.ndarray, mean: np.ndarray, b: np.ndarray) -> Scores:
    shape, p, tiny = mean / b, 1 / (1 + b), ndtr(-_LARGEST_SCORE)
    high = betainc(shape, y + 1, p).clip(2 * tiny, 1 - tiny)
    low = np.where(y > 0, betainc(shape, np.maximum(y, 1), p), 0).clip(tiny, high - tiny)
    drawn = ndtri(low + rng.random(y.shape) * (high - low))
    density = [np.exp(-(ndtri(x) ** 2) / 2) / np.sqrt(2 * np.pi) for x in (low, high)]
    middle = np.where(high - low > 1e-5, (density[0] - density[1]) / (high - low), drawn)
    # The variance of `middle` is within 0.07 of this function of the chance of a zero.
    return Scores(drawn, middle, (1 - p ** (2.5 * shape)) * np.sqrt(1 - p))


def shapes_of(scores: np.ndarray, mean: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """[size, score]: what each of SCORES was in truth. A weight of 1 is one independent row."""
    order = np.argsort(scores)
    place, shapes = np.interp(np.log(mean[order]), SIZES, range(len(SIZES))), []
    for size in range(len(SIZES)):
        share = weight[order] * np.maximum(1 - np.abs(place - size), 1e-9)
        found = np.interp(ndtr(SCORES), (np.cumsum(share) - share / 2) / share.sum(), scores[order])
        trust = share.sum() / (share.sum() + _PRIOR_ROWS)
        shapes.append(SCORES + trust * (found - SCORES))
    return np.array(shapes)


def reshaped(shapes: np.ndarray, n: int) -> np.ndarray:
    """[..., n]: the scores that stand for `n` evenly spaced chances."""
    even = ndtri((np.arange(n) + 0.5) / n)
    shifts = [np.interp(even, SCORES, row - SCORES) for row in shapes.reshape(-1, len(SCORES))]
    return even + np.reshape(shifts, (*shapes.shape[:-1], n))


def correlation(a: Scores, b: Scores, weight: np.ndarray) -> float:
    """Of the shocks to the rate behind two sets of scores."""
    products = np.sum(weight * a.middle * b.middle)
    return float(np.clip(products / (np.sum(weight * a.reach * b.reach) + 1), 0, 0.99))


def common_share(scores: Scores, weight: np.ndarray) -> float:
    """The mean correlation of those shocks between series. Arrays are [origin, series]."""

    def pairs(x: np.ndarray) -> float:
        return float(np.sum(x.sum(axis=1) ** 2) - np.sum(x**2))

    weight = weight / (weight.max() + 1e-300)
    return float(np.clip(pairs(weight * scores.middle) / (pairs(weight * scores.reach) + 1), 0, 1))


@entry_point
def fill_quantiles(
    mean: np.ndarray, b: np.ndarray, table: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """Each cell's negative binomial quantiles, each count spread evenly up to the next.

    `table[rows[cell]]` holds ascending normal scores and their chances.
    """
    for cell in range(mean.size):
        scores, chances = table[rows[cell], 0], table[rows[cell], 1]
        shape, q = mean[cell] / b[cell], b[cell] / (1 + b[cell])
        if mean[cell] + b[cell] < _LONGEST_WALK:
            mass, below, y = math.exp(-shape * math.log1p(b[cell])), 0.0, 0
            for i in range(chances.size):
                while below + mass < chances[i] and (mass > 1e-12 or y < mean[cell]):
                    below += mass
                    mass *= q * (shape + y) / (y + 1)
                    y += 1
                out[cell, i] = y + min((chances[i] - below) / mass, 0.999)
            continue
        # Wilson and Hilferty's cube, but near zero the first term of the gamma's series.
        shape *= q
        spread, log_gamma = 1 / math.sqrt(9 * shape), math.lgamma(shape + 1)
        for i in range(chances.size):
            ratio = max(1 - spread * spread + spread * scores[i], 0.0) ** 3
            if shape < 3:
                ratio = max(ratio, math.exp((math.log(chances[i]) + log_gamma) / shape) / shape)
            out[cell, i] = mean[cell] * ratio + 0.5
