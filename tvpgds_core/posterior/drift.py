"""Each series' drift away from its factors' mix: a multiplier on its rate that reverts to 1.

The drift is not sampled. It is filtered given the posterior mean rates, by matching moments, and
its few parameters maximise the likelihood of each count given the ones before.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from tvpgds_core.effects.model import Backdrop
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.sampler.rates import each_rate
from tvpgds_core.variates.jit import entry_point, inlined
from tvpgds_core.variates.lanes import LANES, Lanes, load, padded, repeat, store, where
from tvpgds_core.variates.special import lgamma, log, maximum, total

_MOST_FITTED_CELLS, _MOST_FITTED_DRAWS = 100_000, 3


class Drift(NamedTuple):
    """Each field has one value for each series."""

    persistence: np.ndarray  # the multiplier's autocorrelation from one step to the next
    spread: np.ndarray  # its variance in the long run
    share: np.ndarray  # how much of the dispersion b is still noise once drift is allowed for
    noise: np.ndarray  # a further variance of this times the squared mean
    mean: np.ndarray  # of the multiplier at the first future step
    variance: np.ndarray

    def of(self, columns: np.ndarray | slice) -> "Drift":
        return Drift(*(values[columns] for values in self))


def no_drift(n_series: int) -> Drift:
    """A multiplier that stays at 1."""
    zeros, ones = np.zeros(n_series), np.ones(n_series)
    return Drift(
        persistence=zeros, spread=zeros, share=ones, noise=zeros, mean=ones, variance=zeros
    )


def excess_variance(rate: Lanes, mean: Lanes, variance: Lanes, b: Lanes, noise: Lanes) -> Lanes:
    """A count's variance less its mean. Works on arrays and on lanes."""
    return rate * (b * mean + rate * (noise * mean * mean + variance))


compiled_excess_variance = inlined(excess_variance)


@inlined
def learn(
    y: Lanes, rate: Lanes, mean: Lanes, variance: Lanes, excess: Lanes
) -> tuple[Lanes, Lanes]:
    """The multiplier's mean and variance after seeing y; a gamma's update, with extra noise."""
    weight = rate * rate * variance / (rate * mean + excess)
    after = mean + weight * (y / rate - mean)
    return after, variance * (1.0 - weight) * after / mean


@inlined
def evolve(mean: Lanes, variance: Lanes, persistence: Lanes, spread: Lanes) -> tuple[Lanes, Lanes]:
    """One step on. As in a gamma process, the new variance grows with the level."""
    kept = persistence * persistence
    mean = 1.0 + persistence * (mean - 1.0)
    return mean, kept * variance + (1.0 - kept) * spread * mean


@entry_point
def _filter(
    counts: np.ndarray, rates: np.ndarray, settings: np.ndarray, moments: np.ndarray
) -> float:
    """The log-likelihood. `moments[:, t]` gets the multiplier given the steps before t."""
    sums = repeat(0.0)
    for v in range(0, counts.shape[1], LANES):
        persistence, spread = load(settings[0], v), load(settings[1], v)
        b, noise = load(settings[2], v), load(settings[3], v)
        mean, variance = repeat(1.0), spread
        for t in range(counts.shape[0]):
            store(moments[0, t], v, mean)
            store(moments[1, t], v, variance)
            y, rate = load(counts[t], v), maximum(load(rates[t], v), 1e-12)
            seen, due = y > -0.5, rate * mean
            excess = compiled_excess_variance(rate, mean, variance, b, noise) + 1e-6 * due
            shape, log_odds = due * due / excess, log(1.0 + excess / due)
            term = (
                lgamma(y + shape) - lgamma(shape) + y * log(excess / due) - (y + shape) * log_odds
            )
            sums += where(seen, term, 0.0)
            new_mean, new_variance = learn(y, rate, mean, variance, excess)
            mean, variance = where(seen, new_mean, mean), where(seen, new_variance, variance)
            mean, variance = evolve(mean, variance, persistence, spread)
    return total(sums)


def _widened(values: np.ndarray, fill: float) -> np.ndarray:
    out = np.full((len(values), padded(values.shape[1])), fill)
    out[:, : values.shape[1]] = values
    return out


