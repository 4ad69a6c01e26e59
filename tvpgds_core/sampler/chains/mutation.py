"""What the two Gam-Dir chains share: psi, which mutates one column on its way to the next.

Column k of interval i is centred on mix = psi[i,k] @ Pi[i-1][:,k]. Both chains reduce their
evidence to counts g that are Poisson in gamma * mix. Arrays here are indexed by i - 1.
"""

from typing import NamedTuple

import numpy as np

from tvpgds_core.sampler.state import Record, Transitions
from tvpgds_core.variates.gamma import to_dirichlet
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.lanes import LANES, lane
from tvpgds_core.variates.multinomial import split, weigh
from tvpgds_core.variates.rows import clear, copy_narrowed
from tvpgds_core.variates.stream import Stream, uniform

# Psi has K^3 entries an interval, and few meet any count. A sweep redraws about this many of a
# column's K Dirichlets, among those with counts and among those without. The choice rests on g
# alone, so this is still an exact Gibbs step.
_REDRAWN_WITH_COUNTS, _REDRAWN_WITHOUT = 1.0, 0.3


class Links(NamedTuple):
    psi: np.ndarray  # [I-1,k,k1,k2] float32; sums to 1 over k1
    mix: np.ndarray  # [I-1,k,k1]
    g: np.ndarray  # [I-1,k,k1]
    gamma: np.ndarray  # [I-1,k]
    c: np.ndarray  # [I-1,k]
    pairs: np.ndarray  # [k1,k2] one column's g, split by origin
    row: np.ndarray  # [W]
    rows32: np.ndarray  # [2,W] float32


def new_links(alpha: np.ndarray) -> Links:
    n_links, n_factors, width = alpha[1:].shape
    psi = np.zeros((n_links, n_factors, n_factors, width), np.float32)
    mix = np.zeros((n_links, n_factors, width))
    psi[..., :n_factors] = mix[..., :n_factors] = 1 / n_factors
    weight = np.full((n_links, n_factors), float(n_factors))
    return Links(
        psi=psi,
        mix=mix,
        g=np.zeros_like(mix),
        gamma=weight,
        c=weight / alpha[1:].sum(axis=2),
        pairs=np.zeros((n_factors, width)),
        row=np.zeros(width),
        rows32=np.zeros((2, width), np.float32),
    )


@kernel
def pass_counts(rng: Stream, prior: Record, tr: Transitions, links: Links, i: int, k: int) -> None:
    """Split g[k1] by Mult(psi[k1,:] * Pi[i-1][:,k]); then psi[:,k2] ~ Dir(epsilon0 + g[:,k2])."""
    n_factors, psi, g = prior.n_factors, links.psi[i - 1, k], links.g[i - 1, k]
    pi, scratch, passed = links.rows32[0], links.rows32[1], tr.passed[i - 1, k]
    copy_narrowed(pi, tr.pi[i - 1, k])
    for k1 in range(n_factors):
        if g[k1] > 0:
            clear(links.pairs[k1])
            cumulative = weigh(psi[k1], pi, scratch)
            split(rng, g[k1], cumulative, psi[k1], pi, scratch, links.pairs[k1], passed)
    n_used = 0
    for k2 in range(n_factors):
        n_used += passed[k2] > 0
    for k2 in range(n_factors):
        chance = _REDRAWN_WITH_COUNTS / n_used if passed[k2] > 0 else _REDRAWN_WITHOUT / n_factors
        if uniform(rng) < chance:
            for k1 in range(n_factors):
                links.row[k1] = prior.epsilon0 + (links.pairs[k1, k2] if g[k1] > 0 else 0.0)
            to_dirichlet(rng, links.row, n_factors)
            for k1 in range(n_factors):
                psi[k1, k2] = links.row[k1]


@kernel
def measure_mix(n_factors: int, tr: Transitions, links: Links, i: int, k: int) -> None:
    pi, scratch = links.rows32[0], links.rows32[1]
    copy_narrowed(pi, tr.pi[i - 1, k])
    for k1 in range(n_factors):
        links.mix[i - 1, k, k1] = lane(weigh(links.psi[i - 1, k, k1], pi, scratch), LANES - 1)
