import numpy as np
import pandas as pd
import pytest

from tests.core.tables.reading import NAN, assert_table, notes, read, refusal
from tvpgds_core.errors import InputError
from tvpgds_core.tables.reader import read_table

COUNTS = [[3, 8], [0, 2], [5, 4]]
D1, D2, D3 = DAYS = ["2024-01-01", "2024-01-02", "2024-01-03"]


def long(header, a, b, times=DAYS):
    rows = [
        f"{time},{key},{count}\n"
        for time, counts in zip(times, COUNTS, strict=True)
        for key, count in zip((a, b), counts, strict=True)
    ]
    return header + "\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "layout", "series", "times"),
    [
        ("a,b\n3,8\n0,2\n5,4", "wide", ["a", "b"], [0, 1, 2]),
        (f"date,store,web\n{D1},3,8\n{D2},0,2\n{D3},5,4", "wide", ["store", "web"], DAYS),
        ("year,week,b\n2001,3,8\n2002,0,2\n2003,5,4", "wide", ["week", "b"], [2001, 2002, 2003]),
        ("Rok,a,b\n2001,3,8\n2002,0,2\n2003,5,4", "wide", ["a", "b"], [2001, 2002, 2003]),
        (
            long("Rok,Kraj,Suma", "a", "b", [2001, 2002, 2003]),
            "long",
            ["a", "b"],
            [2001, 2002, 2003],
        ),
        (f"sku,launch,1,2,3\nx,{D1},3,0,5\ny,{D2},8,2,4", "transposed", ["x", "y"], [1, 2, 3]),
        ("a,b,note\n-,-,-\n3,8,\n  \n0,2,ok\n5,4,", "wide", ["a", "b"], [0, 1, 2]),
        ("3,8\n0,2\n5,4", "wide", ["column 1", "column 2"], [0, 1, 2]),
        ("# a b\n3e0 8e0\n0e0 2e0\n5e0 4e0", "wide", ["a", "b"], [0, 1, 2]),
        (f"{D1},3,8\n{D2},0,2\n{D3},5,4", "wide", ["column 2", "column 3"], DAYS),
        (f"date,8336,01001\n{D1},3,8\n{D2},0,2\n{D3},5,4", "wide", ["8336", "01001"], DAYS),
        (f",2001,2002\n{D1},3,8\n{D2},0,2\n{D3},5,4", "wide", ["2001", "2002"], DAYS),
        ("week,8336,8337\n1,3,8\n2,0,2\n3,5,4", "wide", ["8336", "8337"], [1, 2, 3]),
        ("8336,9337\n3,8\n0,2\n5,4\n", "wide", ["8336", "9337"], [0, 1, 2]),
        (",0,1\n0,3,8\n1,0,2\n2,5,4", "wide", ["0", "1"], [0, 1, 2]),
        ('"a" "b"\n"1" 3 8\n"2" 0 2\n"3" 5 4', "wide", ["a", "b"], [1, 2, 3]),
        (f"a,b,date\n3,8,{D1}\n0,2,{D2}\n5,4,{D3}", "wide", ["a", "b"], DAYS),
        (f"date,time,year\n{D1},3,8\n{D2},0,2\n{D3},5,4", "wide", ["time", "year"], DAYS),
        (f"date,weekday,a,b\n{D1},Mon,3,8\n{D2},Tue,0,2\n{D3},Wed,5,4", "wide", ["a", "b"], DAYS),
        (f"sku,{D1},{D2},{D3}\n01001,3,0,5\nNA,8,2,4", "transposed", ["01001", "NA"], DAYS),
        (f",{D3},{D2},{D1},Total\n17,5,0,3,8\n18,4,2,8,14", "transposed", ["17", "18"], DAYS),
        ("Land,2001,2002,2003\nA,3,0,5\nB,8,2,4", "transposed", ["A", "B"], [2001, 2002, 2003]),
        (
            "store,202401,202402,202403\n7,3,0,5\n9,8,2,4",
            "transposed",
            ["7", "9"],
            ["2024-01-01", "2024-02-01", "2024-03-01"],
        ),
        ("id,dept,d_1,d_2,d_3\nx,f,3,0,5\ny,f,8,2,4", "transposed", ["x", "y"], [1, 2, 3]),
        ("item,Jan,Feb,Mar\nx,3,0,5\ny,8,2,4", "transposed", ["x", "y"], [1, 2, 3]),
        (long("ds,unique_id,y", "a", "b"), "long", ["a", "b"], DAYS),
        (long("ds,unique_id,y", 1, 2, [1, 2, 3]), "long", ["1", "2"], [1, 2, 3]),
        (long("Tag,Kreis,Anzahl", "01001", "09162"), "long", ["01001", "09162"], DAYS),
        (long("when,what,how many", 17, 18), "long", ["17", "18"], DAYS),
        (long("date,country,n", "NA", "日本"), "long", ["NA", "日本"], DAYS),
        (long("date,age,n", "<5", "5-14"), "long", ["<5", "5-14"], DAYS),
        (long("date,state,fips,population,n", "CA,6,39", "CO,8,5"), "long", ["CA", "CO"], DAYS),
        (long("date,shop,price,sold", "a,1.99", "b,2.49"), "long", ["a", "b"], DAYS),
        (long("", "a", "b"), "long", ["a", "b"], DAYS),
        (
            long("year,week,district,cases", "a", "b", ["2024,1", "2024,2", "2024,3"]),
            "long",
            ["a", "b"],
            ["2024-01-01", "2024-01-08", "2024-01-15"],
        ),
    ],
)
def test_layouts_are_told_apart(text, layout, series, times):
    table = read(text)
    assert_table(table, COUNTS, series, times)
    assert table.options.layout == layout
    assert_table(read_table(text.encode(), table.options), COUNTS, series, times)


