"""The effects of one table: learning them, and the multipliers that they give any step.

They are point estimates, made before the chains start, against a level of each series' own. The
chains sample the season again and take the rest as given.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from tvpgds_core.archive import Arrays
from tvpgds_core.effects import clock
from tvpgds_core.effects.almanac import NO_RULES, almanac_term, find_rules
from tvpgds_core.effects.cycles import improve_cycles, product
from tvpgds_core.effects.pooling import Coefficients
from tvpgds_core.effects.regression import improve_coefficients, log_effects
from tvpgds_core.effects.shut import ALWAYS_ZERO, OPEN, find_shut
from tvpgds_core.effects.terms import Term, covariate_term, holiday_term
from tvpgds_core.settings import ModelSettings
from tvpgds_core.tables.holidays import DAY_AFTER, DAY_BEFORE, holidays_of
from tvpgds_core.tables.table import CountTable

_ROUNDS = 3  # of seasons and regression in turn; a fourth changes a multiplier by under 1%
_STEEPNESS_WIDTH = 1 / 25  # of a year: a slope must hold over a usual shift of two weeks


class Backdrop(NamedTuple):
    """What the chains take as given, for some steps."""

    phase: np.ndarray  # [step]
    offset: np.ndarray  # [step, 1 or V]

    def at(self, steps: Any = slice(None), columns: Any = slice(None)) -> "Backdrop":
        offset = self.offset[steps]
        return Backdrop(self.phase[steps], offset if offset.shape[1] == 1 else offset[:, columns])


class Year(NamedTuple):
    """The yearly curve of all series together, for some steps."""

    steepness: np.ndarray  # [step] the slope of its log, a year; 0 without a curve
    n_steps: float  # in a year


@dataclass(frozen=True)
class Effects:
    """An array with one column holds for all series."""

    season: np.ndarray  # [P,V] the nested seasons as one; P is the number of sampled phases
    yearly: np.ndarray  # [bin,V]
    yearly_counts: np.ndarray  # as `Cycle.counts`
    shut: np.ndarray  # [phase,V] as `find_shut` gives it
    coefficients: np.ndarray  # [V,F] of the terms' columns
    contrasts: (
        np.ndarray
    )  # [2,label,1+V] mean and variance of each label's log effect; common first
    unit: np.ndarray  # [V] the usual offset in the table, which the factors take over
    holidays: list[str]
    on_clock: bool = True  # in format 1, phases took no notice of daylight saving
    rules: np.ndarray = field(default_factory=NO_RULES.copy)  # as `find_rules` gives them

    @classmethod
    def none(cls, n_phases: int) -> Self:
        one, empty = np.ones((1, 1)), np.empty((2, 0, 0))
        return cls(np.ones((n_phases, 1)), one, one, OPEN * one, empty[0], empty, one[0], [])

    def ticks(self, table: CountTable, n_steps: int) -> np.ndarray:
        return clock.ticks(table.timeline, n_steps) if self.on_clock else np.arange(n_steps)

    def terms(self, table: CountTable, model: ModelSettings, n_steps: int) -> list[Term]:
        n_past, known = len(table.timeline), table.known.first(n_steps, table.timeline)
        terms = [covariate_term(covariate, n_past) for covariate in known.covariates]
        if model.holidays and self.holidays:
            shares = holidays_of(model.holidays, table.timeline, n_steps)
            terms.append(holiday_term(shares, self.holidays, (DAY_BEFORE, DAY_AFTER), n_steps))
        if self.rules.size:
            terms.append(almanac_term(self.rules, table.timeline, n_steps))
        return terms

    def given(self, table: CountTable, model: ModelSettings, first: int, stop: int) -> np.ndarray:
        """[step, 1 or V]: exposure, shut hours, covariates and holidays, as one multiplier."""
        steps, exposure = slice(first, stop), table.known.first(stop, table.timeline).exposure
        shut = self.shut[self.ticks(table, stop)[steps] % len(self.shut)]
        # A past step that was never reported is a gap to fill, and a future one is not expected.
        is_open = shut == OPEN if first else shut != ALWAYS_ZERO
        logs = log_effects(self.terms(table, model, stop), self.coefficients, steps)
        return is_open * np.exp(logs) * (1.0 if exposure is None else exposure[steps]) / self.unit

    def year_bins(self, table: CountTable, model: ModelSettings, n_steps: int) -> np.ndarray:
        per_year = clock.steps_a_year(table.timeline, int(model.season_length))
        if per_year is None or len(self.yearly) == 1:
            return np.zeros(n_steps, int)
        return clock.year_ticks(table.timeline, per_year, n_steps) % len(self.yearly)

    def year(self, table: CountTable, model: ModelSettings, first: int, stop: int) -> Year:
        n_bins = len(self.yearly)
        sizes = np.nansum(table.counts, axis=0) if n_bins > 1 else 1.0
        logs = np.log(np.sum(self.yearly * sizes, axis=1))
        logs = gaussian_filter1d(logs, _STEEPNESS_WIDTH * n_bins, mode="wrap")
        steepness = (np.roll(logs, -1) - np.roll(logs, 1)) * n_bins / 2
        per_year = clock.steps_a_year(table.timeline, int(model.season_length))
        return Year(steepness[self.year_bins(table, model, stop)[first:]], per_year or 1.0)

    def backdrop(self, table: CountTable, model: ModelSettings, first: int, stop: int) -> Backdrop:
        """For the whole table (`first` is 0), or for the steps that follow it."""
        yearly = self.yearly[self.year_bins(table, model, stop)[first:]]
        phase = self.ticks(table, stop)[first:] % len(self.season)
        return Backdrop(phase, self.given(table, model, first, stop) * yearly)

    def to_record(self) -> tuple[dict[str, Any], Arrays]:
        values = {one.name: getattr(self, one.name) for one in fields(self)}
        arrays = {name: x for name, x in values.items() if isinstance(x, np.ndarray)}
        return {name: x for name, x in values.items() if name not in arrays}, arrays


class Learned(NamedTuple):
    effects: Effects
    held_out_season: np.ndarray  # [T, 1 or V] as `Cycle.held_out`, of the nested seasons


def n_phases(table: CountTable, model: ModelSettings) -> int:
    """A season that is the year itself is a smooth curve, and has no phases of its own."""
    season = int(model.season_length)
    return 1 if model.yearly is True and clock.is_the_year(table.timeline, season) else season


def _shut(table: CountTable, counts: np.ndarray, ticks: np.ndarray, season: int) -> np.ndarray:
    """Over the season and the calendar's days and weeks, whether or not those are the season."""
    step = clock.step_seconds(table.timeline) or np.inf
    calendar = table.timeline.season_candidates if step < 2 * clock.DAY else ()
    longest = max(season, *calendar, 1)
    shut = np.zeros((longest, counts.shape[1]), np.int8)
    for period in {season, *calendar} - {1}:
        if longest % period == 0:
            found = find_shut(counts, ticks, period, period in calendar)
            shut = np.where(shut == OPEN, np.tile(found, (longest // period, 1)), shut)
    return shut if shut.any() else shut[:1, :1]


def _contrasts(terms: list[Term], found: Coefficients) -> np.ndarray:
    rows = block_diag(*(term.contrasts for term in terms))
    means = np.vstack([found.common, found.each])
    covariances = np.concatenate([found.common_covariance[None], found.covariance])
    return np.stack([rows @ means.T, np.einsum("vlf,lf->lv", rows @ covariances, rows)])


def _with_yearly(
    effects: Effects, table: CountTable, model: ModelSettings, y: np.ndarray, rest: np.ndarray
) -> Effects:
    per_year = clock.steps_a_year(table.timeline, int(model.season_length))
    if model.yearly is not True or per_year is None:
        return effects
    n_bins, ticks = clock.year_bins(per_year), clock.year_ticks(table.timeline, per_year, len(y))
    years: dict[int, Any] = {n_bins: None}
    for _ in range(_ROUNDS):
        years = improve_cycles(y, rest, years, ticks, round(per_year), smooth=True)
    curve = years[n_bins].curve
    return replace(effects, yearly=curve / curve.mean(axis=0), yearly_counts=years[n_bins].counts)


def _usual(offset: np.ndarray) -> np.ndarray:
    """The median where it is not 0. Ordinary steps are then alike in all series, which is quick."""
    ordered, n_zeros = np.sort(offset, axis=0), np.sum(offset == 0, axis=0)
    middle = np.take_along_axis(ordered, (n_zeros[None] + len(offset) - 1) // 2, axis=0)[0]
    return np.where(middle > 0, middle, 1)


def learn_effects(table: CountTable, model: ModelSettings) -> Learned:
    """`model` is resolved."""
    (n_steps, n_series), season = table.counts.shape, n_phases(table, model)
    effects, seen = Effects.none(season), ~np.isnan(table.counts)
    y, ticks = np.nan_to_num(table.counts), effects.ticks(table, n_steps)
    exposure = table.known.first(n_steps, table.timeline).exposure
    multiplier = seen * (1.0 if exposure is None else exposure)
    if not model.is_the_papers:
        exposed = np.where(multiplier > 0, y, np.nan)
        effects = replace(effects, shut=_shut(table, exposed, ticks, season))
        multiplier = multiplier * (effects.shut != ALWAYS_ZERO)[ticks % len(effects.shut)]
    if model.holidays:
        effects = replace(effects, holidays=[*holidays_of(model.holidays, table.timeline, n_steps)])
    terms, each = effects.terms(table, model, n_steps), np.zeros((n_series, 0))
    cycles: dict[int, Any] = dict.fromkeys(clock.nested_periods(table.timeline, season))
    known = multiplier
    calendar_turn = 1 if terms else 0  # it waits a round to see what other terms leave
    for turn in range(_ROUNDS):
        cycles = improve_cycles(y, known, cycles, ticks, season)
        if model.calendar is True and turn == calendar_turn:
            effects = replace(effects, rules=find_rules(table.timeline, y, known * product(cycles)))
            terms = effects.terms(table, model, n_steps)
        if terms:
            width = sum(len(term.groups) for term in terms)
            each = np.pad(each, ((0, 0), (0, width - each.shape[1])))
            found = improve_coefficients(y, multiplier * product(cycles), terms, each)
            each = found.each
            known = multiplier * np.exp(log_effects(terms, each, slice(n_steps)))
    if terms:
        effects = replace(effects, coefficients=each, contrasts=_contrasts(terms, found))
    for period, cycle in cycles.items():
        effects = replace(effects, season=effects.season * cycle.curve[np.arange(season) % period])
    effects = _with_yearly(effects, table, model, y, known * product(cycles))
    unit = _usual(effects.backdrop(table, model, 0, n_steps).offset)
    return Learned(replace(effects, unit=unit), product(cycles))
