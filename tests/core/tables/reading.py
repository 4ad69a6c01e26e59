"""Short ways to read a text and to state what must come of it."""

import numpy as np
import pytest

from tvpgds_core.errors import InputError
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.reader import read_table

NAN = np.nan


def read(source, **options):
    content = source.encode() if isinstance(source, str) else source
    return read_table(content, TableOptions(**options))


def refusal(source, **options):
    with pytest.raises(InputError) as raised:
        read(source, **options)
    assert "\n" not in str(raised.value)
    return str(raised.value)


def assert_table(table, counts, series=None, times=None):
    np.testing.assert_array_equal(table.counts, np.array(counts, float), strict=True)
    assert series is None or table.series == series
    assert times is None or table.timeline.labels == times


def notes(table):
    return " ".join(table.notes)


def with_times(times, name="date"):
    """A table of one series that counts 1, 2, 3 at these times."""
    return f"{name},a\n" + "".join(f'"{time}",{n}\n' for n, time in enumerate(times, 1))
