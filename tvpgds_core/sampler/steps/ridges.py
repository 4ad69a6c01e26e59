"""Metropolis moves along directions that leave every rate as it is.

Multiplying theta at some steps, and dividing their delta or seasonal multiplier, changes only the
prior. Gibbs steps crawl along such a ridge when counts are large.
"""

import math

import numpy as np

from tvpgds_core.sampler.state import Factors, Record, Transitions, Work
from tvpgds_core.sampler.steps.dynamics import gamma_log_density, log_densities, prior_shape
from tvpgds_core.sampler.steps.scale import multiply_delta
from tvpgds_core.variates.gamma import FLOOR
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.lanes import LANES, load, repeat, store, where
from tvpgds_core.variates.metropolis import accepts, random_step
from tvpgds_core.variates.rows import copy_scaled, row_sum
from tvpgds_core.variates.special import exp, in_use, total
from tvpgds_core.variates.stream import Stream

RIDGE_WIDTH = 1.5  # the middling step, in standard deviations of what the prior allows


@kernel
def measure_theta_prior(prior: Record, f: Factors, tr: Transitions, work: Work) -> None:
    """Bring `shapes` and `step_prior` up to date. The moves then keep `step_prior` so."""
    for t in range(f.delta.size):
        prior_shape(work.shapes[t], prior, f.theta, tr, t)
        work.step_prior[0, t] = gamma_log_density(f.theta[t], work.shapes[t], prior, t)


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
    log_factor = random_step(rng, RIDGE_WIDTH / math.sqrt(held * n_steps))
    for k in range(prior.n_factors):
        work.rows[1, k] = log_factor
    ratio = scaled_prior_ratio(shape, multipliers, -log_factor)
    accepted = try_rescaling(rng, prior, theta, tr, work, steps, work.rows[1], ratio)
    return math.exp(-log_factor) if accepted else 1.0


@kernel
def _first_matrix_density(n_factors: int, tr: Transitions, factor: float) -> float:
    """With its Dirichlet parameters times `factor`."""
    value = 0.0
    for k in range(n_factors):
        alpha, sums = tr.alpha[0, k], repeat(0.0)
        for start in range(0, n_factors, LANES):
            terms = log_densities(load(tr.pi[0, k], start), factor * load(alpha, start), 0.0, 0.0)
            sums += where(in_use(start, n_factors), terms, 0.0)
        value += total(sums) + math.lgamma(factor * row_sum(alpha))
    return value


@kernel
def _trade_with_weights(
    rng: Stream, prior: Record, hyper: Record, f: Factors, tr: Transitions, work: Work
) -> None:
    """Theta, nu and xi against delta and beta, where nu holds the first step and so all theta.

    Nu's prior, whose rate is beta, cancels against its Jacobian.
    """
    n_factors, one = prior.n_factors, work.step_sums[0, :1]
    held = n_factors * (f.delta.size + 2 * n_factors)
    log_factor = random_step(rng, RIDGE_WIDTH / math.sqrt(held))
    factor, least = math.exp(log_factor), hyper.xi
    for k in range(n_factors):
        work.rows[1, k], least = log_factor, min(least, tr.nu[k])
    if min(least, least * factor, hyper.beta, hyper.beta / factor) <= FLOOR:
        return
    ratio = scaled_prior_ratio(prior.epsilon0, f.delta if prior.per_step else f.scale, -log_factor)
    for value, step in ((hyper.xi, log_factor), (hyper.beta, -log_factor)):
        one[0] = value
        ratio += scaled_prior_ratio(prior.epsilon0, one, step)
    ratio += _first_matrix_density(n_factors, tr, factor**2)
    ratio -= _first_matrix_density(n_factors, tr, 1.0)
    copy_scaled(tr.nu, factor, tr.nu)
    if try_rescaling(rng, prior, f.theta, tr, work, (0, 1), work.rows[1], ratio):
        hyper.xi, hyper.beta = hyper.xi * factor, hyper.beta / factor
        multiply_delta(f, 1 / factor)
        for k in range(n_factors):
            copy_scaled(tr.alpha[0, k], factor**2, tr.alpha[0, k])
    else:
        copy_scaled(tr.nu, 1 / factor, tr.nu)


@kernel
def move_along_ridges(
    rng: Stream, prior: Record, hyper: Record, f: Factors, tr: Transitions, work: Work
) -> None:
    """The overall scale, and each phase of the season."""
    n_phases, one = f.season.size, work.step_sums[0, :1]
    if not prior.free_start:
        _trade_with_weights(rng, prior, hyper, f, tr, work)
    for _ in range(2 if prior.free_start else 1):
        scales = f.delta if prior.per_step else f.scale
        multiply_delta(f, _trade(rng, prior, f.theta, tr, work, (0, 1), scales, prior.epsilon0))
    for p in range(n_phases if n_phases > 1 and prior.even_phases else 0):
        one[0] = f.season[p]
        f.season[p] *= _trade(rng, prior, f.theta, tr, work, (p, n_phases), one, prior.season_shape)
