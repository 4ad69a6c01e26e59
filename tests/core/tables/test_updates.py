import numpy as np
import pandas as pd
import pytest

from tests.core.tables.reading import NAN, assert_table, notes, read
from tvpgds_core.errors import InputError
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.table import CountTable
from tvpgds_core.tables.updates import extend_table

OLD = [[1, 2], [3, 0]]
PARENTS = {
    "wide": "date,a,b\n2024-01-30,1,2\n2024-01-31,3,0\n",
    "long": "ds,id,y\n2024-01-30,a,1\n2024-01-30,b,2\n2024-01-31,a,3\n2024-01-31,b,0\n",
    "transposed": "id,2024-01-30,2024-01-31\na,1,3\nb,2,0\n",
    "events": "date,id\n" + "2024-01-30,a\n" + "2024-01-30,b\n" * 2 + "2024-01-31,a\n" * 3,
}
ONE_ROW = {
    "wide": "date,b,a\n2024-02-01,1,2\n",
    "long": "ds,id,y\n2024-02-01,b,1\n2024-02-01,a,2\n",
    "long, with the event log's names": "date,id,count\n2024-02-01,b,1\n2024-02-01,a,2\n",
    "transposed": "id,2024-02-01\nb,1\na,2\n",
    "events": "date,id\n2024-02-01,a\n2024-02-01,b\n2024-02-01,a\n",
    "no times": "b,a\n1,2\n",
    "no header": "2024-02-01,2,1\n",
    "matrix": [[2, 1]],
    "frame": pd.DataFrame({"a": [2], "b": [1]}, index=pd.to_datetime(["2024-02-01"])),
}


def extend(parent, source, **options):
    content = source.encode() if isinstance(source, str) else source
    stored = CountTable.from_bytes(parent.to_bytes())
    return extend_table(stored, content, TableOptions(**options))


@pytest.mark.parametrize("form", ONE_ROW)
@pytest.mark.parametrize("layout", PARENTS)
def test_a_single_row_in_any_form(layout, form):
    table = extend(read(PARENTS[layout]), ONE_ROW[form])
    assert_table(table, [*OLD, [2, 1]], ["a", "b"], ["2024-01-30", "2024-01-31", "2024-02-01"])


def test_revised_rows_skipped_times_and_left_out_series():
    parent = read(PARENTS["wide"])
    table = extend(parent, "date,a\n2024-01-30,\n2024-01-31,9\n2024-02-02,5\n")
    assert_table(table, [[1, 2], [9, 0], [NAN, NAN], [5, NAN]])
    assert "Added 2 steps and revised 1 cell" in notes(table)
    assert_table(extend(parent, "date,a\n2024-02-01,5\n", absent="zero"), [*OLD, [5, 0]])
    assert_table(parent, OLD)


def test_absent_is_the_parents_whatever_the_new_rows_hold():
    row = "ds,id,y\n2024-02-01,a,4\n"
    assert_table(extend(read(PARENTS["long"]), row), [*OLD, [4, NAN]])
    assert_table(extend(read(PARENTS["long"], absent="zero"), row), [*OLD, [4, 0]])


def test_the_parent_settles_what_one_row_cannot():
    parent = read(
        "date;id;cases;deaths\n30.01.2024;a;5;1\n31.01.2024;a;7;0\n", value_column="deaths"
    )
    assert_table(extend(parent, "date,id,cases,deaths\n01.02.2024,a,9,2\n"), [[1], [0], [2]])


def test_running_totals_continue():
    parent = read("t,a\n1,10\n2,14\n3,15\n", cumulative=True)
    once = extend(parent, "t,a\n3,17\n4,20\n")
    assert_table(once, [[NAN], [4], [3], [3]])
    twice = extend(once, [[19], [25]])
    assert_table(twice, [[NAN], [4], [3], [3], [NAN], [6]])
    assert "falls in 1 cell" in notes(twice)
    assert_table(extend(parent, [[2]], cumulative=False), [[NAN], [4], [1], [2]])


def test_events_in_a_step_that_the_parent_has():
    parent = read("date\n2024-01-20\n2024-02-03\n2024-02-14\n", layout="events", freq="MS")
    more = "date\n2024-02-25\n2024-03-01\n"
    with pytest.raises(InputError, match="`overlap`"):
        extend(parent, more)
    assert_table(extend(parent, more, overlap="add"), [[1], [3], [1]])
    assert_table(extend(parent, more, overlap="replace"), [[1], [1], [1]])


def test_the_rest_of_a_week_that_was_added_up_from_days():
    parent = read("date,a\n2024-01-07,1\n2024-01-08,2\n2024-01-09,3\n", freq="W")
    rest = "date,a\n2024-01-10,40\n2024-01-15,7\n"
    with pytest.raises(InputError, match=r"step 2024-01-14.*`overlap`"):
        extend(parent, rest)
    assert_table(extend(parent, rest, overlap="add"), [[1], [45], [7]])
    assert_table(extend(parent, "date,a\n2024-01-15,7\n2024-01-16,1\n"), [[1], [5], [8]])


@pytest.mark.parametrize("freq", ["B", "W-SAT", "ME", "QS", "YE", "3D", "6h"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_pieces_make_the_whole(freq, zone):
    times = pd.date_range("2024-03-27", periods=24, freq=freq, tz=zone)
    whole = pd.DataFrame(np.random.default_rng(0).poisson(4, (24, 2)), times, ["a", "b"])
    table = extend(extend(read(whole[:12]), whole[10:13].to_csv()), whole[13:])
    assert_table(table, whole.to_numpy(), times=read(whole).timeline.labels)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("date,a,bb\n2024-01-15,1,2\n", "Unknown series 'bb'.* Did you mean 'b'"),
        ("ds,id,y\n2024-01-15,c,1\n", "Unknown series 'c'"),
        ([[1, 2, 3]], "3 series"),
        ("date,a\n2023-12-25,1\n", "before the first time"),
        ("date,a\n2024-01-16,1\n", "out of step"),
        ("date,a\n2042-01-13,1\n", "is far from"),
        ("t,a\n3,1\n", "does not go with"),
        ("date,a\n2024-01-15,-1\n", "Row 2, column 'a'"),
    ],
)
def test_rows_that_do_not_fit(rows, words):
    with pytest.raises(InputError, match=words):
        extend(read("date,a,b\n2024-01-01,1,2\n2024-01-08,3,0\n"), rows)
