"""Step 1 of a sweep: allocate the counts to factors, then draw phi."""

import math

import numpy as np

from tvpgds_core.sampler.state import Data, Factors, Record, Work
from tvpgds_core.sampler.steps.small_counts import allocate_small
from tvpgds_core.variates.crt import crt, crts
from tvpgds_core.variates.gamma import floored, to_log_gammas
from tvpgds_core.variates.instructions import transpose
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, lane, load, narrow, repeat, store, where, widen
from tvpgds_core.variates.lots import split_lot
from tvpgds_core.variates.multinomial import split, weigh
from tvpgds_core.variates.rows import add_whole, clear, copy_narrowed
from tvpgds_core.variates.special import exp, in_use, maximum
from tvpgds_core.variates.stream import Stream


@kernel
def _split_waiting(
    rng: Stream, prior: Record, data: Data, f: Factors, work: Work, n_cells: int
) -> None:
    """The cells wait as rows, and are split as lanes. What earlier lots left is masked."""
    lot, steps, series, clumps = work.lot, work.lot_cells[0], work.lot_cells[1], work.lot_counts[0]
    transpose(lot.weights)
    counts = where(in_use(0, n_cells), load(clumps, 0), 0.0)
    if prior.clumped:
        whole = repeat(np.float32(0))
        for k in range(np.uint64(prior.n_factors)):
            whole += load(lot.weights[k], 0)
        counts = crts(rng, counts, widen(whole) * load(work.lot_counts[1], 0))
        store(clumps, 0, counts)
    split_lot(rng, counts, lot, prior.n_factors)
    transpose(lot.shares)
    for i in range(np.uint64(n_cells)):
        shares = where(in_use(0, prior.n_factors), load(lot.shares[i], 0), 0.0)
        store(work.by_step[steps[i]], 0, load(work.by_step[steps[i]], 0) + shares)
        store(work.by_series[series[i]], 0, load(work.by_series[series[i]], 0) + shares)
    for i in range(np.uint64(n_cells if f.season.size > 1 else 0)):
        work.by_phase[data.phase[steps[i]], series[i]] += clumps[i]


@inlined
def _allocate_large(
    rng: Stream, prior: Record, data: Data, f: Factors, work: Work, v: int, first: int, waiting: int
) -> int:
    """A series' cells from `first` on. With few factors they wait for a lot; gives how many do."""
    phi, by_series, unit = f.phi[v], work.by_series[v], 0.0
    to_shape = 1 / math.log1p(f.dispersion[v]) if prior.clumped else 0.0
    for cell in range(np.uint64(first), np.uint64(data.cell_start[v + np.uint64(1)])):
        t, n = data.cell_step[cell], data.cell_count[cell]
        theta = work.theta32[t]
        if prior.clumped:
            p = data.phase[t]
            unit = to_shape * f.delta[t] * f.season[p] * f.pattern[p, v] * data.cell_offset[cell]
        if phi.size > LANES:
            cumulative = weigh(phi, theta, work.row32)
            n = crt(rng, n, unit * lane(cumulative, LANES - 1)) if prior.clumped else n
            work.by_phase[data.phase[t], v] += n
            split(rng, n, cumulative, phi, theta, work.row32, by_series, work.by_step[t])
            continue
        i = np.uint64(waiting)
        store(work.lot.weights[i], 0, load(phi, 0) * load(theta, 0))
        work.lot_cells[0, i], work.lot_cells[1, i] = t, v
        work.lot_counts[0, i], work.lot_counts[1, i] = n, unit
        waiting = (waiting + 1) % LANES
        if waiting == 0:
            _split_waiting(rng, prior, data, f, work, LANES)
    return waiting


@kernel
def allocate(rng: Stream, prior: Record, data: Data, f: Factors, work: Work) -> None:
    """clumps ~ CRT(y, rate / ln(1 + b)), or y itself; split them by Mult(phi[v] * theta[t])."""
    clear(work.by_step)
    clear(work.by_series)
    clear(work.by_phase)
    clear(work.picked)
    for t in range(f.delta.size):
        copy_narrowed(work.theta32[t], f.theta[t])
    waiting = 0
    for v in range(np.uint64(f.phi.shape[0])):
        first = allocate_small(rng, prior, data, f, work, v)
        waiting = _allocate_large(rng, prior, data, f, work, v, first, waiting)
    if waiting:
        _split_waiting(rng, prior, data, f, work, waiting)
    for t in range(f.delta.size):
        add_whole(work.by_step[t], work.picked[t])


@kernel
def draw_phi(rng: Stream, prior: Record, phi: np.ndarray, counts: np.ndarray) -> None:
    """phi[:,k] ~ Dir(epsilon0 + counts[:,k]). The counts are used up."""
    n_series, width = phi.shape
    for v in range(n_series):
        row = counts[v]
        for start in range(0, width, LANES):
            shape = load(row, start) + prior.epsilon0
            store(row, start, where(in_use(start, prior.n_factors), shape, 0.0))
        to_log_gammas(rng, row, np.inf)
    for start in range(0, width, LANES):
        peak, sums = repeat(-np.inf), repeat(0.0)
        for v in range(n_series):
            peak = maximum(peak, load(counts[v], start))
        for v in range(n_series):
            weights = exp(load(counts[v], start) - peak)
            store(counts[v], start, weights)
            sums += weights
        scale = 1.0 / sums
        for v in range(n_series):
            shares = floored(load(counts[v], start) * scale, start, prior.n_factors)
            store(phi[v], start, narrow(shares))
