"""Columns that spell or repeat the time in unusual ways, and are no series."""

import numpy as np
import pandas as pd
import pytest

from tests.core.tables.reading import assert_table, notes, read, with_times

DAYS = pd.date_range("2024-01-01", periods=70)
COUNTS = np.random.default_rng(0).poisson(30, (70, 1))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("key", DAYS.strftime("%Y%m%d")),
        ("ym", DAYS.strftime("%Y%m")),
        ("yw", DAYS.strftime("%G%V")),
        ("week of season", (np.arange(70) + 3) // 7 + 13),
        ("OBJECTID", np.arange(170, 100, -1)),
    ],
)
def test_a_column_that_follows_the_date_or_the_row_is_left_out(name, cells):
    table = read(pd.DataFrame({"date": DAYS, name: cells, "a": COUNTS[:, 0]}).to_csv(index=False))
    assert_table(table, COUNTS, ["a"])
    assert f"Left out 1 column: '{name}'" in notes(table)


def test_small_counts_under_a_name_of_the_calendar_stay():
    frame = pd.DataFrame({"a": COUNTS[:, 0], "day surgery": COUNTS[:, 0] % 2}, DAYS)
    assert read(frame).series == ["a", "day surgery"]


def test_packed_hours_need_no_telling_name():
    table = read(with_times(["2024013122", "2024013123", "2024020100"], "stamp"))
    assert (table.series, table.timeline.labels[-1]) == (["a"], "2024-02-01T00:00:00")


@pytest.mark.parametrize("header", ["yr,mo", "yy,mm"])
@pytest.mark.parametrize("year", ["00", "0"])
def test_short_years_and_months_run_through_2000(header, year):
    table = read(f"{header},a\n99,11,5\n99,12,3\n{year},1,4\n")
    assert_table(table, [[5], [3], [4]], ["a"], ["1999-11-01", "1999-12-01", "2000-01-01"])


def test_missouri_is_no_month():
    assert read("date,KS,MO\n2024-01-01,5,2\n2024-01-02,3,7\n").series == ["KS", "MO"]


def test_short_years_alone_are_completed_only_where_they_cross_2000():
    assert read(with_times(["98", "99", "00"], "year")).timeline.labels == [1998, 1999, 2000]
    assert read(with_times([1, 2, 3], "year")).timeline.labels == [1, 2, 3]


@pytest.mark.parametrize("flag", ["*", " p", " (p)", " [provisional]"])
@pytest.mark.parametrize("times", [["2020", "2021", "2022"], ["2024-01", "2024-02", "2024-03"]])
def test_a_provisional_period_is_read(times, flag):
    flagged = [*times[:-1], times[-1] + flag]
    for text in (with_times(flagged), f"region,{','.join(flagged)}\na,1,2,3\n"):
        table = read(text)
        assert_table(table, [[1], [2], [3]], ["a"], read(with_times(times)).timeline.labels)
        assert "Flags after times" in notes(table)


@pytest.mark.parametrize("name", ["Unknown week", "2024-UNK", "week 99", "2024 so far"])
def test_counts_under_a_name_that_is_no_time_are_stated(name):
    table = read(f"region,pop 2020,2024-W01,2024-W02,2024-W03,{name},Total 2024\na,90,1,2,3,7,13\n")
    assert_table(table, [[1], [2], [3]])
    assert table.warnings == [f"Left out '{name}', of no known time. That leaves out 7 counts."]
