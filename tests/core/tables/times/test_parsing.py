import pandas as pd
import pytest

from tests.core.tables.reading import NAN, assert_table, notes, read, refusal, with_times
from tvpgds_core.errors import InputError
from tvpgds_core.tables.timeline import Timeline

DAYS = pd.date_range("2024-01-30", periods=4)


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"),
        *("%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y", "%Y年%m月%d日"),
        *("%Y-%m-%d 00:00:00", "%Y-%m-%dT12:30:00.000Z", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_spellings_of_days(pattern):
    table = read(with_times(DAYS.strftime(pattern)))
    assert table.timeline == Timeline(DAYS.strftime("%Y-%m-%d").tolist(), "D")


@pytest.mark.parametrize(
    ("times", "freq", "first", "next_one", "seasons"),
    [
        ("2023-11|2023-12|2024-01", "MS", "2023-11-01", "2024-02-01", (12,)),
        ("202311|202312|202401", "MS", "2023-11-01", "2024-02-01", (12,)),
        ("Nov-23|Dec-23|Jan-24", "MS", "2023-11-01", "2024-02-01", (12,)),
        ("Okt 2023|November 2023|déc. 2023", "MS", "2023-10-01", "2024-01-01", (12,)),
        ("2023M11|2023M12", "MS", "2023-11-01", "2024-01-01", (12,)),
        ("11/2023|12/2023", "MS", "2023-11-01", "2024-01-01", (12,)),
        ("2023.833|2023.917|2024", "MS", "2023-11-01", "2024-02-01", (12,)),
        ("2023-11-30|2023-12-31|2024-01-31", "ME", "2023-11-30", "2024-02-29", (12,)),
        ("2023-11-15|2023-12-15|2024-01-15", "MS", "2023-11-15", "2024-02-15", (12,)),
        ("2024-02-29|2024-03-29|2024-04-30|2024-05-31", "BME", "2024-02-29", "2024-06-28", (12,)),
        (
            "2024-01-01|2024-01-15|2024-02-01|2024-02-15",
            "SMS-15",
            "2024-01-01",
            "2024-03-01",
            (24,),
        ),
        ("2023Q3|2023-Q4|Q1 2024", "QS-JAN", "2023-07-01", "2024-04-01", (4,)),
        ("2023-09-30|2023-12-31", "QE-DEC", "2023-09-30", "2024-03-31", (4,)),
        ("2021-12-31|2022-12-31", "YE-DEC", "2021-12-31", "2023-12-31", ()),
        ("2020-W52|2020-W53|2021-W01", "W-MON", "2020-12-21", "2021-01-11", (52,)),
        ("2019-51|2019-52|2020-01", "W-MON", "2019-12-16", "2020-01-06", (52,)),
        ("201452|201453|201501", "W-SUN", "2014-12-21", "2015-01-11", (52,)),
        ("2024-01-06|2024-01-20", "2W-SAT", "2024-01-06", "2024-02-03", (26,)),
        ("2024-01-01|2024-01-04|2024-01-07", "3D", "2024-01-01", "2024-01-10", ()),
        (
            "2024-01-01 23:00|2024-01-01 24:00|2024-01-02 1:00",
            "h",
            "2024-01-01T23:00:00",
            "2024-01-02T02:00:00",
            (24, 168),
        ),
        ("2021010100|2021020100|2021030100", "MS", "2021-01-01", "2021-04-01", (12,)),
        (
            "202101012300|202101012330|202101020000",
            "30min",
            "2021-01-01T23:00:00",
            "2021-01-02T00:30:00",
            (48, 336),
        ),
        ("2022-12-30|2023-01-30|2023-02-28", "MS", "2022-12-30", "2023-03-30", (12,)),
        ("2023-11-29|2023-12-29|2024-01-29", "MS", "2023-11-29", "2024-02-29", (12,)),
        ("45292|45293", "D", "2024-01-01", "2024-01-03", (7,)),
        ("1704067200000|1704153600000", "D", "2024-01-01", "2024-01-03", (7,)),
        ("1990|1995|2000", None, 1990, 2005, ()),
        ("2018/19|2019/20", None, 2018, 2020, ()),
        ("week 1|week 2", None, 1, 3, ()),
        ("51|52|1|2", None, 51, 55, ()),
        ("Nov|Dec|Jan", None, 11, 14, ()),
    ],
)
def test_frequency_and_future(times, freq, first, next_one, seasons):
    table = read(with_times(times.split("|")))
    timeline = table.timeline
    assert table.counts[:, 0].tolist() == list(range(1, times.count("|") + 2))
    assert (timeline.freq, timeline.labels[0], timeline.future(1)) == (freq, first, [next_one])
    assert timeline.season_candidates == seasons


def test_business_days_skip_weekends_and_a_holiday_is_missing():
    days = pd.bdate_range("2024-01-08", "2024-01-19").drop(pd.Timestamp("2024-01-15"))
    table = read(with_times(days.strftime("%Y-%m-%d")))
    assert table.timeline.future(2) == ["2024-01-22", "2024-01-23"]
    assert_table(table, [[1], [2], [3], [4], [5], [NAN], [6], [7], [8], [9]])
    assert "'2024-01-15'" in notes(table)


def test_unsorted_times_are_sorted():
    table = read(with_times(["2024-01-04", "2024-01-01", "2024-01-02"]))
    assert_table(table, [[2], [3], [NAN], [1]])


def test_daylight_saving():
    hours = pd.date_range("2024-10-26 23:00", periods=6, freq="h", tz="Europe/Berlin")
    counts = [[n] for n in range(1, 7)]
    assert_table(read(with_times(hours)), counts)
    naive = with_times(hours.tz_localize(None))
    assert "daylight saving time ends. Set `timezone`" in refusal(naive)
    assert "`duplicates`" not in refusal(naive)
    assert_table(
        read(naive, timezone="Europe/Berlin"), counts, times=[h.isoformat() for h in hours]
    )

    before = read(pd.DataFrame({"a": [1, 2, 3]}, index=hours[:3])).timeline
    assert before.future(2) == ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]

    days = pd.date_range("2024-03-30", periods=3, tz="Europe/Berlin")
    expected = Timeline(["2024-03-30", "2024-03-31", "2024-04-01"], "D")
    assert read(with_times(days)).timeline == expected
    assert read(with_times(days.tz_convert("UTC")), timezone="Europe/Berlin").timeline == expected


