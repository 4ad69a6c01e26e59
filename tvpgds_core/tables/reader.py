"""The one way from a file, a data frame or an array to a table of counts."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.table import CountTable
from tvpgds_core.tables.timeline import Timeline, iso_labels


def read_table(
    source: Any,
    options: TableOptions | None = None,
    *,
    series: Sequence[Any] | None = None,
    times: Sequence[Any] | None = None,
    limits: TableLimits | None = None,
) -> CountTable:
    """Read an array, a data frame or a clean wide CSV file."""
    if isinstance(source, CountTable):
        return source
    try:
        if isinstance(source, bytes | str | Path):
            file = io.BytesIO(source) if isinstance(source, bytes) else source
            source = pd.read_csv(file, index_col=0)
        if isinstance(source, pd.DataFrame):
            series, times = list(source.columns), list(source.index)
        counts = np.array(source, dtype=float)
        counts = counts.reshape(len(counts), -1)
        timeline = _timeline(range(len(counts)) if times is None else times)
    except (ValueError, TypeError) as error:
        raise InputError(f"The table cannot be read: {error}") from error
    for row, column in np.argwhere((counts < 0) | (counts % 1 > 0)):
        raise InputError(f"Row {row + 1}, column {column + 1} is not a count.")
    (limits or TableLimits()).check_table(*counts.shape)
    names = [str(name) for name in (range(counts.shape[1]) if series is None else series)]
    resolved = (options or TableOptions()).model_copy(
        update={"layout": "wide", "absent": "missing"}
    )
    return CountTable(counts, names, timeline, [], resolved)


def _timeline(times: Sequence[Any]) -> Timeline:
    if isinstance(times[0], int | np.integer):
        return Timeline([int(time) for time in times])
    stamps = pd.DatetimeIndex(times)
    freq = pd.infer_freq(stamps) if len(stamps) > 2 else "D"
    return Timeline(iso_labels(stamps, not stamps.is_normalized), freq)