def test_a_header_of_two_rows():
    columns = pd.MultiIndex.from_product([["s", "t"], [1, 2]], names=["store", "item"])
    frame = pd.DataFrame([[1, 2, 3, 4], [5, 6, 7, 8]], pd.Index([D1, D2], name="date"), columns)
    for source in (frame, frame.to_csv(), frame.to_csv().replace("s,s,t,t", "s,,t,")):
        assert_table(read(source), frame.to_numpy(), ["s / 1", "s / 2", "t / 1", "t / 2"])


@pytest.mark.parametrize("slip", ["CAFÉ", "Café.", "Cafe\u0301", "\uff23afé"])
def test_a_slip_in_a_name_does_not_split_the_series(slip):
    assert_table(read(long("ds,id,y", "Café", "b").replace("Café", slip, 1)), COUNTS, ["Café", "b"])


def test_names_that_differ_in_case_and_share_a_time_are_two_series():
    assert_table(read(long("ds,word,y", "US", "us")), COUNTS, ["US", "us"])


def test_series_named_by_two_columns():
    text = "date,store,item,sales\n" + "".join(
        f"{day},{store},{item},{10 * store + item}\n"
        for day in DAYS
        for store in (1, 2)
        for item in (1, 2)
    )
    assert_table(read(text), [[11, 12, 21, 22]] * 3, ["1 / 1", "1 / 2", "2 / 1", "2 / 2"])
    assert "`duplicates`" in refusal(text, series_column="store")
    assert_table(read(text, series_column="Store", duplicates="sum"), [[23, 43]] * 3, ["1", "2"])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("visits\n3\n0\n5", "visits"),
        ("3\n0\n5", "column 1"),
        (f"ds,y\n{D1},3\n{D2},0\n{D3},5", "y"),
        (f"unique_id,ds,y\n7,{D1},3\n7,{D2},0\n7,{D3},5", "7"),
        (f"region,{D1},{D2},{D3}\nnorth,3,0,5", "north"),
    ],
)
def test_one_series(text, name):
    assert_table(read(text), [[3], [0], [5]], [name])


def test_a_row_for_each_year_and_a_column_for_each_month():
    header = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    table = read(header + "2023,1,2,3,4,5,6,7,8,9,10,11,12\n2024,13,14,,,,,,,,,,\n")
    assert_table(table, np.arange(1, 15)[:, None])
    assert table.timeline.future(1) == ["2024-03-01"]


def test_without_times_an_empty_row_is_a_missing_step():
    assert_table(read("a,b\n1,2\n,\n3,4\n"), [[1, 2], [NAN, NAN], [3, 4]])


