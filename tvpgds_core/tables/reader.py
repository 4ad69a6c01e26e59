"""The one way from a file, a data frame or an array to a table of counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tvpgds_core.tables import names as naming
from tvpgds_core.tables.extras.columns import split_columns
from tvpgds_core.tables.extras.given import Extras
from tvpgds_core.tables.extras.merging import add_known
from tvpgds_core.tables.layouts.records import to_matrix
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.sources import read_records
from tvpgds_core.tables.steps import remarks
from tvpgds_core.tables.steps.cumulative import differences, fill_absent
from tvpgds_core.tables.steps.placement import Placement, place_times
from tvpgds_core.tables.table import CountTable
from tvpgds_core.tables.timeline import Timeline
from tvpgds_core.tables.wording import quote


def read_table(
    source: Any,
    options: TableOptions | None = None,
    *,
    series: Sequence[Any] | None = None,
    times: Sequence[Any] | None = None,
    limits: TableLimits | None = None,
    extras: Extras | None = None,
) -> CountTable:
    """Read a file (its bytes or its path), a data frame, or a matrix of steps by series.

    `series` and `times` label a matrix. What cannot be read for certain raises `InputError`,
    which names the place and the option that settles it; what was inferred is in the notes.
    """
    options, limits = options or TableOptions(), limits or TableLimits()
    if isinstance(source, CountTable):
        return add_known(source, (), extras or Extras(), limits)
    plain = options.model_copy(update={"blank": "missing"})
    source, own = split_columns(
        source, options, limits, lambda grid: read_records(grid, plain, series, times, limits)
    )
    records = read_records(source, options, series, times, limits)
    absent, notes = records.resolve_absent(options), list(records.notes)
    chosen = {"layout": records.layout, "absent": absent, **records.columns}
    if records.times is None:
        limits.check_table(*records.values.shape)
        placement = Placement(
            Timeline.numbered(len(records.values)), np.arange(len(records.values))
        )
    else:
        events, sparse = records.layout == "events", absent == "zero"
        placement = place_times(records.times, options.freq, limits, events=events, sparse=sparse)
        notes += records.times.notes + remarks.on_steps(records, placement, bool(options.freq))
        chosen["date_order"] = records.times.date_order
    timeline, names = placement.timeline, records.series
    limits.check_table(len(timeline), len(names))

    counts, present = to_matrix(records, placement.steps, len(timeline), options)
    notes += remarks.on_absence(present, absent, options.absent == "auto", records, timeline)
    if absent == "missing":
        counts[~present] = np.nan
    elif options.cumulative:
        counts = fill_absent(counts, present)

    asked_for = series is not None or (records.layout == "wide" and options.value_column)
    for column in [] if asked_for else np.flatnonzero(remarks.sums_of_the_rest(counts))[:1]:
        if naming.is_total(names[column]):
            notes.append(
                f"Left out {quote(names[column])}, which is the total of the other series."
            )
            counts, names = np.delete(counts, column, axis=1), names[:column] + names[column + 1 :]

    totals = None
    if options.cumulative:
        totals, counts = counts, differences(counts)
        notes.append(
            "Took the differences of the running totals. A count is missing where the total "
            "before it is not known, as in the first step."
        )
        notes += remarks.on_revisions(totals, names, timeline, 0)
    notes += remarks.on_counts(counts, names, options.cumulative)
    table = CountTable(counts, names, timeline, notes, options.model_copy(update=chosen), totals)
    return add_known(table, own, extras or Extras(), limits)
