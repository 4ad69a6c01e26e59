import calendar

import numpy as np
import pytest

from tests.core.tables.reading import assert_table, read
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
