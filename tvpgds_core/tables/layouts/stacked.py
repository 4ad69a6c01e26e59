"""Layouts in which the series are stacked in rows: long tables and event logs."""

from functools import partial

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.notes import Caution
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.layouts.counts import is_measurement, read_counts
from tvpgds_core.tables.layouts.records import Records, unite_spellings
from tvpgds_core.tables.layouts.roles import Roles
from tvpgds_core.tables.layouts.selection import included_rows, note_left_out
from tvpgds_core.tables.times.parsing import Times
from tvpgds_core.tables.times.spacing import is_irregular
from tvpgds_core.tables.wording import listing

_MIN_REPEATS = 5  # fewer are as likely slips or corrections
_NOT_THE_VALUE = (
    "If the counts are in another column, set `value_column`; if each row is one event, set "
    "`layout` to `events`."
)


def read_long(
    roles: Roles,
    time: list[int],
    times: Times,
    keys: list[int],
    numeric: list[int],
    notes: list[str],
) -> Records:
    value = _value_column(roles, sorted(set(numeric) - set(keys)), keys)
    if roles.options.layout == "auto" and _are_lines(roles, times, keys, value):
        return read_events(roles, time, times, keys, notes, [value])
    return _keyed("long", roles, time, times, keys, [value], notes)


def _are_lines(roles: Roles, times: Times, keys: list[int], value: int) -> bool:
    """Whether the rows are single orders or reports, and not one total for each series and time."""
    if roles.options.cumulative or roles.options.duplicates != "error" or not times.dated:
        return False
    moments, distinct = pd.factorize(times.moments)
    if is_irregular(distinct):
        return True
    cells = roles.grid.groups(keys, moments)
    n_rows, n_cells = len(cells), int(cells.max()) + 1
    if n_cells == n_rows:
        return False
    rest = [n for n in roles.columns if n not in (*keys, value) and not roles.empty[n]]
    marks = [n for n in rest if roles.is_label(n) or naming.is_order_number(roles.names[n])]
    marks = [n for n in marks if roles.is_free_text(n, moments)]
    if any(roles.n_groups([n]) > max(len(distinct), n_cells / 2) for n in marks):
        return True
    # Otherwise the repeats must be many, and be neither copies nor told apart by a label.
    labels = [n for n in rest if roles.is_label(n) or roles.dated[n]]
    return (
        naming.is_quantity(roles.names[value])
        and roles.n_groups([value], cells) - n_cells >= max(_MIN_REPEATS, n_cells / 10)
        and roles.n_groups(labels[:20], cells) < n_rows
    )


def read_events(
    roles: Roles,
    time: list[int],
    times: Times,
    keys: list[int],
    notes: list[str],
    weights: list[int] | None = None,
) -> Records:
    """`weights` is the column that says how much each row counts, if the options do not."""
    if not roles.series and len(keys) > 1:
        keys = roles.minimal_key([n for n in keys if roles.n_groups([n]) > 1] or keys[:1])
    if len(keys) > 1 and not roles.series:
        raise InputError(
            f"The rows look like events, which could be counted by {listing(roles.titles(keys))}. "
            "Set `series_column` to one or several of these, or `exclude` them all for one series."
        )
    weights = weights or ([_value_column(roles, [], keys)] if roles.values else [])
    quantities = [n for n in roles.columns if roles.numeric[n] and n not in keys]
    if not weights and (unread := [n for n in quantities if naming.is_quantity(roles.names[n])]):
        note = (
            f"Each row was counted once, whatever {listing(roles.titles(unread))} says. "
            "To add up such a column instead, name it in `value_column`."
        )
        notes.append(Caution(note))
    return _keyed("events", roles, time, times, keys, weights, notes)


def ordered_quantity(roles: Roles, numeric: list[int]) -> int | None:
    """The one column of quantities in a table that has order numbers. Its prices are no counts."""
    quantities = [n for n in numeric if naming.is_quantity(roles.names[n])]
    if len(quantities) != 1 or roles.options.cumulative:
        return None
    is_numbered = any(naming.is_order_number(roles.names[n]) for n in roles.columns)
    return quantities[0] if is_numbered else None


def complete_key(
    roles: Roles, keys: list[int], numeric: list[int], moments: np.ndarray
) -> list[int]:
    """The columns that name the series, with a numeric one if only that tells rows apart."""
    n_rows, n_times = len(moments), int(moments.max()) + 1
    groups = roles.grid.groups(keys[:20], moments)
    if groups.max() + 1 <= 0.75 * n_rows and len(numeric) > 1:
        found = [
            column
            for column in numeric[:20]
            if not naming.is_count(roles.names[column])
            and roles.n_groups([column], groups) == n_rows
            and roles.n_groups([*keys[:20], column]) * n_times <= 1.5 * n_rows
        ]
        keys = sorted(keys + found[:1])
    return roles.minimal_key(keys, moments)


def _value_column(roles: Roles, numeric: list[int], keys: list[int]) -> int:
    candidates = roles.values or [n for n in numeric if roles.names[n] == "y"]
    if not candidates and (quantity := ordered_quantity(roles, numeric)) is not None:
        return quantity
    if not candidates:
        measured = [n for n in numeric if not naming.is_count(roles.names[n])]
        measured = [n for n in measured[:50] if is_measurement(roles.grid, n)]
        candidates = [n for n in numeric if n not in measured] or numeric
    if len(candidates) > 1 and not roles.values:
        # What never changes within a series, such as its population, describes it.
        n_series = roles.n_groups(keys)
        candidates = [
            n
            for n in candidates
            if naming.is_count(roles.names[n]) or roles.n_groups([*keys, n]) > n_series
        ] or candidates
    if not candidates:
        raise InputError(
            f"No column of counts was found among {listing(roles.titles(roles.columns))}. Name it "
            "in `value_column`, or set `layout` to `events` if each row is one event."
        )
    if len(candidates) > 1:
        raise InputError(
            f"The counts could be in {listing(roles.titles(candidates), 12)}. Set `value_column` "
            "to one of them, or `layout` to `events` if each row is one event."
        )
    return candidates[0]


def _keyed(
    layout: str,
    roles: Roles,
    time: list[int],
    times: Times,
    keys: list[int],
    value: list[int],
    notes: list[str],
) -> Records:
    roles, rows = included_rows(roles, keys, notes)
    if len(rows) < len(times.values):
        times = times.take(rows)
    values = np.ones((len(rows), 1))
    if value:
        remedy = _NOT_THE_VALUE if layout == "long" else ""
        values = read_counts(roles.grid, value, roles.options, notes, remedy)
    series, series_of = roles.titles(value) or ["events"], np.zeros(len(values), int)
    if keys:
        series, series_of = unite_spellings(*roles.name_series(keys, notes), times, notes)
    notes.append(
        f"Read as {'a long table' if layout == 'long' else 'an event log'}: times from "
        f"{listing(roles.titles(time))}, "
        + (f"series from {listing(roles.titles(keys))}, " if keys else "one series, ")
        + (f"counts from {listing(roles.titles(value))}." if value else "each row counted once.")
    )
    spare = note_left_out(roles, [*time, *keys], value, notes)
    unused = {roles.titles([n])[0]: partial(roles.grid.column, n) for n in spare}
    columns = {"time_column": time, "series_column": keys, "value_column": value}
    chosen = {option: roles.option_text(used) for option, used in columns.items()}
    return Records(
        layout,
        values,
        series,
        times,
        series_of,
        bool(keys),
        chosen,
        notes,
        unused,
        roles.grid.row_numbers,
    )
