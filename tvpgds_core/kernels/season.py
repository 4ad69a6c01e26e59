"""The seasonal multipliers: one for each phase, and one for each phase and series."""

import math

from tvpgds_core.kernels.exposure import measure_mass
from tvpgds_core.kernels.gamma import gamma
from tvpgds_core.kernels.jit import kernel
from tvpgds_core.kernels.metropolis import accepts, random_step
from tvpgds_core.kernels.state import Data, Factors, Record, Work
from tvpgds_core.kernels.stream import Stream


@kernel
def _kappa_log_density(prior: Record, kappa: float, f: Factors, work: Work) -> float:
    """Of ln kappa, with the pattern integrated out: the clumps are then negative binomial."""
    density = -0.5 * ((math.log(kappa) - prior.log_kappa_mean) / prior.log_kappa_sd) ** 2
    at_zero = math.lgamma(kappa)
    for p in range(f.season.size):
        for v in range(f.phi.shape[0]):
            n = work.by_phase[p, v]
            density -= (kappa + n) * math.log1p(f.season[p] * work.mass[p, v] / kappa)
            if n > 0:
                density += math.lgamma(kappa + n) - at_zero - n * math.log(kappa)
    return density


@kernel
def draw_season(
    rng: Stream, prior: Record, hyper: Record, data: Data, f: Factors, work: Work, kappa_too: bool
) -> None:
    """pattern ~ Gam(kappa + clumps, kappa + season mass); season likewise, given the pattern."""
    measure_mass(data, f, work)
    if kappa_too:
        kappa = hyper.kappa * math.exp(random_step(rng, 3 / math.sqrt(f.pattern.size)))
        now = _kappa_log_density(prior, hyper.kappa, f, work)
        if accepts(rng, _kappa_log_density(prior, kappa, f, work) - now):
            hyper.kappa = kappa
    for p in range(f.season.size):
        shape = rate = prior.season_shape
        for v in range(f.phi.shape[0]):
            n, mass = work.by_phase[p, v], work.mass[p, v]
            f.pattern[p, v] = gamma(rng, hyper.kappa + n, hyper.kappa + f.season[p] * mass)
            shape += n
            rate += f.pattern[p, v] * mass
        f.season[p] = gamma(rng, shape, rate)
