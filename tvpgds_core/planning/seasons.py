"""The `auto` choice of seasons, from the training data alone."""

import numpy as np
from scipy.special import kl_div

from tvpgds_core.effects import clock
from tvpgds_core.effects.cycles import held_out_season
from tvpgds_core.effects.decay import decayed_sums
from tvpgds_core.settings import LONGEST_SEASON
from tvpgds_core.tables.table import CountTable

_MOST_SERIES, _MOST_CELLS = 200, 200_000
_MOST_STEPS = 3000  # three times the longest season
_LONGEST_SCANNED_SEASON = 60
_FEWEST_CYCLES = 2  # one to learn from and one to test on
_STANDS_OUT = 4.0  # standard errors of an autocorrelation, over some 60 periods tried
# A season must save this share of the loss, and so many units of deviance for each count: about
# what the best of many useless seasons saves by chance, times the fourth root of the series.
_LEAST_GAIN, _CHANCE_GAIN = 0.005, 6.0
# A period that was picked for standing out has more luck on its side. On independent draws it
# stays under this, times the root of the number of series.
_SCANNED_GAIN = 14.0
_LONGER_GAIN = 0.03  # of what is left, for a season to replace a shorter or a calendar's one
_YEARLY_GAIN, _YEARLY_LEAD = 0.05, 1 / 12  # a year's curve is judged a month ahead
_NEARLY_A_YEAR = 0.2  # epidemic peaks move by up to two months
_MEMORIES = (0.1, 0.5, 0.8, 0.95, 0.99)


def largest_series(counts: np.ndarray, n_steps: int = _MOST_STEPS) -> np.ndarray:
    """The recent steps of the largest series, which hold most of the evidence."""
    recent = counts[-n_steps:]
    totals = np.nansum(recent, axis=0)
    most = min(_MOST_SERIES, -(-_MOST_CELLS // len(recent)))
    largest = np.argsort(-totals, kind="stable")[:most]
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
    best, best_z = 1, _STANDS_OUT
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


def _smoothing_loss(counts: np.ndarray, multiplier: np.ndarray, lead: int) -> float:
    """The least Poisson deviance of forecasts `lead` steps ahead by exponential smoothing."""
    seen, y = ~np.isnan(counts), np.nan_to_num(counts)
    judged, losses = (
        (seen & (np.cumsum(y, axis=0) > 0))[lead:] & (np.cumsum(y, axis=0) > 0)[:-lead],
        [],
    )
    for memory in _MEMORIES:
        got, due = (decayed_sums(x, memory)[:-lead] for x in (y, seen * multiplier))
        mean = multiplier[lead:] * (got + 0.1 * (1 - memory)) / (due + 1e-3 * (1 - memory))
        losses.append(kl_div(y[lead:], mean + 1e-9)[judged].sum())
    return float(np.min(losses)) + 1e-9


def _left(counts: np.ndarray, season: np.ndarray, lead: int = 1) -> float:
    """The share of the loss that a season leaves."""
    flat = np.ones_like(counts)
    return _smoothing_loss(counts, flat * season, lead) / _smoothing_loss(counts, flat, lead)


def _evidence(table: CountTable, n_steps: int = _MOST_STEPS) -> np.ndarray:
    """Without the cells that are declared shut or only partly reported."""
    exposure = table.known.first(len(table.timeline), table.timeline).exposure
    if exposure is None:
        return largest_series(table.counts, n_steps)
    usual = exposure > np.median(exposure, axis=0) / 2
    return largest_series(np.where(usual, table.counts, np.nan), n_steps)


def has_yearly_curve(table: CountTable, season_length: int) -> bool:
    """Whether a smooth curve from the other years improves each year's forecasts."""
    timeline, per_year = table.timeline, clock.steps_a_year(table.timeline, season_length)
    if per_year is None or len(timeline) < _FEWEST_CYCLES * per_year:
        return False
    counts = _evidence(table, max(_MOST_STEPS, round(3 * per_year)))
    if not counts.size:
        return False
    ticks = clock.year_ticks(timeline, per_year, len(timeline))[-len(counts) :]
    curve = held_out_season(counts, ticks, [clock.year_bins(per_year)], round(per_year), True)
    return _left(counts, curve, round(_YEARLY_LEAD * per_year)) < 1 - _YEARLY_GAIN


def choose_season(table: CountTable) -> int:
    """The period that most improves forecasts of cycles that it was not estimated from, or 1.

    The candidates are the calendar's, and those that stand out in the series or in their total,
    where a pattern that many sparse series share shows more clearly.
    """
    recent, calendar = _evidence(table), table.timeline.season_candidates
    if not recent.size:
        return 1
    ticks = clock.ticks(table.timeline, len(table.timeline))[-len(recent) :]
    total = np.nansum(table.counts[-_MOST_STEPS:], axis=1, keepdims=True)
    found = sorted({_evident_period(recent), _evident_period(total)} - {1, *calendar})
    # A peak that comes early one year and late the next must not pass for a period of its own.
    if table.timeline.freq and (year := clock.steps_a_year(table.timeline, 1)):
        found = [period for period in found if abs(period / year - 1) > _NEARLY_A_YEAR]
    n_counts = int(np.sum(recent > 0))
    best, to_beat = 1, 1 - _LEAST_GAIN - _CHANCE_GAIN * recent.shape[1] ** 0.25 / n_counts
    for period in (*calendar, *found):
        if clock.is_the_year(table.timeline, period):
            continue
        if period <= min(len(recent) / _FEWEST_CYCLES, LONGEST_SEASON):
            periods = clock.nested_periods(table.timeline, period)
            left = _left(recent, held_out_season(recent, ticks, periods, period))
            luck = (period in found) * _SCANNED_GAIN * recent.shape[1] ** 0.5 / n_counts
            if left + luck < to_beat:
                best, to_beat = period, left * (1 - _LONGER_GAIN)
    years = [period for period in (*calendar, *found) if clock.is_the_year(table.timeline, period)]
    return years[0] if best == 1 and years and has_yearly_curve(table, years[0]) else best
