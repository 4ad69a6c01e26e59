"""From whatever the caller has to records."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.tables.files.formats import read_file
from tvpgds_core.tables.files.frames import from_frame
from tvpgds_core.tables.files.grid import Grid
from tvpgds_core.tables.layouts.arrays import read_array
from tvpgds_core.tables.layouts.detection import read_layout
from tvpgds_core.tables.layouts.header import find_table
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.options import TableLimits, TableOptions


def _load(path: str | os.PathLike[str], limits: TableLimits) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(limits.max_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)[:300]!r}: {reason}.") from error


def _as_frame(source: Any) -> Any:
    """Anything with named columns as a pandas frame; anything else as it is."""
    if isinstance(source, pd.Series):
        return source.to_frame("count" if source.name is None else source.name)
    if hasattr(source, "to_pandas"):  # Polars, Arrow, xarray
        return _as_frame(source.to_pandas())
    if isinstance(source, dict) or (
        isinstance(source, list) and source and all(isinstance(row, dict) for row in source)
    ):
        try:
            return pd.DataFrame(source)
        except (ValueError, TypeError) as error:
            raise InputError(f"The columns do not make a table: {error}.") from error
    return source


def read_grid(source: Any, options: TableOptions, limits: TableLimits) -> Grid | None:
    """The table in a file or a frame; None for a matrix."""
    if isinstance(source, str | os.PathLike):
        source = _load(source, limits)
    source = _as_frame(source)
    if isinstance(source, pd.DataFrame):
        return find_table(from_frame(source, options, limits), options)
    if isinstance(source, bytes | bytearray):
        grid = read_file(bytes(source), options, limits)
        with _naming_the_sheet(grid):
            return find_table(grid, options)
    return source if isinstance(source, Grid) else None


def header_of(content: bytes, options: TableOptions, limits: TableLimits) -> list[str]:
    """The names of a file's columns, whether or not their roles can be told."""
    grid = read_grid(content, options, limits)
    return list(grid.header) if grid is not None else []


def read_records(
    source: Any,
    options: TableOptions,
    series: Sequence[Any] | None,
    times: Sequence[Any] | None,
    limits: TableLimits,
) -> Records:
    if (grid := read_grid(source, options, limits)) is None:
        return _told_apart(read_array(source, series, times, options, limits))
    if series is not None or times is not None:
        raise InputError(
            "`series` and `times` label an array; a file or a frame has its own labels."
        )
    with _naming_the_sheet(grid):
        return _told_apart(read_layout(grid, options))


@contextmanager
def _naming_the_sheet(grid: Grid) -> Iterator[None]:
    """A refusal may only mean that the wrong sheet of a workbook was read."""
    try:
        yield
    except InputError as error:
        error.args = (f"{error} {grid.sheet_note}".strip(),)
        raise


def _told_apart(records: Records) -> Records:
    if records.times is None or records.layout == "events":
        return records
    owners = np.zeros(len(records.values), int) if records.series_of is None else records.series_of
    return replace(records, times=records.times.told_apart(owners))
