"""Each series' own forecast, from its state after the last step and what `learning` found.

A few horizons are learned, and those in between are interpolated.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tvpgds_core.archive import Arrays
from tvpgds_core.local import errors
from tvpgds_core.local.history import LATELY, QUICK_STEPS, STEPS, History, Years
from tvpgds_core.local.precedents import mixed
from tvpgds_core.local.regression import predict

_FINER = 0.4  # the scale of the finer features, and so of their prior beside the others'
_MIDDLING, _SIZE_RANGE = 2.0, 3.0  # in logs: sizes run from a third of a count to 150
_DOUBT = 0.4  # the future is unlike the past, so a correction is known to only this share of itself
_GAPS = [0, 2, 4]  # the levels, among AGES, whose distance from the series' own mix is a feature


class Ahead(NamedTuple):
    """The forecast of some series' cells, [step, series]."""

    mean: np.ndarray
    b: np.ndarray
    shape: np.ndarray  # which of the forecaster's shapes applies


def design(
    history: History,
    base: np.ndarray,
    yearly: np.ndarray,
    multiplier: np.ndarray,
    scatter: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln base and the two sets of features, given the series' level and the cell's multiplier."""
    log_base, one = base + np.log(np.maximum(multiplier, 1e-30)), np.ones((*base.shape, 1))
    usual, few = history.unrest[..., -1:], 1 / (1 + np.exp(history.unrest[..., -1:]))
    steps, size = history.moves[..., STEPS], ((usual - _MIDDLING) / _SIZE_RANGE).clip(-1, 1)
    # A rise and a fall need not last alike, nor a move in large counts and one in small.
    finer = [one * np.abs(history.moves[..., QUICK_STEPS]), one * steps * size]
    # Nor a move in a restless spell and one in a calm spell.
    finer.append(one * steps * history.unrest[..., LATELY, None].clip(-1, 1))
    finer.append((1 - few) ** 2 * (history.levels[..., _GAPS] - base[..., None]).clip(-3, 3))
    moves = [one, one * few, one * history.moves, yearly, *(_FINER * x for x in finer)]
    rise = (log_base[..., None] - usual).clip(-8, 8)
    lifted = (base - history.levels[..., -3])[..., None].clip(-4, 4)
    unrest = [one, one * history.unrest, one * few, lifted, scatter[..., None], rise]
    return log_base, np.concatenate(moves, axis=-1), np.concatenate(unrest, axis=-1)


@dataclass(frozen=True)
class Forecaster:
    """H horizons. It holds the state of every series after the table's last step."""

    horizons: np.ndarray  # [H]
    base: np.ndarray  # [H,V] each series' own mix of its levels
    beta: np.ndarray  # [H,feature] of ln mean
    reach: np.ndarray  # [H,feature] the size beyond which a feature of ln mean tells no more
    gamma: np.ndarray  # [H,feature] of ln b
    widening: np.ndarray  # [] b grows by this power of the horizon past the last one
    shapes: np.ndarray  # [H,size,score]
    together: np.ndarray  # [H,3] the common share, the lasting share, and its persistence a step
    levels: np.ndarray  # these three are the `History` of the last step
    moves: np.ndarray
    unrest: np.ndarray
    years: np.ndarray  # these two are `Years`, cut to the steps that a forecast looks up
    per_year: np.ndarray
    scatter: np.ndarray  # as `Scatter.by_phase`
    precedents: np.ndarray  # as `Precedents.latest`; empty where they have no share
    shares: np.ndarray  # [H] of the precedents
    has_data: np.ndarray  # [V]

    def _places(self, horizon: int) -> np.ndarray:
        return np.interp(
            np.log(np.arange(1, horizon + 1)), np.log(self.horizons), range(len(self.horizons))
        )

    def _between(self, values: np.ndarray, horizon: int) -> np.ndarray:
        places = self._places(horizon)
        low, share = np.floor(places).astype(int), places[:, None] % 1
        return values[low] * (1 - share) + values[np.ceil(places).astype(int)] * share

    def ahead(self, multiplier: np.ndarray, phase: np.ndarray, series: np.ndarray) -> Ahead:
        """`multiplier` is [step, series], for the steps that follow the table."""
        steps = np.arange(1, len(multiplier) + 1)
        base = self._between(self.base[:, series], len(steps))
        history = History(self.levels, self.moves, self.unrest).at(slice(None), series)
        years = Years(self.years, float(self.per_year))
        yearly = years.features(np.full(len(steps), self.years.shape[1] - 1), steps, series, base)
        beta, reach, gamma = (
            self._between(x, len(steps))[:, None] for x in (self.beta, self.reach, self.gamma)
        )
        scatter = self.scatter[:, series][phase]
        log_base, moves, unrest = design(history, base, yearly, multiplier, scatter)
        mean, b = predict(log_base, moves.clip(-reach, reach), unrest, beta, gamma)
        b = b + mean * (_DOUBT * (np.log(mean) - log_base)) ** 2
        b = b * np.maximum(steps / self.horizons[-1], 1)[:, None] ** self.widening
        shape = np.rint(self._places(len(steps)))[:, None] * len(errors.SIZES) + size_of(mean)
        return Ahead(mean, b, shape.astype(np.int64))

    def with_precedents(
        self, own: np.ndarray, given: np.ndarray, phase: np.ndarray, series: np.ndarray
    ) -> np.ndarray:
        """Quantiles [step, series, chance], moved towards those of the same phase's last cycles."""
        if not self.precedents.size:
            return own
        knots = self.precedents[:, series][phase] * given[..., None]
        return mixed(own, knots, self._between(self.shares[:, None], len(own))[..., None])

    def dependence(self, horizon: int) -> np.ndarray:
        """`together` for each step."""
        return self._between(self.together, horizon)

    def to_arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def size_of(mean: np.ndarray) -> np.ndarray:
    """The nearest of `errors.SIZES`."""
    return np.rint(np.interp(np.log(mean), errors.SIZES, range(len(errors.SIZES)))).astype(np.int64)


def score_table(shapes: np.ndarray, n: int) -> np.ndarray:
    """What `quantiles` needs for `n` evenly spaced chances."""
    scores = errors.reshaped(shapes, n).reshape(-1, n)
    return np.stack([scores, ndtr(scores)], axis=1)


def quantiles(ahead: Ahead, table: np.ndarray) -> np.ndarray:
    """[step, series, chance]. The whole part of each is a count."""
    out = np.empty((ahead.mean.size, table.shape[2]))
    errors.fill_quantiles(ahead.mean.ravel(), ahead.b.ravel(), table, ahead.shape.ravel(), out)
    return out.reshape(*ahead.mean.shape, -1)
