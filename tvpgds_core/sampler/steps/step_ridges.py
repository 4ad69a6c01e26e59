"""Metropolis moves that trade each step's theta against its own delta or shock.

These are ridges like those of `ridges`, but there is one for every step. Given the steps between,
every second step is independent of the others. So all their moves are weighed in one loop and made
in another, and the processor works on several at once.
"""

import math

from tvpgds_core.sampler.state import Factors, Record, Work
from tvpgds_core.sampler.steps.dynamics import gamma_log_density
from tvpgds_core.sampler.steps.ridges import RIDGE_WIDTH
from tvpgds_core.variates.gamma import FLOOR
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, count, load, repeat, store, where
from tvpgds_core.variates.metropolis import accepts, random_step
from tvpgds_core.variates.rows import copy_scaled, row_sum
from tvpgds_core.variates.special import total
from tvpgds_core.variates.stream import Stream

# Clumps in a step, for each unit of the prior that holds its theta. Under this, the Gibbs steps of
# a cycle go further along the ridge than the move would.
_NEEDED_FROM = 2.0


@inlined
def _weigh(rng: Stream, prior: Record, hyper: Record, f: Factors, work: Work, t: int) -> float:
    """Gives the factor on theta[t], which is 1 if it is rejected.

    Floored values stay as they are, and no other may join them. The next step's shapes grow by the
    same factor, since the floored values add next to nothing to them.
    """
    held = prior.n_factors + prior.tau0 * row_sum(f.theta[t - 1 if t else 1])
    if f.delta[t] * row_sum(f.theta[t]) < _NEEDED_FROM * held:  # the move keeps this product
        return 1.0
    log_factor = random_step(rng, RIDGE_WIDTH / math.sqrt(held))
    factor, shapes, values, n_free, n_lost = math.exp(log_factor), repeat(0.0), repeat(0.0), 0, 0
    for start in range(0, prior.n_factors, LANES):
        theta = load(f.theta[t], start)
        shapes += where(theta > FLOOR, load(work.shapes[t], start), 0.0)
        values += theta
        n_free += count(theta > FLOOR)
        n_lost += count((theta > FLOOR) & (factor * theta <= FLOOR))
    rate = prior.first_rate if t == 0 and prior.free_start else prior.tau0
    ratio = total(log_factor * shapes - rate * (factor - 1) * values)  # with the Jacobian
    now, proposed = work.step_prior[0], work.step_prior[1]
    proposed[t] = now[t] + ratio - n_free * log_factor
    if t + 1 < f.delta.size:
        copy_scaled(work.rows[0], factor, work.shapes[t + 1])
        proposed[t + 1] = gamma_log_density(f.theta[t + 1], work.rows[0], prior, t + 1)
        ratio += proposed[t + 1] - now[t + 1]
    shape, unit = (hyper.calm, f.scale[0]) if prior.shocks else (prior.epsilon0, 1.0)
    ratio -= shape * (log_factor + (1 / factor - 1) * f.delta[t] / unit)
    return factor if accepts(rng, ratio) & (n_lost == 0) else 1.0


@kernel
def trade_steps(rng: Stream, prior: Record, hyper: Record, f: Factors, work: Work) -> None:
    """`shapes` and `step_prior` must be up to date."""
    n_steps = f.delta.size
    for first in range(2):
        for t in range(first, n_steps, 2):
            work.step_sums[0, t] = _weigh(rng, prior, hyper, f, work, t)
        for t in range(first, n_steps, 2):
            factor = work.step_sums[0, t]
            f.delta[t] /= factor
            for start in range(0, prior.n_factors, LANES):
                theta = load(f.theta[t], start)
                store(f.theta[t], start, where(theta > FLOOR, factor * theta, theta))
            for touched in range(t, min(t + 2, n_steps)):
                work.step_prior[0, touched] = work.step_prior[int(factor != 1), touched]
            if t + 1 < n_steps:
                copy_scaled(work.shapes[t + 1], factor, work.shapes[t + 1])