def test_day_and_month_that_nothing_settles():
    text = with_times(["01/02/2024", "01/03/2024", "01/04/2024"])
    message = refusal(text)
    assert "Row 2, column 'date': '01/02/2024'" in message
    assert "`date_order`" in message
    assert read(text, date_order="dmy").timeline.labels[0] == "2024-02-01"
    assert read(text, date_order="mdy").timeline.labels[0] == "2024-01-02"


def test_even_spacing_settles_day_and_month():
    months = pd.date_range("2023-01", periods=18, freq="MS")
    for pattern in ("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y"):
        table = read(with_times(months.strftime(pattern)))
        assert table.timeline.labels == months.strftime("%Y-%m-%d").tolist()
        assert "`date_order`" in notes(table)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["13/01/2024", "01/14/2024"], "mix two orders"),
        (["2024-02-28", "2024-02-30"], "Row 3, column 'date': '2024-02-30' is not a date"),
        (["2024-01-01", "soon", "2024-01-03"], "Row 3, column 'date': 'soon'"),
        (["2024-01-01", "", "2024-01-03"], "Row 3, column 'date': '' gives no time"),
        (
            ["2024-01-01", "2024-01-02", "2024-01-01"],
            "Row 4, column 'date': 2024-01-01 for 'a' is given twice, first in row 2",
        ),
        (["2024-01-01", "2024-01-02", "2024-01-03", "2042-01-04"], "2042-01-04 is far from"),
        (
            ["2024-01-01", "2024-01-08", "2024-01-16", "2024-01-22", "2024-01-29", "2024-02-05"],
            "2024-01-16 is out of step",
        ),
        (["Jan 15", "Jan 16", "Jan 17"], "has no year"),
        (["2024-01-01 10:00", "2024-01-01 25:00"], "impossible time"),
        (["0.5", "1.0"], "whole number of steps"),
    ],
)
def test_bad_times_are_named(times, words):
    assert words in refusal(with_times(times))


