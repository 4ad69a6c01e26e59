"""Poisson, binomial and confluent hypergeometric draws.

Counts are whole numbers held in doubles, which are exact up to 2^53.
"""

import math

import numpy as np

from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.stream import Stream, uniform


@kernel
def _log_factorial_ratio(a: float, b: float) -> float:
    """ln(a! / b!), without the cancellation of two huge log-gammas."""
    if min(a, b) < 1e3:
        return math.lgamma(a + 1) - math.lgamma(b + 1)
    return (a + 0.5) * math.log1p((a - b) / b) + (a - b) * (math.log(b) - 1) + (1 / a - 1 / b) / 12


@kernel
def _poisson_log_mass(k: float, mean: float) -> float:
    if mean < 1e6:
        return k * math.log(mean) - mean - math.lgamma(k + 1)
    at_mean = -0.5 * math.log(2 * math.pi * mean) - 1 / (12 * mean)
    return at_mean + (k - mean) * math.log(mean) - _log_factorial_ratio(k, mean)


@kernel
def poisson(rng: Stream, mean: float) -> float:
    """By inversion for a small mean, else by Hormann's transformed rejection (PTRS)."""
    if mean < 12:
        u, k = uniform(rng), 0.0
        if u < 1 - mean:
            return k
        mass = math.exp(-mean)
        while u > mass > 0:
            u -= mass
            k += 1
            mass *= mean / k
        return k
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        if k >= 0:
            hat = math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b))
            if hat <= _poisson_log_mass(k, mean):
                return k


@kernel
def _binomial_to_half(rng: Stream, n: float, p: float) -> float:
    """By inversion for a small mean, else by Hormann's transformed rejection (BTRS)."""
    odds = p / (1 - p)
    if n * p < 12:
        u, k = uniform(rng), 0.0
        if u < 1 - n * p:
            return k
        mass = math.exp(n * math.log1p(-p))
        while u > mass > 0 and k < n:
            u -= mass
            mass *= odds * (n - k) / (k + 1)
            k += 1
        return k
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + n * p + 0.5)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        if 0 <= k <= n:
            mode = np.floor((n + 1) * p)
            hat = math.log(v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b))
            ways = _log_factorial_ratio(mode, k) + _log_factorial_ratio(n - mode, n - k)
            if hat <= ways + (k - mode) * math.log(odds):
                return k


@kernel
def binomial(rng: Stream, n: float, p: float) -> float:
    return _binomial_to_half(rng, n, p) if p <= 0.5 else n - _binomial_to_half(rng, n, 1 - p)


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
