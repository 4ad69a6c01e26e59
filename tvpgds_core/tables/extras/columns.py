"""Taking covariates and exposure out of the table of counts itself."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tvpgds_core.errors import InputError
from tvpgds_core.tables.extras.entries import Entries
from tvpgds_core.tables.extras.reading import categorical_columns
from tvpgds_core.tables.extras.sheets import entries_in, labelled
from tvpgds_core.tables.files.grid import Grid
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.layouts.roles import Roles
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.sources import read_grid
from tvpgds_core.tables.wording import quote


def split_columns(
    source: Any,
    options: TableOptions,
    limits: TableLimits,
    read: Callable[[Grid], Records],
    optional: bool = False,
) -> tuple[Any, list[Entries]]:
    """The source less its future rows and the columns that the options name, and their entries.

    `read` reads the counts, with a blank as missing. With `optional`, any of the columns may be
    absent.
    """
    if not (options.covariate_columns or options.exposure_column):
        return source, []
    grid = read_grid(source, options, limits)
    if grid is None and not optional:
        raise InputError(
            "`covariate_columns` and `exposure_column` name columns of a file or a frame. "
            "Beside a matrix of counts, give `covariates` and `exposure`."
        )
    if grid is None or not (wanted := _wanted(grid, options, optional)):
        return source if grid is None else grid, []
    counts = grid.take_columns([n for n in range(len(grid.header)) if n not in wanted])
    records, typed, found = read(counts), categorical_columns(source), []
    for column, name in wanted.items():
        entries = _entries(grid, records, name, column)
        decimal = entries.decimal if options.decimal == "auto" else options.decimal
        found.append(replace(entries, categorical=name in typed, own=True, decimal=decimal))

    counted = np.flatnonzero(~np.isnan(records.values).all(axis=1))
    if records.rows is None or not len(counted):
        return counts, found
    order = records.rows if records.times is None else records.times.moments
    future = records.rows[order > order[counted].max()]
    return counts.take_rows(~np.isin(counts.row_numbers, future)), found


def _entries(grid: Grid, records: Records, name: str | None, column: int) -> Entries:
    if records.rows is None:  # a row holds many times, so the column describes its series
        keys = grid.find(records.columns.get("series_column"), "series_column")
        entries = labelled(
            entries_in(grid, name, [column]), Roles(grid, TableOptions()), None, keys
        )
        return replace(entries, timeless=True)
    rows = grid.take_rows(np.searchsorted(grid.row_numbers, records.rows))
    series = None if records.series_of is None else records.series
    entries = entries_in(rows, name, [column])
    return replace(entries, times=records.times, series=series, series_of=records.series_of)


def _wanted(grid: Grid, options: TableOptions, optional: bool) -> dict[int, str | None]:
    """The name of the covariate in each of the columns, or None for the exposure."""
    header = {name.casefold() for name in grid.header}

    def find(option: str, required: bool) -> list[int]:
        given = getattr(options, option) or []
        texts = [given] if isinstance(given, str) else given
        if not required:
            names = (name for text in texts for name in (text, *text.split(",")))
            texts = [name for name in names if name.strip().casefold() in header]
        return [column for text in texts for column in grid.find(text, option)]

    covariates, exposure = (find(o, not optional) for o in ("covariate_columns", "exposure_column"))
    if len(set(exposure)) > 1:
        raise InputError("`exposure_column` names several columns. Give their product as one.")
    jobs = dict.fromkeys(exposure, "exposure_column") | dict.fromkeys(
        covariates, "covariate_columns"
    )
    for option in ("exposure_column", "time_column", "series_column", "value_column"):
        for column in find(option, required=False):
            if jobs.get(column, option) != option:
                raise InputError(
                    f"`{jobs[column]}` and `{option}` both name {quote(grid.header[column])}. "
                    "A column can have only one job."
                )
    if len(jobs) == len(grid.header):
        raise InputError("`covariate_columns` and `exposure_column` leave no column of counts.")
    return {column: grid.header[column] for column in covariates} | dict.fromkeys(exposure)