def test_two_digit_years_are_last_unless_the_dates_say_otherwise():
    assert read(with_times(["12/01/24", "13/01/24"])).timeline.labels[0] == "2024-01-12"
    days = pd.date_range("2024-01-20", periods=40)
    assert read(with_times(days.strftime("%y-%m-%d"))).timeline.labels[0] == "2024-01-20"


def test_a_week_that_the_new_year_cuts_in_two():
    text = "year,week,a\n2018,52,7\n2018,53,2\n2019,1,5\n"
    assert "`duplicates`" in refusal(text)
    assert_table(read(text, duplicates="sum"), [[7], [7]], times=["2018-12-23", "2018-12-30"])


def test_date_format():
    table = read(with_times(["2024 day 031", "2024 day 032"], "when"), date_format="%Y day %j")
    assert table.timeline.labels == ["2024-01-31", "2024-02-01"]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("year,week,a\n2020,53,1\n2021,1,2\n", ["2020-12-28", "2021-01-04"]),
        ("MMWR Year,MMWR Week,a\n2023,52,1\n2024,1,2\n", ["2023-12-24", "2023-12-31"]),
        ("Month,Year,a\nDecember,2023,1\nJanuary,2024,2\n", ["2023-12-01", "2024-01-01"]),
        ("Month,Year,a\n12,99,1\n1,00,2\n", ["1999-12-01", "2000-01-01"]),
        ("yr,week,a\n23,52,1\n24,1,2\n", ["2023-12-25", "2024-01-01"]),
        ("season,week,a\n2011-12,52,1\n2011-12,1,2\n", ["2011-12-26", "2012-01-02"]),
        ("fiscal year,month,a\n2022/23,Dec,1\n2022/23,Jan,2\n", ["2022-12-01", "2023-01-01"]),
        ("year,quarter,a\n2023,Q4,1\n2024,Q1,2\n", ["2023-10-01", "2024-01-01"]),
        ("year,month,day,a\n2024,1,2,1\n2024,1,3,2\n", ["2024-01-02", "2024-01-03"]),
        (
            "date,hour,a\n2024-01-01,7,1\n2024-01-01,8,2\n",
            ["2024-01-01T07:00:00", "2024-01-01T08:00:00"],
        ),
        (
            "date,time,a\n2024-01-01,7:00,1\n2024-01-01,7:30,2\n",
            ["2024-01-01T07:00:00", "2024-01-01T07:30:00"],
        ),
        (
            "start,end,year,a\n2024-01-01,2024-01-07,2024,1\n2024-01-08,2024-01-14,2024,2\n",
            ["2024-01-01", "2024-01-08"],
        ),
    ],
)
def test_times_over_several_columns(text, times):
    assert_table(read(text), [[1], [2]], ["a"], times)


def test_freq_adds_up_finer_rows():
    text = with_times(pd.date_range("2024-01-01", periods=16).strftime("%Y-%m-%d"))
    table = read(text, freq="W")
    assert_table(table, [[28], [77], [NAN]], times=["2024-01-07", "2024-01-14", "2024-01-21"])
    assert_table(read(text, freq="W", cumulative=True), [[NAN], [7], [NAN]])
    assert_table(read(text, freq="M", partial_steps="keep"), [[136]], times=["2024-01-01"])
    assert_table(read(with_times(range(4), "t"), freq="2"), [[3], [7]], times=[0, 2])


