"""Layouts in which the series are stacked in rows: long tables and event logs."""

import numpy as np

from tvpgds_core.errors import InputError
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.layouts.counts import is_measurement, read_counts
from tvpgds_core.tables.layouts.records import Records, unite_spellings
from tvpgds_core.tables.layouts.roles import Roles
from tvpgds_core.tables.times.parsing import Times
from tvpgds_core.tables.wording import listing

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
    values = read_counts(roles.grid, [value], roles.options, notes, _NOT_THE_VALUE)
    return _keyed("long", roles, time, times, keys, [value], values, notes)


def read_events(
    roles: Roles, time: list[int], times: Times, keys: list[int], notes: list[str]
) -> Records:
    if not roles.series and len(keys) > 1:
        keys = roles.minimal_key([n for n in keys if roles.n_groups([n]) > 1] or keys[:1])
    if len(keys) > 1 and not roles.series:
        raise InputError(
            f"The rows look like events, which could be counted by {listing(roles.titles(keys))}. "
            "Set `series_column` to one or several of these, or `exclude` them all for one series."
        )
    weights = [_value_column(roles, [], keys)] if roles.values else []
    values = np.ones((len(times.values), 1))
    if weights:
        values = read_counts(roles.grid, weights, roles.options, notes, "")
    return _keyed("events", roles, time, times, keys, weights, values, notes)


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
    values: np.ndarray,
    notes: list[str],
) -> Records:
    series, series_of = roles.titles(value) or ["events"], np.zeros(len(values), int)
    if keys:
        series, series_of = unite_spellings(*roles.name_series(keys, notes), times, notes)
    notes.append(
        f"Read as {'a long table' if layout == 'long' else 'an event log'}: times from "
        f"{listing(roles.titles(time))}, "
        + (f"series from {listing(roles.titles(keys))}, " if keys else "one series, ")
        + (f"counts from {listing(roles.titles(value))}." if value else "each row counted once.")
    )
    unused = roles.note_unused([*time, *keys, *value], notes)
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
