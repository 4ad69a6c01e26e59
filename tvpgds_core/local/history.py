"""What a series' past says at an origin: its level over several time scales, and how it varied.

Everything at an origin comes from the counts up to that step alone. Levels are logs of counts per
unit of multiplier, so seasons, covariates and exposure are out of them.
"""

from typing import NamedTuple

import numpy as np

from tvpgds_core.effects.blocks import series_blocks
from tvpgds_core.effects.decay import BELL_REACH, bell_sums, decayed_sums
from tvpgds_core.effects.total import together, usual_rates

# The mean age, in steps, of the counts in each level: about a factor of 3 apart.
AGES = (0, 1, 3, 8, 24, 72, 216, 650, np.inf)
_FAST, _MIDDLE, _SLOW, _SLOWER = 2, 3, 5, 6  # places in AGES
_BURST_AGES = (2, 4, 6)
_COMMON_AGES = 6
# Places among the moves of steps between levels: the series' own, and the first of the common ones.
STEPS = [*range(len(AGES) - 1), *(len(AGES) - 1 + len(_BURST_AGES) + i for i in range(3))]
QUICK_STEPS = STEPS[:_SLOW] + STEPS[-3:]
LATELY = 1  # the place in `unrest` of how much more surprising the last steps were than usual
_PRIOR_COUNT = 1.0  # a level is drawn towards the next slower one by this many counts
_LARGEST_MOVE = 3.0  # in logs
_YEAR_WIDTHS = (1 / 100, 1 / 20)  # of a year: 4 days for fixed dates, 18 for peaks that move
_YEAR_WEIGHTS = (1.0, 0.7, 0.5, 0.35)


class History(NamedTuple):
    """All are [origin, series, feature]."""

    levels: np.ndarray  # one for each of AGES
    moves: np.ndarray  # what may say where the level goes next
    unrest: np.ndarray  # what may say how far counts will scatter; the usual count comes last

    def at(self, origins: np.ndarray | slice, series: np.ndarray | slice) -> "History":
        return History(*(x[origins][:, series] for x in self))


def _sums(x: np.ndarray, age: float) -> np.ndarray:
    return decayed_sums(x, 1 - 1 / (age + 1))


