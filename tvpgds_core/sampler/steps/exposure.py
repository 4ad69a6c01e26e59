"""How much of each factor is seen, and the padding that evens it out.

The conjugate updates of phi and Pi need every series, and every factor, to be equally exposed.
Offsets, missing cells and seasonal patterns break that. Adding unseen Poisson counts that top each
one up to the largest exposure restores it exactly.
"""

import numpy as np

from tvpgds_core.sampler.state import Data, Factors, Work
from tvpgds_core.variates.discrete import poisson
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, load, store, widen
from tvpgds_core.variates.rows import add_scaled, clear, copy_scaled, dot
from tvpgds_core.variates.special import maximum
from tvpgds_core.variates.stream import Stream, exponential


@inlined
def is_even(data: Data, f: Factors) -> bool:
    return f.season.size == 1 and data.gap_step.size == 0


@kernel
def _sum_theta_by_phase(data: Data, f: Factors, out: np.ndarray) -> None:
    clear(out)
    for t in range(f.delta.size):
        add_scaled(out[data.phase[t]], data.step_offset[t] * f.delta[t], f.theta[t])


@inlined
def _gaps_of(data: Data, v: int) -> range:
    """Unsigned, which spares every look-up a test for a negative index."""
    return range(np.uint64(data.gap_start[v]), np.uint64(data.gap_start[v + 1]))


@kernel
def measure_mass(data: Data, f: Factors, work: Work) -> None:
    """mass[p,v]: the sum of offset delta phi.theta over the cells of a phase and series."""
    _sum_theta_by_phase(data, f, work.phase_rows)
    for v in range(f.phi.shape[0]):
        rows = work.phase_rows
        if data.gap_start[v] < data.gap_start[v + 1]:
            rows = work.own_rows
            for p in range(f.season.size):
                copy_scaled(rows[p], 1.0, work.phase_rows[p])
            for start in range(0, rows.shape[1], LANES):
                for gap in _gaps_of(data, v):
                    t = data.gap_step[gap]
                    row, lack = rows[data.phase[t]], data.gap_lack[gap] * f.delta[t]
                    store(row, start, load(row, start) - lack * load(f.theta[t], start))
        for p in range(f.season.size):
            work.mass[p, v] = max(dot(f.phi[v], rows[p]), 0.0)


@kernel
def measure_steps(data: Data, f: Factors, n_factors: int, work: Work) -> None:
    """exposure[t,k]: offset season pattern phi summed over the series, without delta."""
    clear(work.phase_rows)
    if is_even(data, f):
        for k in range(n_factors):
            work.phase_rows[0, k] = 1.0
    else:
        for v in range(f.phi.shape[0]):
            for p in range(f.season.size):
                add_scaled(work.phase_rows[p], f.season[p] * f.pattern[p, v], f.phi[v])
    for t in range(f.delta.size):
        copy_scaled(work.exposure[t], data.step_offset[t], work.phase_rows[data.phase[t]])
    for v in range(f.phi.shape[0]):
        pattern = f.pattern[:, v]
        for start in range(0, f.phi.shape[1], LANES):
            phi = widen(load(f.phi[v], start))
            for gap in _gaps_of(data, v):
                t = data.gap_step[gap]
                row, p = work.exposure[t], data.phase[t]
                lack = data.gap_lack[gap] * f.season[p] * pattern[p]
                store(row, start, load(row, start) - lack * phi)


@kernel
def _top_up(
    rng: Stream, counts: np.ndarray, weights: np.ndarray, lack: np.ndarray, n_factors: int
) -> None:
    """counts += Pois(weights * lack), as arrivals on one line: a zero then costs no draw."""
    wait = exponential(rng)
    for k in range(n_factors):
        wait -= weights[k] * lack[k]
        if wait < 0:
            counts[k] += 1 + poisson(rng, -wait)
            wait = exponential(rng)


@kernel
def _measure_series(data: Data, f: Factors, v: int, by_phase: np.ndarray, out: np.ndarray) -> None:
    clear(out)
    for p in range(f.season.size):
        add_scaled(out, f.season[p] * f.pattern[p, v], by_phase[p])
    pattern = f.pattern[:, v]
    for start in range(0, out.size, LANES):
        sums = load(out, start)
        for gap in _gaps_of(data, v):
            t = data.gap_step[gap]
            p = data.phase[t]
            lack = data.gap_lack[gap] * f.delta[t] * f.season[p] * pattern[p]
            sums -= lack * load(f.theta[t], start)
        store(out, start, sums)


@kernel
def measure_seen(data: Data, f: Factors, work: Work) -> None:
    """seen[v,k]: a series' expected clumps for one unit of phi."""
    _sum_theta_by_phase(data, f, work.phase_rows)
    for v in range(f.phi.shape[0]):
        _measure_series(data, f, v, work.phase_rows, work.seen[v])


@kernel
def pad_series(rng: Stream, data: Data, f: Factors, n_factors: int, work: Work) -> None:
    """Top up `by_series`, so that phi's conditional is a Dirichlet."""
    most = work.rows[1]
    measure_seen(data, f, work)
    clear(most)
    for v in range(f.phi.shape[0]):
        seen = work.seen[v]
        for start in range(0, seen.size, LANES):
            store(most, start, maximum(load(most, start), load(seen, start)))
    for v in range(f.phi.shape[0]):
        seen = work.seen[v]
        for start in range(0, seen.size, LANES):
            store(seen, start, load(most, start) - load(seen, start))
        _top_up(rng, work.by_series[v], f.phi[v], seen, n_factors)


@kernel
def pad_steps(rng: Stream, f: Factors, n_factors: int, work: Work) -> None:
    """Top up `by_step`, so that all factors share one zeta and Pi's conditional is a Dirichlet."""
    lack = work.rows[0]
    for t in range(f.delta.size):
        most = 0.0
        for k in range(n_factors):
            most = max(most, work.exposure[t, k])
        for k in range(n_factors):
            lack[k] = f.delta[t] * (most - work.exposure[t, k])
            work.exposure[t, k] = most
        _top_up(rng, work.by_step[t], f.theta[t], lack, n_factors)
