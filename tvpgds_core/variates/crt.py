"""The Chinese restaurant table distribution.

CRT(n, a) counts the customers i = 0 .. n-1 who open a table, each with chance a / (a + i).
A few customers are asked one by one. Many are summed up by their cumulants, at a cost that does
not depend on n, and within the expansion's tolerance of the distribution function.
"""

import math
from typing import Any

import numpy as np

from tvpgds_core.variates.discrete import binomial, binomials_by_inversion
from tvpgds_core.variates.expansion import LEAST_VARIANCE, expansion, expansions
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import (
    LANES,
    Lanes,
    count,
    lane,
    lane_numbers,
    load,
    lowest_bit,
    mask_bits,
    narrow,
    repeat,
    where,
    widen,
)
from tvpgds_core.variates.special import log, maximum, minimum
from tvpgds_core.variates.stream import Stream, normal, take_normals, take_singles, take_uniforms

# Up to here asking is as quick. Beyond, a variance too small for the expansion means that one
# outcome is rare for every customer, and a binomial is then within the same tolerance.
MOST_ASKED = 128
# Under this a, the first chances fall too steeply for an integral or a binomial to stand in for
# them. The head, which is the first customer and two lots of lanes, is then asked.
STEEP_BELOW = 8.0
HEAD = 1 + 2 * LANES
# From this a / n on, n less the sum of the chances cancels badly, and three terms in n / a do.
_SERIES_FROM = 1e4
_FEWEST_LANES = 3  # summed up together, they cost as much as about this many alone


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
def _power_sums(start: Any, n: Any, a: Any, ratio: Any, growth: Any) -> tuple[Any, ...]:
    """Of the chances of customers `start` to n - 1: integrals, with Euler and Maclaurin's term.

    For numbers or for lanes. `ratio` is (n - start) / (a + start - 1/2), and `growth` ln(1 + it).
    """
    first, last = a / (a + (start - 0.5)), a / (a + n - 0.5)
    # gap[j] is first^j - last^j, built up without a subtraction.
    gap1, square = last * ratio, last * last
    gap2 = gap1 * (first + last)
    gap3 = gap2 * first + gap1 * square
    gap4 = gap3 * first + gap1 * square * last
    gap5 = gap4 * first + gap1 * (square * square)
    gap6 = gap5 * first + gap1 * (square * square) * last
    bend = 1 / (24 * a)
    return (
        a * growth - bend * gap2,
        a * gap1 - 2 * bend * gap3,
        a * gap2 * 0.5 - 3 * bend * gap4,
        a * gap3 * (1 / 3) - 4 * bend * gap5,
        a * gap4 * 0.25 - 5 * bend * gap6,
    )


@inlined
def _ratios(sums: tuple[Any, ...], variance: Any) -> tuple[Any, Any, Any]:
    """The third to fifth cumulants over the variance."""
    (s1, s2, s3, s4, s5), inverse = sums, 1 / variance
    return (
        (s1 - 3 * s2 + 2 * s3) * inverse,
        (s1 - 7 * s2 + 12 * s3 - 6 * s4) * inverse,
        (s1 - 15 * s2 + 50 * s3 - 60 * s4 + 24 * s5) * inverse,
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
    ratio = (n - start) / (a + start - 0.5)
    sums = _power_sums(start, n, a, ratio, math.log1p(ratio))
    s1, s2, variance = sums[0], sums[1], sums[0] - sums[1]
    if variance >= LEAST_VARIANCE:
        tables += expansion(normal(rng), s1, variance, *_ratios(sums, variance))
        return min(max(tables, 1.0), n)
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


@inlined
def _asked_in_lanes(rng: Stream, n: Lanes, a: Lanes) -> Lanes:
    """Single precision; four customers of every lane at a time."""
    tables, seated = minimum(n, 1.0), repeat(np.float32(1))
    while count(n > seated):
        at = take_singles(rng, 4 * LANES)
        for j in range(4):
            opens = load(rng.singles, at + j * LANES) * (a + seated) < a
            tables, seated = where(opens & (n > seated), tables + 1.0, tables), seated + 1.0
    return tables


@inlined
def crts(rng: Stream, n: Lanes, a: Lanes) -> Lanes:
    """`crt` in every lane. All wait for the largest that is asked, so only the head is."""
    is_many, is_steep = n > HEAD, a < STEEP_BELOW
    is_summed = is_many & (a <= _SERIES_FROM * n)
    together = count(is_summed) >= _FEWEST_LANES
    start = where(is_steep, HEAD * together, repeat(0.0))
    asked = narrow(where(is_many, start, n))
    tables = widen(_asked_in_lanes(rng, asked, narrow(minimum(a, 1e30))))
    waiting = mask_bits(is_many)
    if together:
        shape = where(is_summed, maximum(a, 1e-30), STEEP_BELOW)
        beyond = where(is_summed, n, 2.0 * HEAD)
        ratio = (beyond - start) / (shape + start - 0.5)
        sums = _power_sums(start, beyond, shape, ratio, log(1.0 + ratio))
        variance = sums[0] - sums[1]
        is_smooth = is_summed & (variance >= LEAST_VARIANCE)
        is_rare = is_many & is_steep & (variance < LEAST_VARIANCE)
        if count(is_smooth):
            z, variance = load(rng.normals, take_normals(rng, LANES)), maximum(variance, 1.0)
            drawn = expansions(z, sums[0], variance, *_ratios(sums, variance))
            tables = where(is_smooth, maximum(tables + drawn, 1.0), tables)
        if count(is_rare):
            u, p = load(rng.uniforms, take_uniforms(rng, LANES)), sums[1] / sums[0]
            tables += binomials_by_inversion(where(is_rare, u, 0.0), sums[0] / p, p)
        tables, waiting = minimum(tables, n), waiting ^ mask_bits(is_smooth | is_rare)
    while waiting:
        k = lowest_bit(waiting)
        waiting &= waiting - 1
        tables = where(lane_numbers() == k, crt(rng, lane(n, k), lane(a, k)), tables)
    return tables
