"""Gamma, beta and Dirichlet draws. Shapes far below 1 are normal here, so they work in logs."""

import math
from typing import Any

import numpy as np

from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import (
    LANES,
    Lanes,
    lane,
    lane_numbers,
    load,
    lowest_bit,
    mask_bits,
    repeat,
    sqrt,
    store,
    where,
)
from tvpgds_core.variates.rows import row_sum
from tvpgds_core.variates.special import exp, in_use, log, maximum, minimum, total
from tvpgds_core.variates.stream import (
    Stream,
    exponential,
    normal,
    take_exponentials,
    take_normals,
    take_uniforms,
    uniform,
)

# No positive quantity is stored below this, so that the product of two is a normal float32.
FLOOR = 1e-18
_LEAST_LOG = -200.0  # far under the floor at any rate, and far over the slow subnormal numbers


@inlined
def _is_doubtful(u: Any, x: Any, d: Any, low_root: Any) -> Any:
    """Of numbers or of lanes: whether the uniform u lies under a bound on the chance of rejection.

    With w = root - 1, the log of the chance of acceptance is 3 d (ln(1 + w) - w + w^2/2 - w^3/3),
    which is at least -x^4 / (108 d min(root, 1)). So nearly every proposal passes without a log.
    """
    return u * low_root * (108.0 * d) <= (x * x) * (x * x)


@kernel
def _settled(rng: Stream, d: float, x: float, u: float) -> float:
    """Gamma(d + 1/3, 1) by Marsaglia and Tsang, from a first normal and uniform."""
    c = 1 / math.sqrt(9 * d)
    while True:
        root = 1 + c * x
        v = root * root * root
        if not _is_doubtful(u, x, d, min(root, 1.0)):
            return d * v
        if root > 0 and math.log(1 - u) < 0.5 * x * x + d * (1 - v + math.log(v)):
            return d * v
        x, u = normal(rng), uniform(rng)


@inlined
def _gamma_from_one(rng: Stream, shape: float) -> float:
    return _settled(rng, shape - 1 / 3, normal(rng), uniform(rng))


@kernel
def log_gamma(rng: Stream, shape: float) -> float:
    """The log of a Gamma(shape, 1) draw. A shape below 1 uses Gamma(shape + 1) U^(1/shape)."""
    if shape < 1:
        return math.log(_gamma_from_one(rng, shape + 1)) - exponential(rng) / shape
    return math.log(_gamma_from_one(rng, shape))


@kernel
def gamma(rng: Stream, shape: float, rate: float) -> float:
    """Gamma(shape, rate), raised to the floor."""
    if shape < 1:
        return max(math.exp(log_gamma(rng, shape)) / rate, FLOOR)
    return max(_gamma_from_one(rng, shape) / rate, FLOOR)


@kernel
def minus_log_one_minus_beta(rng: Stream, a: float, b: float) -> float:
    """-ln(1 - q) for q ~ Beta(a, b), where a = 0 means q = 0."""
    if a == 0:
        return 0.0
    if min(a, b) >= 1:
        return math.log1p(_gamma_from_one(rng, a) / _gamma_from_one(rng, b))
    log_odds = log_gamma(rng, a) - log_gamma(rng, b)
    return max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds)))


@inlined
def _parts(rng: Stream, row: np.ndarray, start: int, deepest: float) -> tuple[Lanes, Lanes]:
    """For the shapes from `start` on, g and e such that g exp(-e) is a Gamma(shape, 1) draw.

    All lanes make one proposal together, and the few that are in doubt are settled alone. A shape
    of 0, as in the padding, gives a huge e. Where e is `deepest` or more, g is of no account, and
    is left as it is.
    """
    shape = load(row, start)
    small = shape < 1.0
    d, x = where(small, shape + 2 / 3, shape - 1 / 3), load(rng.normals, take_normals(rng, LANES))
    root, u = 1.0 + x / sqrt(9.0 * d), load(rng.uniforms, take_uniforms(rng, LANES))
    fall = load(rng.exponentials, take_exponentials(rng, LANES)) / maximum(shape, 1e-300)
    value, fall = maximum((d * root) * (root * root), 1e-100), where(small, fall, 0.0)
    waiting = mask_bits(
        _is_doubtful(u, x, d, minimum(root, 1.0)) & (shape > 0.0) & (fall < deepest)
    )
    while waiting:
        i = lowest_bit(waiting)
        waiting &= waiting - 1
        value = where(lane_numbers() == i, _settled(rng, lane(d, i), lane(x, i), lane(u, i)), value)
    return value, fall


@kernel
def to_log_gammas(rng: Stream, row: np.ndarray, deepest: float) -> None:
    """Replace each shape in a padded row by the log of a Gamma(shape, 1) draw.

    A log under about `-deepest` may be off by a few units.
    """
    for start in range(0, row.size, LANES):
        value, fall = _parts(rng, row, start, deepest)
        store(row, start, log(value) - fall)


@inlined
def gammas(rng: Stream, row: np.ndarray, start: int) -> Lanes:
    """Gamma(shape, 1) draws for the shapes from `start` on."""
    value, fall = _parts(rng, row, start, -_LEAST_LOG)
    return value * exp(maximum(0.0 - fall, _LEAST_LOG))


@inlined
def floored(values: Lanes, start: int, n: int) -> Lanes:
    """Values raised to the floor, and zeros in the padding of a row of true length `n`."""
    return where(in_use(start, n), maximum(values, FLOOR), 0.0)


@kernel
def to_shares(row: np.ndarray, n: int) -> None:
    """Replace the `n` logs in a padded row by their numbers' shares of the sum."""
    highest = repeat(-np.inf)
    for start in range(0, n, LANES):
        highest = maximum(highest, load(row, start))
    peak = -np.inf
    for i in range(LANES):
        peak = max(peak, lane(highest, i))
    sums = repeat(0.0)
    for start in range(0, n, LANES):
        weights = exp(load(row, start) - peak)
        store(row, start, weights)
        sums += weights
    scale = 1 / total(sums)
    for start in range(0, n, LANES):
        store(row, start, floored(load(row, start) * scale, start, n))


@inlined
def to_dirichlet(rng: Stream, row: np.ndarray, n: int) -> None:
    """Replace the `n` shapes in a padded row by a draw from their Dirichlet."""
    # Shapes that sum to 1 or more have a sum of draws that leaves the deepest under the floor.
    to_log_gammas(rng, row, -_LEAST_LOG if row_sum(row) >= 1 else np.inf)
    to_shares(row, n)


@kernel
def to_gammas(rng: Stream, row: np.ndarray, n: int, rate: float) -> None:
    """Replace the `n` shapes in a padded row by Gamma(shape, rate) draws."""
    for start in range(0, n, LANES):
        store(row, start, floored(gammas(rng, row, start) / rate, start, n))
