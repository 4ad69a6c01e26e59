"""Metropolis moves along directions that leave every rate as it is.

Multiplying theta at some steps, and dividing their delta or seasonal multiplier, changes only the
prior. Gibbs steps crawl along such a ridge when counts are large.
"""

import math

import numpy as np

from tvpgds_core.sampler.state import Factors, Record, Transitions, Work
from tvpgds_core.sampler.steps.dynamics import gamma_log_density, prior_shape
from tvpgds_core.sampler.steps.scale import multiply_delta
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
        prior_shape(work.rows[0], prior, f.theta, tr, t)
        work.step_prior[0, t] = gamma_log_density(f.theta[t], work.rows[0], prior, t)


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
            prior_shape(work.rows[0], prior, theta, tr, touched)
            proposed[touched] = gamma_log_density(theta[touched], work.rows[0], prior, touched)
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
) -> float:
    """Trade theta at some steps against their multipliers, whose prior is Gam(shape, shape).

    The caller must scale the multipliers by what comes back.
    """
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
    accepted = try_rescaling(rng, prior, theta, tr, work, steps, work.rows[1], ratio)
    return math.exp(-log_factor) if accepted else 1.0


@kernel
def move_along_ridges(
    rng: Stream, prior: Record, hyper: Record, f: Factors, tr: Transitions, work: Work
) -> None:
    """The overall scale, each step's own delta or shock, and each phase of the season."""
    n_steps, n_phases, one = f.delta.size, f.season.size, work.step_sums[0, :1]
    for _ in range(2):
        scales = f.delta if prior.per_step else f.scale
        multiply_delta(f, _trade(rng, prior, f.theta, tr, work, (0, 1), scales, prior.epsilon0))
    for t in range(n_steps if prior.per_step or prior.shocks else 0):
        one[0] = f.delta[t] / f.scale[0] if prior.shocks else f.delta[t]
        shape = hyper.calm if prior.shocks else prior.epsilon0
        f.delta[t] *= _trade(rng, prior, f.theta, tr, work, (t, n_steps), one, shape)
    for p in range(n_phases if n_phases > 1 and prior.even_phases else 0):
        one[0] = f.season[p]
        f.season[p] *= _trade(rng, prior, f.theta, tr, work, (p, n_phases), one, prior.season_shape)
