"""Splitting a count over factors in proportion to the product of two rows.

`weigh` comes first, and `split` uses what it leaves in the scratch row. The rows are float32
and padded with zeros.
"""

import numpy as np

from tvpgds_core.kernels.discrete import binomial
from tvpgds_core.kernels.jit import inlined, kernel
from tvpgds_core.kernels.lanes import (
    LANES,
    Lanes,
    count,
    lane,
    load,
    repeat,
    running_sum,
    shifted,
    store,
    where,
    widen,
)
from tvpgds_core.kernels.stream import LONGEST_RUN, Stream, take_singles

# Above this count, a binomial for each factor is quicker than a uniform for each unit.
BINOMIALS_FROM = 600


@inlined
def weigh(left: np.ndarray, right: np.ndarray, scratch: np.ndarray) -> Lanes:
    """Cumulative weight by lane, the last being the total. Sums within lanes go to `scratch`."""
    sums = repeat(np.float32(0))
    for start in range(0, left.size, LANES):
        sums += load(left, start) * load(right, start)
        store(scratch, start, sums)
    return running_sum(sums)


@inlined
def _tally(rng: Stream, n: int, cumulative: Lanes) -> Lanes:
    """Counts by lane: how many uniforms fall below each bound, then the differences."""
    bounds = cumulative / lane(cumulative, LANES - 1)
    below = other = repeat(np.float32(0))
    while n > 0:
        run = min(n, LONGEST_RUN)
        first = np.uint64(take_singles(rng, run))
        # Two tallies, so that neither waits for the other's addition.
        for i in range(first, first + np.uint64(run)):
            below, other = where(rng.singles[i] < bounds, other + 1.0, other), below
        n -= run
    below += other
    return widen(below - shifted(below))


@inlined
def _pick(rng: Stream, cumulative: Lanes, scratch: np.ndarray) -> int:
    """One factor: a lane, then a place within the lane."""
    first = np.uint64(take_singles(rng, 2))
    chosen = count(cumulative <= rng.singles[first] * lane(cumulative, LANES - 1))
    last = np.uint64(scratch.size - LANES + chosen)
    target = rng.singles[first + np.uint64(1)] * scratch[last]
    place = 0
    for start in range(0, scratch.size - LANES, LANES):
        place += scratch[np.uint64(start + chosen)] <= target
    return np.uint64(place * LANES + chosen)


@kernel
def _by_binomials(
    rng: Stream, n: float, left: np.ndarray, right: np.ndarray, out: np.ndarray, too: np.ndarray
) -> None:
    """The heaviest factor takes what the others leave, so the remaining weight never cancels."""
    remaining, heaviest, most = 0.0, 0, 0.0
    for k in range(left.size):
        weight = np.float64(left[k]) * right[k]
        remaining += weight
        if weight > most:
            heaviest, most = k, weight
    for k in range(left.size):
        weight = np.float64(left[k]) * right[k]
        if k != heaviest and weight > 0:
            share = binomial(rng, n, weight / remaining)
            out[k] += share
            too[k] += share
            n -= share
            remaining -= weight
    out[heaviest] += n
    too[heaviest] += n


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
    if left.size == LANES and n < BINOMIALS_FROM:
        counts = _tally(rng, int(n), cumulative)
        store(out, 0, load(out, 0) + counts)
        store(too, 0, load(too, 0) + counts)
    elif left.size > LANES and n < 2 * left.size:
        for _ in range(int(n)):
            k = _pick(rng, cumulative, scratch)
            out[k] += 1
            too[k] += 1
    else:
        _by_binomials(rng, n, left, right, out, too)
