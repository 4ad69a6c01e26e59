"""GMC-RATE, GMC-HIER and BGAR: MAP estimates of a Poisson factorisation with a Markov prior.

    y[t, v] ~ Pois(sum_k strength[t, k] * loadings[v, k])        columns of loadings sum to 1

As in Filstroff et al. (2021), the prior's settings are chosen on steps held back from training.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from tvpgds_core.evaluation.baselines.gamma_chains import (
    FLOOR,
    BetaGammaChain,
    Chain,
    HierarchicalChain,
    RateChain,
)
from tvpgds_core.evaluation.baselines.past_errors import samples_around
from tvpgds_core.evaluation.scoring import Prediction
from tvpgds_core.evaluation.splits import Holdout, steps_with_data

MAX_ITERATIONS = 300
TOLERANCE = 1e-5  # of the deviance
_START_ITERATIONS = 50
_CHAIN_ROUNDS = 2
_SHAPES = (1.5, 10, 100, 1000)


def _beta_gamma_grid(start: np.ndarray) -> list[Chain]:
    mean = float(start.mean())
    return [BetaGammaChain(a, rho, mean, start) for a in (1.1, 11, 110) for rho in (0.9, 0.99)]


# The priors to choose from, given the strengths that the search starts at.
GRIDS: dict[str, Callable[[np.ndarray], list[Chain]]] = {
    "gmc_rate": lambda _: [RateChain(shape) for shape in _SHAPES],
    "gmc_hier": lambda _: [HierarchicalChain(shape) for shape in _SHAPES],
    "bgar": _beta_gamma_grid,
}


@dataclass
class Factorisation:
    strength: np.ndarray  # step by factor
    loadings: np.ndarray  # series by factor


def descend(
    counts: np.ndarray, estimate: Factorisation, chain: Chain
) -> Iterator[tuple[float, float]]:
    """Improve `estimate` in place by EM. Yields half the deviance and the objective, then moves.

    A step with no data has no exposure. Single missing cells take their expected value, which
    keeps the update of the loadings in closed form.
    """
    known = ~np.isnan(counts)
    exposure = known.any(axis=1, keepdims=True).astype(float)
    gaps = np.flatnonzero(~known & (exposure > 0))
    cells = np.flatnonzero(counts > 0)
    positive = counts.ravel()[cells]
    ratio = np.zeros(counts.shape)
    ratio.ravel()[gaps] = 1
    while True:
        strength, loadings = estimate.strength, estimate.loadings
        rates = (strength @ loadings.T).ravel()
        ratio.ravel()[cells] = surprise = positive / rates[cells]
        expected = np.sum(exposure * strength) - rates[gaps].sum()
        misfit = float(positive @ np.log(surprise) - positive.sum() + expected)
        yield misfit, misfit + chain.penalty(strength)
        by_step = strength * (ratio @ loadings)
        # The floor keeps products clear of subnormal numbers, which are many times slower.
        by_series = np.maximum(loadings * (ratio.T @ strength), FLOOR**2)
        estimate.loadings = by_series / by_series.sum(axis=0)
        for _ in range(_CHAIN_ROUNDS):
            chain.improve(strength, by_step, exposure)


def rough_fit(counts: np.ndarray, n_factors: int, rng: np.random.Generator) -> Factorisation:
    """A few iterations from a random start under a weak prior."""
    n_steps, n_series = counts.shape
    level = np.nanmean(counts) * n_series / n_factors
    loadings = rng.gamma(2, size=(n_series, n_factors))
    estimate = Factorisation(
        level * rng.gamma(2, 0.5, (n_steps, n_factors)), loadings / loadings.sum(axis=0)
    )
    for _ in islice(descend(counts, estimate, HierarchicalChain(1.0)), _START_ITERATIONS):
        pass
    return estimate


def predict(
    counts: np.ndarray,
    holdout: Holdout,
    n_samples: int,
    rng: np.random.Generator,
    *,
    method: str,
    n_factors: int,
    report: Callable[[int, int], None],
) -> Prediction:
    """Choose the prior on every tenth step, refit on all steps, and predict."""
    checked = steps_with_data(counts)[:0:-10]
    rest = Holdout(len(counts), checked).training_counts(counts)
    if not (rest > 0).any():
        checked, rest = checked[:0], counts
    start = rough_fit(rest, n_factors, rng)
    chains = GRIDS[method](start.strength)

    def converge(data: np.ndarray, estimate: Factorisation, chain: Chain, stage: int) -> None:
        trace = islice(descend(data, estimate, chain), MAX_ITERATIONS)
        for done, ((_, before), (misfit, after)) in enumerate(pairwise(trace)):
            report(stage * MAX_ITERATIONS + done, (len(chains) + 1) * MAX_ITERATIONS)
            if before - after <= TOLERANCE * misfit:
                break

    trials = []
    for stage, chain in enumerate(chains):
        estimate = Factorisation(start.strength.copy(), start.loadings)
        converge(rest, estimate, chain, stage)
        strength = estimate.strength
        guess = chain.advance(strength[checked - 1]) if holdout.is_forecast else strength[checked]
        trials.append((guess @ estimate.loadings.T, estimate, chain))
    points, estimate, chain = min(trials, key=lambda trial: _log_loss(counts[checked], trial[0]))

    # A loading that the held-back steps need may have sunk too far for EM to raise it again.
    estimate.loadings = 0.999 * estimate.loadings + 0.001 / counts.shape[1]
    converge(counts, estimate, chain, len(chains))
    path = list(estimate.strength)
    while len(path) <= holdout.steps[-1]:
        path.append(chain.advance(path[-1]))
    mean = np.array(path)[holdout.steps] @ estimate.loadings.T
    return Prediction(mean, samples_around(mean, points, counts[checked], n_samples, rng))


def _log_loss(counts: np.ndarray, rates: np.ndarray) -> float:
    # The offset keeps one count in a series that was silent so far from deciding the choice.
    return float(np.nansum(rates - counts * np.log(rates + 1e-3)))
