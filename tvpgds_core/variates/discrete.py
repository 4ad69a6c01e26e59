"""Poisson, binomial and confluent hypergeometric draws.

Counts are whole numbers held in doubles, which are exact up to 2^53.
"""

import math

import numpy as np

from tvpgds_core.variates.expansion import LEAST_VARIANCE, expansion
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import Lanes, count, repeat, where
from tvpgds_core.variates.special import exp, log_one_minus, maximum
from tvpgds_core.variates.stream import Stream, normal, uniform


@kernel
def poisson(rng: Stream, mean: float) -> float:
    """By inversion for a small mean, else by the expansion."""
    if mean >= LEAST_VARIANCE:
        return expansion(normal(rng), mean, mean, 1.0, 1.0, 1.0)
    u, k = uniform(rng), 0.0
    if u < 1 - mean:
        return k
    mass = math.exp(-mean)
    while u > mass > 0:
        u -= mass
        k += 1
        mass *= mean / k
    return k


@kernel
def _binomial_by_inversion(rng: Stream, n: float, p: float) -> float:
    """Counts the rarer outcome."""
    rare = min(p, 1 - p)
    u, k = uniform(rng), 0.0
    if u >= 1 - n * rare:
        mass, odds = math.exp(n * math.log1p(-rare)), rare / (1 - rare)
        while u > mass > 0 and k < n:
            u -= mass
            mass *= odds * (n - k) / (k + 1)
            k += 1
    return k if p <= 0.5 else n - k


@inlined
def binomials_by_inversion(u: Lanes, n: Lanes, p: Lanes) -> Lanes:
    """For p up to a half. A lane whose `u` is 0 takes no part."""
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
def binomial(rng: Stream, n: float, p: float) -> float:
    """By inversion for a small variance, else by the expansion."""
    spread, tilt = p * (1 - p), 1 - 2 * p
    if n * spread >= LEAST_VARIANCE:
        higher = tilt, 1 - 6 * spread, tilt * (1 - 12 * spread)
        return min(expansion(normal(rng), n * p, n * spread, *higher), n)
    return _binomial_by_inversion(rng, n, p)


@kernel
def confluent(rng: Stream, h: float, base: float, rate: float) -> float:
    """g with mass proportional to Pois(g; rate) Gamma(g + base + h) / Gamma(g + base).

    At base 0 this is the shifted confluent hypergeometric (SCH) law. Above 0 it replaces the
    Bessel draw, with alpha integrated out. The mass is log-concave, so it is summed outward from
    the mode until the terms vanish, then inverted from the low end.
    """
    if h == 0:
        return poisson(rng, rate)
    lowest = 1.0 if base == 0 else 0.0
    slope = rate - base - 1
    root = 0.5 * (slope + math.sqrt(slope * slope + 4 * (rate * (base + h) - base)))
    mode = max(np.floor(root) + 1, lowest) if root >= 0 else lowest
    mass, g, term = 1.0, mode, 1.0
    while term > 1e-17 * mass:
        term *= rate * (g + base + h) / ((g + 1) * (g + base))
        mass += term
        g += 1
    g, term = mode, 1.0
    while g > lowest and term > 1e-17 * mass:
        g -= 1
        term *= (g + 1) * (g + base) / (rate * (g + base + h))
        mass += term
    u = uniform(rng) * mass
    while u > term > 0:
        u -= term
        term *= rate * (g + base + h) / ((g + 1) * (g + base))
        g += 1
    return g
