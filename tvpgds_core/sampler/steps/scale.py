"""delta: one for each step, one for all, or one for all times a passing shock at each step."""

import math

import numpy as np

from tvpgds_core.sampler.state import Factors, Record, Work
from tvpgds_core.variates.gamma import FLOOR, gamma
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.metropolis import accepts, random_step
from tvpgds_core.variates.rows import dot, row_sum
from tvpgds_core.variates.stream import Stream


@kernel
def multiply_delta(f: Factors, factor: float) -> None:
    """At every step, with the shocks as they are."""
    f.scale[0] = max(f.scale[0] * factor, FLOOR)
    for t in range(f.delta.size):
        f.delta[t] = max(f.delta[t] * factor, FLOOR)


@kernel
def _calm_log_density(prior: Record, calm: float, scale: float, steps: np.ndarray) -> float:
    """Of ln calm, with the shocks integrated out: a step's clumps are then negative binomial."""
    value = -0.5 * ((math.log(calm) - prior.log_calm_mean) / prior.log_calm_sd) ** 2
    constant = calm * math.log(calm) - math.lgamma(calm)
    for t in range(steps.shape[1]):
        shape = calm + steps[0, t]
        value += constant + math.lgamma(shape) - shape * math.log(calm + scale * steps[1, t])
    return value


@kernel
def recentre(rng: Stream, calm: float, n: float, shocks: float, now: float, shape: float) -> float:
    """A factor on the multiplier `now`, by which the caller divides the `n` shocks that it scales.

    Large counts pin those products, so Gibbs steps alone would leave the shocks off to one side.
    The proposal is exact but for the multiplier's prior, Gam(shape, shape). `shocks` is their sum.
    """
    factor = calm * shocks / gamma(rng, calm * n, 1.0)
    ratio = shape * (math.log(factor) - now * (factor - 1))
    return factor if now * factor > FLOOR and accepts(rng, ratio) else 1.0


@kernel
def draw_delta(rng: Stream, prior: Record, hyper: Record, f: Factors, work: Work) -> None:
    """Each is Gam(its prior's shape + clumps, its prior's rate + exposure.theta)."""
    n_steps, clumps, due = f.delta.size, work.step_sums[0], work.step_sums[1]
    for t in range(n_steps):
        clumps[t] = row_sum(work.by_step[t])
        due[t] = max(dot(work.exposure[t], f.theta[t]), 0.0)
    if prior.per_step:
        for t in range(n_steps):
            f.delta[t] = gamma(rng, prior.epsilon0 + clumps[t], prior.epsilon0 + due[t])
        return
    if prior.shocks:
        calm = hyper.calm * math.exp(random_step(rng, 0.5 + 4 / math.sqrt(n_steps)))
        now = _calm_log_density(prior, hyper.calm, f.scale[0], work.step_sums)
        if accepts(rng, _calm_log_density(prior, calm, f.scale[0], work.step_sums) - now):
            hyper.calm = calm
    shape, rate, shocks = prior.epsilon0, prior.epsilon0, 0.0
    for t in range(n_steps):
        f.delta[t] = 1.0
        if prior.shocks:
            f.delta[t] = gamma(rng, hyper.calm + clumps[t], hyper.calm + f.scale[0] * due[t])
        shocks += f.delta[t]
        shape += clumps[t]
        rate += f.delta[t] * due[t]
    f.scale[0] = 1.0
    multiply_delta(f, gamma(rng, shape, rate))
    if prior.shocks:
        f.scale[0] *= recentre(rng, hyper.calm, n_steps, shocks, f.scale[0], prior.epsilon0)
