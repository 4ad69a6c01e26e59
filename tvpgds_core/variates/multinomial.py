"""Splitting a count over factors in proportion to the product of two rows.

`weigh` comes first, and `split` uses what it leaves in the scratch row. The rows are float32
and padded with zeros.
"""

import numpy as np

from tvpgds_core.variates.discrete import binomial
from tvpgds_core.variates.instructions import look_up, one_more
from tvpgds_core.variates.jit import inlined
from tvpgds_core.variates.lanes import (
    LANES,
    Lanes,
    count,
    double_from_whole,
    lane,
    load,
    lowest_bit,
    mask_bits,
    repeat,
    running_sum,
    shifted,
    store,
    where,
    widen,
)
from tvpgds_core.variates.special import total
from tvpgds_core.variates.stream import LONGEST_RUN, Stream, take_singles

# The quickest way depends on the count: picks one by one, a tally, or a binomial for each factor
# that is heavy and a tally for the rest. Measured, they cost about the same at these points.
_TALLY_FROM = 5
_BINOMIALS_FROM = 128
_HEAVY_FROM = 20.0  # a factor's expected share of the count


@inlined
def weigh(left: np.ndarray, right: np.ndarray, scratch: np.ndarray) -> Lanes:
    """Cumulative weight by lane, the last being the total. Sums within lanes go to `scratch`."""
    sums = repeat(np.float32(0))
    for start in range(0, left.size, LANES):
        sums += load(left, start) * load(right, start)
        store(scratch, start, sums)
    return running_sum(sums)


@inlined
def _count_below(rng: Stream, first: int, n: int, bounds: Lanes) -> Lanes:
    """In four sums, none of which waits for another. Each starts with one of the odd few."""
    u, odd = rng.singles[np.uint64(first) :], n & 3
    d = repeat(np.int32(0))
    a = one_more(d, u[0] + np.float32(odd < 1) < bounds)
    b = one_more(d, u[1] + np.float32(odd < 2) < bounds)
    c = one_more(d, u[2] + np.float32(odd < 3) < bounds)
    for i in range(np.uint64(odd), np.uint64(n), np.uint64(4)):
        a, b = one_more(a, u[i] < bounds), one_more(b, u[i + np.uint64(1)] < bounds)
        c = one_more(c, u[i + np.uint64(2)] < bounds)
        d = one_more(d, u[i + np.uint64(3)] < bounds)
    return (a + b) + (c + d)


@inlined
def _add(counts: Lanes, start: int, out: np.ndarray, too: np.ndarray) -> None:
    store(out, start, load(out, start) + double_from_whole(counts))
    store(too, start, load(too, start) + double_from_whole(counts))


@inlined
def _tally(
    rng: Stream, n: int, cumulative: Lanes, scratch: np.ndarray, out: np.ndarray, too: np.ndarray
) -> None:
    """Count the uniforms below each factor's upper bound; the differences are the draw.

    The factors are laid along the unit interval lane by lane.
    """
    whole, last = lane(cumulative, LANES - 1), scratch.size - LANES
    first = take_singles(rng, n)
    below_lane = _count_below(rng, first, n, cumulative / whole)
    earlier = shifted(below_lane)
    for start in range(0, last, LANES):
        sums = load(scratch, start)
        bounds = shifted(cumulative) + sums
        # Rounding must neither carry a bound past its lane nor leave room for a weight of zero.
        bounds = where((sums < load(scratch, last)) & (bounds < cumulative), bounds, cumulative)
        below = _count_below(rng, first, n, bounds / whole)
        _add(below - earlier, start, out, too)
        earlier = below
    _add(below_lane - earlier, last, out, too)


@inlined
def _pick(rng: Stream, cumulative: Lanes, scratch: np.ndarray) -> np.uint64:
    """One factor: a lane, then a place within the lane."""
    first = np.uint64(take_singles(rng, 2))
    chosen = count(cumulative <= rng.singles[first] * lane(cumulative, LANES - 1))
    last = np.uint64(scratch.size - LANES + chosen)
    target = rng.singles[first + np.uint64(1)] * scratch[last]
    place = 0
    for start in range(0, scratch.size - LANES, LANES):
        place += scratch[np.uint64(start + chosen)] <= target
    return np.uint64(place * LANES + chosen)


@inlined
def picks(first: Lanes, second: Lanes, cumulative: Lanes, scratch: np.ndarray) -> Lanes:
    """`_pick` for 16 pairs of uniforms at once."""
    target, chosen = first * lane(cumulative, LANES - 1), repeat(np.int32(0))
    for level in range(4):
        half = LANES >> (level + 1)
        chosen = where(look_up(cumulative, chosen + (half - 1)) <= target, chosen + half, chosen)
    last, factors = scratch.size - LANES, chosen
    target = second * look_up(load(scratch, last), chosen)
    for start in range(0, last, LANES):
        factors = where(look_up(load(scratch, start), chosen) <= target, factors + LANES, factors)
    return factors


@inlined
def _serve_heavy(
    rng: Stream,
    n: float,
    least: float,
    left: np.ndarray,
    right: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
    too: np.ndarray,
) -> tuple[float, Lanes]:
    """Give each factor that weighs over `least` its share, by a binomial.

    Returns the count left for the light factors, which are weighed anew as `weigh` does it.
    """
    light, heavy, n_heavy = repeat(np.float32(0)), repeat(0.0), 0
    for start in range(0, left.size, LANES):
        weights = load(left, start) * load(right, start)
        light += where(weights > least, 0.0, weights)
        heavy += widen(where(weights > least, weights, 0.0))
        n_heavy += count(weights > least)
        store(scratch, start, light)
    cumulative, remaining = running_sum(light), total(heavy)
    pooled = lane(cumulative, LANES - 1)
    rest = binomial(rng, n, pooled / (pooled + remaining))
    n -= rest
    for start in range(0, left.size, LANES):
        waiting = mask_bits(load(left, start) * load(right, start) > least)
        while waiting:
            k = np.uint64(start + lowest_bit(waiting))
            waiting &= waiting - 1
            n_heavy -= 1
            weight = left[k] * right[k]
            share = binomial(rng, n, weight / max(remaining, weight)) if n_heavy else n
            out[k] += share
            too[k] += share
            n -= share
            remaining -= weight
    return rest, cumulative


@inlined
def split(
    rng: Stream,
    n: float,
    cumulative: Lanes,
    left: np.ndarray,
    right: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
    too: np.ndarray,
) -> None:
    """Add one draw of Mult(n, left * right) to both `out` and `too`."""
    if n >= _BINOMIALS_FROM:
        least = np.float32(_HEAVY_FROM / n) * lane(cumulative, LANES - 1)
        n, cumulative = _serve_heavy(rng, n, least, left, right, scratch, out, too)
    if left.size > LANES and n < _TALLY_FROM:
        for _ in range(int(n)):
            k = _pick(rng, cumulative, scratch)
            out[k] += 1
            too[k] += 1
    else:
        while n > 0:
            _tally(rng, min(int(n), LONGEST_RUN), cumulative, scratch, out, too)
            n -= LONGEST_RUN