def _shared(x: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The mean over the series, large ones weighing more, beside each series."""
    weight = np.sqrt(size)[..., None]
    mean = (weight * x).sum(axis=1, keepdims=True) / (weight.sum(axis=1, keepdims=True) + 1e-9)
    return np.broadcast_to(mean * (x.shape[1] > 1), x.shape)


def _steps(levels: np.ndarray) -> np.ndarray:
    return -np.diff(levels, axis=-1).clip(-_LARGEST_MOVE, _LARGEST_MOVE)


def _one_block(y: np.ndarray, m: np.ndarray, origins: np.ndarray) -> tuple[np.ndarray, ...]:
    seen = (m > 0).astype(float)
    rates: list[np.ndarray] = []
    dues: list[np.ndarray] = []
    rate = (np.cumsum(y, axis=0) + _PRIOR_COUNT / 3) / (np.cumsum(m, axis=0) + 1 / 3)
    for age in AGES[::-1]:
        dues.insert(0, due := _sums(m, age))
        if age < np.inf:
            rate = (_sums(y, age) + _PRIOR_COUNT) / (due + _PRIOR_COUNT / rate)
        rates.insert(0, rate)
    # The mean of roots falls short of the root of the mean where counts come in bursts.
    roots, bursts = np.sqrt(y * m), []
    for j in _BURST_AGES:
        prior = _PRIOR_COUNT / rates[j][origins]
        mean = _sums(roots, AGES[j])[origins] / np.sqrt(rates[j][origins]) + prior
        bursts.append(np.log(mean / (dues[j][origins] + prior)))
    expected = m * np.concatenate([rates[_FAST][:1], rates[_FAST][:-1]])
    surprise = seen * 2 * (y - expected) ** 2 / (y + expected + 1)
    wander = 4 * m * (np.sqrt(rates[_FAST]) - np.sqrt(rates[_SLOW])) ** 2
    means = [
        np.log((_sums(x, AGES[j])[origins] + 1) / (_sums(seen, AGES[j])[origins] + 1) + floor)
        for x, j, floor in (
            (surprise, _SLOW, 0.1),
            (surprise, _MIDDLE, 0.1),
            (wander, _SLOWER, 0.5),
            (y, _SLOW, 0.0),
        )
    ]
    levels = np.log([rate[origins] for rate in rates])
    return tuple(np.stack(list(part), axis=-1) for part in (levels, bursts, means))


def read_history(y: np.ndarray, m: np.ndarray, origins: np.ndarray) -> History:
    """`y` are the counts and `m` their multipliers, both 0 in a missing cell."""
    blocks = [_one_block(y[:, some], m[:, some], origins) for some in series_blocks(*y.shape)]
    levels, bursts, means = (np.concatenate(part, axis=1) for part in zip(*blocks, strict=True))
    # A sparse series' own steps are drawn towards none, so their mean would miss a common rise.
    steps, common = _steps(levels), _steps(_one_block(*together(y, m), origins)[0])
    common = np.broadcast_to(common * (y.shape[1] > 1), steps.shape)
    size, lately = np.exp(means[..., -1]), means[..., 1:2] - means[..., :1]
    recent = np.abs([steps[..., 1:_MIDDLE].sum(axis=-1), steps[..., _MIDDLE:_SLOW].sum(axis=-1)])
    unrest = [means[..., :1], lately, _shared(lately, size), means[..., 2:3] - means[..., :1]]
    unrest += [bursts, np.moveaxis(recent, 0, -1), means[..., 3:]]
    moves = [steps, bursts, common[..., :_COMMON_AGES]]
    return History(levels, np.concatenate(moves, axis=-1), np.concatenate(unrest, axis=-1))


class Years(NamedTuple):
    """The table's smoothed levels, for looking up what happened in earlier years."""

    levels: np.ndarray  # [width,T,V+1]; the last column is all series together
    per_year: float

    @classmethod
    def of(cls, y: np.ndarray, m: np.ndarray, per_year: float | None) -> "Years":
        if per_year is None or len(y) < 1.1 * per_year:
            return cls(np.empty((0, 0, 0), np.float32), 0.0)
        rate = usual_rates(y, m)
        y, m = map(np.hstack, zip((y, m), together(y, m), strict=True))
        usual, levels = np.append(rate, 1), np.empty((len(_YEAR_WIDTHS), *y.shape), np.float32)
        for some in series_blocks(*y.shape):
            rate = usual[some]
            for level, width in zip(levels[::-1], _YEAR_WIDTHS[::-1], strict=True):
                got, due = (bell_sums(x[:, some], width * per_year) for x in (y, m))
                rate = (got + _PRIOR_COUNT) / (due + _PRIOR_COUNT / rate)
                level[:, some] = np.log(rate)
        return cls(levels, per_year)

    def recent(self) -> "Years":
        """Only the steps that a forecast from the last one looks up."""
        return self._replace(
            levels=self.levels[:, -int((len(_YEAR_WEIGHTS) + 1) * self.per_year) :]
        )

    def features(
        self, origins: np.ndarray, ahead: np.ndarray, series: np.ndarray, level: np.ndarray
    ) -> np.ndarray:
        """[row, series, feature]: how the level moved in earlier years, and where it ended."""
        if not self.per_year:
            return np.empty((*level.shape, 0))
        # Whole years are taken off a far horizon, so that no smoothing reaches past the origin.
        reach = self.per_year * (1 - BELL_REACH * _YEAR_WIDTHS[-1])
        ahead = ahead - self.per_year * np.ceil(np.maximum(ahead - reach, 0) / self.per_year)
        columns, total = np.append(series, -1), np.zeros((len(level), 1, 1))
        sums = np.zeros((len(level), len(columns), 3))
        for k, weight in enumerate(_YEAR_WEIGHTS, 1):
            start, end = (np.rint(origins + h - k * self.per_year).astype(int) for h in (0, ahead))
            there = weight * (np.minimum(start, end) >= 0)[:, None, None]
            (narrow, wide), (narrow_before, wide_before) = (
                self.levels[:, steps.clip(0)[:, None], columns] for steps in (end, start)
            )
            parts = (narrow - wide - narrow_before + wide_before, wide - wide_before, wide)
            sums, total = sums + there * np.stack(parts, axis=-1), total + there
        means, known = sums / np.maximum(total, 1e-9), np.broadcast_to(total > 0, (*level.shape, 1))
        own, common = means[:, :-1], np.broadcast_to(means[:, -1:, :2], (*level.shape, 2))
        own[..., 2] = known[..., 0] * (own[..., 2] - level)
        return np.concatenate([own, common], axis=-1).clip(-_LARGEST_MOVE, _LARGEST_MOVE)
