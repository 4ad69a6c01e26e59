"""Splitting 16 counts at once, each in a lane of its own.

While any count is large, each lane's heaviest factor takes its share by a binomial, which is that
of `discrete.binomial`. What is left is then tallied, at a cost that grows with the largest lane.
"""

from typing import NamedTuple

import numpy as np

from tvpgds_core.variates.discrete import binomials_by_inversion
from tvpgds_core.variates.expansion import LEAST_VARIANCE, expansions
from tvpgds_core.variates.instructions import one_more, replaced
from tvpgds_core.variates.jit import inlined
from tvpgds_core.variates.lanes import (
    LANES,
    Lanes,
    count,
    double_from_whole,
    load,
    narrow,
    repeat,
    store,
    where,
    widen,
)
from tvpgds_core.variates.special import maximum, minimum
from tvpgds_core.variates.stream import Stream, take_normals, take_singles, take_uniforms

_MOST_TALLIED = 48  # measured: 40 and 64 are as quick, and 24 is slower


class Lot(NamedTuple):
    """Rows of 16 lanes."""

    weights: np.ndarray  # [factor,16] float32; the caller fills them, and a split uses them up
    shares: np.ndarray  # [factor,16] the draw
    below: np.ndarray  # [factor,16] int32: the marks under each cumulative weight


def lot_arrays() -> Lot:
    return Lot(*(np.zeros((LANES, LANES), kind) for kind in (np.float32, np.float64, np.int32)))


@inlined
def _serve_heaviest(rng: Stream, left: Lanes, lot: Lot, n_factors: np.uint64) -> Lanes:
    """Gives what is then left. Inversion is slow, so the lanes that need it wait for each other."""
    own = others = heaviest = repeat(np.float32(0))
    for k in range(n_factors):
        weight = load(lot.weights[k], 0)
        heaviest = where(weight > own, k, heaviest)
        own, others = maximum(weight, own), others + minimum(weight, own)
    p = widen(minimum(own, others)) / maximum(widen(own + others), 1e-300)
    spread, tilt = p * (1.0 - p), 1.0 - 2.0 * p
    is_served = left * spread >= LEAST_VARIANCE
    if count(is_served & (left > _MOST_TALLIED)):
        z, variance = load(rng.normals, take_normals(rng, LANES)), maximum(left * spread, 1.0)
        higher = tilt, 1.0 - 6.0 * spread, tilt * (1.0 - 12.0 * spread)
        rarer = expansions(z, left * p, variance, *higher)
    else:
        is_served = left > _MOST_TALLIED
        u = load(rng.uniforms, take_uniforms(rng, LANES))
        rarer = binomials_by_inversion(where(is_served, u, 0.0), left, p)
    rarer, heaviest = minimum(rarer, left), where(is_served, heaviest, -1.0)
    taken = where(own >= others, left - rarer, rarer)
    for k in range(n_factors):
        is_heaviest, none = heaviest == k, repeat(np.float32(0))
        store(lot.weights[k], 0, replaced(load(lot.weights[k], 0), is_heaviest, none))
        store(lot.shares[k], 0, replaced(load(lot.shares[k], 0), is_heaviest, taken))
    return where(is_served, left - taken, left)


@inlined
def _tally(rng: Stream, left: Lanes, lot: Lot, n_factors: np.uint64) -> None:
    """Each unit is a mark among its lane's cumulative weights."""
    whole = repeat(np.float32(0))
    for k in range(n_factors):
        whole += load(lot.weights[k], 0)
        store(lot.weights[k], 0, whole)
        store(lot.below[k], 0, 0)
    last = n_factors - np.uint64(1)
    store(lot.shares[last], 0, load(lot.shares[last], 0) + widen(left))
    while count(left > 0.0):
        at = take_singles(rng, 4 * LANES)
        a = where(left > 0.0, load(rng.singles, at) * whole, np.inf)
        b = where(left > 1.0, load(rng.singles, at + LANES) * whole, np.inf)
        c = where(left > 2.0, load(rng.singles, at + 2 * LANES) * whole, np.inf)
        d = where(left > 3.0, load(rng.singles, at + 3 * LANES) * whole, np.inf)
        for k in range(last):
            bound = load(lot.weights[k], 0)
            below = one_more(one_more(load(lot.below[k], 0), a < bound), b < bound)
            store(lot.below[k], 0, one_more(one_more(below, c < bound), d < bound))
        left -= 4.0
    before = repeat(np.int32(0))
    for k in range(n_factors):  # the last has had all the marks, and gives back the others'
        below = load(lot.below[k], 0)
        store(lot.shares[k], 0, load(lot.shares[k], 0) + double_from_whole(below - before))
        before = below


@inlined
def split_lot(rng: Stream, counts: Lanes, lot: Lot, n_factors: int) -> None:
    """A multinomial draw in each lane. A lane with a count must have some weight."""
    for k in range(np.uint64(n_factors)):
        store(lot.shares[k], 0, 0.0)
    while count(counts > _MOST_TALLIED):
        counts = _serve_heaviest(rng, counts, lot, np.uint64(n_factors))
    _tally(rng, narrow(counts), lot, np.uint64(n_factors))
