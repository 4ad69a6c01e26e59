"""The factors' forecast: theta is simulated forward from each draw, and noise is added.

The last interval's matrix carries on. Where the trend sets the factors' total, theta gives their
shares alone. Each series has a random stream of its own, so its numbers do not depend on which
other series are asked for.
"""

import numpy as np

from tvpgds_core.errors import TooLargeError
from tvpgds_core.posterior.drift import compiled_excess_variance, evolve, learn
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.posterior.trend import expected_growth, simulate_growth, units
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.sampler.rates import multipliers
from tvpgds_core.variates.discrete import poisson
from tvpgds_core.variates.gamma import FLOOR, gammas
from tvpgds_core.variates.jit import entry_point
from tvpgds_core.variates.lanes import LANES, lane, load, padded, store
from tvpgds_core.variates.rows import dot
from tvpgds_core.variates.special import maximum
from tvpgds_core.variates.stream import new_stream, uniform

_MOST_STRENGTHS = 100_000_000
_LEAST_TOTAL = 1.0  # of theta; under it, one factor would take all at every step
_NEARLY_ONE = 0.999  # so that rounding carries no count up to the next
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
            intensity = gammas(rng, row, 0) * b
            for i in range(LANES):
                out[step, j + i] = poisson(rng, lane(intensity, i))
            mean, variance = learn(load(out[step], j), rate, mean, variance, excess)
            mean, variance = evolve(mean, variance, drift[0], drift[1])
            store(paths[1], j, mean)
            store(paths[2], j, variance)
            for i in range(LANES):
                out[step, j + i] += _NEARLY_ONE * uniform(rng)


def _last_matrices(draws: Draw) -> np.ndarray:
    return draws.pi[np.arange(len(draws.pi)), draws.interval[:, -1]].astype(float)


def _starts(fit: Posterior, draws: Draw) -> tuple[np.ndarray, np.ndarray]:
    """The last theta [draw, factor, 1], and the delta [draw, 1, 1] that the trend multiplies."""
    theta = draws.theta[:, -1, :, None].astype(float)
    if not fit.trend.sets_total:
        return theta, draws.scale[:, None, None]
    total = theta.sum(axis=1, keepdims=True)
    held = np.maximum(total, _LEAST_TOTAL)
    return theta * (held / total), units(draws, fit.table.counts)[:, None, None] / held


def _simulate_strengths(fit: Posterior, draws: Draw, horizon: int, n_paths: int) -> np.ndarray:
    """delta theta as [step, path, factor]."""
    (n_draws, n_factors), tau0 = draws.nu.shape, fit.config.model.tau0
    if horizon * n_paths * padded(n_factors) > _MOST_STRENGTHS:
        raise TooLargeError(
            f"{n_paths} paths of {horizon} steps and {n_factors} factors are too many at once. "
            "Lower n or horizon."
        )
    rng, pi = np.random.default_rng(fit.seed(_STRENGTHS)), _last_matrices(draws)
    first, delta = _starts(fit, draws)
    theta = np.repeat(first, -(-n_paths // n_draws), axis=2)
    strengths = np.zeros((horizon, n_paths, padded(n_factors)), np.float32)
    growth_rng = np.random.default_rng(fit.seed(_GROWTH))
    growth = simulate_growth(growth_rng, fit.trend, fit.steepness(horizon), n_paths)
    for step, common in zip(strengths, growth, strict=True):
        theta = rng.gamma(tau0 * (pi @ theta), 1 / tau0)
        if fit.trend.sets_total:
            theta += FLOOR
            theta *= first.sum(axis=1, keepdims=True) / theta.sum(axis=1, keepdims=True)
        scaled = (theta * delta).transpose(2, 0, 1)
        step[:, :n_factors] = scaled.reshape(-1, n_factors)[:n_paths] * common[:, None]
    return strengths


def most_paths(fit: Posterior, horizon: int) -> int:
    """As many as fit in memory."""
    return _MOST_STRENGTHS // (horizon * padded(fit.draws.nu.shape[-1])) // LANES * LANES


class FactorPaths:
    """`n` paths, of which path j is joint over the series."""

    def __init__(self, fit: Posterior, horizon: int, n: int) -> None:
        self._fit, self._n, self._draws = fit, n, fit.spaced(n)
        self._strengths = _simulate_strengths(fit, self._draws, horizon, padded(n))
        self._ahead = fit.ahead(horizon)

    def of(self, columns: np.ndarray) -> np.ndarray:
        """Counts [step, series, path], each spread evenly up to the next."""
        fit, draws, (horizon, n_paths, width) = self._fit, self._draws, self._strengths.shape
        drift, n_draws = fit.drift.of(columns), len(draws.phi)
        phi = np.zeros((len(columns), n_draws, width), np.float32)
        phi[..., : draws.phi.shape[2]] = draws.phi[:, columns].swapaxes(0, 1)
        paths, out = (
            np.empty((len(columns), 4, n_paths)),
            np.empty((len(columns), horizon, n_paths)),
        )
        paths[:, 0] = (draws.dispersion[:, columns] * drift.share)[np.arange(n_paths) % n_draws].T
        paths[:, 1], paths[:, 2] = drift.mean[:, None], drift.variance[:, None]
        settings = np.column_stack([drift.persistence, drift.spread, drift.noise])
        scale = np.ascontiguousarray(multipliers(draws, self._ahead, columns).transpose(2, 0, 1))
        for v, *own in zip(columns.tolist(), phi, scale, settings, paths, out, strict=True):
            _simulate_series(new_stream(fit.seed(_COUNTS, v)), self._strengths, *own)
        return out[..., : self._n].swapaxes(0, 1)


def expected_counts(fit: Posterior, horizon: int, columns: np.ndarray) -> np.ndarray:
    """The mean [step, series] of those paths, free of simulation noise."""
    draws, drift, backdrop = fit.pooled, fit.drift.of(columns), fit.ahead(horizon)
    batch, sums = max(1, 1_000_000 // (horizon * max(len(columns), draws.nu.shape[1]))), np.zeros(1)
    for first in range(0, len(draws.xi), batch):
        some = draws.at(slice(first, first + batch))
        pi, theta = _last_matrices(some), np.multiply(*_starts(fit, some))
        ahead = np.stack([theta := pi @ theta for _ in range(horizon)], axis=1)[..., 0]
        rates = ahead @ some.phi[:, columns].transpose(0, 2, 1)
        sums = sums + (rates * multipliers(some, backdrop, columns)).sum(axis=0)
    level = 1 + (drift.mean - 1) * drift.persistence ** np.arange(horizon)[:, None]
    growth = expected_growth(fit.trend, fit.steepness(horizon))
    return sums / len(draws.xi) * level * growth[:, None]
