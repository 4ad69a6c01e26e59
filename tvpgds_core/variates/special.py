"""Elementary functions on lanes of doubles, good to a few units in the last place."""

import math

import numpy as np

from tvpgds_core.variates.jit import inlined
from tvpgds_core.variates.lanes import (
    Lanes,
    bits_of,
    double_from_bits,
    lane_numbers,
    repeat,
    sum_of_lanes,
    where,
)

# Series coefficients, highest power first.
_ATANH = tuple(2 / n for n in range(19, 0, -2))
_EXP = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(11, -1, -1))
_STIRLING = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)

_LN2 = math.log(2)
_LN2_HEAD = float(np.float32(_LN2))
_LN2_TAIL = -1.904654299957768e-09
_ONE = int(np.float64(1).view(np.int64))
_SQRT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_52 = int(np.float64(2**52).view(np.int64))  # its low bits hold a whole number as it is
_MANTISSA = 2**52 - 1


@inlined
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Odd and even powers are summed apart, which halves the wait. It needs as many of each."""
    square, odd, even = x * x, repeat(coefficients[0]), repeat(coefficients[1])
    for i in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[i], even * square + coefficients[i + 1]
    return odd * x + even


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inlined
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inlined
def total(values: Lanes) -> float:
    return sum_of_lanes(values)


@inlined
def in_use(start: int, n: int) -> Lanes:
    """The mask of those lanes, from `start` on, that lie within a row of true length `n`."""
    return lane_numbers() < n - start


@inlined
def log(x: Lanes) -> Lanes:
    """ln x for normal positive x, from x = 2^e m with m between 0.71 and 1.41."""
    bits = bits_of(x) + (_ONE - _SQRT_HALF)
    exponent = double_from_bits((bits >> 52) | _TWO_52) - (2.0**52 + 1023)
    mantissa = double_from_bits((bits & _MANTISSA) + _SQRT_HALF)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LN2 + s * _polynomial(s * s, _ATANH)


@inlined
def log_one_minus(p: Lanes) -> Lanes:
    """ln(1 - p), however small p is. It is good to ten digits at a half, and no further."""
    s = p / (p - 2.0)
    return s * _polynomial(s * s, _ATANH)


@inlined
def exp(x: Lanes) -> Lanes:
    """e^x for x below 700; anything under -700 counts as -700."""
    x = maximum(x, -700.0)
    biased = x * (1 / _LN2) + (2.0**52 + 1023)
    exponent = biased - (2.0**52 + 1023)
    rest = x - exponent * _LN2_HEAD - exponent * _LN2_TAIL
    return _polynomial(rest, _EXP) * double_from_bits(bits_of(biased) << 52)


@inlined
def lgamma(x: Lanes) -> Lanes:
    """ln Gamma(x) for positive x, by Stirling's series at x, or at x + 8 where x is small."""
    small = x < 8.0
    ends = x * (x + 7.0)
    rising = (ends * (ends + 6.0)) * ((ends + 10.0) * (ends + 12.0))  # x (x + 1) ... (x + 7)
    z = where(small, x + 8.0, x)
    inverse = 1.0 / z
    series = inverse * _polynomial(inverse * inverse, _STIRLING) + 0.5 * math.log(2 * math.pi)
    return (z - 0.5) * log(z) - z + series - log(where(small, rising, 1.0))


@inlined
def on_circle(turn: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine of 2 pi (turn - 1/2), for `turn` between 0 and 1."""
    half = (turn - 0.5) * math.pi
    sine, cosine = half * _polynomial(half * half, _SIN), _polynomial(half * half, _COS)
    return 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine
