"""What is said of a table that can be read, but perhaps not as it was meant."""

import numpy as np
import pandas as pd

from tests.core.tables.reading import notes, read, refusal, with_times


def test_one_running_total_among_counts_is_named():
    new = np.random.default_rng(0).poisson(30, 40)
    (warning,) = read(pd.DataFrame({"new": new, "so far": new.cumsum()})).warnings
    assert "'so far' hardly ever fall" in warning


def test_weeks_do_not_fit_into_months():
    weeks = pd.DataFrame({"a": 20}, pd.date_range("2024-01-07", periods=16, freq="W"))
    assert "more weeks than others" in read(weeks, freq="MS").warnings[0]
    assert "more weeks than others" not in notes(read(weeks, freq="4W"))


def test_a_freq_that_cannot_apply_to_years_is_remarked_on():
    assert "changes nothing" in notes(read(with_times([2020, 2021, 2022], "year"), freq="MS"))


def test_all_columns_with_negative_values_are_named():
    assert "'a' and 'c' all hold negative" in refusal("t,a,b,c\n1,-1,2,3\n2,4,5,-6\n")
