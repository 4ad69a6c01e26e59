"""What a series and time with no row is taken for."""

import numpy as np
import pandas as pd
import pytest

from tests.core.tables.reading import NAN, assert_table, notes, read
from tvpgds_core.tables.reader import read_table

DAYS = pd.date_range("2024-01-01", periods=140, name="ds")


def draw(**means):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.poisson(mean, 140) for name, mean in means.items()}, DAYS)
    frame.iloc[[0, -1]] += 1
    return frame.astype(float)


def without_zeros(frame):
    rows = frame.reset_index().melt("ds", var_name="id", value_name="y")
    return rows[rows.y > 0]


@pytest.mark.parametrize(
    "gap",
    [slice(0, 138), slice(100, 140), slice(40, 100), slice(139, 140), slice(70, 71)],
    ids=["late start", "stop", "long gap", "not yet reported", "one day"],
)
def test_a_busy_series_is_missing_where_an_intermittent_one_is_zero(gap):
    frame = draw(rare=0.2, busy=40, other=40)
    frame.iloc[gap, 1] = NAN
    rows = without_zeros(frame)
    table = read(rows)
    assert_table(table, frame)
    assert "read as missing" in table.warnings[0]
    assert_table(read_table(rows, table.options), frame)
    assert_table(read(rows, absent="zero"), frame.fillna(0))


def test_an_intermittent_series_is_missing_only_long_before_it_starts():
    frame = draw(early=0.5, late=0.5, ended=0.5)
    frame.iloc[:90, 1], frame.iloc[90, 1], frame.iloc[90:, 2] = NAN, 1, 0
    assert_table(read(without_zeros(frame)), frame)


def test_large_orders_now_and_then_have_zeros_between():
    frame = draw(a=0.3, b=0.3) * 24
    assert_table(read(without_zeros(frame)), frame)


def test_an_outbreak_that_fades_is_followed_by_zeros():
    frame = draw(a=1, flu=0)
    frame["flu"] = [1, 3, 9, 30, 60, 28, 11, 4, 1, *[0] * 61] * 2
    assert_table(read(without_zeros(frame)), frame)


def test_a_weekday_that_is_always_shut_is_zero():
    frame = draw(a=40, b=40)
    frame.loc[DAYS.day_of_week == 2] = 0
    assert_table(read(without_zeros(frame)), frame)


def test_one_stray_zero_changes_nothing():
    frame = draw(a=0.3, b=0.1)
    frame.iloc[5, 0] = 0
    stray = pd.DataFrame({"ds": [DAYS[5]], "id": "a", "y": 0})
    assert_table(read(pd.concat([without_zeros(frame), stray])), frame)


def test_one_series_without_a_name_is_judged_alike():
    rare, busy = draw(y=0.3), draw(y=200)
    assert_table(read(rare[rare.y > 0]), rare)
    assert_table(read(busy[rare.y > 0]), busy.where(rare > 0))


def test_an_outage_of_a_busy_event_log():
    frame = draw(a=20)
    frame.iloc[30], frame.iloc[60:80] = 0, NAN
    assert_table(read(pd.DataFrame({"ds": DAYS.repeat(frame.a.fillna(0).astype(int))})), frame)


def test_running_totals_that_begin_late_had_nothing_before():
    text = "t,id,y\n1,a,0\n2,a,0\n3,a,5\n4,a,5\n3,new,2\n4,new,6\n3,joined,900\n4,joined,904\n"
    table = read(text, cumulative=True)
    assert_table(table, [[0, 0, NAN], [0, 0, NAN], [5, 2, NAN], [0, 4, 4]])
    assert "That leaves out 900 counts" in notes(table)
    assert_table(read_table(text.encode(), table.options), table.counts)
