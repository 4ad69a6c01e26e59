"""The negative binomial's dispersions b, moved with each series' mean held fixed.

Given the clumps, b is pinned down far more tightly than the data pin it, so it is moved with the
clumps integrated out. A larger b means larger clumps, so the series' row of phi shrinks to match.
"""

import math

import numpy as np

from tvpgds_core.sampler.state import Data, Factors, Record, Transitions, Work
from tvpgds_core.sampler.steps.likelihood import measure_rates, series_log_likelihood
from tvpgds_core.sampler.steps.ridges import scaled_prior_ratio, try_rescaling
from tvpgds_core.sampler.steps.scale import multiply_delta
from tvpgds_core.variates.gamma import floored, gamma
from tvpgds_core.variates.jit import inlined, kernel
from tvpgds_core.variates.lanes import LANES, load, narrow, store, widen
from tvpgds_core.variates.metropolis import accepts, random_step
from tvpgds_core.variates.rows import add_scaled, clear, dot
from tvpgds_core.variates.special import exp
from tvpgds_core.variates.stream import Stream, normal, uniform


@inlined
def _clump_size(b: float) -> float:
    return b / math.log1p(b)


@kernel
def _move_each_series(
    rng: Stream, prior: Record, hyper: Record, data: Data, f: Factors, work: Work
) -> None:
    """One Metropolis step for each series alone, into `proposal`.

    With totals S[k] ~ Gam(V epsilon0), the weights S[k] phi[v,k] are independent gammas, so the
    series do not constrain each other here.
    """
    n_series, totals = f.phi.shape[0], work.rows[0]
    clear(totals)
    for k in range(prior.n_factors):
        totals[k] = gamma(rng, n_series * prior.epsilon0, 1.0)
    reach = 1.5 * uniform(rng) ** 2  # often short, or the move as a whole is seldom accepted
    for v in range(n_series):
        n_cells = data.cell_start[v + 1] - data.cell_start[v]
        step = random_step(rng, reach / math.sqrt(1 + n_cells / 2))
        old = f.dispersion[v]
        new = old * math.exp(step)
        factor = _clump_size(old) / _clump_size(new)
        ratio = (
            series_log_likelihood(data, work, v, factor, new)
            - series_log_likelihood(data, work, v, 1.0, old)
            - hyper.log_b_precision * step * (math.log(old) - hyper.log_b_mean + step / 2)
            + prior.n_factors * prior.epsilon0 * math.log(factor)
            - (factor - 1) * dot(f.phi[v], totals)
        )
        accepted = accepts(rng, ratio)
        work.proposal[0, v] = new if accepted else old
        work.proposal[1, v] = factor if accepted else 1.0


@kernel
def _draw_hyperparameters(rng: Stream, prior: Record, hyper: Record, b: np.ndarray) -> None:
    """The normal and gamma conditionals of the mean and precision of ln b."""
    logs = squares = 0.0
    for value in b:
        logs += math.log(value)
    precision = b.size * hyper.log_b_precision + prior.log_b_mean_sd**-2
    hyper.log_b_mean = hyper.log_b_precision * logs / precision + normal(rng) / math.sqrt(precision)
    for value in b:
        squares += (math.log(value) - hyper.log_b_mean) ** 2
    shape = prior.log_b_precision_shape
    hyper.log_b_precision = gamma(rng, shape + b.size / 2, shape + squares / 2)


@kernel
def move_dispersions(
    rng: Stream, prior: Record, hyper: Record, data: Data, f: Factors, tr: Transitions, work: Work
) -> None:
    """Move every series, then accept or reject the whole by what it asks of theta and delta.

    Phi's columns must sum to 1 again. Delta takes the geometric mean of their new sums, and theta
    the rest. The first stage is reversible for everything but those two priors, so their ratio is
    all that the second stage needs.
    """
    n_series, n_factors = f.phi.shape[0], prior.n_factors
    measure_rates(data, f, work)
    _move_each_series(rng, prior, hyper, data, f, work)
    log_sums, common = work.rows[1], 0.0
    clear(log_sums)
    for v in range(n_series):
        add_scaled(log_sums, work.proposal[1, v], f.phi[v])
    for k in range(n_factors):
        log_sums[k] = math.log(log_sums[k])
        common += log_sums[k] / n_factors
    for k in range(n_factors):
        log_sums[k] -= common
    ratio = scaled_prior_ratio(prior.epsilon0, f.delta if prior.per_step else f.scale, common)
    if try_rescaling(rng, prior, f.theta, tr, work, (0, 1), log_sums, ratio):
        multiply_delta(f, math.exp(common))
        for start in range(0, n_factors, LANES):
            inverse = exp(-common - load(log_sums, start))
            for v in range(n_series):
                shares = widen(load(f.phi[v], start)) * work.proposal[1, v] * inverse
                store(f.phi[v], start, narrow(floored(shares, start, n_factors)))
        for v in range(n_series):
            f.dispersion[v] = work.proposal[0, v]
    _draw_hyperparameters(rng, prior, hyper, f.dispersion)
