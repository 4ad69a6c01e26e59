"""What is wrong with covariates or exposure is named, and nothing gives another kind of error."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.core.tables.extras.shop import BY_SERIES, COUNTS, DAYS, SHARED, csv, read, values
from tvpgds_core.errors import InputError, TooLargeError
from tvpgds_core.planning.plan import resolve
from tvpgds_core.settings import FitConfig
from tvpgds_core.tables.extras.given import Extras
from tvpgds_core.tables.extras.merging import suppose
from tvpgds_core.tables.options import TableLimits
from tvpgds_core.tables.reader import read_table
from tvpgds_core.tables.table import CountTable
from tvpgds_core.tables.updates import extend_table

WEEKLY = COUNTS.set_axis(pd.date_range("2024-03-02", periods=4, freq="W-SAT"))
SUNDAYS = pd.Series(SHARED, pd.date_range("2024-03-03", periods=6, freq="W-SUN"))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"covariates": {"x": SUNDAYS}, "counts": WEEKLY}, "'x'.*2024-03-03 is out of step"),
        ({"covariates": {"x": {"2023-03-01": 1}}}, "times end at 2023-03-01, before"),
        ({"covariates": {"x": {"7": 1, "8": 2}}}, "times are plain numbers.*dates"),
        ({"covariates": {"x": {"north": SHARED, "soth": SHARED}}}, "series 'soth'.*mean 'south'"),
        ({"covariates": csv("date,shop,x", DAYS[:1] * 2, "ab", "01")}, "Unknown series 'a' and"),
        ({"covariates": {"x": {"north": SHARED}}}, "no values for the series 'south'"),
        ({"covariates": {"x": [1, None, 2, 3]}}, "'x' has no value at 2024-03-02, where there"),
        ({"covariates": csv("date,x", DAYS[:3], "123")}, "no value at 2024-03-04"),
        ({"covariates": {"x": [1, 2, 3]}}, "values for 3 steps, but the counts have 4"),
        ({"covariates": {"x": [[1, 2, 3]] * 4}}, "3 values, but the table has 2 series"),
        ({"covariates": {"x": [[1, 2], [1], [1, 2]]}}, "Row 1, counted from 0, is unlike"),
        ({"covariates": {"x": [[[1]]] * 4}}, "nested too deeply"),
        ({"covariates": {"x": [1, 2, "3kg", 4]}}, r"item \[2\]: '3kg' is not a number"),
        ({"covariates": {"x": [1, 2, np.inf, 4]}}, "'inf' is over"),
        ({"covariates": {"x": {"values": [1], "north": 2}}}, "one list named `values`"),
        ({"covariates": {"x": 3}}, "does not change over time"),
        ({"covariates": BY_SERIES}, "Give a name for each covariate"),
        ({"covariates": csv("date,x", DAYS[:1] * 2, "12")}, "several unlike values"),
        ({"covariates": csv("date,x,x", DAYS, SHARED, SHARED)}, "'x' is given twice"),
        ({"covariates": "nowhere.csv"}, "Cannot read 'nowhere.csv'"),
        ({"exposure": [1, 1e-300, 1, 1]}, "at 2024-03-02 is under 1e-12"),
        ({"exposure": [1e9, 1e-9, 1e9, 1e9]}, "at 2024-03-02 is so small"),
        ({"exposure": [1, -1, 1, 1]}, "'-1' is negative"),
        ({"exposure": [1, 0, 1, 1]}, "is 0 for 'north' at 2024-03-02.* count there is 9"),
        ({"exposure": [70, None, 70, 70]}, "exposure has no value at 2024-03-02"),
        ({"exposure": [1, 1, 1, 1, 50_000]}, "at 2024-03-05 is over 1,000 times"),
        ({"covariate_columns": ["price"]}, "`covariate_columns` names 'price', but there is no"),
        ({"covariate_columns": ["south"], "value_column": "south"}, "both name 'south'"),
        ({"exposure_column": "a", "counts": [[1], [2]]}, "columns of a file or a frame"),
    ],
)
def test_a_refusal_names_its_cause(given, cause):
    with pytest.raises(InputError, match=cause):
        read(**given)


@pytest.mark.parametrize(
    ("covariate", "warning", "horizon"),
    [
        ([2, 2, 2, 2, 3], "'x' is constant", 1),
        ([[1, 2]] * 5, "'x' is constant", 1),
        (list("ababc"), "'x' is never 'c'", 1),
        ([1, 2, 3, 4], "no future values of 'x'", 0),
        ([1, 2, 3, 4, None, 6], "no value at 2024-03-05. The value before was taken", 2),
        ([*BY_SERIES, [1, None]], "for 'south' at 2024-03-07, so forecasts end before it", 2),
    ],
)
def test_a_warning_names_its_cause(covariate, warning, horizon):
    table = read({"x": covariate})
    assert table.max_horizon == horizon
    assert [note for note in resolve(table, FitConfig()).notes if warning in note]


def test_a_gap_is_no_fault_where_the_count_is_missing_too():
    table = read({"x": [1, None, 2, 3, 4]}, counts=COUNTS.drop(index=DAYS[1]))
    assert (values(table), table.warnings) == ({"x": [1, 1, 2, 3, 4]}, [])


def test_rows_that_an_export_left_out_take_the_value_before():
    content = csv("date,shop,sold,price", [*DAYS[:3], DAYS[0], DAYS[2]], "aaabb", "12345", "67789")
    table = read(counts=content, covariate_columns=["price"], absent="zero")
    assert values(table) == {"price": [[6, 8], [7, 8], [7, 9]]}
    assert "for 'b' at 2024-03-02" in " ".join(table.warnings)


def test_known_values_count_against_the_limits():
    limits = TableLimits(max_cells=COUNTS.size + 20)
    assert read({"x": BY_SERIES}, limits=limits).known.n_cells == 12
    with pytest.raises(TooLargeError, match="together are over the limit of 28 cells"):
        read({"x": BY_SERIES, "y": BY_SERIES}, limits=limits)
    with pytest.raises(TooLargeError, match="101 categories"):
        read({"x": [f"kind {n}" for n in range(101)]})


def test_text_from_a_request_opens_no_file(tmp_path):
    (path := tmp_path / "x.csv").write_bytes(csv("date,x", DAYS, np.abs(SHARED)))
    for fields in (
        {"covariates": {"x": str(path)}},
        {"covariates": str(path)},
        {"exposure": str(path)},
    ):
        assert read(**fields).known
        with pytest.raises(InputError):
            read_table(COUNTS, extras=Extras.of_values(**fields))


WORDS = st.sampled_from(
    [*DAYS, "north", "south", "times", "series", "values", "x", "sky", "sun", "", "\ud800", "7"]
)
CELLS = (
    st.none()
    | st.booleans()
    | st.integers(0, 2)
    | st.integers()
    | st.floats()
    | WORDS
    | st.just(10**400)
)
NESTED = st.recursive(
    CELLS
    | st.lists(CELLS, min_size=4, max_size=6)
    | st.sampled_from([SHARED, BY_SERIES, DAYS, ["north", "south"]]),
    lambda inner: (
        st.lists(inner, max_size=5)
        | st.dictionaries(WORDS | st.text(max_size=3), inner, max_size=4)
    ),
    max_leaves=12,
)
FILES = st.lists(
    st.lists(WORDS | st.sampled_from(["0", "1", "2.5"]), min_size=3, max_size=3), max_size=6
).map(lambda rows: "\n".join(map(",".join, rows)).encode(errors="replace"))
SOURCES = NESTED | FILES
FITTED = read({"x": BY_SERIES, "sky": ["sun", "rain"] * 3}, [1, 1, 1, 0.5])


@settings(max_examples=120, derandomize=True, database=None, deadline=None)
@given(st.sampled_from(["x", "sky", "all", "exposure"]), SOURCES)
@example("x", [{"\ud800": 1}])
def test_any_input_gives_sound_values_or_an_input_error(name, source):
    fields = {"all": (source,), "exposure": (None, source)}.get(name, ({name: source},))
    extras = Extras.of_values(*fields)
    for use in (
        lambda: read_table(COUNTS, extras=extras),
        lambda: extend_table(FITTED, [[1, 1]], extras=extras),
        lambda: suppose(FITTED, 2, extras, TableLimits()),
    ):
        with suppress(InputError):
            table = CountTable.from_bytes(use().to_bytes())
            arrays = [one.values for one in table.known.covariates] + [table.known.exposure]
            for array in (array for array in arrays if array is not None):
                assert np.isfinite(array).all()
                assert len(array) >= len(table.counts)
                assert array.shape[1] in (1, 2)
