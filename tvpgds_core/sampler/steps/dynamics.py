"""Theta over time: its rates backward (step 2 of a sweep), its draw forward (6), and its prior."""

import math

import numpy as np

from tvpgds_core.sampler.state import Factors, Record, Transitions, Work
from tvpgds_core.variates.gamma import FLOOR, floored, gammas
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, Lanes, load, repeat, store, where
from tvpgds_core.variates.rows import clear, combine, copy_scaled, dot
from tvpgds_core.variates.special import in_use, lgamma, log, maximum, total
from tvpgds_core.variates.stream import Stream


@kernel
def filter_rates(prior: Record, f: Factors, tr: Transitions, work: Work, even: bool) -> None:
    """zeta[t] = ln(1 + delta exposure / tau0 + Pi' zeta[t+1]), kept as tau0 exp(zeta).

    With even exposures all factors share one zeta, and Pi drops out.
    """
    zeta, later, shared = work.rows[0], work.rows[1], 0.0
    clear(zeta)
    clear(later)
    for t in range(f.delta.size - 1, -1, -1):
        base = prior.first_rate if t == 0 and prior.free_start else prior.tau0
        if even:
            more = max(work.exposure[t, 0], 0.0) * (f.delta[t] / prior.tau0) + shared
            shared = math.log(1.0 + more)
            for start in range(0, zeta.size, LANES):
                store(work.theta_rate[t], start, base + prior.tau0 * more)
            continue
        for k in range(prior.n_factors):
            later[k] = dot(tr.pi[tr.interval[t], k], zeta)
        for start in range(0, zeta.size, LANES):
            seen = maximum(load(work.exposure[t], start), 0.0) * (f.delta[t] / prior.tau0)
            store(work.theta_rate[t], start, base + prior.tau0 * (seen + load(later, start)))
            store(zeta, start, log(1.0 + seen + load(later, start)))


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


@inlined
def log_densities(x: Lanes, shape: Lanes, rate: float, log_rate: float) -> Lanes:
    """Of gamma variables, or with two zeros, their parts in a Dirichlet's.

    A floored value is censored: it counts by the chance of being so low.
    """
    x, a = maximum(x, FLOOR), maximum(shape, 1e-100)
    log_x, free = log(x), x > FLOOR
    density = a * (log_rate + log_x) - lgamma(where(free, a, a + 1.0))
    return density - where(free, log_x + rate * x, 0.0)


@kernel
def gamma_log_density(theta: np.ndarray, shape: np.ndarray, prior: Record, t: int) -> float:
    """Of step t's theta."""
    sums, rate = repeat(0.0), prior.first_rate if t == 0 and prior.free_start else prior.tau0
    log_rate = 0.0 if rate == 1 else math.log(rate)  # the call would cost a third of all this
    for start in range(0, theta.size, LANES):
        density = log_densities(load(theta, start), load(shape, start), rate, log_rate)
        sums += where(in_use(start, prior.n_factors), density, 0.0)
    return total(sums)
