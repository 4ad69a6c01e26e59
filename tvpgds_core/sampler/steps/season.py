"""The seasonal multipliers: one for each phase, and one for each phase and series."""

import math

import numpy as np

from tvpgds_core.sampler.state import Data, Factors, Record, Work
from tvpgds_core.sampler.steps.exposure import measure_mass
from tvpgds_core.sampler.steps.scale import recentre
from tvpgds_core.variates.gamma import floored, gamma, gammas
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.lanes import LANES, load, repeat, store, where
from tvpgds_core.variates.metropolis import accepts, random_step
from tvpgds_core.variates.rows import clear, dot, row_sum
from tvpgds_core.variates.special import in_use, lgamma, log, total
from tvpgds_core.variates.stream import Stream


@kernel
def _kappa_log_density(prior: Record, kappa: float, f: Factors, work: Work) -> float:
    """Of ln kappa, with the pattern integrated out: the clumps are then negative binomial."""
    n_series, sums = f.phi.shape[0], repeat(0.0)
    constant = kappa * math.log(kappa) - math.lgamma(kappa)
    for p in range(f.season.size):
        for start in range(0, n_series, LANES):
            shape = kappa + load(work.by_phase[p], start)
            rate = kappa + f.season[p] * load(work.mass[p], start)
            sums += where(
                in_use(start, n_series), lgamma(shape) - shape * log(rate) + constant, 0.0
            )
    return total(sums) - 0.5 * ((math.log(kappa) - prior.log_kappa_mean) / prior.log_kappa_sd) ** 2


@kernel
def _recentre_phases(
    rng: Stream, prior: Record, hyper: Record, data: Data, f: Factors, rows: np.ndarray
) -> None:
    """Trade each phase's multiplier against the shocks of its steps."""
    clear(rows)
    for t in range(f.delta.size):
        rows[data.phase[t], 0] += 1
        rows[data.phase[t], 1] += f.delta[t] / f.scale[0]
    for p in range(f.season.size):
        if rows[p, 0] > 0:
            now = f.season[p]
            rows[p, 2] = recentre(rng, hyper.calm, rows[p, 0], rows[p, 1], now, prior.season_shape)
            f.season[p] *= rows[p, 2]
    for t in range(f.delta.size):
        f.delta[t] /= rows[data.phase[t], 2]


@kernel
def draw_season(
    rng: Stream, prior: Record, hyper: Record, data: Data, f: Factors, work: Work
) -> None:
    """pattern ~ Gam(kappa + clumps, kappa + season mass); season likewise, given the pattern."""
    n_series = f.phi.shape[0]
    measure_mass(data, f, work)
    kappa = hyper.kappa * math.exp(random_step(rng, 4 / math.sqrt(f.season.size * n_series)))
    now = _kappa_log_density(prior, hyper.kappa, f, work)
    if accepts(rng, _kappa_log_density(prior, kappa, f, work) - now):
        hyper.kappa = kappa
    for p in range(f.season.size):
        pattern, clumps, mass = f.pattern[p], work.by_phase[p], work.mass[p]
        for start in range(0, n_series, LANES):
            store(pattern, start, hyper.kappa + load(clumps, start))
            rate = hyper.kappa + f.season[p] * load(mass, start)
            store(pattern, start, floored(gammas(rng, pattern, start) / rate, start, n_series))
        shape = prior.season_shape
        f.season[p] = gamma(rng, shape + row_sum(clumps), shape + dot(pattern, mass))
    if prior.shocks:
        _recentre_phases(rng, prior, hyper, data, f, work.phase_rows)
