"""Notes on a table as read: what was filled in, and what looks other than it was declared."""

import numpy as np

from tvpgds_core.notes import Caution
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.steps.placement import Placement
from tvpgds_core.tables.timeline import Timeline
from tvpgds_core.tables.wording import amount, listing, quote


def on_steps(records: Records, placement: Placement, freq_given: bool) -> list[str]:
    """Whether rows were added up, and whether the steps at the edges hold as many as the rest."""
    times, timeline = records.times, placement.timeline
    if times is None:
        return []
    moments, first = np.unique(times.values, return_index=True)
    sizes = np.bincount(placement.steps[first], minlength=len(timeline))
    step = timeline.freq or timeline.stride
    if records.layout == "events":
        how = "" if freq_given else " `freq` sets another length."
        notes = [
            f"The events run from {times.spell(first[0])} to {times.spell(first[-1])} and were "
            f"counted in steps of {step}; the first and last step may be incomplete.{how}"
        ]
        return notes
    if not freq_given or len(moments) == np.count_nonzero(sizes):
        return []
    notes = [f"The {len(moments):,} times were gathered into steps of {step}."]
    usual = np.median(sizes[sizes > 0])
    if short := [timeline.labels[n] for n in np.flatnonzero((sizes > 0) & (sizes < 0.89 * usual))]:
        notes.append(
            f"The steps {listing(short)} gather fewer times than the others, so their counts may "
            "be too low. Leave out the rows of an incomplete last step before you forecast."
        )
    return notes


def on_absence(
    present: np.ndarray, absent: str, was_auto: bool, records: Records, timeline: Timeline
) -> list[str]:
    n_absent = int(np.count_nonzero(~present))
    keyed = records.layout in ("long", "events")
    if not n_absent:
        return []
    skipped = [timeline.labels[step] for step in np.flatnonzero(~present.any(axis=1))]
    other = "missing" if absent == "zero" else "zero"
    if not keyed and skipped:
        return [
            f"The table skips {amount(len(skipped), 'time')} ({listing(skipped, 3)}), read as "
            f"{absent}. Set `absent` to `{other}` to change that."
        ]
    why = ""
    if was_auto and records.layout == "long":
        why = f", because the table holds {'no zeros' if absent == 'zero' else 'zeros'} of its own"
    note = f"{amount(n_absent, 'cell')} with no row (a series at a time) read as {absent}{why}."
    if skipped:
        note += f" No series has a row at {listing(skipped, 3)}."
    late = np.count_nonzero(np.argmax(present, axis=0) > max(3, len(present) // 5))
    if late and absent == "zero" and records.layout == "long":
        note += f" That includes the time before the first row of {late:,} series that start late."
    return [f"{note} Set `absent` to `{other}` to change that."]


def sums_of_the_rest(counts: np.ndarray) -> np.ndarray:
    """Which series equal the sum of all the others, wherever a step is complete."""
    complete = counts[~np.isnan(counts).any(axis=1)]
    if counts.shape[1] < 3 or np.count_nonzero(complete.any(axis=0)) < 3:
        return np.zeros(counts.shape[1], bool)
    return (2 * complete == complete.sum(axis=1, keepdims=True)).all(axis=0)


def on_counts(counts: np.ndarray, series: list[str], cumulative: bool) -> list[str]:
    notes = []
    sums = sums_of_the_rest(counts) & (len(counts) >= 5)
    totals = [
        name for name, is_sum in zip(series, sums, strict=True) if is_sum or naming.is_total(name)
    ]
    if totals and len(series) > 1:
        notes.append(
            f"{listing(totals)} looks like a total of other series, which would count them twice. "
            "Name it in `exclude` to leave it out."
        )
    if unseen := [
        name for name, seen in zip(series, ~np.isnan(counts).all(axis=0), strict=True) if not seen
    ]:
        notes.append(f"There is no count at all for {listing(unseen)}.")
    changes = np.diff(counts, axis=0)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    # Published running totals are revised downwards now and then.
    if not cumulative and len(counts) >= 5 and rises >= 4 and falls <= 0.03 * rises:
        notes.append(
            f"The values {'hardly ever' if falls else 'never'} fall, so they look cumulative. "
            "If they are running totals, set `cumulative` to true."
        )
    return [Caution(note) for note in notes]


def on_revisions(
    totals: np.ndarray, series: list[str], timeline: Timeline, start: int
) -> list[str]:
    """The downward revisions of running totals, from step `start` on."""
    falls = np.argwhere(np.diff(totals, axis=0, prepend=np.nan)[start:] < 0)
    if not len(falls):
        return []
    step, column = falls[0]
    return [
        f"The running total falls in {amount(len(falls), 'cell')}, first for "
        f"{quote(series[column])} at {timeline.labels[start + step]}. Such a downward revision "
        "is read as a missing cell."
    ]
