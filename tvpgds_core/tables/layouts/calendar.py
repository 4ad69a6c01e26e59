"""Columns of numbers beside the times that describe the row or the day, and count nothing."""

import numpy as np

from tvpgds_core.tables import names as naming
from tvpgds_core.tables.layouts.roles import EDGE_COLUMNS, Roles
from tvpgds_core.tables.times.parsing import Times
from tvpgds_core.tables.times.spacing import as_stamps

# Counts do not follow the calendar or the row number by chance over so many rows and values.
_MIN_ROWS, _MIN_VALUES = 8, 4
_SAMPLE = 2000  # rows, spread over the table


def describing_columns(roles: Roles, columns: list[int], times: Times) -> set[int]:
    """Those of the columns that number the rows, repeat a part of the date, or flag a day."""
    named = {n for n in columns if roles.is_index(n) or (times.dated and roles.is_calendar(n))}
    rows = np.arange(0, len(times.values), max(1, len(times.values) // _SAMPLE) | 1)
    if len(rows) < _MIN_ROWS:
        return named
    fields = _calendar_fields(times.values[rows]) if times.dated else []

    def describes(column: int) -> bool:
        name = roles.names[column]
        numbers = roles.grid.vocabulary.numbers[roles.grid.codes[rows, column]]
        if naming.is_count(name) or not np.isfinite(numbers).all():
            return False
        if times.dated and naming.is_day_flag(name) and numbers.max() <= 1:
            return True
        if numbers[0] in (0, 1) and np.array_equal(numbers - numbers[0], rows):
            return True
        hinted, varied = naming.calendar_part(name), len(np.unique(numbers)) >= _MIN_VALUES
        # A part may be counted from anywhere: years from the first, or weekdays from 0 or 1.
        return any(
            np.ptp(numbers - field) == 0 and (hinted or varied or numbers[0] == field[0] > 1900)
            for field in fields
        )

    edges = {*columns[:EDGE_COLUMNS], *columns[-EDGE_COLUMNS:]}
    found = named | {n for n in edges if roles.numeric[n] and describes(n)}
    # The only column of numbers is the counts, however regular they are.
    return found if any(roles.numeric[n] and n not in found for n in columns) else named


def _calendar_fields(seconds: np.ndarray) -> list[np.ndarray]:
    stamps = as_stamps(seconds)
    from_sunday, season = (stamps.day_of_week + 1) % 7, stamps.month % 12 // 3
    fields = (stamps.year, stamps.quarter, season, stamps.month, stamps.isocalendar().week)
    days = (stamps.day_of_year, stamps.day, stamps.day_of_week, from_sunday, stamps.hour)
    return [np.asarray(field, float) for field in (*fields, *days)]
