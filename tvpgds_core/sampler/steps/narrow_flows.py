"""The flows into one step where the factors fit into one lot of lanes: each target has a lane.

The draws are those of `draw_flows`. But each step waits for the one after it, and taking its
targets together makes that wait short.
"""

import numpy as np

from tvpgds_core.sampler.state import Record, Work
from tvpgds_core.variates.crt import crt
from tvpgds_core.variates.jit import inlined
from tvpgds_core.variates.lanes import (
    LANES,
    Lanes,
    count,
    lane,
    lane_numbers,
    load,
    lowest_bit,
    mask_bits,
    narrow,
    repeat,
    store,
    where,
    widen,
)
from tvpgds_core.variates.lots import split_lot
from tvpgds_core.variates.special import minimum, total
from tvpgds_core.variates.stream import Stream, take_singles

# The largest lane sets the time. By estimate, another way is quicker beyond these points.
_MOST_ASKED = 32
MOST_TALLIED = 96


@inlined
def _tables(rng: Stream, counts: Lanes, shapes: Lanes) -> Lanes:
    """CRT(count, shape) in each lane."""
    asked, weights = narrow(where(counts > _MOST_ASKED, 0.0, counts)), minimum(shapes, 1e30)
    few, seated = minimum(asked, 1.0), np.float32(1)
    while count(asked > seated):
        opens = load(rng.singles, take_singles(rng, LANES)) * (weights + seated) < weights
        few, seated = where(opens & (asked > seated), few + 1.0, few), seated + np.float32(1)
    tables, waiting = widen(few), mask_bits(counts > _MOST_ASKED)
    while waiting:
        k = lowest_bit(waiting)
        waiting &= waiting - 1
        is_k = (lane_numbers() >= k) & (lane_numbers() <= k)
        tables = where(is_k, crt(rng, lane(counts, k), np.float64(lane(shapes, k))), tables)
    return tables


@inlined
def _add(flows: Lanes, whole: float, work: Work, i: int, t: int, source: np.uint64) -> None:
    store(work.outflows[i, source], 0, load(work.outflows[i, source], 0) + flows)
    work.by_step[t - 1, source] += whole


@inlined
def _tally(rng: Stream, tables: Lanes, n_factors: np.uint64, work: Work, i: int, t: int) -> None:
    """Each table is a mark among the sources' cumulative weights, which are in `work.bounds`."""
    whole, n_marks = load(work.bounds[n_factors - np.uint64(1)], 0), 0
    while count(tables > n_marks):
        at = take_singles(rng, 2 * LANES)
        for j in range(2):
            mark = load(rng.singles, at + j * LANES) * whole
            store(work.marks, (n_marks + j) * LANES, where(tables > n_marks + j, mark, np.inf))
        n_marks += 2
    before = repeat(np.float32(0))
    for source in range(n_factors):
        bound, even, odd = load(work.bounds[source], 0), before * 0.0, before * 0.0
        for at in range(0, n_marks * LANES, 2 * LANES):
            even = where(load(work.marks, at) < bound, even + 1.0, even)
            odd = where(load(work.marks, at + LANES) < bound, odd + 1.0, odd)
        flows, before = even + odd - before, even + odd
        _add(widen(flows), total(flows), work, i, t, source)


@inlined
def draw_narrow_flows(rng: Stream, prior: Record, work: Work, i: int, t: int) -> None:
    """Into step t, by matrix i, whose rows in `work.pi32` are the sources."""
    counts, n_factors = load(work.by_step[t], 0), np.uint64(prior.n_factors)
    if not count(counts > 0.0):
        return
    pi, theta, bound = work.pi32[i], work.theta32[t - 1], repeat(np.float32(0))
    for source in range(n_factors):
        bound += load(pi[source], 0) * theta[source]
        store(work.bounds[source], 0, bound)
    tables = _tables(rng, counts, bound * prior.tau0)
    if not count(tables > MOST_TALLIED):
        _tally(rng, narrow(tables), n_factors, work, i, t)
        return
    shares = work.lot_shares[0]
    store(work.lot_counts, 0, tables)
    for source in range(n_factors):
        store(shares[source], 0, widen(load(pi[source], 0) * theta[source]))
    split_lot(rng, work.lot_counts, work.lot_shares, prior.n_factors)
    for source in range(n_factors):
        flows = load(shares[source], 0)
        _add(flows, total(flows), work, i, t, source)
