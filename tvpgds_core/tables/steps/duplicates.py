"""Saying why a series has two rows for one time, and offering only what would read it rightly."""

from typing import NoReturn

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.notes import Caution
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.files.grid import Column
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.steps.totals import find_total
from tvpgds_core.tables.times.parsing import Times
from tvpgds_core.tables.times.spacing import as_stamps
from tvpgds_core.tables.wording import amount, duplicates_remedy, listing, quote

_MOST_COLUMNS = 20  # that are tried as the one that tells rows apart
_MOST_CELLS = 10**6  # of a table by time and label that is made only to word a message


def refuse_duplicates(records: Records, times: Times, keys: np.ndarray) -> NoReturn:
    """`keys` are equal for the records of one series and time."""
    repeated = pd.Index(keys).duplicated()
    second = int(np.argmax(repeated))
    first = int(np.argmax(keys == keys[second]))
    series_of = records.series_of
    whose = "" if series_of is None else f" for {quote(records.series[series_of[first]])}"
    raise InputError(
        f"{times.place(second)}: {times.spell(second)}{whose} is given twice, first in "
        f"{times.place(first).partition(',')[0].lower()} "
        f"({amount(repeated.sum(), 'duplicate')} in all). {_remedy(records, times, keys, repeated)}"
    )


def _remedy(records: Records, times: Times, keys: np.ndarray, repeated: np.ndarray) -> str:
    if _clocks_went_back(times, repeated):
        return (
            "That is the hour which comes twice when daylight saving time ends. Set `timezone` to "
            "the zone of these times, such as `Europe/Berlin` or `America/New_York`."
        )
    if column := _telling_column(records, keys):
        return _told_apart_by(column, records, times)
    values = pd.DataFrame(records.values).fillna(-1)
    remedy = duplicates_remedy(values.equals(values.groupby(keys).transform("first")))
    if records.layout != "transposed":
        remedy += " If each row is one event, set `layout` to `events`."
    if value := records.columns.get("value_column"):  # or each line would count as one
        remedy += f" For lines of orders, set `value_column` to {quote(value)} as well."
    return remedy


def on_sums(records: Records, times: Times, keys: np.ndarray) -> list[str]:
    """A warning if the rows that are added up include their own total."""
    column = _telling_column(records, keys) if pd.Index(keys).has_duplicates else None
    if column is None or (total := _total_among(column, records, times)) is None:
        return []
    note = (
        f"The rows that were added up differ in {quote(column.name)}, where {quote(total)} looks "
        "like the total of the others, so they are counted twice. Pick its rows with `where`."
    )
    return [Caution(note)]


def _telling_column(records: Records, keys: np.ndarray) -> Column | None:
    """A column of labels that was not read, and that tells all rows with equal `keys` apart."""
    spare = [read() for read in list(records.unused.values())[:_MOST_COLUMNS]]
    for column in sorted(spare, key=lambda column: len(column.texts)):
        is_label = len(column.texts) <= len(keys) / 2 and not naming.is_count(column.name)
        if is_label and not pd.MultiIndex.from_arrays([keys, column.index]).has_duplicates:
            return column
    return None


def _total_among(column: Column, records: Records, times: Times) -> str | None:
    """The label that is a total of the column's others, by its name or by its counts."""
    labels: list[str] = column.texts.to_pylist()
    moments, distinct = pd.factorize(times.moments)
    if len(distinct) * len(labels) <= _MOST_CELLS:
        sums = np.zeros((len(distinct), len(labels)))
        np.add.at(sums, (moments, column.index), np.nan_to_num(records.values[:, 0]))
        if total := find_total(sums):
            return labels[total.column]
    return next(filter(naming.is_total, labels), None)


def _clocks_went_back(times: Times, repeated: np.ndarray) -> bool:
    """Whether all repeats fall in the small hours of a Sunday in autumn, north or south."""
    if not times.dated or times.instants is not None:
        return False
    stamps = as_stamps(times.values[repeated])
    possible = (stamps.day_of_week == 6) & stamps.month.isin((3, 4, 9, 10, 11))
    return bool((possible & stamps.hour.isin((1, 2, 3))).all())


def _told_apart_by(column: Column, records: Records, times: Times) -> str:
    labels = column.texts.to_pylist()
    remedy = (
        f"The column {quote(column.name)} tells these rows apart, with {listing(labels, 4)}. "
        "Add it to `series_column`, or keep one of its values with `where`."
    )
    # Shops and products add up. Targets and editions do not, nor do bands with their own total.
    if naming.is_key(column.name) and _total_among(column, records, times) is None:
        remedy += " To add them up, set `duplicates` to `sum`."
    return remedy
