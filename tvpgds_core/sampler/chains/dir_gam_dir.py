"""Dir-Gam-Dir: Pi[i][:,k] ~ Dir(alpha), with alpha ~ Gam(gamma[k] mix, c[k])."""

import math

from tvpgds_core.sampler.chains import mutation, static
from tvpgds_core.sampler.chains.mutation import Links, measure_mix, pass_counts
from tvpgds_core.sampler.state import Record, Transitions
from tvpgds_core.variates.crt import crt
from tvpgds_core.variates.gamma import gamma, to_gammas
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.rows import add_scaled, copy_scaled, row_sum
from tvpgds_core.variates.stream import Stream

new_links = mutation.new_links
draw_shared = static.do_nothing


@kernel
def pass_back(rng: Stream, prior: Record, tr: Transitions, links: Links, i: int) -> None:
    """With alpha integrated out, g ~ CRT(h, gamma mix).

    Then gamma ~ Gam(epsilon0 + sum g, epsilon0 + ln(1 - ln(1 - q) / c)).
    """
    for k in range(prior.n_factors):
        g, mix = links.g[i - 1, k], links.mix[i - 1, k]
        for k1 in range(prior.n_factors):
            g[k1] = crt(rng, tr.tables[i, k, k1], links.gamma[i - 1, k] * mix[k1])
        pass_counts(rng, prior, tr, links, i, k)
        rate = prior.epsilon0 + math.log1p(tr.exposure[i, k] / links.c[i - 1, k])
        links.gamma[i - 1, k] = gamma(rng, prior.epsilon0 + row_sum(g), rate)


@kernel
def draw_alpha(rng: Stream, prior: Record, tr: Transitions, links: Links, i: int) -> None:
    """alpha ~ Gam(gamma mix + h, c - ln(1 - q)).

    Then c ~ Gam(epsilon0 + gamma, epsilon0 + sum alpha).
    """
    for k in range(prior.n_factors):
        alpha, weight = tr.alpha[i, k], links.gamma[i - 1, k]
        measure_mix(prior.n_factors, tr, links, i, k)
        copy_scaled(alpha, weight, links.mix[i - 1, k])
        add_scaled(alpha, 1.0, tr.tables[i, k])
        to_gammas(rng, alpha, prior.n_factors, links.c[i - 1, k] + tr.exposure[i, k])
        links.c[i - 1, k] = gamma(rng, prior.epsilon0 + weight, prior.epsilon0 + row_sum(alpha))