def test_options_overrule_what_is_inferred():
    assert_table(read("1,2\n3,4\n", header_row=1), [[3, 4]], ["1", "2"])
    assert_table(read("0,1\n5,3\n", header_row=0), [[0, 1], [5, 3]])
    assert_table(read("day,a\n4,1\n4,2\n", time_column="none"), [[4, 1], [4, 2]])
    assert_table(read("t,a,b,price\n1,2,3,0.5\n", exclude=["Price", "a"]), [[3]], ["b"])
    assert_table(read("t,a,b\n1,2,3\n", value_column="b"), [[3]], ["b"])
    assert_table(read(long("ds,id,y", "a", "b"), exclude=["a"]), [[8], [2], [4]], ["b"])
    text = "name,before,after\nx,1,2\ny,3,4\n"
    assert_table(read(text, layout="transposed"), [[1, 3], [2, 4]], ["x", "y"])
    assert_table(read(text, layout="wide"), [[1, 2], [3, 4]], ["before", "after"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,before,after\nx,1,2\ny,3,4\n", "`layout`"),
        (long("date,state,cases,deaths", "a,1", "b,2"), "'cases' and 'deaths'. Set `value_column`"),
        (
            long("ds,id,y", "a", "b") + f"{D2},a,1\n",
            "Row 8, column 'ds': 2024-01-02 for 'a' is given twice, first in row 4",
        ),
        (f"date,a,a\n{D1},1,2\n", "Columns 2 and 3 are both named 'a'"),
        (f"id,{D1},{D2}\na,1,2\na,3,4\n", "Rows 2 and 3 are both 'a'"),
        (f"id,{D1},2024-01-O2,{D3}\na,1,2,3\n", "Column 3, in the header: '2024-01-O2'"),
        (f"onset,report,place\n{D1},{D2},a\n{D1},{D3},a\n{D2},{D3},b\n", "`time_column`"),
        (f"date,actor,target\n{D1},a,x\n{D1},a,y\n{D1},b,y\n", "`series_column`"),
        (f"date,region,age\n{D1},a,31\n{D1},a,58\n{D1},b,7\n", "`layout` to `events`"),
        (f"date,region,v\n{D1},a,<5\n{D1},b,<5\n{D2},a,7\n", "'<5' is not a count"),
    ],
)
def test_what_the_file_cannot_settle_is_asked(text, words):
    assert words in refusal(text)


def test_an_unknown_column_lists_the_known():
    assert "The columns are 'ds', 'id' and 'y'" in refusal(
        long("ds,id,y", "a", "b"), value_column="n"
    )


def test_duplicates():
    text = f"date,a\n{D1},1\n{D2},2\n{D1},4\n"
    assert_table(read(text, duplicates="sum"), [[5], [2]])
    assert_table(read(text, duplicates="last"), [[4], [2]])


def test_absent_rows():
    sales = f"ds,id,y\n{D1},a,1\n{D3},a,2\n{D3},late,4\n2024-01-04,a,1\n"
    table = read(sales)
    assert_table(table, [[1, 0], [0, 0], [2, 4], [1, 0]])
    assert "read as zero, because the table holds no zeros" in notes(table)
    assert_table(read(sales, absent="missing"), [[1, NAN], [NAN, NAN], [2, 4], [1, NAN]])

    table = read(sales.replace(",2\n", ",0\n"))
    assert_table(table, [[1, NAN], [NAN, NAN], [0, 4], [1, NAN]])
    assert table.options.absent == "missing"
    assert "read as missing" in notes(table)


def test_events():
    log = f"case,time,kind\nc1,{D1} 09:13,a\nc2,{D1} 17:02,a\nc3,,a\nc4,{D3} 08:00,b\n"
    table = read(log, layout="events", series_column="kind")
    assert_table(table, [[2, 0], [0, 0], [0, 1]], ["a", "b"], DAYS)
    assert "Left out 1 row with no time, starting with row 4" in notes(table)
    assert_table(
        read(log, layout="events", series_column="kind", freq="12h"),
        [[1, 0], [1, 0], [0, 0], [0, 0], [0, 1]],
    )
    assert_table(read(f"date,kind\n{D1},a\n{D1},a\n{D2},b\n"), [[2, 0], [0, 1]], ["a", "b"])
    assert_table(read(f"timestamp\n{D1} 10:00\n{D1} 11:30\n{D2} 10:07\n"), [[2], [1]], ["events"])
    orders = f"date,item,qty\n{D1},a,2\n{D1},a,3\n{D2},a,1\n"
    assert_table(read(orders, layout="events", value_column="qty"), [[5], [1]])


