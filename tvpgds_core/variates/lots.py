"""Splitting 16 large counts at once, each in a lane of its own.

One count is split by a binomial for each factor, and each must wait for the one before. Sixteen
take hardly longer. The binomials are those of `discrete.binomial`.
"""

import numpy as np

from tvpgds_core.variates.expansion import LEAST_VARIANCE, expansions
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, Lanes, count, load, repeat, store, where
from tvpgds_core.variates.special import exp, log_one_minus, maximum, minimum
from tvpgds_core.variates.stream import Stream, take_normals, take_uniforms


@inlined
def _by_inversion(u: Lanes, n: Lanes, p: Lanes) -> Lanes:
    """A lane whose `u` is 0 takes no part."""
    found, k = repeat(0.0), 0.0
    if count(u > maximum(1.0 - n * p, 0.0)):
        mass, odds = exp(n * log_one_minus(p)), p / (1.0 - p)
        going = u > mass
        while count(going):
            found += where(going, 1.0, 0.0)
            u -= mass
            mass = where(going, mass * (odds * (n - k) * (1 / (k + 1))), 0.0)
            going, k = (u > mass) & (mass > 0.0), k + 1
    return found


@inlined
def binomials(rng: Stream, n: Lanes, p: Lanes) -> Lanes:
    """For chances of at most a half."""
    spread, tilt = p * (1.0 - p), 1.0 - 2.0 * p
    is_wide = n * spread >= LEAST_VARIANCE
    found = _by_inversion(where(is_wide, 0.0, load(rng.uniforms, take_uniforms(rng, LANES))), n, p)
    if count(is_wide):
        z, variance = load(rng.normals, take_normals(rng, LANES)), maximum(n * spread, 1.0)
        higher = tilt, 1.0 - 6.0 * spread, tilt * (1.0 - 12.0 * spread)
        found = where(is_wide, expansions(z, n * p, variance, *higher), found)
    return minimum(found, n)


@kernel
def split_lot(rng: Stream, counts: np.ndarray, shares: np.ndarray, n_factors: int) -> None:
    """Replace the weights `shares[0, factor, lane]` by a multinomial draw of `counts[lane]`.

    `shares[1]` is scratch.
    """
    later = repeat(0.0)
    for k in range(n_factors - 1, -1, -1):
        store(shares[1, k], 0, later)
        later += load(shares[0, k], 0)
    left = load(counts, 0)
    for k in range(n_factors - 1):
        own, later = load(shares[0, k], 0), load(shares[1, k], 0)
        rarer = binomials(rng, left, minimum(own, later) / maximum(own + later, 1e-300))
        taken = where(own > later, left - rarer, rarer)
        store(shares[0, k], 0, taken)
        left -= taken
    store(shares[0, n_factors - 1], 0, left)
