"""How the rows of an update meet those of its parent, where they share a step."""

from dataclasses import dataclass, field

import numpy as np

from tvpgds_core.errors import InputError
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.steps.coverage import Reach, known_times
from tvpgds_core.tables.steps.placement import Placement
from tvpgds_core.tables.timeline import Timeline


@dataclass(frozen=True)
class Seam:
    """How the times of new rows meet those of the old."""

    reach: Reach | None = None
    """Of the old and the new together."""
    finer: bool = False
    """Whether the new rows are parts of steps."""
    begins_within: list[int] = field(default_factory=list)
    """The step that the new rows begin within, if any."""
    ends_within: list[int] = field(default_factory=list)
    apart: bool = False
    """Whether they all come after the old rows, or all before, so that none repeats one."""
    joint: list[int] = field(default_factory=list)
    """The step of the old rows' edge, if the new rows carry on from it without a break."""

    def still_partial(
        self, held: np.ndarray, supplied: np.ndarray, omits_zeros: bool, options: TableOptions
    ) -> np.ndarray:
        """Those of the old partial cells that the new rows do not complete."""
        is_pieced = self.apart and options.overlap == "auto" and not options.cumulative
        partial = held.copy() if is_pieced else held & ~supplied
        # Where zeros are left out, a series with no new row has had its whole step too.
        partial[self.joint] &= ~(supplied[self.joint] | omits_zeros)
        return partial


def find_seam(old: Reach | None, records: Records, placement: Placement) -> Seam:
    """`old` is None if the parent's rows were whole steps."""
    timeline = placement.timeline
    if records.times is None:
        times, steps = np.zeros(0, int), placement.steps
    else:
        times, steps = known_times(records, placement)
    if not len(steps):
        return Seam(old)
    # A lone Sunday is a day and not a week if the old rows ended on Saturday.
    is_next = old and len(times) and times.min() == times.max() == old.moved(old.last, 1)
    starts, ends = timeline.bounds()
    if not (placement.gathered or records.layout == "events" or is_next):
        first, last = starts[steps.min()], ends[steps.max()] - 1
        return Seam(old and old.spanning(min(old.first, first), max(old.last, last)))

    rhythm = old or Reach.of(records, placement)
    assert rhythm is not None
    new = rhythm.spanning(times.min(), times.max())
    if old is None:
        # Only its end is an edge of the table.
        return Seam(new.spanning(starts[0], new.last), True, *new.cut_steps(timeline))
    distance, edge = max((new.first - old.last, old.last), (old.first - new.last, old.first))
    joint = [int(np.searchsorted(starts, edge, "right")) - 1]
    is_next = new.first <= old.moved(old.last, 1) and old.first <= old.moved(new.last, 1)
    return Seam(
        old.spanning(min(old.first, new.first), max(old.last, new.last)),
        True,
        *new.cut_steps(timeline),
        apart=distance > 0,
        joint=joint if distance > 0 and (is_next or distance <= old.pause) else [],
    )


def adds_to_the_old(
    seam: Seam,
    overlap: str,
    new: np.ndarray,
    old: np.ndarray,
    held: np.ndarray,
    timeline: Timeline,
) -> bool:
    """Whether new counts add to the old or replace them. `held` marks the old that are partial."""
    if overlap != "auto" or not seam.finer or seam.apart:
        return overlap == "add" or (overlap == "auto" and seam.apart)
    # Rows that cover a partial step from its start, and hold no less, are all of it.
    resent = held & (new >= old)
    resent[seam.begins_within] = False
    clashes = np.flatnonzero((~np.isnan(new) & (new != old) & (old > 0) & ~resent).any(axis=1))
    if len(clashes):
        raise InputError(
            f"The new rows reach back into the step {timeline.labels[clashes[0]]}, for which the "
            "fit has other counts. Set `overlap` to `add` if the rows are further ones, or to "
            "`replace` if they hold all of that step."
        )
    return False
