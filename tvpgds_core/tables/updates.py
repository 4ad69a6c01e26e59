"""Adding new and revised rows to a table."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tvpgds_core.errors import InputError, TooLargeError
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.extras.columns import split_columns
from tvpgds_core.tables.extras.given import Extras
from tvpgds_core.tables.extras.merging import extend_known
from tvpgds_core.tables.files.grid import NoSuchColumnError
from tvpgds_core.tables.layouts.records import Records, to_matrix
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.sources import read_records
from tvpgds_core.tables.steps import remarks
from tvpgds_core.tables.steps.cumulative import differences, fill_absent
from tvpgds_core.tables.steps.placement import Placement, place_on
from tvpgds_core.tables.table import CountTable
from tvpgds_core.tables.wording import amount, listing, quote

# The parent's options carry over: these only if the rows have its form, and the next ones never.
_FORM = ("layout", "time_column", "series_column", "value_column", "date_format")
_OWN = ("header_row", "delimiter", "encoding", "sheet", "overlap")


def extend_table(
    parent: CountTable,
    source: Any,
    options: TableOptions | None = None,
    *,
    series: Sequence[Any] | None = None,
    times: Sequence[Any] | None = None,
    limits: TableLimits | None = None,
    extras: Extras | None = None,
) -> CountTable:
    """The parent with these rows added, or put in place of its own where the times overlap.

    The rows may come in any form that `read_table` takes. Options that are not set are the
    parent's. Rows without times follow on. A cell with no value never erases one.
    """
    given = options.model_dump(exclude_unset=True) if options else {}
    given = {name: value for name, value in given.items() if value not in (None, "auto")}
    limits = limits or TableLimits()
    plain = given | {"blank": "missing"}
    source, own = split_columns(
        source,
        TableOptions(**parent.options.model_dump(exclude={*_OWN, *_FORM}) | given),
        limits,
        lambda grid: _read_like(parent, grid, plain, series, times, limits)[0],
        optional=not given.keys() & {"covariate_columns", "exposure_column"},
    )
    records, options = _read_like(parent, source, given, series, times, limits)
    order = {name: column for column, name in enumerate(parent.series)}
    columns = [order[name] for name in records.series]

    n_old, notes = len(parent.timeline), list(records.notes)
    if records.times is None:
        limits.check_table(n_old + len(records.values), len(parent.series))
        labels = parent.timeline.labels + parent.timeline.future(len(records.values))
        placement = Placement(
            replace(parent.timeline, labels=labels), np.arange(n_old, len(labels))
        )
    else:
        may_bin = bool(options.freq) or records.layout == "events"
        placement = place_on(parent.timeline, records.times, may_bin, limits)
        notes += records.times.notes
    timeline = placement.timeline
    limits.check_table(len(timeline), len(parent.series))

    shape = (len(timeline), len(parent.series))
    new, present = np.zeros(shape), np.zeros(shape, bool)
    new[:, columns], present[:, columns] = to_matrix(records, placement.steps, shape[0], options)
    old = np.full(shape, np.nan)
    totalled = options.cumulative and parent.running_totals is not None
    old[:n_old] = parent.running_totals if totalled else parent.counts
    if options.cumulative and not totalled:
        new = differences(np.where(present, new, np.nan))
    start = min(int(placement.steps.min()), n_old)
    if records.layout == "events":  # within the log's span, no event is a count of zero
        present[start : min(placement.steps.max() + 1, n_old)] = True
    is_partial = (records.layout == "events" or placement.gathered) and not options.cumulative
    clashes = np.flatnonzero((present & (new != old) & (old > 0)).any(axis=1))
    if options.overlap == "add":
        new += np.nan_to_num(old)
    elif options.overlap == "auto" and is_partial and len(clashes):
        raise InputError(
            f"The new rows reach back into the step {timeline.labels[clashes[0]]}, for which the "
            "fit has other counts. Set `overlap` to `add` if the rows are further ones, or to "
            "`replace` if they hold all of that step."
        )

    # A few rows that happen to hold no zero say nothing about what a missing row means.
    keyed = {"long", "events"}
    alike = (records.layout in keyed) == (parent.options.layout in keyed)
    absent = given.get("absent") or (
        parent.options.absent if alike else "zero" if records.layout == "events" else "missing"
    )
    merged = np.where(present & ~np.isnan(new), new, old)
    present[:n_old] = True
    if absent == "zero":
        merged = fill_absent(merged, present) if totalled else np.where(present, merged, 0)
    counts = differences(merged) if totalled else merged

    revised = np.count_nonzero(~np.isnan(merged[:n_old]) & (merged[:n_old] != old[:n_old]))
    notes.append(f"Added {amount(shape[0] - n_old, 'step')} and revised {amount(revised, 'cell')}.")
    if not present.all():
        notes.append(
            f"{amount(np.count_nonzero(~present), 'new cell')} with no row (a skipped time or a "
            f"series that was left out) read as {absent}. `absent` changes that."
        )
    if totalled:
        notes += remarks.on_revisions(merged, parent.series, timeline, start)
    kept = parent.options.model_copy(update={"cumulative": totalled})
    table = CountTable(counts, parent.series, timeline, notes, kept, merged if totalled else None)
    return extend_known(parent, table, start, own, extras or Extras(), limits)


def _read_like(
    parent: CountTable,
    source: Any,
    given: dict[str, Any],
    series: Sequence[Any] | None,
    times: Sequence[Any] | None,
    limits: TableLimits,
) -> tuple[Records, TableOptions]:
    """Read the rows as the parent's were read, or else on their own terms."""
    inherited = parent.options.model_dump(exclude=set(_OWN))
    inherited["timezone"] = inherited["timezone"] or parent.timeline.timezone
    meaning = {name: value for name, value in inherited.items() if name not in _FORM}
    attempts = [meaning, meaning | {"date_order": "auto", "decimal": "auto"}]
    # A matrix is step by series, whatever the parent's file was.
    if not isinstance(source, list | tuple | np.ndarray):
        attempts.insert(0, inherited)

    errors = []
    for attempt in attempts:
        options = TableOptions(**(attempt | given))
        try:
            records = read_records(source, options, series, times, limits)
            if attempt is inherited and "layout" not in given:
                _check_same_form(records, parent)
            return _match_series(records, parent), options
        except TooLargeError:
            raise
        except InputError as error:
            errors.append(error)
    # The attempt that came furthest has the most to say.
    errors = [error for error in errors if not isinstance(error, NoSuchColumnError)] or errors
    raise next((error for error in errors if isinstance(error, _UnknownSeriesError)), errors[0])


