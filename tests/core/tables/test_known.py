from dataclasses import replace

import numpy as np
import pytest

from tests.core.tables.reading import read, with_times
from tvpgds_core.errors import InputError
from tvpgds_core.tables.known import Covariate, Known
from tvpgds_core.tables.table import CountTable

TABLE = read(with_times(["2024-01-01", "2024-01-02", "2024-01-03"]))


def column(*values):
    return np.array(values, float)[:, None]


def test_known_values_are_stored_exactly_and_outlast_a_shorter_table():
    sky = Covariate("sky", column(0, 1, 1, 0, 1), ["sun", "rain"])
    warmth = Covariate("warmth", column(0.1, -3e9, 2, 7))
    table = replace(TABLE, known=Known((sky, warmth), column(1, 0.5, 0)))
    opened = CountTable.from_bytes(table.head(2).to_bytes())
    np.testing.assert_equal(
        [vars(one) for one in opened.known.covariates], [vars(sky), vars(warmth)]
    )
    np.testing.assert_array_equal(opened.known.exposure, table.known.exposure, strict=True)
    assert (TABLE.max_horizon, table.max_horizon, opened.max_horizon) == (None, 1, 2)
    assert not CountTable.from_bytes(TABLE.to_bytes()).known


def test_a_horizon_past_the_known_values_names_the_covariate_that_ends_first():
    known = Known((Covariate("a", column(*range(9))), Covariate("b", column(*range(5)))))
    assert [len(one.values) for one in known.first(4, TABLE.timeline).covariates] == [4, 4]
    with pytest.raises(InputError, match=r"3 steps ahead.*'b'.*2 steps ahead, to 2024-01-05"):
        known.first(6, TABLE.timeline)


@pytest.mark.parametrize(
    ("past", "future"),
    [
        ([1000, 1010, 1020], 1020),
        ([1020, 1010, 1000], 1000),
        ([500] * 9 + [900], 900),
        ([1, 0.7, 0.4, 0.15], 1),
        ([1, 1, 0, 0, 0], 1),
        ([800] * 9 + [560, 320, 120], 800),
        ([8, 8, 8, 8, 8, 4, 0], 8),
        ([0, 0, 0], 0),
    ],
)
def test_a_population_carries_on_but_a_passing_fall_in_exposure_does_not(past, future):
    exposure = Known(exposure=column(*past)).first(len(past) + 2, TABLE.timeline).exposure
    assert exposure[:, 0].tolist() == [*past, future, future]
