"""Step 1 of a sweep: allocate the counts to factors, then draw phi."""

import math

import numpy as np

from tvpgds_core.sampler.state import Data, Factors, Record, Work
from tvpgds_core.sampler.steps.small_counts import allocate_small
from tvpgds_core.variates.crt import crt
from tvpgds_core.variates.gamma import floored, to_log_gammas
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.lanes import LANES, lane, load, narrow, repeat, store, where
from tvpgds_core.variates.lots import split_lot
from tvpgds_core.variates.multinomial import split, weigh
from tvpgds_core.variates.rows import clear, copy_narrowed
from tvpgds_core.variates.special import exp, in_use, maximum
from tvpgds_core.variates.stream import Stream

_LOTS_FROM = 160  # clumps; by estimate, from here a place in a lot costs less than a tally


@kernel
def _split_waiting(rng: Stream, n_factors: int, f: Factors, work: Work, n_cells: int) -> None:
    steps, series, shares = work.lot_cells[0], work.lot_cells[1], work.lot_shares[0]
    for i in range(n_cells):
        for k in range(n_factors):
            shares[k, i] = f.phi[series[i], k] * work.theta32[steps[i], k]
    split_lot(rng, work.lot_counts, work.lot_shares, n_factors)
    for i in range(n_cells):
        for k in range(n_factors):
            work.by_step[steps[i], k] += shares[k, i]
            work.by_series[series[i], k] += shares[k, i]


@kernel
def allocate(rng: Stream, prior: Record, data: Data, f: Factors, work: Work) -> None:
    """clumps ~ CRT(y, rate / ln(1 + b)), or y itself; split them by Mult(phi[v] * theta[t])."""
    clear(work.by_step)
    clear(work.by_phase)
    for t in range(f.delta.size):
        copy_narrowed(work.theta32[t], f.theta[t])
    extended, n_waiting = prior.clumped or f.season.size > 1, 0
    for v in range(f.phi.shape[0]):
        phi, by_series = f.phi[v], work.by_series[v]
        clear(by_series)
        to_shape = 1 / math.log1p(f.dispersion[v]) if prior.clumped else 0.0
        for cell in range(allocate_small(rng, prior, data, f, work, v), data.cell_start[v + 1]):
            t, n = data.cell_step[np.uint64(cell)], data.cell_count[np.uint64(cell)]
            theta = work.theta32[t]
            cumulative = weigh(phi, theta, work.row32)
            if extended:
                p = data.phase[t]
                if prior.clumped and n > 1:
                    scale = to_shape * f.delta[t] * f.season[p] * f.pattern[p, v]
                    scale *= data.cell_offset[np.uint64(cell)]
                    n = crt(rng, n, scale * lane(cumulative, LANES - 1))
                work.by_phase[p, v] += n
            if n < _LOTS_FROM or phi.size > LANES:
                split(rng, n, cumulative, phi, theta, work.row32, by_series, work.by_step[t])
                continue
            work.lot_cells[0, n_waiting], work.lot_cells[1, n_waiting] = t, v
            work.lot_counts[n_waiting], n_waiting = n, (n_waiting + 1) % LANES
            if n_waiting == 0:
                _split_waiting(rng, prior.n_factors, f, work, LANES)
    if n_waiting:
        # The other lanes hold what an earlier lot left, and a checkpoint keeps none of that.
        store(work.lot_counts, 0, where(in_use(0, n_waiting), load(work.lot_counts, 0), 0.0))
        _split_waiting(rng, prior.n_factors, f, work, n_waiting)


@kernel
def draw_phi(rng: Stream, prior: Record, phi: np.ndarray, counts: np.ndarray) -> None:
    """phi[:,k] ~ Dir(epsilon0 + counts[:,k]). The counts are used up."""
    n_series, width = phi.shape
    for v in range(n_series):
        row = counts[v]
        for start in range(0, width, LANES):
            shape = load(row, start) + prior.epsilon0
            store(row, start, where(in_use(start, prior.n_factors), shape, 0.0))
        to_log_gammas(rng, row)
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
