"""The Chinese restaurant table distribution.

CRT(n, a) counts the customers i = 0 .. n-1 who open a table, each with chance a / (a + i).
"""

import math

import numpy as np

from tvpgds_core.variates.discrete import binomial
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, count, lane_numbers, load, narrow
from tvpgds_core.variates.stream import (
    LONGEST_RUN,
    Stream,
    exponential,
    normal,
    take_singles,
    uniform,
)

# From this variance on, the distribution function of the expansion is within 1e-7 of the true
# one, which is the resolution of the single-precision uniforms used for small counts.
EXPANSION_VARIANCE = 2500.0
_SHORTEST_BLOCK = 700  # below this length, asking each customer is quicker


@inlined
def _one_by_one(rng: Stream, start: float, n: int, a: float) -> float:
    """Tables opened by up to `LONGEST_RUN` customers from `start` on, asked 16 at a time."""
    first, weight = take_singles(rng, n), np.float32(a)
    place = narrow(lane_numbers())
    seated, tables = np.float32(a + start), 0
    for offset in range(0, n, LANES):
        opens = load(rng.singles, first + offset) * (place + seated) < weight
        tables += count(opens & (place < n))
        place += LANES
    return float(tables)


@kernel
def _block(rng: Stream, start: float, end: float, a: float) -> float:
    """Tables opened by customers `start` to `end` - 1.

    Each opens one by either of two independent routes: the block's lowest chance, or a small
    extra chance. The rare extras are found by skipping ahead, and the rest is one binomial.
    """
    last = end - 1
    extras, i = 0.0, start
    while i < last:
        bound = a * (last - i) / ((a + i) * last)
        if bound <= 0:
            break
        i += np.floor(exponential(rng) / -math.log1p(-bound))
        if i < last and uniform(rng) * bound < a * (last - i) / ((a + i) * last):
            extras += 1
        i += 1
    return extras + binomial(rng, end - start - extras, a / (a + last))


@kernel
def expansion(n: float, a: float, z: float) -> float:
    """Cornish-Fisher value of CRT(n, a) at the normal deviate z; -1 if the variance is small."""
    low, high = a / (a - 0.5), a / (a + n - 0.5)
    gap = low * n / (a + n - 0.5)
    # Sums of the chances' first four powers, as integrals.
    s1 = a * math.log1p(n / (a - 0.5))
    s2 = a * gap
    s3 = a * gap * (low + high) / 2
    s4 = a * gap * (low * low + low * high + high * high) / 3
    if s1 - s2 < EXPANSION_VARIANCE:
        return -1.0
    mean = s1 - (low * low - high * high) / (24 * a)
    variance = s1 - s2 - 1 / 12  # rounding to a whole number adds the twelfth back
    skew = (s1 - 3 * s2 + 2 * s3) / variance**1.5
    kurtosis = (s1 - 7 * s2 + 12 * s3 - 6 * s4) / variance**2
    z += skew * (z * z - 1) / 6 + z * (kurtosis * (z * z - 3) / 24 - skew**2 * (2 * z * z - 5) / 36)
    return mean + z * math.sqrt(variance)


@kernel
def _many_customers(rng: Stream, n: float, a: float) -> float:
    """In about sqrt(a) ln(1 + n/a) blocks, or at once where the variance is huge."""
    if min(n, 30 * a) > EXPANSION_VARIANCE:
        tables = expansion(n, a, normal(rng))
        if tables >= 0:
            return np.floor(tables + 0.5)
    tables = start = 1.0
    while start < n:
        length = np.ceil(1.5 * (a + start) / math.sqrt(a))
        if length < _SHORTEST_BLOCK:
            end = min(n, start + LONGEST_RUN)
            tables += _one_by_one(rng, start, int(end - start), a)
        else:
            end = min(n, start + length)
            tables += _block(rng, start, end, a)
        start = end
    return tables


@inlined
def crt(rng: Stream, n: float, a: float) -> float:
    if n <= 1:
        return n
    if n <= LONGEST_RUN:
        return 1 + _one_by_one(rng, 1.0, int(n) - 1, min(a, 1e30))
    return _many_customers(rng, n, max(a, 1e-100))
