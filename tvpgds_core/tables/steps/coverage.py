"""Steps that finer rows cover only in part, and which would pass for low counts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from tvpgds_core.notes import Caution
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.steps.gathering import Cells
from tvpgds_core.tables.steps.placement import Placement
from tvpgds_core.tables.timeline import Timeline
from tvpgds_core.tables.times.spacing import infer_step, sorted_distinct
from tvpgds_core.tables.wording import amount, leaves_out, listing, quote

_NEIGHBOURS = 7  # steps that show how near to its edge a whole step has rows; a week of days
# An event log is cut where a step lacks this many events and this share of them. A whole step
# lacks as many by chance in e^-4, or 2%, of logs.
_LACKING_EVENTS, _LACKING_SHARE = 4, 0.05
_ENOUGH = 0.75  # of a step's rows; with fewer, its sum is further off than the model's estimate
_USUAL = 0.89  # of the usual rows; February has 28 / 31 of them
_STEADY = 0.7  # the share of a regular series' steps that have the usual rows
_NEVER_ZERO = 10  # a mean count for each row, at which a skipped row is not a zero
_ANY_GAP = 2**62


@dataclass(frozen=True)
class Reach:
    """How far finer rows reach, and how far they must for a step to be whole.

    It is stored with the table, so that an update can tell the rest of a step from all of it.
    Times and lengths are on the scale of `Timeline.bounds`.
    """

    first: int
    last: int
    row_step: str | int | None
    """The rows' own step, as a pandas alias or a stride; None for events."""
    head: int
    """The longest that a whole step goes on before its first row."""
    tail: int
    """The same, after its last."""
    pause: int
    """The longest time between two rows."""

    @classmethod
    def of(cls, records: Records, placement: Placement) -> Self | None:
        """None if no record has a value."""
        times, steps = known_times(records, placement)
        if not len(times):
            return None
        starts, ends = placement.timeline.bounds()
        first, last, events = steps.min(), steps.max(), records.layout == "events"
        early = (steps > first) & (steps <= first + _NEIGHBOURS)
        late = (steps < last) & (steps >= last - _NEIGHBOURS)
        distinct = sorted_distinct(times)
        row_step: str | int | None = None
        if not events and placement.timeline.freq:
            row_step = infer_step(distinct).freqstr
        elif not events:
            row_step = int(np.gcd.reduce(np.diff(distinct))) or 1
        return cls(
            int(distinct[0]),
            int(distinct[-1]),
            row_step,
            _slack(times[early] - starts[steps[early]], steps[early], events),
            _slack(ends[steps[late]] - times[late], steps[late], events),
            int(np.diff(distinct).max(initial=0)),
        )

    def spanning(self, first: int, last: int) -> Self:
        return replace(self, first=int(first), last=int(last))

    def moved(self, time: int, n_rows: int) -> int:
        """The time of the row that would stand so many rows from this time."""
        if not isinstance(self.row_step, str):
            return time + n_rows * (self.row_step or 0)
        offset, stamp = to_offset(self.row_step), pd.Timestamp(np.datetime64(time, "s"))
        stamp = (stamp if n_rows > 0 else offset.rollback(stamp)) + n_rows * offset
        return int(stamp.as_unit("s").to_datetime64().astype(np.int64))

    def partial_steps(self, timeline: Timeline, cumulative: bool) -> list[int]:
        """The steps at the table's edges that are not whole. A running total needs no start."""
        begins, ends = self.cut_steps(timeline)
        return ends if cumulative else begins + ends

    def cut_steps(self, timeline: Timeline) -> tuple[list[int], list[int]]:
        """The step that the rows begin within, if any, and the one that they end within."""
        starts, ends = timeline.bounds()
        first, last = (np.searchsorted(starts, [self.first, self.last], "right") - 1).clip(0)
        late = (
            self.first - starts[first] > self.head and self.moved(self.first, -1) >= starts[first]
        )
        early = ends[last] - self.last > self.tail and self.moved(self.last, 1) < ends[last]
        return [int(first)] * bool(late), [int(last)] * bool(early)