def test_freq_that_the_dates_have_keeps_them():
    mondays = ["2024-01-01", "2024-01-08", "2024-01-15"]
    assert read(with_times(mondays), freq="W").timeline.labels == mondays


@pytest.mark.parametrize("freq", ["0D", "-1D", "ns", "fortnight", "W-XYZ", "9999Y"])
def test_bad_freq(freq):
    assert "`freq`" in refusal(with_times(["2024-01-01"]), freq=freq)


def test_freq_finer_than_the_rows():
    text = with_times(pd.date_range("2024-01-07", periods=5, freq="W"))
    assert "The rows are weekly, and `freq` 'D' is finer" in refusal(text, freq="D")
    assert len(read(text, freq="D", absent="zero").timeline) == 29


def test_week_system():
    text = "year,week,a\n2026,1,1\n2026,2,2\n"
    assumed, mmwr = read(text), read(text, week_system="mmwr")
    assert (assumed.timeline.labels[0], mmwr.timeline.labels[0]) == ("2025-12-29", "2026-01-04")
    assert "assumed to be ISO weeks" in notes(assumed)
    assert "`week_system`" not in notes(mmwr)
    assert "`week_system`" in refusal("year,week,a\n2025,52,1\n2025,53,2\n", week_system="iso")


@pytest.mark.parametrize(
    ("weeks", "first", "is_guessed"),
    [
        ([*range(27, 53), *range(1, 27)], "2022-07-04", False),
        ([*range(26, 0, -1), *range(52, 26, -1)], "2022-07-04", False),
        ([*range(1, 21), *range(36, 53)], "2022-09-05", False),
        (list(range(1, 53)), "2022-10-03", True),
    ],
)
def test_the_weeks_show_where_a_season_starts(weeks, first, is_guessed):
    table = read(
        "season,week,a\n" + "".join(f"2022/2023,{week},{20 + week % 2}\n" for week in weeks)
    )
    assert (table.timeline.labels[0], len(table.timeline)) == (first, len(weeks))
    assert bool(table.warnings) == is_guessed


def test_monthly_dates_on_various_days_are_moved_with_a_note():
    table = read(with_times(["2024-01-02", "2024-02-05", "2024-03-04", "2024-04-03"]))
    assert table.timeline.labels[0] == "2024-01-01"
    assert "moved to the 1st" in notes(table)


@pytest.mark.parametrize("order", [["ds"], ["id"]])
def test_the_repeated_hour_of_several_series(order):
    hours = pd.date_range("2024-11-03", periods=5, freq="h", tz="America/New_York")
    rows = pd.DataFrame({"ds": hours.repeat(2), "id": ["a", "b"] * 5, "y": range(10)})
    rows = rows.sort_values(order, kind="stable").assign(ds=lambda x: x.ds.dt.tz_localize(None))
    assert "`timezone`" in refusal(rows)
    assert_table(read(rows, timezone="America/New_York"), [[n, n + 1] for n in range(0, 10, 2)])


def test_index_of_takes_other_spellings():
    weeks = read(with_times(["2024-W03", "2024-W04", "2024-W05"])).timeline
    for label in ("2024-01-22", "22 Jan 2024", "1/22/2024", "2024-W04", 20240122):
        assert weeks.index_of(label) == 1
    for label in ("2024-01-23", "2024-02-05", "2023-01-02", 1, "soon"):
        with pytest.raises(InputError, match="from 2024-01-15 to 2024-01-29"):
            weeks.index_of(label)
    assert Timeline([1990, 1991]).index_of("1991") == 1
    assert read(with_times(["2024-01-31", "2024-02-29"])).timeline.index_of("2024-02") == 1


def test_no_step_lies_beyond_the_year_9999():
    assert "too far ahead" in refusal(with_times(["9999-12-31"]), freq="W-SAT")
    with pytest.raises(InputError, match="beyond the calendar"):
        read(with_times(["9999-12-01", "9999-12-02"])).timeline.future(40)
