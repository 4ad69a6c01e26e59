"""Steps 2 and 6 of a sweep: backward over time with theta integrated out, then forward."""

import math

import numpy as np

from tvpgds_core.sampler.state import Factors, Record, Transitions, Work
from tvpgds_core.variates.crt import crt, crts
from tvpgds_core.variates.gamma import FLOOR, floored, gammas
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
from tvpgds_core.variates.rows import clear, combine, copy_narrowed, copy_scaled, dot
from tvpgds_core.variates.special import in_use, lgamma, log, maximum, total
from tvpgds_core.variates.stream import Stream


@kernel
def filter_rates(prior: Record, f: Factors, tr: Transitions, work: Work, even: bool) -> None:
    """zeta[t] = ln(1 + delta exposure / tau0 + Pi' zeta[t+1]), kept as tau0 exp(zeta).

    With even exposures all factors share one zeta, and Pi drops out.
    """
    zeta, later, last = work.rows[0], work.rows[1], f.delta.size - 1
    clear(zeta)
    clear(later)
    for t in range(last, -1, -1):
        if even:
            copy_scaled(later, 1.0, zeta)
        else:
            for k in range(prior.n_factors):
                later[k] = dot(tr.pi[tr.interval[t], k], zeta)
        for start in range(0, zeta.size, LANES):
            seen = maximum(load(work.exposure[t], start), 0.0) * (f.delta[t] / prior.tau0)
            growth = 1.0 + seen + load(later, start)
            rate = prior.tau0 * growth
            if t == 0 and prior.free_start:
                rate = prior.first_rate + prior.tau0 * (seen + load(later, start))
            store(work.theta_rate[t], start, rate)
            # Under a steady exposure zeta soon settles, and each log would wait for the last.
            if t == last or count(rate == load(work.theta_rate[t + 1], start)) < LANES:
                store(zeta, start, log(growth))


@kernel
def _narrow_flows(rng: Stream, prior: Record, tr: Transitions, work: Work) -> None:
    """Each step waits for the one after it. With a lane for each target, that wait is short."""
    clear(work.outflows)
    n_factors, lot = np.uint64(prior.n_factors), work.lot
    for i in range(tr.pi.shape[0]):
        for source in range(prior.n_factors):
            copy_narrowed(work.pi32[i, source], tr.pi[i, source])
    for t in range(tr.interval.size - 1, 0, -1):
        counts, i = load(work.by_step[t], 0), tr.interval[t - 1]
        if not count(counts > 0.0):
            continue
        pi, theta, whole = work.pi32[i], work.theta32[t - 1], repeat(np.float32(0))
        for source in range(n_factors):
            weights = load(pi[source], 0) * theta[source]
            store(lot.weights[source], 0, weights)
            whole += weights
        split_lot(rng, crts(rng, counts, prior.tau0 * widen(whole)), lot, prior.n_factors)
        outflows, passed = work.outflows[i], repeat(0.0)
        for source in range(n_factors):
            flows = load(lot.shares[source], 0)
            store(outflows[source], 0, load(outflows[source], 0) + flows)
            passed = where(lane_numbers() == source, total(flows), passed)
        store(work.by_step[t - 1], 0, load(work.by_step[t - 1], 0) + passed)
    for i in range(tr.pi.shape[0]):
        for k in range(prior.n_factors):
            for source in range(prior.n_factors):
                tr.flows[i, k, source] = work.outflows[i, source, k]


@kernel
def _wide_flows(rng: Stream, prior: Record, tr: Transitions, work: Work) -> None:
    clear(tr.flows)
    for i in range(tr.pi.shape[0]):
        for k in range(prior.n_factors):
            for source in range(prior.n_factors):
                work.pi32[i, k, source] = tr.pi[i, source, k]
    for t in range(tr.interval.size - 1, 0, -1):
        i, theta, earlier = tr.interval[t - 1], work.theta32[t - 1], work.by_step[t - 1]
        for start in range(0, theta.size, LANES):
            waiting = mask_bits(load(work.by_step[t], start) > 0.0)
            while waiting:
                k = start + lowest_bit(waiting)
                waiting &= waiting - 1
                pi = work.pi32[i, k]
                cumulative = weigh(pi, theta, work.row32)
                n = crt(rng, work.by_step[t, k], prior.tau0 * lane(cumulative, LANES - 1))
                split(rng, n, cumulative, pi, theta, work.row32, tr.flows[i, k], earlier)


@kernel
def draw_flows(rng: Stream, prior: Record, tr: Transitions, work: Work) -> None:
    """l[t,k] ~ CRT(y[t,k] + l[t+1,.k], tau0 Pi[k].theta[t-1]), split over its sources.

    The flows into step t were made by Pi[i(t-1)], and are summed into that interval.
    """
    if prior.n_factors <= LANES:
        _narrow_flows(rng, prior, tr, work)
    else:
        _wide_flows(rng, prior, tr, work)
    for k in range(0 if prior.free_start else prior.n_factors):
        tr.first_tables[k] = crt(rng, work.by_step[0, k], prior.tau0 * tr.nu[k])


@inlined
def prior_shape(out: np.ndarray, prior: Record, theta: np.ndarray, tr: Transitions, t: int) -> None:
    """The shape of theta[t]'s gamma prior."""
    if t > 0:
        combine(out, prior.tau0, theta[t - 1], tr.pi[tr.interval[t - 1]])
    elif prior.free_start:
        for k in range(out.size):
            out[k] = prior.first_shape if k < prior.n_factors else 0.0
    else:
        copy_scaled(out, prior.tau0, tr.nu)


@kernel
def draw_theta(rng: Stream, prior: Record, f: Factors, tr: Transitions, work: Work) -> None:
    """theta[t] ~ Gam(y[t] + l[t+1] + tau0 Pi theta[t-1], tau0 exp(zeta[t]))."""
    for t in range(f.delta.size):
        row = f.theta[t]
        prior_shape(row, prior, f.theta, tr, t)
        for start in range(0, row.size, LANES):
            store(row, start, load(row, start) + load(work.by_step[t], start))
            theta = gammas(rng, row, start) * (1.0 / load(work.theta_rate[t], start))
            store(row, start, floored(theta, start, prior.n_factors))


@kernel
def gamma_log_density(theta: np.ndarray, shape: np.ndarray, prior: Record, t: int) -> float:
    """Of step t's theta. A floored value is censored: it counts by the chance of being so low."""
    sums, rate = repeat(0.0), prior.first_rate if t == 0 and prior.free_start else prior.tau0
    log_rate = 0.0 if rate == 1 else math.log(rate)  # the call would cost a third of all this
    for start in range(0, theta.size, LANES):
        x, a = maximum(load(theta, start), FLOOR), maximum(load(shape, start), 1e-100)
        log_x, free = log(x), x > FLOOR
        density = a * (log_rate + log_x) - lgamma(where(free, a, a + 1.0))
        density -= where(free, log_x + rate * x, 0.0)
        sums += where(in_use(start, prior.n_factors), density, 0.0)
    return total(sums)
