"""A season as ratios of counts to their local level: one curve for all series, and each one's own.

How fast old cycles are forgotten, how far neighbouring phases are pooled, and how far a ratio is
drawn towards 1 are all chosen by how well the other cycles predict each cycle.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from tvpgds_core.effects.blocks import by_blocks, series_blocks
from tvpgds_core.effects.decay import bell_sums, decayed_sums

_MEMORIES = (1.0, 0.96, 0.85, 0.6)  # a cycle's weight against the next one's
_PRIOR_COUNTS = (1e9, 1000.0, 200.0, 50.0, 12.0, 3.0, 0.5)  # the first leaves every ratio at 1
_SMOOTH_MEMORIES = (1.0, 0.7)
_SMOOTH_WIDTHS = (1 / 15, 1 / 30, 1 / 60, 1 / 120)  # of a cycle: from 3.5 weeks to 3 days a year
_MOST_JUDGED_CYCLES = 100
_SHORTEST_WINDOW = 6  # steps in the level that a season is measured against
_HUBER = 2.0  # standard deviations beyond which a count loses weight
_FOLDS_OF_EVIDENCE = 2.0  # neighbouring cells are alike, so a loss counts for half


class Cycle(NamedTuple):
    curve: np.ndarray  # [P,V] the multipliers of the cycle to come
    counts: np.ndarray  # [P,V] the effective counts behind them: ln curve has variance 1 / this
    held_out: np.ndarray  # [T,V] each step's multiplier, from the other cycles alone


def local_level(y: np.ndarray, multiplier: np.ndarray, window: int) -> np.ndarray:
    """Counts per unit of multiplier around each step. Both are 0 in a missing cell."""
    got, due = (uniform_filter1d(x, window, axis=0, mode="constant") for x in (y, multiplier))
    # A running sum leaves rounding errors behind it, which must not pass for counts.
    return np.where(got * window > 0.5, got, 0) / np.maximum(due, 1e-12)


def relative_noise(y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """[V]: c where a count's variance is mean + c mean^2, by weighted moments."""
    noise, excess = np.full(y.shape[1], 0.1), (y - mean) ** 2 - mean
    for _ in range(2):
        weight = (1 + noise * mean) ** -2
        due = (weight * mean**2).sum(axis=0)
        noise = np.maximum((weight * excess).sum(axis=0) / (due + 1), 0)
    return noise


