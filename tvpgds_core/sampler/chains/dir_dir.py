"""Dir-Dir: each column is a Dirichlet around the one before, Pi[i] ~ Dir(eta K Pi[i-1])."""

from typing import NamedTuple

import numpy as np

from tvpgds_core.sampler.state import Record, Transitions
from tvpgds_core.variates.gamma import gamma
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.rows import copy_scaled, row_sum
from tvpgds_core.variates.stream import Stream


class Links(NamedTuple):
    eta: np.ndarray  # [1]


def new_links(alpha: np.ndarray) -> Links:
    return Links(np.array([alpha[-1].sum() / alpha.shape[1] ** 2]))


@kernel
def pass_back(rng: Stream, prior: Record, tr: Transitions, links: Links, i: int) -> None:
    """The tables h are themselves multinomial in Pi[i-1]."""
    for k in range(prior.n_factors):
        copy_scaled(tr.passed[i - 1, k], 1.0, tr.tables[i, k])


@kernel
def draw_shared(rng: Stream, prior: Record, tr: Transitions, links: Links, n: int) -> None:
    """eta ~ Gam(e0 + sum h, f0 - K sum ln(1 - q)), over all intervals but the first."""
    shape, rate = prior.e0, prior.f0
    for i in range(1, n):
        for k in range(prior.n_factors):
            shape += row_sum(tr.tables[i, k])
            rate += prior.n_factors * tr.exposure[i, k]
    links.eta[0] = gamma(rng, shape, rate)


@kernel
def draw_alpha(rng: Stream, prior: Record, tr: Transitions, links: Links, i: int) -> None:
    for k in range(prior.n_factors):
        copy_scaled(tr.alpha[i, k], links.eta[0] * prior.n_factors, tr.pi[i - 1, k])
