"""GP-DPFA (Acharya et al. 2015) by Gibbs sampling: gamma chains that do not drive each other.

    y[t, v] ~ Pois(sum_k weight[k] * phi[v, k] * theta[t, k])      phi[:, k] ~ Dir(epsilon0)
    theta[t, k] ~ Gam(theta[t-1, k], c)                            weight[k] ~ Gam(gamma0 / K, beta)

theta[0], c and beta are Gam(epsilon0, epsilon0). The published model has a c for each step. Here
all share one, because a hidden or future step would have nothing but the prior for its own.
"""

import math
from collections.abc import Callable

import numpy as np

from tvpgds_core.evaluation.baselines.temporal_nmf import Factorisation, rough_fit
from tvpgds_core.evaluation.scoring import Prediction
from tvpgds_core.evaluation.splits import Holdout
from tvpgds_core.settings import ModelSettings, SamplerSettings
from tvpgds_core.variates.crt import crt
from tvpgds_core.variates.gamma import FLOOR, gamma
from tvpgds_core.variates.jit import entry_point
from tvpgds_core.variates.lanes import padded
from tvpgds_core.variates.multinomial import split, weigh
from tvpgds_core.variates.stream import new_stream

_LARGEST_RATE = 1e15  # a c below 1 makes far forecasts grow without bound


@entry_point
def _allocate_and_draw_theta(
    streams: np.ndarray,
    cells: tuple[np.ndarray, ...],
    rows: tuple[np.ndarray, ...],
    tallies: tuple[np.ndarray, ...],
    theta: np.ndarray,
    pull: np.ndarray,
    c: float,
    epsilon0: float,
) -> None:
    """Split each count by Mult(phi[v] * strength[t]), then draw every chain given the split.

    `pull` comes in as each theta's exposure. Backwards, each theta is integrated out and passes
    l ~ CRT(m, theta[t-1]) to the m before it. Forwards, theta ~ Gam(theta[t-1] + m, c + pull).
    """
    rng = streams[0]
    steps, series, counts = cells
    strength, phi = rows[0], rows[1]
    scratch = rows[2][0]
    by_step, by_series, m = tallies
    for i in range(counts.size):
        t, v = steps[i], series[i]
        cumulative = weigh(phi[v], strength[t], scratch)
        split(rng, counts[i], cumulative, phi[v], strength[t], scratch, by_series[v], by_step[t])
    for k in range(theta.shape[1]):
        passed = 0.0
        for t in range(len(theta) - 1, 0, -1):
            m[t, k] = by_step[t, k] + passed
            passed = crt(rng, m[t, k], theta[t - 1, k])
            pull[t - 1, k] += math.log1p(pull[t, k] / c)
        theta[0, k] = gamma(rng, epsilon0 + by_step[0, k] + passed, epsilon0 + pull[0, k])
        for t in range(1, len(theta)):
            theta[t, k] = gamma(rng, theta[t - 1, k] + m[t, k], c + pull[t, k])


def _padded_rows(values: np.ndarray) -> np.ndarray:
    """The form that the allocation reads: single precision, with zeros up to a whole vector."""
    rows = np.zeros((len(values), padded(values.shape[1])), np.float32)
    rows[:, : values.shape[1]] = np.maximum(values, FLOOR)
    return rows


