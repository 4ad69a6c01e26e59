"""From whatever the caller has to records."""

import os
from collections.abc import Sequence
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
from tvpgds_core.tables.wording import listing, quote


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
        return find_table(read_file(bytes(source), options, limits), options)
    return source if isinstance(source, Grid) else None


def read_records(
    source: Any,
    options: TableOptions,
    series: Sequence[Any] | None,
    times: Sequence[Any] | None,
    limits: TableLimits,
) -> Records:
    if (grid := read_grid(source, options, limits)) is None:
        return _exclude(read_array(source, series, times, options, limits), options, [])
    if series is not None or times is not None:
        raise InputError(
            "`series` and `times` label an array; a file or a frame has its own labels."
        )
    return _exclude(read_layout(grid, options), options, grid.header)


def _exclude(records: Records, options: TableOptions, columns: list[str]) -> Records:
    """Leave out the series that `exclude` names. Its columns were never read."""
    if not options.exclude:
        return records
    excluded = {name.strip().casefold() for name in options.exclude}
    notes = records.notes
    if unknown := excluded - {name.casefold() for name in (*columns, *records.series)}:
        notes = [*notes, f"`exclude` names {listing(sorted(unknown))}, which is not in the table."]
    keep = np.array([name.casefold() not in excluded for name in records.series])
    if not keep.any():
        raise InputError(f"`exclude` leaves no series, not even {quote(records.series[0])}.")
    return replace(records.select(keep), notes=notes)
