"""Reading a matrix, step by series, with its labels given apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.tables.files.frames import cell_text
from tvpgds_core.tables.files.grid import Column
from tvpgds_core.tables.layouts.counts import MAX_COUNT, check_counts
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.layouts.selection import NoWhereColumnError, excluded
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.times.parsing import read_times
from tvpgds_core.tables.wording import amount, leaves_out, quote


def _place(row: int, column: int) -> str:
    return f"counts[{row}][{column}] (row {row}, column {column}, counted from 0)"


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _number(cell: Any, row: int, column: int) -> float:
    if cell is None or cell is pd.NA:
        return np.nan
    try:
        if not isinstance(cell, bool | str | bytes) and not _is_row(cell):
            return float(cell)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{_place(row, column)}: {quote(cell)} is not a count. Give a whole number, or null for "
        "a missing cell."
    )


def _from_lists(rows: Any, limits: TableLimits) -> np.ndarray:
    if not any(map(_is_row, rows)):
        rows = [[cell] for cell in rows]
    for number, row in enumerate(rows):
        if not _is_row(row):
            raise InputError(f"counts[{number}] is not a list. Give a row of counts for each step.")
        if len(row) != len(rows[0]):
            raise InputError(
                f"counts[{number}] (row {number}, counted from 0) has {amount(len(row), 'value')}, "
                f"but counts[0] has {len(rows[0])}. The table is ragged: give each row one value "
                "for each series, with null for a missing cell."
            )
    limits.check_file(len(rows), len(rows[0]) if len(rows) else 0)
    try:
        if {type(cell) for row in rows for cell in row} <= {int, float, type(None)}:
            return np.array(rows, float, ndmin=2)
    except OverflowError:
        pass
    return np.array([[_number(c, i, j) for j, c in enumerate(row)] for i, row in enumerate(rows)])


def _matrix(source: Any, limits: TableLimits) -> np.ndarray:
    if isinstance(source, list | tuple | range):
        return _from_lists(source, limits)
    if hasattr(source, "toarray"):  # a sparse matrix
        limits.check_file(source.shape[0], source.shape[-1])
        source = source.toarray()
    array = np.asanyarray(source)
    if array.ndim not in (1, 2):
        raise InputError(
            "The counts must be a file, a data frame, or a matrix with a row for each step and a "
            f"column for each series, not {type(source).__name__} of {array.ndim} dimensions."
        )
    if array.dtype.kind not in "iufb":
        return _from_lists(array.tolist(), limits)
    limits.check_file(len(array), array.shape[1] if array.ndim == 2 else 1)
    matrix = np.asarray(np.ma.filled(array.astype(float), np.nan))
    return matrix if matrix.ndim == 2 else matrix[:, None]


def _labels(field: str, labels: Sequence[Any], size: int, of: str) -> list[str]:
    if isinstance(labels, str) or len(labels) != size:
        given = 1 if isinstance(labels, str) else len(labels)
        raise InputError(
            f"`{field}` has {amount(given, 'label')}, but `counts` has {amount(size, of)}. "
            f"Give one for each {of}; a row is a step and a column is a series."
        )
    return [cell_text(label).strip() for label in labels]


def read_array(
    source: Any,
    series: Sequence[Any] | None,
    times: Sequence[Any] | None,
    options: TableOptions,
    limits: TableLimits,
) -> Records:
    if options.layout in ("long", "events"):
        raise InputError(
            f"`layout` is `{options.layout}`, which needs a file or a data frame. A matrix of "
            "counts is `wide` (a row per step) or `transposed`."
        )
    matrix, notes = _matrix(source, limits), list[str]()
    if not matrix.size:
        raise InputError(
            "`counts` is empty. Give a row for each step, with a count for each series."
        )

    for column in options.where or {}:
        raise NoWhereColumnError.naming(
            column, "`where` picks rows of a file or a data frame; a matrix has no columns for it."
        )
    flipped = options.layout == "transposed"
    values, axes = (matrix.T, ("column", "row")) if flipped else (matrix, ("row", "column"))

    names = [str(number) for number in range(values.shape[1])]
    if series is not None:
        names = _labels("series", series, len(names), axes[1])
    seen: dict[str, int] = {}
    for number, name in enumerate(names):
        if not name or seen.setdefault(name, number) != number:
            fault = f"a duplicate of series[{seen[name]}], {quote(name)}" if name else "empty"
            raise InputError(f"series[{number}] is {fault}. Give each series a name of its own.")

    def cite(wrong: np.ndarray) -> str:
        row, column = np.argwhere(wrong.T if flipped else wrong)[0]
        return f"{_place(row, column)}: {matrix[row, column]:.15g}"

    markers = pd.to_numeric(pd.Series(options.missing_values, dtype=object), errors="coerce")
    dropped = excluded(names, options, notes)
    values[np.isin(values, markers.to_numpy(float))] = np.nan
    if dropped.any():
        gone = values[:, dropped]
        total = gone[(gone > 0) & (gone <= MAX_COUNT) & (gone == np.round(gone))].sum()
        notes.append(f"Left out the series that `exclude` names. {leaves_out(total)}")
        values[:, dropped] = np.nan
    values = check_counts(values, options, notes, cite)[:, ~dropped]
    names = [name for name, kept in zip(names, ~dropped, strict=True) if kept]
    parsed = None
    if times is not None:
        cells = Column.of(
            "times", _labels("times", times, len(values), axes[0]), "times[{}]".format
        )
        zone = getattr(times, "tz", None)
        parsed = read_times(cells, options, str(zone) if zone else None)
    layout = "transposed" if flipped else "wide"
    return Records(layout, values, names, parsed, named=series is not None, notes=notes)
