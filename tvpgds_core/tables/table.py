"""A table of counts as the model takes it."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tvpgds_core import archive
from tvpgds_core.notes import warnings_in, with_warnings
from tvpgds_core.tables.known import Known
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.timeline import Timeline


@dataclass(frozen=True)
class CountTable:
    """Counts by step and series, with how they were read."""

    counts: np.ndarray
    """float64 [T, V]; NaN is a missing cell."""
    series: list[str]
    timeline: Timeline
    notes: list[str] = field(default_factory=list)
    options: TableOptions = field(default_factory=TableOptions)
    """As resolved: `layout` and `absent` are never "auto"."""
    running_totals: np.ndarray | None = None
    """[T, V], where the data was cumulative. An update needs them to take its differences."""
    known: Known = field(default_factory=Known)

    @property
    def max_horizon(self) -> int | None:
        """How many steps past the counts every covariate is known; None without covariates."""
        reach = self.known.n_steps
        return None if reach is None else reach - len(self.timeline)

    @property
    def warnings(self) -> list[str]:
        """Those of the notes that could make an answer wrong."""
        return warnings_in(self.notes)

    def head(self, n: int) -> Self:
        """The first `n` steps. The known values all stay, as the future of the shorter table."""
        totals = None if self.running_totals is None else self.running_totals[:n]
        return replace(
            self, counts=self.counts[:n], timeline=self.timeline.head(n), running_totals=totals
        )

    def to_bytes(self) -> bytes:
        meta = {
            "series": self.series,
            "timeline": vars(self.timeline),
            "notes": self.notes,
            "warnings": self.warnings,
            "options": self.options.model_dump(mode="json"),
        }
        arrays = {"counts": _narrow(self.counts)}
        if self.running_totals is not None:
            arrays["running_totals"] = _narrow(self.running_totals)
        if self.known:
            meta["known"], known_arrays = self.known.to_record()
            arrays |= known_arrays
        return archive.pack("table", meta, arrays)

    @classmethod
    def from_bytes(cls, record: bytes) -> Self:
        meta, arrays = archive.unpack("table", record)
        return cls(
            series=meta["series"],
            timeline=Timeline(**meta["timeline"]),
            notes=with_warnings(meta["notes"], meta.get("warnings", [])),
            options=TableOptions(**meta["options"]),
            known=Known.from_record(meta.get("known", {}), arrays),
            **{
                name: np.where(stored < 0, np.nan, stored.astype(float))
                for name, stored in arrays.items()
                if name in ("counts", "running_totals")
            },
        )


def _narrow(counts: np.ndarray) -> np.ndarray:
    """The counts in the smallest signed integer type, with -1 for a missing cell."""
    whole = np.nan_to_num(counts, nan=-1)
    return whole.astype(np.min_scalar_type(-int(whole.max(initial=0)) - 1))
