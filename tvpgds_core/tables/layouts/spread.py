"""Layouts in which the counts are spread over columns: wide, transposed, years by months."""

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.files.grid import Column
from tvpgds_core.tables.layouts.counts import is_measurement, read_counts
from tvpgds_core.tables.layouts.records import Records, surplus
from tvpgds_core.tables.layouts.roles import Roles
from tvpgds_core.tables.times.parsing import Times, read_times
from tvpgds_core.tables.wording import listing, quote

_NOT_A_SERIES = "If the column is not a series, name it in `exclude`."


def read_wide(roles: Roles, time: list[int], times: Times | None, notes: list[str]) -> Records:
    def is_series(column: int) -> bool:
        name = roles.names[column]
        if column in time or not (roles.n_numbers[column] or roles.numeric[column]):
            return False
        is_calendar = times and times.dated and roles.is_calendar(column)
        beside_time = is_calendar or (time and roles.is_index(column))
        return not beside_time and not (
            naming.is_coordinate(name) and is_measurement(roles.grid, column)
        )

    columns = roles.values or list(filter(is_series, roles.columns))
    if not columns:
        raise InputError(
            f"No column of counts was found among {listing(roles.titles(roles.columns))}. If each "
            "row is one event, set `layout` to `events`; `delimiter` says what separates fields."
        )
    remedy = _NOT_A_SERIES + bool(time) * " If each row is one event, set `layout` to `events`."
    values = read_counts(roles.grid, columns, roles.options, notes, remedy)
    roles.note_unused([*time, *columns], notes)
    index, series = pd.factorize(np.array(roles.titles(columns), object))

    def describe(first: int, second: int) -> str:
        name = quote(series[index[first]])
        return f"Columns {columns[first] + 1} and {columns[second] + 1} are both named {name}"

    values = _merge(values, index, surplus(index, roles.options.duplicates, describe, ""))
    chosen = {"time_column": roles.option_text(time)} if time else {}
    named = roles.grid.has_header
    return Records(
        "wide", values, list(series), times, None, named, chosen, notes, rows=roles.grid.row_numbers
    )


def _merge(values: np.ndarray, series_of: np.ndarray, dropped: np.ndarray) -> np.ndarray:
    """One column for each series, from columns of which several may be the same series'."""
    if series_of.max() + 1 == len(series_of):
        return values
    merged = np.zeros((series_of.max() + 1, len(values)))
    np.add.at(merged, series_of[~dropped], values.T[~dropped])
    return merged.T


def read_transposed(roles: Roles, notes: list[str]) -> Records:
    grid, options = roles.grid, roles.options
    columns = roles.header_times if grid.has_header else []
    timed = len(columns) > 1 or bool(roles.header_dates)
    if not timed:
        free = [n for n in roles.columns if n not in roles.series]
        columns = [n for n in free if roles.numeric[n] and not roles.is_label(n)]
        notes.append(
            "The header holds no times, so the columns were taken as steps 0, 1, 2 and so on."
        )
    if not columns:
        raise InputError("No column of counts was found, though `layout` is `transposed`.")
    taken = set(columns)
    rest = [n for n in roles.columns if n not in taken and not roles.empty[n]]
    # Counts amid the dates, under a name that is none, are a mistyped date: let that be reported.
    amid = [n for n in rest if columns[0] < n < columns[-1] and roles.numeric[n]]
    columns = sorted(columns + [n for n in amid if timed and not naming.is_total(roles.names[n])])
    before = [n for n in rest if n < columns[0] and not naming.is_coordinate(roles.names[n])]
    labels = [n for n in rest[:50] if n not in amid and roles.is_label(n)] or before[:1]
    keys = roles.series or roles.minimal_key([n for n in labels if not roles.is_index(n)] or labels)

    times = None
    if timed:
        cells = Column.of(
            "", roles.titles(columns), lambda n: f"Column {columns[n] + 1}, in the header"
        )
        times = read_times(cells, options)
    remedy = "If the column is not a time, name it in `exclude`."
    values = read_counts(grid, columns, options, notes, remedy).T
    roles.note_unused([*keys, *columns], notes)
    series = [f"row {number}" for number in grid.row_numbers]
    if keys:
        series, index = roles.name_series(keys, notes)

        def describe(first: int, second: int) -> str:
            name = quote(series[index[first]])
            return f"Rows {grid.row_numbers[first]} and {grid.row_numbers[second]} are both {name}"

        remedy = "If another column tells them apart, add it to `series_column`."
        values = _merge(values, index, surplus(index, options.duplicates, describe, remedy))
    chosen = {"series_column": roles.option_text(keys)}
    return Records("transposed", values, series, times, None, bool(keys), chosen, notes)


def read_years_by_months(roles: Roles, year: int, months: list[int], notes: list[str]) -> Records:
    """A row per year and a column per month, which is one series folded up."""
    grid = roles.grid
    rest = [n for n in roles.columns if n != year and n not in months and not roles.empty[n]]
    keys = roles.series or roles.minimal_key(
        list(filter(roles.is_label, rest)), grid.groups([year])
    )
    values = read_counts(grid, months, roles.options, notes, "").reshape(-1, 1)
    years = grid.vocabulary.lookup(grid.codes[:, year])
    cells = Column.of(
        "",
        [f"{text} {name}" for text in years for name in roles.titles(months)],
        lambda n: grid.place(n // len(months), months[n % len(months)]),
    )
    times = read_times(cells, roles.options)
    series, series_of = (
        roles.name_series(keys, notes) if keys else (["count"], np.zeros(len(years), int))
    )
    notes.append("Read with a row for each year and a column for each month.")
    roles.note_unused([year, *keys, *months], notes)
    # The months still to come in the last year are empty, and are no part of the data.
    given = np.flatnonzero(
        times.values <= times.values[~np.isnan(values[:, 0])].max(initial=times.values.min())
    )
    series_of = np.repeat(series_of, len(months))[given]
    return Records(
        "wide", values[given], series, times.take(given), series_of, bool(keys), {}, notes
    )
