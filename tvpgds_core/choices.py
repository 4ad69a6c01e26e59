"""The `auto` choices of likelihood and season, from the training data alone."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from tvpgds_core.nmf import factorize, random_factors, seasonal_ratios

_MOST_SERIES, _MOST_STEPS = 200, 1500
_LONGEST_SCANNED_SEASON = 60


def _sample(counts: np.ndarray) -> np.ndarray:
    """The recent steps of the largest series, which hold most of the evidence."""
    recent = counts[-_MOST_STEPS:]
    totals = np.nansum(recent, axis=0)
    largest = np.argsort(-totals, kind="stable")[:_MOST_SERIES]
    return recent[:, largest[totals[largest] > 0]]


def choose_season(counts: np.ndarray, calendar: Sequence[int]) -> int:
    """The period whose multiples stand out in the autocorrelation of growth rates, or 1.

    The other lags show how large a correlation comes by chance. A period that the calendar
    suggests needs less evidence than one found by scanning.
    """
    counts = _sample(counts)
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
    best, best_margin = 1, 1.0
    for period in sorted({*calendar, *range(2, min(n // 3, _LONGEST_SCANNED_SEASON) + 1)}):
        hit = lags % period == 0
        if not hit.any() or hit.all():
            continue
        by_phase = np.bincount(lags % period, pairs * correlation) / np.maximum(
            np.bincount(lags % period, pairs), 1e-9
        )
        # A true season shapes the lags between its multiples too; what is left over is chance.
        spare = len(lags) - period
        left = correlation - by_phase[lags % period]
        chance = np.sqrt(pairs @ left**2 / spare) if spare > 2 else floor * 2
        z = by_phase[0] * np.sqrt(pairs[hit].sum()) / max(chance, floor)
        margin = z / (3.0 if period in calendar else 5.0)
        if by_phase[0] > 0.03 and margin > best_margin:
            best, best_margin = period, margin
    return best


def choose_likelihood(
    counts: np.ndarray, n_factors: int, n_phases: int
) -> Literal["poisson", "negative_binomial"]:
    """Poisson only if a low-rank fit leaves no more than Poisson noise.

    The negative binomial contains the Poisson, so doubt goes its way.
    """
    counts = _sample(counts)
    seen, y = ~np.isnan(counts), np.nan_to_num(counts)
    rank = min(n_factors, min(y.shape) // 2)
    if rank == 0:
        return "negative_binomial"
    season, pattern = seasonal_ratios(counts, n_phases)
    exposure = seen * (season[:, None] * pattern)[np.arange(len(y)) % n_phases]
    rank = min(rank, 12)
    start = random_factors(np.random.default_rng(0), y, rank)
    strengths, shares = factorize(y, exposure, *start, rounds=120)
    mean = exposure * (strengths @ shares.T)
    due = mean / (mean + 0.5)
    n_cells = due.sum()
    freedom = max(1 - rank * (sum(y.shape) - rank) / seen.sum(), 0.1)
    excess = ((y - mean) ** 2 / (mean + 0.5)).sum() / (n_cells * freedom)
    return "poisson" if excess < 1.05 + 1 / np.sqrt(n_cells) else "negative_binomial"
