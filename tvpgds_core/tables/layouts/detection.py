"""Telling wide, transposed, long and event tables apart."""

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.files.date_forms import MONTHS
from tvpgds_core.tables.files.grid import Grid, Kind
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.layouts.roles import Roles
from tvpgds_core.tables.layouts.spread import read_transposed, read_wide, read_years_by_months
from tvpgds_core.tables.layouts.stacked import complete_key, read_events, read_long
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.times.parsing import read_times
from tvpgds_core.tables.wording import amount, listing


def read_layout(grid: Grid, options: TableOptions) -> Records:
    occupied = np.count_nonzero(grid.codes, axis=1) > 0
    roles = Roles(grid if occupied.all() else grid.take_rows(occupied), options)
    notes = list(grid.notes)
    layout = options.layout
    numeric = int(roles.numeric[roles.columns].sum())
    if layout == "auto" and not options.time_column:
        dates = roles.header_dates
        first = roles.columns[:1]
        if any(naming.is_key(roles.names[n]) and not roles.numeric[n] for n in first):
            dates = dates or [n for n in roles.header_times if roles.names[n].isdigit()]
        if len(dates) > numeric / 2 or (len(dates) > 2 and not roles.dated.any()):
            layout = "transposed"
    if layout == "transposed":
        return read_transposed(roles, notes)

    time = roles.time_columns()
    if time:
        roles = _without_totals(roles, time, notes)
        return _dated(roles, time, notes)
    labels = [n for n in roles.columns if not (roles.empty[n] or roles.numeric[n])]
    labels = [n for n in labels if n == roles.columns[0] or not roles.is_remark(n)]
    keyed = labels or roles.series or any(naming.is_key(roles.names[n]) for n in roles.columns[:1])
    if layout == "auto" and keyed and len(roles.header_times) > max(1, numeric / 2):
        return read_transposed(roles, notes)
    if layout in ("long", "events") or (layout == "auto" and keyed and not options.time_column):
        raise InputError(
            f"No column of times was found among {listing(roles.titles(roles.columns))}. Name it "
            "in `time_column`. If there is none, set `layout` to `wide` (the rows are steps, in "
            "order) or `transposed` (the columns are)."
        )
    notes.append("There is no column of times, so the rows were taken as steps 0, 1, 2 and so on.")
    # With no time to go by, a row of empty cells holds the place of a step.
    return read_wide(roles if occupied.all() else Roles(grid, options), [], None, notes)


def _without_totals(roles: Roles, time: list[int], notes: list[str]) -> Roles:
    """Drop the rows that stand outside time: totals, and events whose date is not known."""
    grid = roles.grid
    kinds = grid.kinds[:, time]
    undated = (kinds <= Kind.MISSING).any(axis=1)
    totals = np.zeros(len(kinds), bool)
    odd = np.flatnonzero(undated | (kinds == Kind.TEXT).any(axis=1))
    words = np.unique(grid.codes[odd][grid.kinds[odd] == Kind.TEXT])[:10_000]
    is_total = np.array([naming.is_total(text) for text in grid.vocabulary.lookup(words)], bool)
    totals[odd] = np.isin(grid.codes[odd], words[is_total]).any(axis=1)
    if roles.options.layout == "events":
        undated &= ~totals
    else:  # only the unlabelled sums at the foot of a sheet, and rows with nothing to lose
        undated &= ~totals & (
            (grid.kinds <= Kind.MISSING).all(axis=1) | (np.arange(len(kinds)) == len(kinds) - 1)
        )
    for rows, why in ((totals, "of totals"), (undated, "with no time")):
        if rows.any():
            first = grid.row_numbers[np.argmax(rows)]
            notes.append(
                f"Left out {amount(int(rows.sum()), 'row')} {why}, starting with row {first}."
            )
    keep = ~(totals | undated)
    if not keep.any():
        raise InputError(f"No row has a time in {listing(roles.titles(time))}. Set `time_column`.")
    return roles if keep.all() else Roles(grid.take_rows(keep), roles.options)


def _dated(roles: Roles, time: list[int], notes: list[str]) -> Records:
    """A table with a column of times: wide if each time comes once, else long or events."""
    layout = roles.options.layout
    others = [n for n in roles.columns if n not in time and not roles.empty[n]]
    months = [n for n in others if roles.names[n].lower() in MONTHS]
    if len(months) >= 6 and len(time) == 1 and naming.calendar_part(roles.names[time[0]]) == "year":
        return read_years_by_months(roles, time[0], months, notes)
    times = read_times(roles.time_cells(time), roles.options, roles.grid.timezone)
    if layout == "wide":
        return read_wide(roles, time, times, notes)

    moments = pd.factorize(times.moments)[0]
    n_rows, n_times = len(moments), int(moments.max()) + 1
    others = [
        n for n in others if not (roles.is_calendar(n) or roles.dated[n] or roles.is_index(n))
    ]
    if layout == "auto" and not roles.series and n_times > 0.75 * n_rows:
        keys = [n for n in others if naming.is_key(roles.names[n])]
        if n_times == n_rows:  # then numbers under "store" are its sales, unless they never change
            keys = [n for n in keys if not roles.numeric[n] or roles.n_groups([n]) == 1]
        counted = {n for n in others if roles.n_numbers[n]} - set(keys)
        words = [n for n in others if not roles.n_numbers[n]]
        told_apart = n_times < n_rows and roles.n_groups(words[:20], moments) == n_rows
        long = keys and (len(roles.values or counted) == 1 or n_times < n_rows)
        if counted and not long and not told_apart:
            return read_wide(roles, time, times, notes)

    labels = [n for n in others if n not in roles.values and roles.is_label(n)]
    # A column with another text in every row is a remark or the row's own id.
    keys = roles.series or [
        n for n in labels if n_rows < 20 or n_times == 1 or roles.n_groups([n]) < n_rows
    ]
    numeric = sorted(set(others).difference(labels, keys))
    numeric = [n for n in numeric if not naming.is_coordinate(roles.names[n])]
    if layout == "events" or (layout == "auto" and not numeric and not roles.values):
        return read_events(roles, time, times, keys, notes)
    if not roles.series:
        keys = complete_key(roles, keys, numeric, moments)
    if layout == "auto" and not keys and not roles.values and len(numeric) > 1:
        return read_wide(roles, time, times, notes)
    return read_long(roles, time, times, keys, numeric, notes)
