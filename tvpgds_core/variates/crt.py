"""The Chinese restaurant table distribution.

CRT(n, a) counts the customers i = 0 .. n-1 who open a table, each with chance a / (a + i).
A few customers are asked one by one. Many are summed up by their cumulants, at a cost that does
not depend on n, and within the expansion's tolerance of the distribution function.
"""

import math

import numpy as np

from tvpgds_core.variates.discrete import binomial
from tvpgds_core.variates.expansion import LEAST_VARIANCE, expansion
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, count, lane_numbers, load, narrow
from tvpgds_core.variates.stream import Stream, normal, take_singles

# Up to here asking is as quick. Beyond, a variance too small for the expansion means that one
# outcome is rare for every customer, and a binomial is then within the same tolerance.
MOST_ASKED = 128
# Under this a, the first chances fall too steeply for an integral or a binomial to stand in for
# them. The head, which is the first customer and two lots of lanes, is then asked.
STEEP_BELOW = 8.0
HEAD = 1 + 2 * LANES
# From this a / n on, n less the sum of the chances cancels badly, and three terms in n / a do.
_SERIES_FROM = 1e4


@inlined
def _one_by_one(rng: Stream, n: int, a: float) -> float:
    """Tables opened by the first `n` customers. All but the very first are asked, 16 at a time."""
    asked = n - 1
    first, weight = take_singles(rng, asked), np.float32(a)
    place = narrow(lane_numbers())
    seated, tables = np.float32(a + 1), 1
    for offset in range(0, asked, LANES):
        opens = load(rng.singles, first + offset) * (place + seated) < weight
        tables += count(opens & (place < asked))
        place += LANES
    return float(tables)


@inlined
def _power_sums(start: float, n: float, a: float) -> tuple[float, float, float, float, float]:
    """Of the chances of customers `start` to n - 1: integrals, with Euler and Maclaurin's term."""
    ratio = (n - start) / (a + start - 0.5)
    first, last = a / (a + start - 0.5), a / (a + n - 0.5)
    # gap[j] is first^j - last^j, built up without a subtraction.
    gap1 = last * ratio
    gap2 = gap1 * (first + last)
    gap3 = gap2 * first + gap1 * last**2
    gap4 = gap3 * first + gap1 * last**3
    gap5 = gap4 * first + gap1 * last**4
    gap6 = gap5 * first + gap1 * last**5
    bend = 1 / (24 * a)
    return (
        a * math.log1p(ratio) - bend * gap2,
        a * gap1 - 2 * bend * gap3,
        a * gap2 / 2 - 3 * bend * gap4,
        a * gap3 * (1 / 3) - 4 * bend * gap5,
        a * gap4 / 4 - 5 * bend * gap6,
    )


@kernel
def _rare_events(rng: Stream, chances: float, squares: float) -> float:
    """From the sum of their chances and of the squares: a binomial of that mean and variance.

    Its number of trials need not be whole, as it lies far beyond any count that is drawn.
    """
    p = squares / chances
    return np.floor(binomial(rng, chances / p, p))


@kernel
def _many_customers(rng: Stream, n: float, a: float) -> float:
    if a > _SERIES_FROM * n:
        # The sums of (i / a)^j; customer i joins a table with chance (i / a) / (1 + i / a).
        pairs = n * (n - 1) / (2 * a)
        squares, cubes = pairs * (2 * n - 1) / (3 * a), pairs * pairs / a
        return n - _rare_events(rng, pairs - squares + cubes, squares - 2 * cubes)
    steep = a < STEEP_BELOW
    start, tables = (HEAD, _one_by_one(rng, HEAD, a)) if steep else (0, 0.0)
    s1, s2, s3, s4, s5 = _power_sums(start, n, a)
    variance = s1 - s2
    if variance >= LEAST_VARIANCE:
        inverse = 1 / variance
        r3 = (s1 - 3 * s2 + 2 * s3) * inverse
        r4 = (s1 - 7 * s2 + 12 * s3 - 6 * s4) * inverse
        r5 = (s1 - 15 * s2 + 50 * s3 - 60 * s4 + 24 * s5) * inverse
        return min(max(tables + expansion(normal(rng), s1, variance, r3, r4, r5), 1.0), n)
    if steep:
        return tables + _rare_events(rng, s1, s2)
    return n - _rare_events(rng, n - s1, n - s1 - variance)


@inlined
def crt(rng: Stream, n: float, a: float) -> float:
    if n <= 1:
        return n
    if n <= MOST_ASKED:
        return _one_by_one(rng, int(n), min(a, 1e30))
    return _many_customers(rng, n, min(max(a, 1e-100), 1e100))
