"""What a series did at the same phase of its earlier cycles, as a forecast.

It knows no trend. But where the level is steady and some phases have occasional bursts, it has
each phase's own median and skew, which a regression over all phases cannot give.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

KNOTS = np.linspace(-1.5, 1.5, 7)  # normal scores; 16 values reach no further
_MOST_CYCLES, _FEWEST_CYCLES = 16, 5
_SHARES = np.linspace(0, 0.8, 9)  # beyond that, the regression's smooth tails would be lost
_DILUTION = 0.6  # the regression is judged on its own rows, and is then averaged with the factors
_HALF_COUNT = 0.5  # a count stands for the span up to the next


class Precedents(NamedTuple):
    y: np.ndarray  # [step, series]
    given: np.ndarray  # [step, series] the counts' multipliers; 0 in a missing cell
    phase: np.ndarray  # [step]
    n_phases: int

    def before(self, phase: np.ndarray, stop: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Quantiles [row, series, knot] per unit given, before each row's stop; NaN if too few."""
        n_steps = len(self.phase)
        keys = np.sort(self.phase.astype(np.int64) * n_steps + np.arange(n_steps))
        places = (
            np.searchsorted(keys, phase * n_steps + stop)[:, None] - 1 - np.arange(_MOST_CYCLES)
        )
        found_phase, steps = np.divmod(keys[places.clip(0)], n_steps)
        y, given = (x[steps[..., None], series] for x in (self.y, self.given))
        values = y / np.where(given > 0, given, np.nan)
        values[(places < 0) | (found_phase != phase[:, None])] = np.nan
        values = np.sort(values.swapaxes(1, 2))
        n = np.sum(~np.isnan(values), axis=-1, keepdims=True)
        ranks = np.clip(ndtr(KNOTS) * (n + 1) - 1, 0, np.maximum(n - 1, 0))
        low, high = (
            np.take_along_axis(values, whole(ranks).astype(int), -1)
            for whole in (np.floor, np.ceil)
        )
        return np.where(n >= _FEWEST_CYCLES, low + (high - low) * (ranks % 1), np.nan)

    def latest(self) -> np.ndarray:
        """[phase, series, knot]"""
        phases, (n_steps, n_series) = np.arange(self.n_phases), self.y.shape
        knots = self.before(phases, np.full(self.n_phases, n_steps), np.arange(n_series))
        return knots.astype(np.float32)


def _spreading(n: int) -> np.ndarray:
    """[knot, chance]: from the knots to `n` evenly spaced chances, carried on beyond them."""
    scores = ndtri((np.arange(n) + 0.5) / n)
    matrix = np.array([np.interp(scores, KNOTS, row) for row in np.eye(len(KNOTS))])
    beyond = np.maximum(np.abs(scores) / KNOTS[-1] - 1, 0)
    matrix[np.where(scores < 0, 0, -1), np.arange(n)] += beyond
    matrix[len(KNOTS) // 2] -= beyond
    return matrix


def mixed(own: np.ndarray, knots: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    """Quantiles [..., chance], averaged on roots with those that the knots [..., knot] give."""
    share = np.where(np.isnan(knots[..., :1]), 0, share)
    roots = (np.sqrt(np.nan_to_num(knots) + _HALF_COUNT) @ _spreading(own.shape[-1])).clip(0)
    return ((1 - share) * np.sqrt(own) + share * roots) ** 2


def best_share(y: np.ndarray, own: np.ndarray, knots: np.ndarray, weight: np.ndarray) -> float:
    """The one with the least quantile loss over some past forecasts, which are the rows."""
    chances, losses = (np.arange(own.shape[-1]) + 0.5) / own.shape[-1], []
    for share in _SHARES:
        errors = y[:, None] - np.floor(mixed(own, knots, share))
        losses.append(weight @ (errors * (chances - (errors < 0))).sum(axis=1))
    return float(min(_SHARES[np.argmin(losses)] / _DILUTION, _SHARES[-1]))
