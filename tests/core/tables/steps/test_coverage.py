"""A step that finer rows cover in part is not taken for a whole one."""

import numpy as np
import pandas as pd
import pytest

from tests.core.tables.reading import NAN, assert_table, read


def partial_steps(times, freq):
    table = read(pd.DataFrame({"a": 20}, times), freq=freq)
    assert any("only a part" in note for note in table.warnings) == np.isnan(table.counts).any()
    return np.flatnonzero(np.isnan(table.counts)).tolist()


@pytest.mark.parametrize(
    ("first", "last", "own", "freq", "partial"),
    [
        ("2024-01-01", "2024-01-28", "D", "W", []),
        ("2024-01-02", "2024-01-27", "D", "W", [0, 3]),
        ("2024-01-01", "2024-01-26", "B", "W", []),
        ("2024-01-01", "2024-01-25", "B", "W", [3]),
        ("2024-01-01", "2024-02-29", "D", "ME", []),
        ("2024-01-01", "2024-03-30", "D", "MS", [2]),
        ("2024-01-07", "2024-03-31", "W", "MS", []),
        ("2024-01-14", "2024-03-24", "W", "MS", [0, 2]),
        ("2022-01-31", "2023-12-31", "ME", "QS", []),
        ("2022-02-28", "2023-11-30", "ME", "QS", [0, 7]),
        ("2022-01-01", "2023-12-01", "MS", "YS", []),
        ("2024-01-01", "2024-01-03 23:00", "h", "D", []),
        ("2024-01-01 01:00", "2024-01-03 22:00", "h", "D", [0, 2]),
    ],
)
def test_edges(first, last, own, freq, partial):
    assert partial_steps(pd.date_range(first, last, freq=own), freq) == partial


def test_a_day_is_whole_at_closing_time():
    hours = pd.date_range("2024-01-01", "2024-01-05 23:00", freq="h")
    hours = hours[(hours.hour >= 9) & (hours.hour < 17)]
    assert partial_steps(hours, "D") == []
    assert partial_steps(hours[:-2], "D") == [4]


@pytest.mark.parametrize(("days", "is_cut"), [(14, False), (13.06, True), (13.6, True)])
def test_the_last_day_of_an_event_log(days, is_cut):
    seconds = np.random.default_rng(0).integers(days * 86_400, size=int(40 * days))
    log = pd.DataFrame({"t": pd.Timestamp("2024-05-01") + pd.to_timedelta(seconds, "s")})
    assert np.isnan(read(log).counts[:, 0]).tolist() == [False] * 13 + [is_cut]
    assert read(log, partial_steps="keep").counts.sum() == len(log)


@pytest.mark.parametrize("drop", [False, True], ids=["blank", "absent"])
@pytest.mark.parametrize(("n_lacking", "count"), [(1, 120), (3, NAN)])
def test_rows_that_lack_within_a_step(n_lacking, count, drop):
    frame = pd.DataFrame({"a": 20.0}, pd.date_range("2024-01-01", periods=35))
    frame.iloc[8 : 8 + n_lacking] = NAN
    table = read(frame.dropna() if drop else frame, freq="W")
    assert_table(table, [[140], [count], [140], [140], [140]])
    assert "2024-01-14" in table.warnings[0]


def test_a_series_that_is_reported_later_than_the_others():
    frame = pd.DataFrame({"a": 20, "b": 30}, pd.date_range("2024-01-01", periods=35, name="ds"))
    rows = frame.reset_index().melt("ds", var_name="id", value_name="y")[:-4]
    assert_table(read(rows, freq="W"), [[140, 210]] * 4 + [[140, NAN]])


def test_a_return_does_not_erase_its_day():
    text = "date,qty\n2024-01-01,8\n2024-01-01,-1\n2024-01-01,\n2024-01-02,5\n"
    assert_table(read(text, layout="events", value_column="qty", negative="missing"), [[8], [5]])
