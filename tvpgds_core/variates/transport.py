"""Giving a gamma variable another shape, with its luck kept.

A Gamma(a) variable g is G exp(-E / a), where G is Gamma(a + 1) and E is exponential. Given g, G is
g plus another exponential. E is kept as it is, and ln G stays as many standard deviations from
its mode. That is nearly the map between the two quantile functions, at any shape, and the same map
leads back. So a Metropolis move can take hundreds of variables along at little cost to its ratio.
"""

from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, Lanes, load, sqrt, where
from tvpgds_core.variates.special import exp, lgamma, log, maximum, minimum
from tvpgds_core.variates.stream import Stream, take_exponentials

_FARTHEST = 100.0  # in logs: no move goes there, as the density is exp(-e^100), and exp is finite


@inlined
def _log_density(away: Lanes, shape: Lanes, log_shape: Lanes) -> Lanes:
    """Of sqrt(shape) times `away`, which is ln(G / shape)."""
    return (shape - 0.5) * log_shape - lgamma(shape) + shape * (away - exp(away))


@kernel
def reshaped(
    rng: Stream, logs: Lanes, is_floored: Lanes, old: Lanes, new: Lanes
) -> tuple[Lanes, Lanes]:
    """The logs under the new shapes, and each lane's log ratio of densities with the Jacobian.

    A floored variable is known only to lie below its value, so its true place is drawn first.
    """
    at = take_exponentials(rng, 2 * LANES)
    log_whole = log(exp(logs) + load(rng.exponentials, at))
    fall = old * (log_whole - logs) + where(is_floored, load(rng.exponentials, at + LANES), 0.0)
    before, after = old + 1.0, new + 1.0
    log_before, log_after = log(before), log(after)
    away = log_whole - log_before
    new_away = minimum(away * sqrt(before / after), _FARTHEST)
    ratio = _log_density(new_away, after, log_after) - _log_density(away, before, log_before)
    return log_after + new_away - fall / maximum(new, 1e-100), ratio
