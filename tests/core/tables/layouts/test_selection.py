"""Rows and columns that are no part of the table."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from tests.core.tables.reading import assert_table, notes, read, refusal
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.reader import read_table

TARGETS = "date,as_of,place,target,horizon,value\n" + "".join(
    f"2024-01-0{day},2024-02-0{edition},{place},{target},0,{value + day + 10 * edition}\n"
    for day in (1, 2)
    for edition in (1, 2)
    for place in ("01", "02")
    for target, value in (("admissions", 0), ("share", 0.5))
)


@pytest.mark.parametrize(
    "where",
    [
        {"target": "admissions", "as_of": "2024-02-02", "horizon": 0},
        {"Target": ["Admissions"], "as_of": "2024-02-02", "horizon": "0"},
        "target=admissions, as_of=2024-02-02",
        ["target=admissions", "as_of=2024-02-02"],
    ],
)
def test_where_picks_a_target_and_an_edition(where):
    table = read(TARGETS, where=where)
    assert_table(table, [[21, 21], [22, 22]], ["01", "02"])
    assert_table(read_table(TARGETS.encode(), table.options), table.counts)


def test_where_finds_typed_dates_and_numbers():
    frame = pd.DataFrame({"t": [1, 1], "as_of": pd.to_datetime(["2024-02-01", "2024-02-02"])})
    frame = frame.assign(lag=[1.0, 2.0], y=[5, 6])
    assert_table(read(frame, time_column="t", where={"as_of": "2024-02-02", "lag": 2}), [[6]])


def test_where_says_what_there_is():
    assert "The columns are 'date'" in refusal(TARGETS, where={"goal": "x"})
    assert "holds 'admissions' and 'share'" in refusal(TARGETS, where={"target": "\0"})
    assert "a matrix has no columns" in refusal([[1]], where={"a": "b"})


@pytest.mark.parametrize("where", ["target", [["a=b"]], {"a": []}, {"a": "\ud800"}, {"a": {}}, 3])
def test_what_is_no_condition(where):
    with pytest.raises(ValidationError):
        TableOptions(where=where)


def test_editions_are_not_offered_to_be_added_up():
    message = refusal(TARGETS, where={"target": "admissions"}, time_column="date")
    assert "'as_of' tells these rows apart" in message
    assert "`where`" in message
    assert "`sum`" not in message


@pytest.mark.parametrize(
    ("source", "series"),
    [
        ("land,2019,2020\na,1,2\nmean,1.5,x\nmean,-1,2\n", "a"),
        ("t,id,y\n1,a,1\n2,a,2\n1,mean,1.5\n2,mean,-1\n", "a"),
        ("t,id,kind,y\n1,a,n,1\n2,a,n,2\n1,a,mean,1.5\n1,b,mean,0.5\n", "a / n"),
    ],
)
def test_exclude_applies_before_cells_are_judged(source, series):
    assert_table(read(source, exclude=["Mean"]), [[1], [2]], [series])


def test_exclude_in_a_matrix():
    options = TableOptions(exclude=["mean", "other"])
    table = read_table([[1, 0.5], [2, -1]], options, series=["a", "mean"])
    assert_table(table, [[1], [2]], ["a"])
    assert "'other', which is not in the table" in notes(table)


@pytest.mark.parametrize(
    "text",
    [
        "region,2023W99,2023W02,2023W01\nx,7,2,1\n",
        "region,2023-W01,2023-W02,Unknown\nx,1,2,7\n",
        "region,time,n\nx,2023-W01,1\nx,2023-W99,7\nx,2023-W02,2\n",
        "region,year,week,n\nx,2023,1,1\nx,2023,99,7\nx,2023,2,2\n",
    ],
)
def test_counts_of_an_unknown_week_are_left_out_with_a_warning(text):
    table = read(text)
    assert_table(table, [[1], [2]], ["x"], ["2023-01-02", "2023-01-09"])
    assert "That leaves out 7 counts" in table.warnings[0]


def test_columns_that_describe_the_day_are_no_series():
    days = pd.date_range("2023-12-10", periods=40)
    counts = np.random.default_rng(0).poisson([30, 0.3], (40, 2))
    frame = pd.DataFrame(counts, days, ["riders", "falls"]).assign(
        instant=range(1, 41),
        yr=days.year - 2023,
        mnth=days.month,
        giorno_settimana=days.day_of_week + 1,
        is_holiday=(days.day == 25).astype(int),
    )
    assert_table(read(frame), counts, ["riders", "falls"])


def test_every_column_of_measurements_is_named_at_once():
    message = refusal("t,temp,riders,wind,rain\n1,0.5,9,3,<1\n2,0.25,8,2.5,2\n")
    assert "'temp', 'wind' and 'rain' all hold" in message
    assert "such as 'riders', in `value_column`" in message