class Gibbs:
    """One chain. A step with no data has no exposure; single missing cells are imputed."""

    def __init__(
        self,
        counts: np.ndarray,
        start: Factorisation,
        model: ModelSettings,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._rng = model, rng
        self._streams = new_stream(np.random.SeedSequence(int(rng.integers(2**63))))
        self.observe(counts)
        # Gibbs steps barely move along (s * theta, weight / s), so start where the model's
        # variance of a step, weight * strength, is the one seen.
        strength = start.strength
        moves = np.square(np.diff(strength, axis=0)).sum(axis=0) / strength[:-1].sum(axis=0)
        self.weight = np.maximum(moves, 1e-6 * strength.mean())
        self.theta, self.phi, self.c = strength / self.weight, start.loadings, 1.0

    def observe(self, counts: np.ndarray) -> None:
        self._exposure = (~np.isnan(counts)).any(axis=1, keepdims=True).astype(float)
        cells = np.argwhere((counts != 0) & (self._exposure > 0))
        self._steps, self._series = np.ascontiguousarray(cells.T)
        self._counts = counts[self._steps, self._series]
        self._gaps = np.flatnonzero(np.isnan(self._counts))

    def sweep(self) -> None:
        rng, epsilon0, n_factors = self._rng, self._model.epsilon0, len(self.weight)
        strength = self.weight * self.theta
        if self._gaps.size:
            rates = (strength @ self.phi.T)[self._steps[self._gaps], self._series[self._gaps]]
            self._counts[self._gaps] = rng.poisson(rates)
        rows = tuple(_padded_rows(values) for values in (strength, self.phi, strength[:1]))
        by_step, by_series = np.zeros(rows[0].shape), np.zeros(rows[1].shape)
        _allocate_and_draw_theta(
            self._streams,
            (self._steps, self._series, self._counts),
            rows,
            (by_step, by_series, np.empty_like(by_step)),
            self.theta,
            self._exposure * self.weight,
            self.c,
            epsilon0,
        )
        shares = np.maximum(rng.gamma(epsilon0 + by_series[:, :n_factors]), FLOOR)
        self.phi = shares / shares.sum(axis=0)
        beta = rng.gamma(epsilon0 + self._model.gamma0) / (epsilon0 + self.weight.sum())
        shape = self._model.gamma0 / n_factors + by_step[:, :n_factors].sum(axis=0)
        self.weight = rng.gamma(shape) / (beta + (self._exposure * self.theta).sum(axis=0))
        growth = rng.gamma(epsilon0 + self.theta[:-1].sum()) / (epsilon0 + self.theta[1:].sum())
        self.c = max(float(growth), FLOOR)

    def predict(self, holdout: Holdout, n_samples: int) -> Prediction:
        """Given this draw of the variables."""
        loadings = (self.weight * self.phi).T
        if holdout.is_forecast:
            largest = _LARGEST_RATE / self.weight.sum()
            means, paths = [self.theta[-1]], [np.tile(self.theta[-1], (n_samples, 1))]
            for _ in holdout.steps:
                means.append(np.minimum(means[-1] / self.c, largest))
                paths.append(np.minimum(self._rng.gamma(paths[-1]) / self.c, largest))
            mean, thetas = np.stack(means[1:]), np.stack(paths[1:], axis=1)
        else:
            mean = self.theta[holdout.steps]
            thetas = np.tile(mean, (n_samples, 1, 1))
        return Prediction(mean @ loadings, self._rng.poisson(thetas @ loadings))


def predict(
    counts: np.ndarray,
    holdout: Holdout,
    n_samples: int,
    rng: np.random.Generator,
    *,
    model: ModelSettings,
    sampler: SamplerSettings,
    report: Callable[[int, int], None],
) -> Prediction:
    """Run one chain as long as the model's, and average over up to `n_samples` kept sweeps."""
    total, thin = sampler.n_iterations, sampler.thin or 1
    burn_in = total // 2 if sampler.burn_in is None else sampler.burn_in
    kept = np.arange(burn_in + thin - 1, total, thin)
    samples_due = np.bincount(kept[np.arange(n_samples) * len(kept) // n_samples])
    gibbs = Gibbs(counts, rough_fit(counts, int(model.n_factors), rng), model, rng)
    mean, samples = np.zeros((len(holdout.steps), counts.shape[1])), []
    for done, due in enumerate(samples_due, start=1):
        gibbs.sweep()
        if due:
            draw = gibbs.predict(holdout, due)
            mean += draw.mean * due / n_samples
            samples.append(draw.samples)
        report(done, total)
    return Prediction(mean, np.concatenate(samples))
