"""Steps 3 to 5 of a sweep: backward over the intervals with Pi integrated out, then forward.

What joins one interval to the next is up to the transition chain; see `tvpgds_core.sampler.chains`.
"""

import math
from typing import Any

from tvpgds_core.sampler import chains
from tvpgds_core.sampler.state import Record, Transitions
from tvpgds_core.variates.crt import crts
from tvpgds_core.variates.gamma import gamma, minus_log_one_minus_beta, to_dirichlet
from tvpgds_core.variates.jit import kernel
from tvpgds_core.variates.lanes import LANES, load, store
from tvpgds_core.variates.rows import add_scaled, clear, copy_scaled, row_sum
from tvpgds_core.variates.stream import Stream


@kernel
def _draw_tables(rng: Stream, n_factors: int, tr: Transitions, i: int) -> None:
    """With n = l + passed: q[k] ~ Beta(sum n, sum alpha) and h ~ CRT(n, alpha)."""
    for k in range(n_factors):
        row, alpha = tr.tables[i, k], tr.alpha[i, k]
        copy_scaled(row, 1.0, tr.flows[i, k])
        add_scaled(row, 1.0, tr.passed[i, k])
        tr.exposure[i, k] = minus_log_one_minus_beta(rng, row_sum(row), row_sum(alpha))
        for start in range(0, n_factors, LANES):
            store(row, start, crts(rng, load(row, start), load(alpha, start)))


@kernel
def pass_backward(rng: Stream, prior: Record, tr: Transitions, links: Any) -> None:
    """Step 3: q and h of each interval, and what they pass to the one before."""
    clear(tr.passed)
    for i in range(tr.pi.shape[0] - 1, -1, -1):
        _draw_tables(rng, prior.n_factors, tr, i)
        if i > 0:
            chains.pass_back(rng, prior, tr, links, i)


@kernel
def draw_weights(rng: Stream, prior: Record, hyper: Record, tr: Transitions, rate: float) -> None:
    """Step 4: xi, each nu[k] in turn, and beta. `rate` is the first step's tau0 exp(zeta)."""
    n_factors, tables, exposure, nu = prior.n_factors, tr.tables[0], tr.exposure[0], tr.nu
    first = 0.0 if prior.free_start else prior.tau0 * math.log(rate / prior.tau0)
    shape = exposed = prior.epsilon0
    for k in range(n_factors):
        shape += tables[k, k]
        exposed += nu[k] * exposure[k]
    hyper.xi = gamma(rng, shape, exposed)
    for k in range(n_factors):
        shape = prior.gamma0 / n_factors + tr.first_tables[k] + tables[k, k]
        exposed = hyper.beta + first + exposure[k] * hyper.xi
        for other in range(n_factors):
            if other != k:
                shape += tables[k, other] + tables[other, k]
                exposed += nu[other] * (exposure[k] + exposure[other])
        nu[k] = gamma(rng, shape, exposed)
    hyper.beta = gamma(rng, prior.epsilon0 + prior.gamma0, prior.epsilon0 + row_sum(nu))


@kernel
def draw_matrices(rng: Stream, prior: Record, hyper: Record, tr: Transitions, links: Any) -> None:
    """Step 5: alpha, then Pi[i][:,k] ~ Dir(alpha + l + passed), for each interval in turn."""
    n_factors = prior.n_factors
    for k in range(n_factors):
        for target in range(n_factors):
            tr.alpha[0, k, target] = tr.nu[k] * (hyper.xi if target == k else tr.nu[target])
    for i in range(tr.pi.shape[0]):
        if i > 0:
            chains.draw_alpha(rng, prior, tr, links, i)
        for k in range(n_factors):
            for start in range(0, n_factors, LANES):
                n = load(tr.flows[i, k], start) + load(tr.passed[i, k], start)
                store(tr.pi[i, k], start, load(tr.alpha[i, k], start) + n)
            to_dirichlet(rng, tr.pi[i, k], n_factors)
