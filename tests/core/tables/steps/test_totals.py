import numpy as np
import pandas as pd
import pytest

from tests.core.tables.reading import NAN, read


@pytest.fixture
def parts():
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.poisson([40, 25, 10, 30], (30, 4)), columns=list("abcd"), dtype=float)


def test_a_total_under_any_name_even_beside_missing_cells(parts):
    parts.iloc[:12, 1] = parts.iloc[10:, 2] = NAN
    table = read(parts.assign(World=parts.sum(axis=1)))
    assert "'World' equals the sum" in table.warnings[0]
    assert "World" in table.series


def test_a_total_that_has_a_few_more(parts):
    unplaced = np.random.default_rng(1).poisson(2, 30)
    assert "'US' nearly equals" in read(parts.assign(US=parts.sum(axis=1) + unplaced)).warnings[0]


def test_a_total_above_subtotals(parts):
    table = read(parts.assign(n=parts.a + parts.b, s=parts.c + parts.d, US=parts.sum(axis=1)))
    assert "'US' equals the sum" in table.warnings[0]


def test_a_total_in_one_part_of_the_labels(parts):
    both = parts.assign(m=parts.a + parts.b, n=parts.c + parts.d)
    both.columns = ["x / F", "x / M", "y / F", "y / M", "x / T", "y / T"]
    assert "'T' equals the sum" in read(both).warnings[0]
    assert not read(both, exclude=["T"]).warnings


def test_a_series_that_is_only_as_large_as_the_others(parts):
    assert not read(parts.assign(big=np.random.default_rng(1).poisson(105, 30))).warnings