def _check_same_form(records: Records, parent: CountTable) -> None:
    """Refuse to take for events, or for a transposed table, what only the parent's form forces."""
    lost_times = records.times is None and records.layout == "transposed" and parent.timeline.freq
    counted = [name for name in records.unused if name in parent.series or naming.is_count(name)]
    if lost_times or (counted and records.layout == "events" and not parent.options.value_column):
        raise NoSuchColumnError("The rows are laid out in another way than the fit's were.")


def _match_series(records: Records, parent: CountTable) -> Records:
    """The records under the parent's names for their series."""
    if not records.named:
        if len(records.series) != len(parent.series):
            raise InputError(
                f"The new rows have {len(records.series):,} series and no names for them, but the "
                f"fit has {len(parent.series):,}. Give them all in the same order, or name them."
            )
        return replace(records, series=parent.series)
    known = set(parent.series)
    unknown = [name for name in records.series if name not in known]
    if unknown and all(map(naming.is_total, unknown)) and len(unknown) < len(records.series):
        records = records.select(np.array([name in known for name in records.series]))
        return replace(records, notes=[*records.notes, f"Left out {listing(unknown)}, a total."])
    if unknown:
        close = difflib.get_close_matches(unknown[0][:100], parent.series[:5000], n=1)
        hint = f" Did you mean {quote(close[0])}?" if close else ""
        raise _UnknownSeriesError(
            f"Unknown series {listing(unknown)}: the fit has {listing(parent.series)}.{hint} An "
            "update cannot add a series: name it in `exclude`, or start a new fit."
        )
    return records


class _UnknownSeriesError(InputError):
    """The rows could be read, which makes this the error to report."""
