"""PR-Gam-Dir: alpha ~ Gam(g + epsilon_alpha, c[k]), with g ~ Pois(gamma[k] mix).

At epsilon_alpha = 0 a column with no g would have no Dirichlet, so there g is conditioned on
holding at least one count in each column.
"""

import math

import numpy as np

from tvpgds_core.sampler.chains import mutation, static
from tvpgds_core.sampler.chains.mutation import Links, measure_mix, pass_counts
from tvpgds_core.sampler.state import Record, Transitions
from tvpgds_core.variates.discrete import confluent, poisson
from tvpgds_core.variates.gamma import gamma, to_gammas
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.rows import row_sum
from tvpgds_core.variates.stream import Stream, exponential, uniform

new_links = mutation.new_links
draw_shared = static.do_nothing


@kernel
def _draw_at_least_one(rng: Stream, g: np.ndarray, mix: np.ndarray, rate: float, n: int) -> None:
    """g ~ Pois(rate mix) given that it is not all 0: find the first arrival, then draw the rest."""
    wait = -math.log1p(uniform(rng) * math.expm1(-rate * row_sum(mix)))
    found = False
    for k1 in range(n):
        wait -= rate * mix[k1]
        if found:
            g[k1] = poisson(rng, rate * mix[k1])
        else:
            found = wait < 0 or k1 == n - 1
            g[k1] = 1 + poisson(rng, max(-wait, 0.0)) if found else 0.0


@kernel
def pass_back(rng: Stream, prior: Record, tr: Transitions, links: Links, i: int) -> None:
    """g given h, with alpha integrated out; then gamma ~ Gam(epsilon0 + sum g, epsilon0 + 1)."""
    for k in range(prior.n_factors):
        g, mix, h = links.g[i - 1, k], links.mix[i - 1, k], tr.tables[i, k]
        weight, c = links.gamma[i - 1, k], links.c[i - 1, k]
        rate = weight * c / (c + tr.exposure[i, k])
        if prior.epsilon_alpha == 0 and row_sum(h) == 0:
            _draw_at_least_one(rng, g, mix, rate, prior.n_factors)
        else:
            for k1 in range(prior.n_factors):
                g[k1] = confluent(rng, h[k1], prior.epsilon_alpha, rate * mix[k1])
        pass_counts(rng, prior, tr, links, i, k)
        # The conditioning amounts to a geometric number of all-zero tries that were thrown away.
        tries = 1 + (np.floor(exponential(rng) / weight) if prior.epsilon_alpha == 0 else 0.0)
        links.gamma[i - 1, k] = gamma(rng, prior.epsilon0 + row_sum(g), prior.epsilon0 + tries)


@kernel
def draw_alpha(rng: Stream, prior: Record, tr: Transitions, links: Links, i: int) -> None:
    """alpha ~ Gam(g + epsilon_alpha + h, c - ln(1 - q)), then c given alpha and g."""
    n_factors = prior.n_factors
    for k in range(n_factors):
        alpha, g = tr.alpha[i, k], links.g[i - 1, k]
        measure_mix(n_factors, tr, links, i, k)
        for k1 in range(n_factors):
            alpha[k1] = g[k1] + prior.epsilon_alpha + tr.tables[i, k, k1]
        to_gammas(rng, alpha, n_factors, links.c[i - 1, k] + tr.exposure[i, k])
        shape = prior.epsilon0 + n_factors * prior.epsilon_alpha + row_sum(g)
        links.c[i - 1, k] = gamma(rng, shape, prior.epsilon0 + row_sum(alpha))
