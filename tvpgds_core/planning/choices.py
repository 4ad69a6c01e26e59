"""The `auto` choices of likelihood and season, from the training data alone."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.signal import lfilter
from scipy.special import kl_div

from tvpgds_core.planning.nmf import factorize, random_factors, seasonal_ratios

_MOST_SERIES, _MOST_STEPS = 200, 1500
_LONGEST_SCANNED_SEASON = 60
_FOLDS = 8
_FEWEST_CYCLES = 2.5


def _sample(counts: np.ndarray) -> np.ndarray:
    """The recent steps of the largest series, which hold most of the evidence."""
    recent = counts[-_MOST_STEPS:]
    totals = np.nansum(recent, axis=0)
    largest = np.argsort(-totals, kind="stable")[:_MOST_SERIES]
    return recent[:, largest[totals[largest] > 0]]


def _evident_period(counts: np.ndarray) -> int:
    """The period whose multiples stand out in the autocorrelation of growth rates, or 1.

    The other lags show how large a correlation comes by chance.
    """
    growth = np.diff(np.log1p(counts), axis=0)
    seen = ~np.isnan(growth)
    growth = np.nan_to_num(growth)
    growth = seen * (growth - growth.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    # Small series are mostly noise, so they weigh less.
    weight = np.sqrt(np.nansum(counts, axis=0)) / np.maximum((growth**2).sum(axis=0), 1e-9)
    n = len(growth)
    power = np.abs(np.fft.rfft(growth, 2 * n, axis=0)) ** 2
    products = np.fft.irfft(power @ weight, 2 * n)[:n]
    if products[0] <= 1e-9:
        return 1
    lags = np.arange(2, 2 * n // 3 + 1)  # differencing leaves its own mark on lag 1
    pairs = 1 - lags / n
    correlation = products[lags] / products[0] / pairs
    floor = 1 / np.sqrt(n * counts.shape[1])
    best, best_z = 1, 4.0
    for period in range(2, min(n // 3, _LONGEST_SCANNED_SEASON) + 1):
        hit = lags % period == 0
        by_phase = np.bincount(lags % period, pairs * correlation) / np.maximum(
            np.bincount(lags % period, pairs), 1e-9
        )
        # A true season shapes the lags between its multiples too; what is left over is chance.
        spare = len(lags) - period
        left = correlation - by_phase[lags % period]
        chance = np.sqrt(pairs @ left**2 / spare) if spare > 2 else floor * 2
        z = by_phase[0] * np.sqrt(pairs[hit].sum()) / max(chance, floor)
        if z > best_z:
            best, best_z = period, z
    return best


def _smoothing_loss(counts: np.ndarray, multiplier: np.ndarray) -> float:
    """The least Poisson deviance of one-step forecasts by exponential smoothing."""
    seen, y = ~np.isnan(counts), np.nan_to_num(counts)
    losses = []
    for memory in (0.1, 0.5, 0.8, 0.95):
        got, due = (lfilter([0, 1], [1, -memory], x, axis=0) for x in (y, seen * multiplier))
        mean = multiplier * (got + 0.1 * (1 - memory)) / (due + 1e-9)
        losses.append(kl_div(y, mean)[seen & (due > 1e-3)].sum())
    return float(np.min(losses))


def _gain(counts: np.ndarray, period: int) -> float:
    """The share of the loss that a season saves, on cycles that it was not estimated from."""
    steps = np.arange(len(counts))
    fold = steps // period % _FOLDS
    common, own = np.empty_like(counts), np.empty_like(counts)
    for held_out in np.unique(fold):
        season, pattern = seasonal_ratios(counts, period, fold != held_out)
        phases = steps[fold == held_out] % period
        common[fold == held_out], own[fold == held_out] = season[phases, None], pattern[phases]
    seasonal: float = min(_smoothing_loss(counts, common), _smoothing_loss(counts, common * own))
    return 1 - seasonal / (_smoothing_loss(counts, np.ones_like(counts)) + 1e-9)


def choose_season(counts: np.ndarray, calendar: Sequence[int]) -> int:
    """The period that most improves forecasts, or 1.

    The candidates are the calendar's, and those that stand out in the series or in their total,
    where a pattern that many sparse series share shows more clearly.
    """
    recent = _sample(counts)
    total = np.nansum(counts[-_MOST_STEPS:], axis=1, keepdims=True)
    found = sorted({_evident_period(recent), _evident_period(total)} - {1, *calendar})
    best, to_beat = 1, 0.01 + 6 / max(int(np.sum(recent > 0)), 1)
    for period in (*calendar, *found):
        if len(recent) >= _FEWEST_CYCLES * period and (gain := _gain(recent, period)) > to_beat:
            # A later candidate is longer, or not the calendar's, and must do clearly better.
            best, to_beat = period, 1.5 * gain
    return best


def _is_poisson(counts: np.ndarray, rank: int, n_phases: int) -> bool:
    """Whether a factorisation of this rank leaves no more than Poisson noise."""
    seen, y = ~np.isnan(counts), np.nan_to_num(counts)
    season, pattern = seasonal_ratios(counts, n_phases)
    exposure = seen * (season[:, None] * pattern)[np.arange(len(y)) % n_phases]
    start = random_factors(np.random.default_rng(0), y, rank)
    strengths, shares = factorize(y, exposure, *start, rounds=200)
    mean = exposure * (strengths @ shares.T)
    due = np.sum(mean / (mean + 0.5))
    # Factors that are not needed go where the noise is largest, and take more than their share.
    freedom = max(1 - 1.2 * (rank + n_phases - 1) / len(y), 0.05) * (1 - 1.2 * rank / y.shape[1])
    return bool(np.sum((y - mean) ** 2 / (mean + 0.5)) < due * freedom * (1.05 + due**-0.5))


def choose_likelihood(
    counts: np.ndarray, n_factors: int, n_phases: int
) -> Literal["poisson", "negative_binomial"]:
    """The negative binomial contains the Poisson, so doubt goes its way."""
    counts = _sample(counts)
    most = min(n_factors, (min(counts.shape) + 1) // 3)
    ranks = sorted({min(rank, most) for rank in (3, 6, 12)} - {0})
    fits = any(_is_poisson(counts, rank, n_phases) for rank in ranks)
    return "poisson" if fits else "negative_binomial"
