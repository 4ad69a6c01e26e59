"""Metropolis moves along directions that leave every rate as it is.

Multiplying theta at some steps, and dividing their delta or seasonal multiplier, changes only the
prior. Gibbs steps crawl along such a ridge when counts are large.
"""

import math

import numpy as np

from tvpgds_core.sampler.state import Factors, Record, Transitions, Work
from tvpgds_core.sampler.steps.dynamics import gamma_log_density, prior_shape
from tvpgds_core.variates.gamma import FLOOR
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.lanes import LANES, load, repeat, store, where
from tvpgds_core.variates.metropolis import accepts, random_step
from tvpgds_core.variates.rows import copy_scaled, row_sum
from tvpgds_core.variates.special import exp, total
from tvpgds_core.variates.stream import Stream


@kernel
def measure_theta_prior(prior: Record, f: Factors, tr: Transitions, work: Work) -> None:
    """Bring `step_prior` up to date; `try_rescaling` then keeps it so."""
    for t in range(f.delta.size):
        prior_shape(work.rows[0], prior.tau0, f.theta, tr, t)
        work.step_prior[0, t] = gamma_log_density(f.theta[t], work.rows[0], prior)


@kernel
def try_rescaling(
    rng: Stream,
    prior: Record,
    theta: np.ndarray,
    tr: Transitions,
    work: Work,
    steps: tuple[int, int],
    log_factors: np.ndarray,
    log_ratio: float,
) -> bool:
    """Propose theta[first::stride, k] times exp(log_factors[k]); `log_ratio` is for all else.

    It is the height above the floor that is scaled, so that no value crosses the floor.
    """
    (first, stride), n_steps = steps, theta.shape[0]
    jacobian = repeat(0.0)
    for start in range(0, log_factors.size, LANES):
        log_factor = load(log_factors, start)
        factor = exp(log_factor)
        for t in range(first, n_steps, stride):
            old = load(theta[t], start)
            store(work.spare_theta[t], start, old)
            store(theta[t], start, where(old > FLOOR, FLOOR + factor * (old - FLOOR), old))
            jacobian += where(old > FLOOR, log_factor, 0.0)
    log_ratio += total(jacobian)
    now, proposed = work.step_prior[0], work.step_prior[1]
    for t in range(first, n_steps, stride):
        for touched in range(t, min(t + 2, t + stride, n_steps)):
            prior_shape(work.rows[0], prior.tau0, theta, tr, touched)
            proposed[touched] = gamma_log_density(theta[touched], work.rows[0], prior)
            log_ratio += proposed[touched] - now[touched]
    accepted = accepts(rng, log_ratio)
    for t in range(first, n_steps, stride):
        if accepted:
            for touched in range(t, min(t + 2, t + stride, n_steps)):
                now[touched] = proposed[touched]
        else:
            copy_scaled(theta[t], 1.0, work.spare_theta[t])
    return accepted


@kernel
def scaled_prior_ratio(shape: float, values: np.ndarray, log_factor: float) -> float:
    """Log prior ratio and Jacobian of multiplying Gam(shape, shape) variables by a factor."""
    growth, ratio = math.expm1(log_factor), 0.0
    for value in values:
        ratio += shape * (log_factor - growth * value)
    return ratio


@kernel
def _trade(
    rng: Stream,
    prior: Record,
    theta: np.ndarray,
    tr: Transitions,
    work: Work,
    steps: tuple[int, int],
    multipliers: np.ndarray,
    shape: float,
) -> None:
    """Trade theta at some steps against their multipliers, whose prior is Gam(shape, shape)."""
    first, stride = steps
    n_steps = (theta.shape[0] - first - 1) // stride + 1
    # Steps that move apart from their neighbours are held by every unit of those neighbours.
    held = prior.n_factors + (
        prior.tau0 * row_sum(theta[first - 1 if first else 1]) if stride > 1 else 0.0
    )
    log_factor = random_step(rng, 1.5 / math.sqrt(held * n_steps))
    for k in range(prior.n_factors):
        work.rows[1, k] = log_factor
    ratio = scaled_prior_ratio(shape, multipliers, -log_factor)
    if try_rescaling(rng, prior, theta, tr, work, steps, work.rows[1], ratio):
        for i in range(multipliers.size):
            multipliers[i] *= math.exp(-log_factor)


@kernel
def move_along_ridges(rng: Stream, prior: Record, f: Factors, tr: Transitions, work: Work) -> None:
    """The overall scale, each phase of the season, and each step's own delta."""
    n_steps, n_phases = f.delta.size, f.season.size
    deltas = f.delta[: n_steps if prior.per_step else 1]
    for _ in range(2):
        _trade(rng, prior, f.theta, tr, work, (0, 1), deltas, prior.epsilon0)
    for t in range(n_steps):
        if prior.per_step:
            _trade(rng, prior, f.theta, tr, work, (t, n_steps), f.delta[t : t + 1], prior.epsilon0)
        else:
            f.delta[t] = f.delta[0]
    for p in range(n_phases if n_phases > 1 else 0):
        _trade(
            rng, prior, f.theta, tr, work, (p, n_phases), f.season[p : p + 1], prior.season_shape
        )
