"""What every layout comes down to, and how that becomes a matrix."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.times.parsing import Times
from tvpgds_core.tables.wording import amount, listing, quote


@dataclass(frozen=True)
class Records:
    """Counts with their times, not yet in order. A record is a time of one series, or of all."""

    layout: str
    values: np.ndarray
    """[N, V], or [N, 1] where `series_of` says whose each record is."""
    series: list[str]
    times: Times | None
    """None where the records simply follow each other."""
    series_of: np.ndarray | None = None
    named: bool = True
    """False where the names of the series were made up for want of any."""
    columns: dict[str, Any] = field(default_factory=dict)
    """The options that name the columns which were used."""
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """The columns of an event log that were not read."""
    rows: np.ndarray | None = None
    """The number of each record's row, where a row holds one record."""

    def select(self, keep: np.ndarray) -> Self:
        """Only the series that a mask marks."""
        series = [name for name, kept in zip(self.series, keep, strict=True) if kept]
        if self.series_of is None or self.times is None:
            return replace(self, values=self.values[:, keep], series=series)
        rows = np.flatnonzero(keep[self.series_of])
        series_of = (np.cumsum(keep) - 1)[self.series_of[rows]]
        return replace(
            self,
            values=self.values[rows],
            series=series,
            times=self.times.take(rows),
            series_of=series_of,
            rows=None if self.rows is None else self.rows[rows],
        )

    def resolve_absent(self, options: TableOptions) -> str:
        """Exports of events and of sales leave out the zeros; a table with one in it does not."""
        if options.absent != "auto":
            return options.absent
        omits_zeros = self.layout == "long" and not (self.values == 0).any()
        return "zero" if self.layout == "events" or omits_zeros else "missing"


def unite_spellings(
    series: list[str], series_of: np.ndarray, times: Times, notes: list[str]
) -> tuple[list[str], np.ndarray]:
    """Make one series of "North" and "north.", unless both have a record at the same time."""
    plain = [" ".join(unicodedata.normalize("NFKC", name).casefold().split()) for name in series]
    group = pd.factorize(np.array([name.rstrip(".") for name in plain], object))[0]
    if group.max() + 1 == len(series):
        return series, series_of
    pairs = pd.DataFrame({"time": times.values, "group": group[series_of], "own": series_of})
    pairs = pairs.drop_duplicates()
    apart = np.isin(group, pairs["group"][pairs.duplicated(["time", "group"])])
    commonest = pd.Series(np.bincount(series_of)).groupby(group).transform("idxmax").to_numpy()
    alike = np.bincount(group)[group] > 1
    for chosen, outcome in (
        (alike & apart, "separate series"),
        (alike & ~apart, "the same series"),
    ):
        if chosen.any():
            names = [series[n] for n in sorted(np.flatnonzero(chosen), key=group.__getitem__)]
            notes.append(f"The near-equal names {listing(names)} were read as {outcome}.")
    index, kept = pd.factorize(np.where(apart, np.arange(len(series)), commonest))
    return [series[n] for n in kept], index[series_of]


def surplus(
    keys: np.ndarray, duplicates: str, describe: Callable[[int, int], str], remedy: str
) -> np.ndarray:
    """Which entries to drop so that `duplicates` holds. `describe` words a pair that clashes."""
    repeated = pd.Index(keys).duplicated(keep="last" if duplicates == "last" else "first")
    if duplicates == "error" and repeated.any():
        second = int(np.argmax(repeated))
        first = int(np.argmax(keys == keys[second]))
        raise InputError(
            f"{describe(first, second)} ({amount(int(repeated.sum()), 'duplicate')} in all). "
            f"Remove one, or set `duplicates` to `sum` or `last`. {remedy}".strip()
        )
    return repeated & (duplicates == "last")


def to_matrix(
    records: Records, steps: np.ndarray, n_steps: int, options: TableOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The values by step and series, and which cells had a record. The others are 0."""
    values, times, series_of = records.values, records.times, records.series_of
    n_series = len(records.series)
    if times is not None and records.layout != "events":
        moments = times.moments
        owner = 0 if series_of is None else series_of

        def describe(first: int, second: int) -> str:
            whose = "" if series_of is None else f" for {quote(records.series[series_of[first]])}"
            return (
                f"{times.place(second)}: {times.spell(second)}{whose} is given twice, first in "
                f"{times.place(first).partition(',')[0].lower()}"
            )

        remedy = (
            "If each row is one event, set `layout` to `events`; if another column tells the "
            "rows apart, name it in `series_column`."
        )
        keys = pd.factorize(moments)[0] * n_series + owner
        keep = ~surplus(
            keys, options.duplicates, describe, remedy * (records.layout != "transposed")
        )
        if options.cumulative:  # a step's running total is its latest, not the sum of them
            latest = pd.Series(moments).groupby(steps * n_series + owner).transform("max")
            keep &= moments == latest.to_numpy()
        if not keep.all():
            values, steps = values[keep], steps[keep]
            series_of = None if series_of is None else series_of[keep]

    cells: Any = steps if series_of is None else (steps, series_of)
    matrix, present = np.zeros((n_steps, n_series)), np.zeros((n_steps, n_series), bool)
    np.add.at(matrix, cells, values if series_of is None else values[:, 0])
    present[cells] = True
    return matrix, present