def test_cumulative():
    text = "t,a,b\n1,0,7\n2,2,9\n3,5,8\n4,5,12\n5,9,NA\n6,10,15\n"
    assert "cumulative" not in notes(read(text))
    assert "look cumulative" in notes(read(text.replace(",8\n", ",9\n")))
    table = read(text, cumulative=True)
    assert_table(table, [[0, NAN], [2, 2], [3, NAN], [0, 4], [4, NAN], [1, NAN]])
    assert "first for 'b' at 3" in notes(table)


def test_cumulative_with_rows_only_where_the_total_moves():
    table = read("t,id,y\n1,a,1\n3,a,4\n2,b,2\n3,b,3\n", cumulative=True)
    assert_table(table, [[NAN, 0], [0, 2], [3, 1]])


def test_totals():
    table = read("t,a,b,Total\n1,3,8,11\n2,0,2,2\n3,5,4,9\nGrand Total,8,14,22\n")
    assert_table(table, COUNTS, ["a", "b"])
    assert "1 row of totals" in notes(table)
    assert "Left out 'Total'" in notes(table)
    doubtful = read("t,a,b,Total\n1,3,8,20\n2,0,2,9\n")
    assert doubtful.series == ["a", "b", "Total"]
    assert "'Total' looks like a total" in notes(doubtful)


def test_frames():
    days = pd.period_range("2024-01", periods=3, freq="M")
    assert_table(read(pd.DataFrame(COUNTS)), COUNTS, ["0", "1"], [0, 1, 2])
    assert read(pd.DataFrame(COUNTS, index=days)).timeline.freq == "MS"
    assert read(pd.DataFrame(COUNTS, index=range(2001, 2004))).timeline.labels[0] == 2001
    assert_table(read(pd.Series([1, None], dtype="Int64", name="a")), [[1], [NAN]], ["a"])
    stacked = pd.DataFrame(COUNTS, index=pd.to_datetime(DAYS), columns=["a", "b"]).stack()
    assert_table(read(stacked), COUNTS, ["a", "b"], DAYS)


def test_matrices():
    assert_table(read_table([[3, None], [0, 2.0]]), [[3, NAN], [0, 2]], ["0", "1"], [0, 1])
    assert_table(read_table(np.array([1, 2])), [[1], [2]])
    assert_table(read_table(np.ma.masked_equal([[1, 9]], 9)), [[1, NAN]])
    table = read_table([[1], [2]], series=["NA"], times=["2024-03", "2024-01"])
    assert_table(table, [[2], [1]], ["NA"], ["2024-01-01", "2024-03-01"])


@pytest.mark.parametrize(
    ("counts", "labels", "words"),
    [
        ([[1, 2], [3, -1]], {}, r"counts\[1\]\[1\].* negative"),
        ([[1, 2.5]], {}, r"counts\[0\]\[1\].* whole number"),
        ([[1, "2"]], {}, r"counts\[0\]\[1\].* not a count"),
        ([[True]], {}, "not a count"),
        ([[10**400]], {}, "not a count"),
        ([[float("inf")]], {}, "largest count"),
        ([[1, 2], [3]], {}, r"counts\[1\].* ragged"),
        ([], {}, "empty"),
        ([[]], {}, "empty"),
        (np.zeros((2, 2, 2)), {}, "3 dimensions"),
        ([[1, 2]], {"series": ["a"]}, "`series` has 1 label"),
        ([[1, 2]], {"series": ["a", "a"]}, r"series\[1\] is a duplicate"),
        ([[1], [2]], {"times": [D1]}, "`times` has 1 label"),
        ([[1], [2]], {"times": [D1, D1]}, r"times\[1\].* twice"),
    ],
)
def test_bad_matrices(counts, labels, words):
    with pytest.raises(InputError, match=words):
        read_table(counts, **labels)