def cell_weights(y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """What a count is worth beside a Poisson one. Spikes are worth less."""
    index = 1 + relative_noise(y, mean) * mean
    off = np.abs(y - mean) / np.sqrt(index * (mean + 1))
    return _HUBER / np.maximum(off, _HUBER) / index


def _pooled_phases(x: np.ndarray, width: float) -> np.ndarray:
    """Weighted sums over neighbouring phases."""
    return bell_sums(x, width * x.shape[1], axis=1, wraps=True)


def _other_cycles(x: np.ndarray, memory: float) -> np.ndarray:
    """Weighted sums over the other cycles, for each cycle and for one more."""
    x = np.concatenate([x, np.zeros_like(x[:1])])
    sums = np.zeros(x.shape)
    sums[1:] = decayed_sums(x[:-1], memory)
    sums[:-1] += decayed_sums(x[:0:-1], memory)[::-1]
    return sums


def pooled_beliefs(losses: np.ndarray) -> np.ndarray:
    """[choice, series]: the belief that each choice is best, given what the other series prefer."""
    prior = np.full((len(losses), 1), 1 / len(losses))
    for _ in range(10):
        belief = softmax(np.log(prior) - losses / _FOLDS_OF_EVIDENCE, axis=0)
        prior = (belief.sum(axis=1, keepdims=True) + 1 / len(losses)) / (losses.shape[1] + 1)
    return belief


def _losses(
    got: np.ndarray, due: np.ndarray, kernels: Sequence[tuple[float, float]]
) -> list[np.ndarray]:
    """For each kernel and prior count: how each series' cycles are predicted by its others."""
    got, due = (x[-_MOST_JUDGED_CYCLES:].astype(np.float32) for x in (got, due))
    widths = {width for _, width in kernels}
    pooled = {width: [_pooled_phases(x, width) for x in (got, due)] for width in widths}
    losses = []
    for memory, width in kernels:
        above, below = (_other_cycles(x, memory)[:-1].astype(np.float32) for x in pooled[width])
        for prior in _PRIOR_COUNTS:
            ratio = (above + prior) / (below + prior)
            losses.append((due * (ratio - 1) - got * np.log(ratio)).sum(axis=(0, 1), dtype=float))
    return losses


def _ratios(
    got: np.ndarray, due: np.ndarray, kernels: Sequence[tuple[float, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """The ratios [cycle + 1, phase, series], and the counts behind the last cycle's."""
    blocks = series_blocks(got[..., 0].size, got.shape[2])
    losses = np.hstack([_losses(got[..., some], due[..., some], kernels) for some in blocks])
    best = pooled_beliefs(losses).argmax(axis=0)
    which, strength = np.divmod(best, len(_PRIOR_COUNTS))
    ratios, counts = np.empty((len(got) + 1, *got.shape[1:])), np.empty(got.shape[1:])
    for block in blocks:
        for i in np.unique(which[block]):
            some, (memory, width) = block.start + np.flatnonzero(which[block] == i), kernels[i]
            prior_counts = np.take(_PRIOR_COUNTS, strength[some])
            above, below = (
                _other_cycles(_pooled_phases(x[..., some], width), memory) + prior_counts
                for x in (got, due)
            )
            ratios[..., some], counts[:, some] = above / below, above[-1]
    return ratios, counts


def fit_cycle(
    y: np.ndarray, due: np.ndarray, ticks: np.ndarray, period: int, smooth: bool = False
) -> Cycle:
    """`y` and `due` are weighted counts: those seen, and those expected without this season."""
    n_cycles, steps = int(ticks.max()) // period + 1, np.arange(len(y))
    add_up = sparse.csr_array((np.ones(len(y)), (ticks, steps)), (n_cycles * period, len(y)))
    got, due = ((add_up @ x).reshape(n_cycles, period, -1) for x in (y, due))
    choices = (_SMOOTH_MEMORIES, _SMOOTH_WIDTHS) if smooth else (_MEMORIES, (0.0,))
    kernels = list(itertools.product(*choices))
    ratios, counts = _ratios(got.sum(axis=2)[..., None], due.sum(axis=2)[..., None], kernels)
    if y.shape[1] > 1:
        own, own_counts = _ratios(got, due * ratios[:-1], kernels)
        ratios, counts = ratios * own, 1 / (1 / counts + 1 / own_counts)
    return Cycle(ratios[-1], counts, ratios.reshape(-1, y.shape[1])[ticks])


def _weighted(
    y: np.ndarray, rest: np.ndarray, season: np.ndarray | float, window: int
) -> list[np.ndarray]:
    """Weighted counts: those seen, and those expected without the season."""
    rests, seasons = (np.broadcast_to(x, y.shape) for x in (rest, season))

    def work(some: slice) -> tuple[np.ndarray, np.ndarray]:
        own, whole = y[:, some].copy(), rests[:, some] * seasons[:, some]
        level = local_level(own, whole, window)
        weights = cell_weights(own, level * whole)
        return weights * own, weights * level * rests[:, some]

    return by_blocks(work, *y.shape)


def improve_cycles(
    y: np.ndarray,
    multiplier: np.ndarray,
    cycles: dict[int, Cycle | None],
    ticks: np.ndarray,
    window: int,
    smooth: bool = False,
) -> dict[int, Cycle]:
    """One round over the cycles by period, each given the others and `multiplier`.

    `window` is the number of steps in the longest of them.
    """
    parts = {period: 1.0 if one is None else one.held_out for period, one in cycles.items()}
    improved, window = {}, window * -(-_SHORTEST_WINDOW // window)
    for period in cycles:
        rest = multiplier
        for other in parts.keys() - {period}:
            rest = rest * parts[other]
        got, due = _weighted(y, rest, parts[period], window)
        improved[period] = fit_cycle(got, due, ticks, period, smooth)
        parts[period] = improved[period].held_out
    return improved


def product(cycles: dict[int, Cycle]) -> np.ndarray:
    """Their held-out multipliers together."""
    return math.prod((cycle.held_out for cycle in cycles.values()), start=np.ones((1, 1)))


def held_out_season(
    counts: np.ndarray, ticks: np.ndarray, periods: Sequence[int], window: int, smooth: bool = False
) -> np.ndarray:
    """A quick estimate of each step's multiplier from the other cycles; NaN is a missing count."""
    y, seen = np.nan_to_num(counts), 1.0 * ~np.isnan(counts)
    cycles: dict[int, Any] = dict.fromkeys(periods)
    for _ in range(2):
        cycles = improve_cycles(y, seen, cycles, ticks, window, smooth)
    return product(cycles)