def known_times(records: Records, placement: Placement) -> tuple[np.ndarray, np.ndarray]:
    """The time and the step of each record that has a value."""
    assert records.times is not None
    known = ~np.isnan(records.values).all(axis=1)
    return placement.timeline.positions(records.times)[known], placement.steps[known]


def _slack(gaps: np.ndarray, steps: np.ndarray, events: bool) -> int:
    """From the distances of rows to one edge of their steps, the most that a whole step leaves."""
    slack = int(pd.Series(gaps).groupby(steps).min().max()) if len(gaps) else 0
    if not events:
        return slack
    rank = int(max(_LACKING_EVENTS * len(np.unique(steps)), _LACKING_SHARE * len(gaps)))
    return max(slack, int(np.partition(gaps, rank)[rank])) if rank < len(gaps) else _ANY_GAP


def thin_cells(
    cells: Cells, cut: list[int], options: TableOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The sums that lack some of their rows, and among them those that lack too many.

    A blank row is lacking. So is an absent one, in a series that has a row at nearly every time
    and would have written a zero. `cut` steps are not expected to have the usual rows.
    """
    n_known = cells.n_rows - cells.n_blank
    if options.cumulative:  # only a step's last row matters
        stale = (n_known > 0) & (cells.n_blank > 0)
        return stale, stale
    expected = cells.n_rows.astype(float)
    compared = cells.present
    compared[cut] = False
    if options.absent != "zero" and compared.any():
        rows = pd.DataFrame(np.where(compared, expected, np.nan))
        usual = rows.median().fillna(0).to_numpy()
        is_usual = compared & (expected >= _USUAL * usual) & (_USUAL * expected <= usual)
        steady = is_usual.sum(axis=0) >= _STEADY * compared.sum(axis=0)
        is_large = np.nansum(cells.values, axis=0) >= _NEVER_ZERO * n_known.sum(axis=0)
        regular = steady & (is_large | (cells.n_zeros > 1) | (options.absent == "missing"))
        expected = np.where(compared & regular & (expected < _USUAL * usual), usual, expected)
    lacking = (n_known > 0) & (n_known < expected)
    return lacking, lacking & (n_known < _ENOUGH * expected)


def on_lacking_rows(lacking: np.ndarray, series: list[str], timeline: Timeline) -> list[str]:
    if not lacking.any():
        return []
    step, column = np.argwhere(lacking)[0]
    note = (
        f"Some of the rows that were added up are empty or absent in "
        f"{amount(lacking.sum(), 'cell')}, first for {quote(series[column])} at "
        f"{timeline.labels[step]}. The others were counted, so these sums may be too low."
    )
    return [Caution(note)]


def hold_back(
    counts: np.ndarray,
    partial: np.ndarray,
    timeline: Timeline,
    options: TableOptions,
    notes: list[str],
) -> np.ndarray | None:
    """Make the partial cells of `counts` missing, and return what they held."""
    partial = partial & ~np.isnan(counts)
    if not partial.any():
        return None
    labels = [timeline.labels[step] for step in np.flatnonzero(partial.any(axis=1))]
    fact = f"The rows cover only a part of {amount(len(labels), 'step')} ({listing(labels, 4)})"
    if options.partial_steps == "keep":
        notes.append(Caution(f"{fact}, whose counts are too low and pull the forecast down."))
        return None
    held = np.where(partial, counts, np.nan)
    counts[partial] = np.nan
    note = (
        f"{fact}, so {amount(partial.sum(), 'cell')} read as missing. "
        f"{leaves_out(np.nansum(held))} An update can complete a step, and `partial_steps` set to "
        "`keep` takes it as it is."
    )
    notes.append(Caution(note))
    return held
