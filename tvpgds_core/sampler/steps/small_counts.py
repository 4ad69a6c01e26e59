"""Splitting the small counts of one series in batches.

The draws are those of `allocate`. But each stage is a short loop of its own in which no branch
depends on a draw, so the processor works on several counts at once.
"""

import math

import numpy as np

from tvpgds_core.sampler.state import Data, Factors, Record, Work
from tvpgds_core.variates.instructions import one_more
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import (
    LANES,
    Lanes,
    count,
    double_from_whole,
    lane_numbers,
    load,
    narrow,
    repeat,
    running_sum,
    shifted,
    store,
)
from tvpgds_core.variates.multinomial import picks, weigh
from tvpgds_core.variates.rows import add_whole, clear
from tvpgds_core.variates.stream import Stream, take_singles

BATCH = 32  # cells; their weights and clumps stay in the nearest cache
_ONE, _LAST = np.uint64(1), np.uint64(LANES - 1)


@inlined
def _tables(uniforms: Lanes, others: int, shape: float) -> int:
    """CRT(1 + others, shape): all the customers but the first are asked at once."""
    place, weight = narrow(lane_numbers()), np.float32(min(shape, 1e30))
    return 1 + count((uniforms * (place + (weight + np.float32(1))) < weight) & (place < others))


@inlined
def _add_picks(row: np.ndarray, below: Lanes) -> None:
    """`below` counts the picks of each factor and of those before it."""
    store(row, 0, load(row, 0) + double_from_whole(below - shifted(below)))


@inlined
def _draw_clumps(
    rng: Stream, data: Data, f: Factors, work: Work, v: np.uint64, first: np.uint64, n: np.uint64
) -> None:
    """CRT(y, rate / ln(1 + b))."""
    to_shape, asked = 1 / math.log1p(f.dispersion[v]), 0
    for i in range(n):
        asked += work.batch_clumps[i] - 1
    at = np.uint64(take_singles(rng, asked))
    for i in range(n):
        t, others = data.cell_step[first + i], work.batch_clumps[i] - 1
        p = data.phase[t]
        scale = to_shape * f.delta[t] * f.season[p] * f.pattern[p, v] * data.cell_offset[first + i]
        work.batch_clumps[i] = _tables(load(rng.singles, at), others, scale * work.bounds[i, _LAST])
        at += np.uint64(others)


@inlined
def _pick_among_many(
    rng: Stream, data: Data, work: Work, v: np.uint64, first: np.uint64, n: np.uint64
) -> None:
    """All the clumps of a cell at once."""
    cells, factors, n_clumps = work.picks[0], work.picks[1], np.uint64(0)
    asked = 0
    for i in range(n):
        asked += work.batch_clumps[i]
    at = take_singles(rng, 2 * asked)
    for_lanes, for_places = rng.singles[at:], rng.singles[at + asked :]
    for i in range(n):
        uniforms = load(for_lanes, n_clumps), load(for_places, n_clumps)
        store(factors, n_clumps, picks(*uniforms, load(work.bounds[i], 0), work.lane_sums[i]))
        store(cells, n_clumps, data.cell_step[first + i])
        n_clumps += np.uint64(work.batch_clumps[i])
    by_series = work.picked[-1]
    clear(by_series)
    for j in range(n_clumps):
        work.picked[cells[j], factors[j]] += 1
        by_series[factors[j]] += 1
    add_whole(work.by_series[v], by_series)


@inlined
def _pick_among_few(
    rng: Stream, data: Data, work: Work, v: np.uint64, first: np.uint64, n: np.uint64
) -> None:
    """Each clump against all factors at once."""
    cells, factors, n_clumps = work.picks[0], work.picks[1], np.uint64(0)
    for i in range(n):
        store(cells, n_clumps, i)
        n_clumps += np.uint64(work.batch_clumps[i])
    at, below = np.uint64(take_singles(rng, np.int64(n_clumps))), repeat(np.int32(0))
    for j in range(n_clumps):
        bounds = work.bounds[cells[j]]
        is_below = rng.singles[at + j] * bounds[_LAST] < load(bounds, 0)
        below = one_more(below, is_below)
        factors[j] = LANES - count(is_below)
    steps = data.cell_step[first:]
    for j in range(n_clumps):
        work.picked[steps[cells[j]], factors[j]] += 1
    _add_picks(work.by_series[v], below)


@kernel
def allocate_small(
    rng: Stream, prior: Record, data: Data, f: Factors, work: Work, v: np.uint64
) -> int:
    """The cells whose counts fit into one lot of lanes. Gives the next cell."""
    phi, start, is_wide = f.phi[v], data.cell_start[v], f.phi.shape[1] > LANES
    stop, beyond = start, data.cell_start[v + _ONE]
    while stop < beyond:  # a series' cells are in order of count
        middle = (stop + beyond) // 2
        stop, beyond = (middle + 1, beyond) if data.cell_count[middle] <= LANES else (stop, middle)
    for cell in range(start, stop, BATCH):
        first, n = np.uint64(cell), np.uint64(min(BATCH, stop - cell))
        for i in range(n):
            theta = work.theta32[data.cell_step[first + i]]
            if is_wide:
                store(work.bounds[i], 0, weigh(phi, theta, work.lane_sums[i]))
            else:
                store(work.bounds[i], 0, running_sum(load(phi, 0) * load(theta, 0)))
            work.batch_clumps[i] = data.cell_count[first + i]
        if prior.clumped and work.batch_clumps[n - _ONE] > 1:
            _draw_clumps(rng, data, f, work, v, first, n)
        if f.season.size > 1:
            for i in range(n):
                work.by_phase[data.phase[data.cell_step[first + i]], v] += work.batch_clumps[i]
        if is_wide:
            _pick_among_many(rng, data, work, v, first, n)
        else:
            _pick_among_few(rng, data, work, v, first, n)
    return stop
