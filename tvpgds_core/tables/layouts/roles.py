"""Which columns hold the times, which name the series and which hold counts."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from tvpgds_core.errors import InputError
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.files.date_forms import CLOCK, MONTHS, fold, looks_like_date, matches
from tvpgds_core.tables.files.grid import Column, Grid, Kind, first_rows, parse_with_format
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.wording import amount, listing

_DATE_PARTS = (
    ("year", "month", "day"),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
)
_PART_RANGES = {
    "year": (1500, 2300),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (0, 53),
    "weekday": (0, 7),
    "day": (1, 31),
    "hour": (0, 24),
}
_STEP_NAME = r"(t|d|day|w|wk|week|kw|m|month|q|p|period|step|time|y|year|fy|x)?[ _.-]?\d+"


class Roles:
    """The columns of a grid that are not excluded, judged by name and content."""

    def __init__(self, grid: Grid, options: TableOptions) -> None:
        self.grid, self.options, self.names = grid, options, grid.header
        excluded = {name.strip().casefold() for name in options.exclude}
        self.columns = [n for n, name in enumerate(self.names) if name.casefold() not in excluded]
        tally = {kind: np.count_nonzero(grid.kinds == kind, axis=0) for kind in Kind}
        self.empty = tally[Kind.BLANK] == len(grid.codes)
        self.n_numbers = tally[Kind.NUMBER] + tally[Kind.CENSORED]
        self.dated = tally[Kind.DATE] > np.maximum(self.n_numbers, tally[Kind.TEXT] - 1)
        self.numeric = ~self.dated & ~self.empty & (self.n_numbers >= tally[Kind.TEXT])
        self.series = grid.find(options.series_column, "series_column")
        self.values = grid.find(options.value_column, "value_column")

    def titles(self, columns: Sequence[int]) -> list[str]:
        return [self.names[n] or f"column {n + 1}" for n in columns]

    def option_text(self, columns: Sequence[int]) -> str | None:
        """The columns as an option would name them, if it can."""
        names = [self.names[n] for n in columns]
        nameable = all(name and ("," not in name or len(names) == 1) for name in names)
        return ",".join(names) if names and nameable else None

    def numbers(self, column: int) -> np.ndarray:
        return self.grid.vocabulary.numbers[self.grid.codes[:, column]]

    def n_groups(self, columns: Sequence[int], within: np.ndarray | None = None) -> int:
        return int(self.grid.groups(columns, within).max()) + 1

    def counts_rows(self, column: int) -> bool:
        """Whether the column goes up or down by one from row to row."""
        numbers = self.numbers(column)
        if not np.isfinite(numbers).all():
            return False
        steps = np.diff(numbers)
        return bool((steps == 1).all() or (steps == -1).all())

    def is_index(self, column: int) -> bool:
        """Whether the column only numbers the rows."""
        name = self.names[column]
        if not name:
            return column == 0 and bool(self.numeric[0])
        numbering = naming.is_row_number(name) and name != "x"
        return (
            (numbering or naming.is_time(name))
            and len(self.grid.codes) > 2
            and self.counts_rows(column)
        )

    def is_calendar(self, column: int) -> bool:
        """Whether the column is a year, a week number or the like, by name and by range."""
        part = naming.calendar_part(self.names[column])
        if part is None or not self.numeric[column]:
            return part is not None
        low, high = _PART_RANGES[part]
        numbers = self.numbers(column)
        return not ((numbers < low) | (numbers > high)).any()

    def is_label(self, column: int) -> bool:
        """Whether the column names things, be it with words or with numbers."""
        name = self.names[column]
        if naming.is_count(name) and self.n_numbers[column]:
            return False
        if not self.numeric[column] or naming.is_key(name):
            return True
        texts = self.grid.vocabulary.texts.take(self.grid.codes[:1000, column])
        return not naming.is_count(name) and bool(matches(texts, r"0\d+").any())

    def is_remark(self, column: int) -> bool:
        """Whether a column of words is mostly empty or the same throughout."""
        codes = self.grid.codes[:, column]
        return bool((codes == codes[0]).all() or (codes == 0).mean() > 0.5)

    @cached_property
    def _free(self) -> list[int]:
        taken = {*self.series, *self.values}
        return [n for n in self.columns if n not in taken and not self.empty[n]]

    def time_columns(self) -> list[int]:
        """The column of times, or those that give the times together; none if there is none."""
        wanted = self.options.time_column
        if wanted:
            unwanted = wanted.lower() == "none" and wanted not in self.names
            return [] if unwanted else self.grid.find(wanted, "time_column")
        parts: dict[str | None, int] = {}
        for column in reversed(self._free[:30] + self._free[-30:]):
            if self.is_calendar(column):
                parts[naming.calendar_part(self.names[column])] = column
        # With a row for each year, "month" and "week" beside it are series, such as word counts.
        if "year" in parts and 2 < self.n_groups([parts["year"]]) == len(self.grid.codes):
            parts = {"year": parts["year"]}
        found = self._date_column() or next(
            ([parts[p] for p in wanted] for wanted in _DATE_PARTS if parts.keys() >= set(wanted)),
            [],
        )
        if found:
            return found + self._clock_column(found, parts.get("hour"))
        named = [n for n in self._free if naming.is_time(self.names[n])]
        if named:
            return [max(named[:10], key=lambda column: self.n_groups([column]))]
        found = [column for column in self._free[:1] if self._numbers_the_steps(column)]
        return found or list(filter(self._holds_years, self._free[:2]))[:1]

    def _holds_years(self, column: int) -> bool:
        """Whether a column whose name says nothing runs through years, in order."""
        numbers = self.numbers(column)
        if len(self.columns) == 1 or not ((numbers >= 1800) & (numbers <= 2100)).all():
            return False
        steps = np.diff(pd.unique(numbers))
        return len(steps) >= 2 and abs(np.median(steps)) == 1 and len(set(np.sign(steps))) == 1

    def _date_column(self) -> list[int]:
        dated = [n for n in self._free if self.dated[n]]
        if len(dated) < 2:
            return dated
        if chosen := [n for n in dated if self.names[n] == "ds"]:
            return chosen
        # The start and end of a week, or a date and its month, tell the same story.
        finest = max(dated, key=lambda column: self.n_groups([column]))
        if self.n_groups(dated) > self.n_groups([finest]):
            raise InputError(
                f"The columns {listing(self.titles(dated))} all hold dates. "
                "Set `time_column` to the one to count by."
            )
        return [finest]

    def _clock_column(self, day: list[int], hour: int | None) -> list[int]:
        """A time of day that stands beside the date."""
        folded = self.grid.vocabulary.folded
        if self.dated[day[0]] and ":" in self.grid.vocabulary[self.grid.codes[0, day[0]]]:
            return []
        for column in self._free[:30]:
            first = folded.take(self.grid.codes[:20, column])
            is_clock = column == hour or matches(first, f"{CLOCK} ?([ap]m)?").all()
            if is_clock and self.n_groups([*day, column]) > self.n_groups(day):
                return [column]
        return []

    def _numbers_the_steps(self, column: int) -> bool:
        """Whether a first column with no telling name is an index, and not a series."""
        texts = self.grid.vocabulary.folded.take(self.grid.codes[:, column])
        if len(self.columns) == 1 or naming.is_key(self.names[column].removeprefix("id")):
            return False
        if matches(texts, r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?").all():
            return True
        if not self.numeric[column]:
            ordinal = matches(texts, _STEP_NAME).all() or matches(texts, "|".join(MONTHS)).all()
            return bool(ordinal) and self.n_groups([column]) == len(texts) and not self.header_times
        if naming.is_row_number(self.names[column]):
            return not self.names[column] or self.counts_rows(column)
        enough = len(texts) >= (8 if self.grid.has_header else 5)
        return enough and self.counts_rows(column) and self.numbers(column).min() <= 1

    @cached_property
    def header_dates(self) -> list[int]:
        """The columns whose names are dates."""
        names = pa.array([self.names[n] for n in self._free], pa.large_string())
        dated = looks_like_date(fold(names)) | matches(names, r"(19|20)\d\d(0\d|1[0-2])[0-3]\d")
        if self.options.date_format:
            dated |= parse_with_format(names, self.options.date_format).notna()
        return np.array(self._free, int)[dated].tolist()

    @cached_property
    def header_times(self) -> list[int]:
        """The columns whose names are dates, years, months or steps such as `d_1`, `d_2`."""
        names = {n: self.names[n].lower() for n in self._free}
        months = [n for n, name in names.items() if name in MONTHS]
        numbered = {
            n: name for n, name in names.items() if re.fullmatch(_STEP_NAME, name, re.ASCII)
        }
        prefixes = {n: name.rstrip("0123456789") for n, name in numbered.items()}
        common = Counter(prefixes.values()).most_common(1)
        steps = [n for n, prefix in prefixes.items() if prefix == common[0][0]]
        if len(steps) > 1:
            numbers = [int(numbered[n][len(prefixes[n]) :][:18]) for n in steps]
            gaps = np.diff(numbers)
            # Postcodes and article numbers come in no such even order.
            if not (gaps == np.median(gaps)).mean() >= 0.5 or not gaps.any():
                steps = []
        return max(self.header_dates, months, steps, key=len)

    def time_cells(self, columns: list[int]) -> Column:
        """The times as one column, joined from their parts if there are several."""
        grid = self.grid
        if len(columns) == 1:
            return grid.column(columns[0])
        groups = grid.groups(columns)
        parts = [naming.calendar_part(self.names[column]) for column in columns]
        cells = zip(
            *(grid.vocabulary.lookup(grid.codes[first_rows(groups), n]) for n in columns),
            strict=True,
        )
        texts = pa.array([_join_time(parts, row) for row in cells], pa.large_string())
        name = ",".join(self.titles(columns))
        where = f"columns {listing(self.titles(columns))}"
        return Column(name, texts, groups, lambda row: f"Row {grid.row_numbers[row]}, {where}")

    def minimal_key(self, columns: list[int], within: np.ndarray | None = None) -> list[int]:
        """The fewest of these columns that tell the same rows apart, the leftmost preferred."""
        key = columns[:20]
        n_groups = self.n_groups(key, within) if len(key) > 1 else 0
        for column in key[::-1]:
            rest = [n for n in key if n != column]
            if rest and self.n_groups(rest, within) == n_groups:
                key = rest
        return key

    def name_series(self, keys: list[int], notes: list[str]) -> tuple[list[str], np.ndarray]:
        """The distinct names that these columns give, and the series of each row."""
        groups = self.grid.groups(keys)
        cells = self.grid.codes[first_rows(groups)][:, keys]
        parts = zip(*(self.grid.vocabulary.lookup(codes) for codes in cells.T), strict=True)
        names = [" / ".join(filter(None, row)) or "(blank)" for row in parts]
        index, distinct = pd.factorize(np.array(names, object))
        unnamed = np.flatnonzero(~self.grid.codes[:, keys].any(axis=1))
        if len(unnamed):
            notes.append(
                f"{self.grid.place(unnamed[0], keys[0])} names no series. Such rows, "
                f"{len(unnamed):,} in all, are the series '(blank)'."
            )
        return list(distinct), index[groups]

    def note_unused(self, used: Sequence[int], notes: list[str]) -> list[str]:
        taken = set(used)
        if unused := self.titles([n for n in self.columns if n not in taken]):
            notes.append(f"Left out {amount(len(unused), 'column')}: {listing(unused)}.")
        return unused


def _join_time(parts: list[str | None], cells: tuple[str, ...]) -> str:
    """One date from a year and a week, from a day and an hour, and so on."""
    if not all(cells):
        return ""
    cells = tuple(cell.removesuffix(".0") for cell in cells)
    known = dict(zip(parts, cells, strict=True))
    clocks = [
        cell if ":" in cell else f"{cell}:00"
        for part, cell in zip(parts, cells, strict=True)
        if part == "hour" or re.match(CLOCK, cell)
    ][:1]
    if "year" not in known:
        days = [cell for cell in cells if not clocks or cell not in (clocks[0], known.get("hour"))]
        return " ".join(["-".join(days), *clocks])
    date = known["year"]
    for part, mark in (("week", "W"), ("quarter", "Q")):
        if part in known:
            cell = known[part]
            return cell if date in cell else f"{date}-{mark}{re.sub(r'^[A-Za-z ]+', '', cell)}"
    if "month" not in known:
        return "-".join(cells)
    month = MONTHS.get(known["month"].lower().rstrip("."), known["month"])
    return " ".join([f"{date}-{month}-{known.get('day', 1)}", *clocks])
