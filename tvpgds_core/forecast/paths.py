"""Future counts: theta is simulated forward from each draw, and observation noise is added.

The last interval's matrix and the last busy step's delta carry on. Each series has a random
stream of its own, so its numbers do not depend on which other series are asked for.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tvpgds_core.errors import TooLargeError
from tvpgds_core.machine import available_cores
from tvpgds_core.posterior.drift import compiled_excess_variance, evolve, learn
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.posterior.trend import expected_growth, simulate_growth
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.sampler.rates import last_busy_step, multipliers
from tvpgds_core.variates.discrete import poisson
from tvpgds_core.variates.gamma import to_log_gammas
from tvpgds_core.variates.jit import entry_point
from tvpgds_core.variates.lanes import LANES, lane, load, padded, store
from tvpgds_core.variates.rows import dot
from tvpgds_core.variates.special import exp, maximum
from tvpgds_core.variates.stream import new_stream

_MOST_STRENGTHS = 100_000_000
_MOST_THREADS = 4
_STRENGTHS, _COUNTS, _GROWTH = 1, 2, 4  # purposes of random streams


@entry_point
def _simulate_series(
    streams: np.ndarray,
    strengths: np.ndarray,
    phi: np.ndarray,
    scale: np.ndarray,
    drift: np.ndarray,
    paths: np.ndarray,
    out: np.ndarray,
) -> None:
    """One series' counts [step, path]; path j follows draw j modulo the number of draws.

    `drift` is persistence, spread and noise. `paths` has rows for b, the drift's mean and its
    variance, and a spare one. Each simulated count moves the drift, as an observed one would.
    """
    rng, row = streams[0], paths[3, :LANES]
    for step in range(out.shape[0]):
        draw = 0
        for j in range(out.shape[1]):
            out[step, j] = scale[draw, step] * dot(phi[draw], strengths[step, j])
            draw = draw + 1 if draw + 1 < phi.shape[0] else 0
        for j in range(0, out.shape[1], LANES):
            rate = maximum(load(out[step], j), 1e-30)
            mean, variance = load(paths[1], j), load(paths[2], j)
            excess = compiled_excess_variance(rate, mean, variance, load(paths[0], j), drift[2])
            b = maximum(excess / (rate * mean), 1e-12)
            store(row, 0, rate * mean / b)
            to_log_gammas(rng, row)
            intensity = exp(load(row, 0)) * b
            for i in range(LANES):
                out[step, j + i] = poisson(rng, lane(intensity, i))
            mean, variance = learn(load(out[step], j), rate, mean, variance, excess)
            mean, variance = evolve(mean, variance, drift[0], drift[1])
            store(paths[1], j, mean)
            store(paths[2], j, variance)


def _last_matrices(draws: Draw) -> np.ndarray:
    return draws.pi[np.arange(len(draws.pi)), draws.interval[:, -1]].astype(float)


def _simulate_strengths(fit: Posterior, draws: Draw, horizon: int, n_paths: int) -> np.ndarray:
    """delta theta as [step, path, factor]."""
    (n_draws, n_factors), tau0 = draws.nu.shape, fit.config.model.tau0
    if horizon * n_paths * padded(n_factors) > _MOST_STRENGTHS:
        raise TooLargeError(
            f"{n_paths} paths of {horizon} steps and {n_factors} factors are too many at once. "
            "Lower n or horizon."
        )
    rng, pi = np.random.default_rng(fit.seed(_STRENGTHS)), _last_matrices(draws)
    theta = np.repeat(draws.theta[:, -1, :, None].astype(float), -(-n_paths // n_draws), axis=2)
    delta = draws.delta[:, last_busy_step(fit.table.counts), None, None]
    strengths = np.zeros((horizon, n_paths, padded(n_factors)), np.float32)
    growth = simulate_growth(np.random.default_rng(fit.seed(_GROWTH)), fit.trend, horizon, n_paths)
    for step, common in zip(strengths, growth, strict=True):
        theta = rng.gamma(tau0 * (pi @ theta), 1 / tau0)
        scaled = (theta * delta).transpose(2, 0, 1)
        step[:, :n_factors] = scaled.reshape(-1, n_factors)[:n_paths] * common[:, None]
    return strengths


def paths_for_quantiles(fit: Posterior, horizon: int) -> int:
    """More for a small table, and no more than fit in memory. A choice of series has no say."""
    n_series, width = len(fit.table.series), padded(fit.config.model.n_factors)
    wanted = 4000 if n_series <= 12 else 800 if n_series <= 500 else 400
    return min(wanted, _MOST_STRENGTHS // (horizon * width) // LANES * LANES)


def simulate_counts(
    fit: Posterior,
    horizon: int,
    n: int,
    columns: np.ndarray,
    summary: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The summary of each series' `n` paths [step, path], stacked on a last axis.

    Path j is joint over the series.
    """
    n_paths, draws = padded(n), fit.spaced(n)
    strengths = _simulate_strengths(fit, draws, horizon, n_paths)
    steps = len(fit.table.timeline) + np.arange(horizon)

    def simulate(v: int) -> np.ndarray:
        drift, streams = fit.drift.of(slice(v, v + 1)), new_stream(fit.seed(_COUNTS, v))
        phi = np.zeros((len(draws.phi), strengths.shape[2]), np.float32)
        phi[:, : draws.phi.shape[2]] = draws.phi[:, v]
        paths, out = np.empty((4, n_paths)), np.empty((horizon, n_paths))
        paths[0] = np.resize(draws.dispersion[:, v], n_paths) * drift.share
        paths[1], paths[2] = drift.mean, drift.variance
        settings = np.concatenate([drift.persistence, drift.spread, drift.noise])
        scale = np.ascontiguousarray(multipliers(draws, steps, v))
        _simulate_series(streams, strengths, phi, scale, settings, paths, out)
        return summary(np.minimum(out[:, :n], 2**62).astype(np.int64))

    with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as pool:
        return np.stack(list(pool.map(simulate, columns.tolist())), axis=-1)


def expected_counts(fit: Posterior, horizon: int) -> np.ndarray:
    """The predictive mean [step, series], free of simulation noise."""
    draws, drift, last = fit.pooled, fit.drift, last_busy_step(fit.table.counts)
    steps = len(fit.table.timeline) + np.arange(horizon)
    n_draws, n_series, n_factors = draws.phi.shape
    batch, sums = max(1, 1_000_000 // (horizon * max(n_series, n_factors))), np.zeros(1)
    for first in range(0, n_draws, batch):
        some = draws.at(slice(first, first + batch))
        pi, theta = (
            _last_matrices(some),
            some.theta[:, -1, :, None] * some.delta[:, last, None, None],
        )
        ahead = np.stack([theta := pi @ theta for _ in range(horizon)], axis=1)[..., 0]
        rates = ahead @ some.phi.transpose(0, 2, 1)
        sums = sums + (rates * multipliers(some, steps, slice(None))).sum(axis=0)
    level = 1 + (drift.mean - 1) * drift.persistence ** np.arange(horizon)[:, None]
    return sums / n_draws * level * expected_growth(fit.trend, horizon)[:, None]
