"""The kernels that measure a kept draw. `traces` says what they measure, and names it."""

from typing import NamedTuple

import numpy as np

from tvpgds_core.sampler.state import Factors, State
from tvpgds_core.sampler.steps.dispersion import clump_size
from tvpgds_core.sampler.steps.likelihood import log_likelihood
from tvpgds_core.variates.jit import entry_point, kernel
from tvpgds_core.variates.rows import add_scaled, clear, combine, copy_scaled, dot


class Watched(NamedTuple):
    """Where to look."""

    series: np.ndarray  # whose rates are recorded, after the total
    step: int  # of the fitted rates
    last: int  # the step whose delta carries on; -1 where the scale does
    outlook_series: np.ndarray  # whose forecasts' moments are recorded, after the total's
    horizons: tuple[int, int]
    offset: np.ndarray  # [V] to expect of the future


@kernel
def _multiplier(f: Factors, phase: int, v: int) -> float:
    """Counts for one unit of phi.theta, before delta and the offset."""
    p, b = phase % f.season.size, f.dispersion[v]
    return f.season[p] * f.pattern[p, v] * (clump_size(b) if b > 0 else 1.0)


@kernel
def _rates(
    f: Factors, series: np.ndarray, phase: int, theta: np.ndarray, delta: float, out: np.ndarray
) -> None:
    """Of all series together, and then of each of `series`."""
    out[0] = 0.0
    for v in range(f.phi.shape[0]):
        out[0] += delta * _multiplier(f, phase, v) * dot(f.phi[v], theta)
    for i, v in enumerate(series):
        out[1 + i] = delta * _multiplier(f, phase, v) * dot(f.phi[v], theta)


@kernel
def _moments(
    state: State, offset: np.ndarray, some: range, horizon: int, delta: float
) -> tuple[float, float]:
    """The mean and variance of the sum of some series' counts, `horizon` steps ahead."""
    f, tr, prior, path = state.factors, state.transitions, state.prior[0], state.work.ahead
    weights, earlier, noise = state.work.rows[0], state.work.rows[1], 0.0
    clear(weights)
    for v in some:
        unit = delta * offset[v] * _multiplier(f, state.data.phase[-1] + horizon, v)
        add_scaled(weights, unit, f.phi[v])
        noise += unit * (1 + f.dispersion[v]) * dot(f.phi[v], path[horizon])
    mean, lasting = dot(weights, path[horizon]), 0.0
    for h in range(horizon, 0, -1):  # each step's gamma noise, carried to the horizon
        copy_scaled(earlier, 1.0, weights)
        for k in range(prior.n_factors):
            lasting += earlier[k] ** 2 * path[h, k] / prior.tau0
            weights[k] = dot(tr.pi[tr.interval[-1], k], earlier)
    shock = 1 / state.hyper[0].calm if prior.shocks else 0.0
    return mean, noise + lasting + shock * (mean**2 + lasting)


@entry_point
def record(state: State, watched: Watched, out: np.ndarray) -> None:
    """The log-likelihood up to a constant, three sets of rates, and the moments by horizon."""
    data, f, tr, work = state.data, state.factors, state.transitions, state.work
    out[0] = log_likelihood(data, f, work)
    copy_scaled(work.ahead[0], 1.0, f.theta[-1])
    for h in range(watched.horizons[-1]):
        combine(work.ahead[h + 1], 1.0, work.ahead[h], tr.pi[tr.interval[-1]])
    t, n = watched.step, 1 + watched.series.size
    delta = f.scale[0] if watched.last < 0 else f.delta[watched.last]
    _rates(f, watched.series, data.phase[t], f.theta[t], f.delta[t], out[1:])
    for h in range(1, 3):
        _rates(f, watched.series, data.phase[-1] + h, work.ahead[h], delta, out[1 + h * n :])
    at, n = 1 + 3 * n, 1 + watched.outlook_series.size
    for horizon in watched.horizons:
        for i in range(n):
            v = watched.outlook_series[i - 1]
            some = range(v, v + 1) if i else range(f.phi.shape[0])
            out[at + i], out[at + n + i] = _moments(state, watched.offset, some, horizon, delta)
        at += 2 * n