def _settings(drift: Drift, b: np.ndarray) -> np.ndarray:
    return _widened(np.stack([drift.persistence, drift.spread, drift.share * b, drift.noise]), 0.0)


def _one_way(counts: np.ndarray, rates: np.ndarray, b: np.ndarray, drift: Drift) -> np.ndarray:
    y = _widened(counts, np.nan)
    moments = np.empty((2, *y.shape))
    _filter(y, _widened(rates, 1.0), _settings(drift, b), moments)
    return moments[..., : len(b)]


def smooth(
    counts: np.ndarray, rates: np.ndarray, b: np.ndarray, drift: Drift
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of each cell's multiplier, given the series' other cells."""
    before, before_variance = _one_way(counts, rates, b, drift)
    after, after_variance = _one_way(counts[::-1], rates[::-1], b, drift)[:, ::-1]
    # Each side counts by what it knows beyond the long-run spread.
    known = [
        np.clip(1 - v / (m * drift.spread + 1e-300), 1e-9, 1 - 1e-9)
        for m, v in ((before, before_variance), (after, after_variance))
    ]
    share = known[0] * (1 - known[1]) / (known[0] * (1 - known[1]) + known[1] * (1 - known[0]))
    mean = share * before + (1 - share) * after
    return mean, mean * drift.spread / (1 / (1 - known[0]) + 1 / (1 - known[1]) - 1)


def _from_parameters(x: np.ndarray, relative_excess: np.ndarray) -> Drift:
    ones = np.ones_like(relative_excess)
    spread = np.exp(x[1]) * relative_excess + np.exp(x[2])
    return Drift(expit(x[0]) * ones, spread, np.exp(x[3]) * ones, np.exp(x[4]) * ones, ones, spread)


def fit_drift(
    counts: np.ndarray, rates: np.ndarray, draws: Draw, backdrop: Backdrop, effort: float
) -> Drift:
    """The parameters, and each series' multiplier after the last step. `rates` are the mean."""
    most_cells = round(effort * _MOST_FITTED_CELLS)
    b = draws.dispersion.mean(axis=0, dtype=float)
    # A series that strays far from its factors has a large b, so its drift may be large too.
    relative_excess = b / ((rates**2).sum(axis=0) / (rates.sum(axis=0) + 1e-300) + 1)
    by_size = np.argsort(-rates.sum(axis=0), kind="stable")
    chosen = by_size[:: -(-counts.size // max(most_cells, LANES * len(counts)))]
    # Counts lie closer to the posterior mean than to the truth, but not so to a single draw.
    n_draws = min(_MOST_FITTED_DRAWS, max(1, most_cells // counts.size), len(draws.xi))
    few = draws.at(np.linspace(len(draws.xi) - 1, 0, n_draws).astype(int))
    drawn = np.hstack(
        [r for batch in each_rate(few, backdrop, np.arange(len(counts)), chosen) for r in batch]
    )
    some = np.tile(chosen, n_draws)
    y, due = _widened(counts[:, some], np.nan), _widened(drawn, 1.0)
    moments = np.empty((2, *y.shape))
    start = np.array([1.0, -1.5, -5.0, -0.3, -5.0])

    def loss(x: np.ndarray) -> float:
        settings = _settings(_from_parameters(x, relative_excess[some]), b[some])
        return float(n_draws * np.sum((x - start) ** 2) / 18 - _filter(y, due, settings, moments))

    base, scale = loss(start), np.count_nonzero(y > 0) + 10
    best = minimize(
        lambda x: 10 + 30 * (loss(x) - base) / scale,
        start,
        method="L-BFGS-B",
        bounds=[(-3, 6), (-8, 3), (-14, 2), (-4, 2), (-14, 2)],
        options={"eps": 1e-4, "ftol": 1e-5, "maxiter": 25},
    )
    drift = _from_parameters(best.x, relative_excess)
    unseen = np.full((1, len(b)), np.nan)
    moments = _one_way(np.vstack([counts, unseen]), np.vstack([rates, rates[-1:]]), b, drift)
    return drift._replace(mean=moments[0, -1].copy(), variance=moments[1, -1].copy())
