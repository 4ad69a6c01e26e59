"""The table for which covariates are read, and what it says about how to read them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvpgds_core.errors import InputError
from tvpgds_core.tables.files.grid import Column
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.table import CountTable
from tvpgds_core.tables.times.parsing import Times, read_times

# Options that describe the file of counts alone. The others hold for a file of covariates too.
_SHARED_OPTIONS = ("exclude", "timezone", "date_order", "week_system", "date_format")


def _plain(name: str) -> str:
    return " ".join(name.casefold().split()).rstrip(".")


@dataclass(frozen=True)
class Target:
    table: CountTable
    limits: TableLimits

    @cached_property
    def options(self) -> TableOptions:
        shared = {name: getattr(self.table.options, name) for name in _SHARED_OPTIONS}
        shared["timezone"] = shared["timezone"] or self.table.timeline.timezone
        return TableOptions(**shared)

    @cached_property
    def _positions(self) -> dict[str, int]:
        exact = {name: v for v, name in enumerate(self.table.series)}
        return {_plain(name): v for name, v in exact.items()} | exact

    def columns_of(self, names: list[str]) -> np.ndarray:
        """Each name's place among the table's series, whatever its case; -1 if it has none."""
        known = self._positions
        return np.array([known.get(name, known.get(_plain(name), -1)) for name in names], int)

    def are_series(self, names: list[str]) -> bool:
        """Whether these names are mostly the table's series, or hold most of those."""
        found = int(np.count_nonzero(self.columns_of(names) >= 0))
        most_series = len(self.table.series) > 1 and 2 * found > len(self.table.series)
        return bool(found) and (2 * found >= len(names) or most_series)

    def read_times(self, cells: Column, timezone: str | None = None) -> Times:
        """Times that are written as the table's are, or else in their own way."""
        try:
            return read_times(cells, self.options, timezone)
        except InputError:
            return read_times(cells, TableOptions(timezone=self.options.timezone), timezone)
