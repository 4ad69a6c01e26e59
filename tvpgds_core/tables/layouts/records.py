"""What every layout comes down to, and how that becomes a matrix."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from tvpgds_core.tables.files.grid import Column
from tvpgds_core.tables.times.parsing import Times
from tvpgds_core.tables.wording import listing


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
    unused: Mapping[str, Callable[[], Column]] = field(default_factory=dict)
    """The columns of a long table or an event log that were not read, by name."""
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
            unused={},
        )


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
