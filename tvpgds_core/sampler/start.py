"""Where a chain starts: at a rough point estimate, or where an earlier fit ended."""

import numpy as np

from tvpgds_core.planning.nmf import factorize, random_factors, seasonal_ratios
from tvpgds_core.sampler.draw import Draw, clump_size
from tvpgds_core.settings import ModelSettings


def _fill_empty_steps(strengths: np.ndarray, has_data: np.ndarray) -> np.ndarray:
    steps = np.arange(len(strengths))
    return np.column_stack([np.interp(steps, steps[has_data], s[has_data]) for s in strengths.T])


def _dispersion(y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """By moments, each series drawn a little towards all."""
    weight = 1 / (mean + 1)
    excess, due = (weight * ((y - mean) ** 2 - mean)).sum(axis=0), (weight * mean).sum(axis=0)
    pooled = max(float(np.median(excess / (due + 1))), 0.1)
    return np.maximum((excess + 3 * pooled) / (due + 3), 0.1)


def _scale(strengths: np.ndarray, tau0: float) -> float:
    """delta, from a step's variance of delta / tau0 times the level.

    Noise inflates the variance of one step. How it grows from one step to three is free of noise
    but imprecise, so the two estimates are averaged in logs.
    """

    def variance(x: np.ndarray, lag: int) -> float:
        return float(np.mean((x[lag:] - x[:-lag]) ** 2 / ((x[lag:] + x[:-lag]) / 2 + 1)))

    rough, total = max(variance(strengths, 1) - 2, 0.3), strengths.sum(axis=1)
    growth = (variance(total, 3) - variance(total, 1)) / 2 if len(total) > 10 else rough
    return tau0 * float(np.sqrt(rough * np.clip(growth, rough / 50, rough)))


def _matrices(theta: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """A few EM steps of regressing each step on the one before, from near the identity."""
    n_factors = theta.shape[1]
    start = 0.8 * np.eye(n_factors) + 0.2 * (theta.mean(axis=0) / theta.mean(axis=0).sum())[:, None]
    matrices = []
    for i in range(interval.max() + 1):
        steps = np.flatnonzero(interval[:-1] == i)
        before, after, pi = theta[steps], theta[steps + 1], start
        for _ in range(30):
            flows = pi * ((after / (before @ pi.T)).T @ before) + start
            pi = flows / flows.sum(axis=0)
        matrices.append(pi)
    return np.stack(matrices)


def fresh_start(
    rng: np.random.Generator,
    counts: np.ndarray,
    model: ModelSettings,
    interval: np.ndarray,
    rounds: int,
) -> Draw:
    """A non-negative factorisation from a random start, so that chains start apart."""
    seen, y = ~np.isnan(counts), np.nan_to_num(counts)
    n_phases, n_factors = int(model.season_length), model.n_factors
    season, pattern = seasonal_ratios(counts, n_phases)
    exposure = seen * (season[:, None] * pattern)[np.arange(len(y)) % n_phases]
    factors = factorize(y, exposure, *random_factors(rng, y, n_factors), rounds // 2)
    dispersion = np.zeros(y.shape[1])
    if model.likelihood == "negative_binomial":
        dispersion = _dispersion(y, exposure * (factors[0] @ factors[1].T))
    size = clump_size(dispersion)
    strengths, phi = factorize(
        y / size, exposure, factors[0], factors[1] / size[:, None], rounds // 2
    )
    # Gibbs steps leave an exact zero slowly, so none is handed to them.
    strengths = _fill_empty_steps(strengths, seen.any(axis=1)) + 1e-3 * min(strengths.mean(), 1)
    phi = phi + 1e-3 * phi.mean(axis=1, keepdims=True)
    delta = _scale(strengths, model.tau0)
    theta = strengths / delta
    return Draw(
        phi=phi / phi.sum(axis=0),
        theta=theta,
        delta=np.full(len(y), delta),
        season=season,
        pattern=pattern,
        dispersion=dispersion,
        interval=interval,
        pi=_matrices(theta, interval),
        nu=np.full(n_factors, 1 / np.sqrt(n_factors)),
        xi=5.0,
        concentration=5.0 * n_factors,
    )


def continued_start(
    last: Draw, counts: np.ndarray, model: ModelSettings, interval: np.ndarray
) -> Draw:
    """An earlier fit's last draw, with theta carried on and fitted to the new steps."""
    n_old, n_new = len(last.theta), len(counts) - len(last.theta)
    delta = np.concatenate([last.delta, np.full(n_new, last.delta[-1])])
    theta = np.concatenate([last.theta, np.empty((n_new, last.theta.shape[1]))]).astype(float)
    size = clump_size(last.dispersion)
    for t in range(n_old, len(counts)):
        phase, seen = t % len(last.season), ~np.isnan(counts[t])
        loadings = (delta[t] * last.season[phase] * last.pattern[phase, :, None] * last.phi)[seen]
        theta[t] = due = last.pi[last.interval[-1]] @ theta[t - 1] + 1e-3
        for _ in range(20):
            clumps = theta[t] * (counts[t, seen] / size[seen] / (loadings @ theta[t]) @ loadings)
            theta[t] = (clumps + model.tau0 * due) / (loadings.sum(axis=0) + model.tau0)
    old = np.concatenate([last.interval, np.full(n_new, last.interval[-1])])
    if model.breakpoints == "auto":
        pi = last.pi[np.minimum(np.arange(interval[-1] + 1), len(last.pi) - 1)]
        return last._replace(theta=theta, delta=delta, interval=old, pi=pi)
    middles = [int(np.flatnonzero(interval == i).mean()) for i in range(interval[-1] + 1)]
    return last._replace(theta=theta, delta=delta, interval=interval, pi=last.pi[old[middles]])
