import calendar

import numpy as np
import pytest

from tests.core.tables.reading import assert_table, read, refusal
from tvpgds_core.tables.reader import read_table


@pytest.mark.parametrize("months", [calendar.month_name[1:], range(1, 13)])
def test_months_down_and_years_across(months):
    rows = [
        f"{state},{month},{base + n},{base + n + 12 if n < 3 else ''}\n"
        for state, base in (("a", 0), ("b", 100))
        for n, month in enumerate(months)
    ]
    text = "State,Month,2019,2020\n" + "".join(rows) + "b,Total,1,1\n"
    table = read(text)
    assert_table(table, np.arange(15)[:, None] + [0, 100], ["a", "b"])
    assert table.timeline.future(1) == ["2020-04-01"]
    assert_table(read_table(text.encode(), table.options), table.counts)


def test_weeks_down_and_years_across_of_which_one_has_a_week_53():
    rows = [f"{week},{week},{week + 53}\n" for week in range(1, 53)]
    assert_table(read("week,2020,2021\n" + "".join(rows) + "53,53,\n"), np.arange(1, 106)[:, None])


def test_weeks_down_and_seasons_across():
    weeks = [*range(40, 53), *range(1, 40)]
    rows = [f"{week},{n},{n + 52}\n" for n, week in enumerate(weeks)]
    table = read("week,2022-23,2023-24\n" + "".join(rows))
    assert_table(table, np.arange(104)[:, None])
    assert table.timeline.labels[0] == "2022-10-03"


def test_years_down_and_quarters_across():
    table = read("Year,Q1,Q2,Q3,Q4,Total\n2022,1,2,3,4,10\n2023,5,6,,,11\n")
    assert_table(table, np.arange(1, 7)[:, None])
    assert table.timeline.future(1) == ["2023-07-01"]


def test_article_numbers_are_no_years():
    table = read("month,2010,2045\nJan,1,2\nFeb,3,4\nMar,5,6\n")
    assert table.series == ["2010", "2045"]


def by_month(header, months=calendar.month_abbr[1:]):
    """A row for each month under the header, counting up through its columns from 0."""
    across = range(header.count(","))
    rows = [[month, *(12 * year + n for year in across)] for n, month in enumerate(months)]
    return header + "".join("\n" + ",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize("years", ["2019,2020*", "2019,2020 (p)", "Sales 2019,Sales 2020"])
def test_years_across_may_carry_a_flag_or_words(years):
    table = read(by_month(f"Month,{years}"))
    assert_table(table, np.arange(24)[:, None])
    assert table.timeline.labels[0] == "2019-01-01"


def test_a_year_that_is_skipped_is_missing():
    table = read(by_month("Month,2019,2021,2022"))
    assert_table(table, np.r_[0:12, [np.nan] * 12, 12:36][:, None])


def test_a_column_that_is_not_quite_a_year_is_left_out_with_a_warning():
    table = read(by_month("Month,2019,2020,2021 to date"))
    assert f"That leaves out {sum(range(24, 36))} counts" in table.warnings[0]


def test_financial_years_are_not_taken_for_calendar_years_in_silence():
    april_to_march = np.roll(calendar.month_abbr[1:], -3)
    assert "calendar years" in read(by_month("Month,FY2019,FY2020", april_to_march)).warnings[0]
    table = read(by_month("Month,2019-20,2020-21", april_to_march))
    assert_table(table, np.arange(24)[:, None])
    assert table.timeline.labels[0] == "2019-04-01"


def test_years_in_the_header_are_names_where_the_rows_have_their_own():
    table = read("year,month,Model 2019,Model 2020\n2023,1,5,6\n2023,2,3,9\n2023,3,4,7\n")
    assert table.series == ["Model 2019", "Model 2020"]


def test_a_year_that_comes_twice_is_refused_with_its_place():
    assert "Row 4, column 'Q1'" in refusal("Year,Q1,Q2,Q3,Q4\n2023,5,6,,\n2022,1,2,3,4\n2023,5,6,,")
