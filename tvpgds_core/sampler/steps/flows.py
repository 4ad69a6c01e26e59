"""Step 2 of a sweep: the flows, backward over time with theta integrated out."""

import numpy as np

from tvpgds_core.sampler.state import Record, Transitions, Work
from tvpgds_core.variates.crt import crt, crts
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import (
    LANES,
    count,
    lane,
    lane_numbers,
    load,
    lowest_bit,
    mask_bits,
    repeat,
    store,
    where,
    widen,
)
from tvpgds_core.variates.lots import split_lot
from tvpgds_core.variates.multinomial import split, weigh
from tvpgds_core.variates.rows import clear, copy_narrowed
from tvpgds_core.variates.special import total
from tvpgds_core.variates.stream import Stream

_FEWEST_TOGETHER = 5  # targets with a count; measured, 4 and 6 are as quick


@inlined
def _together(rng: Stream, prior: Record, tr: Transitions, work: Work, t: int) -> None:
    """Each step waits for the one after it. With a lane for each target, that wait is short."""
    i, n_factors, lot = tr.interval[t - 1], np.uint64(prior.n_factors), work.lot
    pi, theta, whole = work.pi32[0, i], work.theta32[t - 1], repeat(np.float32(0))
    for source in range(n_factors):
        weights = load(pi[source], 0) * theta[source]
        store(lot.weights[source], 0, weights)
        whole += weights
    tables = crts(rng, load(work.by_step[t], 0), prior.tau0 * widen(whole))
    split_lot(rng, tables, lot, prior.n_factors)
    sums, passed = tr.flows[i], repeat(0.0)
    for source in range(n_factors):
        flows = load(lot.shares[source], 0)
        store(sums[source], 0, load(sums[source], 0) + flows)
        passed = where(lane_numbers() == source, total(flows), passed)
    store(work.by_step[t - 1], 0, load(work.by_step[t - 1], 0) + passed)


@inlined
def _one_by_one(rng: Stream, prior: Record, tr: Transitions, work: Work, t: int) -> None:
    """Each target that has a count."""
    i, theta, earlier = tr.interval[t - 1], work.theta32[t - 1], work.by_step[t - 1]
    for start in range(0, theta.size, LANES):
        waiting = mask_bits(load(work.by_step[t], start) > 0.0)
        while waiting:
            k = start + lowest_bit(waiting)
            waiting &= waiting - 1
            pi = work.pi32[1, i, k]
            cumulative = weigh(pi, theta, work.row32)
            n = crt(rng, work.by_step[t, k], prior.tau0 * lane(cumulative, LANES - 1))
            split(rng, n, cumulative, pi, theta, work.row32, work.inflows[i, k], earlier)


@kernel
def draw_flows(rng: Stream, prior: Record, tr: Transitions, work: Work) -> None:
    """l[t,k] ~ CRT(y[t,k] + l[t+1,.k], tau0 Pi[k].theta[t-1]), split over its sources.

    The flows into step t were made by Pi[i(t-1)], and are summed into that interval.
    """
    n_intervals, n_factors = tr.pi.shape[0], np.uint64(prior.n_factors)
    clear(tr.flows)
    clear(work.inflows)
    copy_narrowed(work.pi32[0], tr.pi)
    for i in range(n_intervals):
        for k in range(n_factors):
            for source in range(n_factors):
                work.pi32[1, i, k, source] = work.pi32[0, i, source, k]
    for t in range(tr.interval.size - 1, 0, -1):
        if n_factors <= LANES and count(load(work.by_step[t], 0) > 0.0) >= _FEWEST_TOGETHER:
            _together(rng, prior, tr, work, t)
        else:
            _one_by_one(rng, prior, tr, work, t)
    for i in range(n_intervals):
        for source in range(n_factors):
            for k in range(n_factors):
                tr.flows[i, source, k] += work.inflows[i, k, source]
    for k in range(0 if prior.free_start else prior.n_factors):
        tr.first_tables[k] = crt(rng, work.by_step[0, k], prior.tau0 * tr.nu[k])
