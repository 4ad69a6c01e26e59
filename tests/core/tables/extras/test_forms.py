"""The forms in which covariates and exposure may come."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.core.tables.extras.shop import BY_SERIES, COUNTS, DAYS, SHARED, csv, read, rows, values

STAMPS, NAMES = pd.to_datetime(DAYS), ["north", "south"]
NORTH, SOUTH = map(list, zip(*BY_SERIES, strict=True))
WIDE = pd.DataFrame(BY_SERIES, STAMPS, NAMES)
LONG = pd.DataFrame({"ds": DAYS * 2, "shop": np.repeat(NAMES, 6), "x": NORTH + SOUTH})


@pytest.mark.parametrize(
    "given",
    [
        {"x": SHARED},
        {"x": np.array(SHARED)},
        {"x": [[value] for value in SHARED]},
        {"x": list(map(str, SHARED))},
        {"x": pd.Series(SHARED)},
        {"x": pd.Series(SHARED, STAMPS, name="north")[::-1]},
        {"x": dict(zip(DAYS, SHARED, strict=True))},
        {"x": dict(zip(STAMPS, SHARED, strict=True))},
        {"x": {"times": ["2024-02-29", *DAYS], "values": [9, *SHARED]}},
        {"x": csv("date,anything", DAYS, SHARED)},
        {"times": DAYS, "x": SHARED},
        pd.Series(SHARED, STAMPS, name="x"),
        pd.DataFrame({"x": SHARED}),
        pd.DataFrame({"x": SHARED}, STAMPS),
        pa.table({"day": DAYS, "x": SHARED}),
        [{"date": day, "x": x} for day, x in zip(DAYS, SHARED, strict=True)],
        csv("date,x", DAYS, SHARED),
        csv("Tag;x", DAYS, ["0,5", "1,5", "-2", "4", "5", "6"], delimiter=";"),
        csv("date,shop,x", DAYS * 2, np.repeat(NAMES, 6), SHARED * 2),
    ],
)
def test_a_covariate_that_all_series_share(given):
    table = read(given)
    assert values(table) == {"x": SHARED}
    assert (table.max_horizon, table.warnings) == (2, [])


@pytest.mark.parametrize(
    "given",
    [
        {"x": BY_SERIES},
        {"x": np.array(BY_SERIES, bool)},
        {"x": WIDE},
        {"x": WIDE[NAMES[::-1]].reset_index(drop=True)},
        {"x": pd.DataFrame(BY_SERIES)},
        {"x": WIDE.rename(columns=str.upper)},
        {"x": WIDE.T},
        {"x": WIDE.stack()},
        {"x": WIDE.to_dict()},
        {"x": WIDE.to_dict("index")},
        {"x": {"south": SOUTH, "north": NORTH}},
        {"x": {"time": DAYS, "south": SOUTH, "north": NORTH}},
        {"x": dict(zip(DAYS, BY_SERIES, strict=True))},
        {"x": {"times": DAYS, "series": NAMES[::-1], "values": np.fliplr(BY_SERIES)}},
        {"x": LONG.rename(columns={"x": "value"})},
        {"x": WIDE.replace({0: "no", 1: "Yes"})},
        LONG,
        LONG.rename(columns={"shop": "unique_id"}).to_dict("list"),
        LONG.to_dict("records"),
        LONG.to_csv().encode(),
    ],
)
def test_a_covariate_for_each_series(given):
    assert values(read(given)) == {"x": BY_SERIES}


def test_files_are_given_by_path_and_one_by_series_takes_its_files_name(tmp_path):
    WIDE.to_csv(promotions := tmp_path / "promotions.csv")
    (weather := tmp_path / "weather.csv").write_bytes(csv("date,warmth", DAYS, SHARED))
    assert values(read([promotions, str(weather)])) == {"promotions": BY_SERIES, "warmth": SHARED}
    assert values(read({"offer": str(promotions)})) == {"offer": BY_SERIES}


def test_words_and_typed_categories_are_categories_and_a_mostly_empty_column_has_no_gaps():
    sky, event = ["sun", "none", "sun", "rain", "sun", "rain"], ["", "fair", "", "", "", "fair"]
    frame = pd.DataFrame({"sky": sky, "size": pd.Categorical([1, 2, 3, 1, 1, 2]), "event": event})
    assert values(read(frame)) == {
        "sky": sky,
        "size": list("123112"),
        "event": [name or "(none)" for name in event],
    }


@pytest.mark.parametrize(
    "given",
    [
        [500, 70],
        {"south": 70, "north": 500},
        pd.Series({"north": 500, "south": 70}),
        pd.DataFrame({"north": [500], "south": [70]}),
        b"region,population\nsouth,70\nnorth,500\n",
        [[500, 70]] * 4,
    ],
)
def test_an_exposure_may_be_one_value_for_each_series(given):
    assert rows(read(exposure=given).known.exposure) == [[500, 70]] * 4


def test_shares_need_be_given_only_where_they_are_not_1():
    table = read(exposure={DAYS[3]: 0.4, DAYS[5]: 0})
    assert rows(table.known.exposure) == [1, 1, 1, 0.4, 1, 0]
    assert (table.max_horizon, table.warnings) == (None, [])


@pytest.mark.parametrize("blank", ["missing", "zero"])
def test_the_tables_own_columns_and_its_rows_without_a_count(blank):
    sold = [*COUNTS["north"], "", "", *COUNTS["south"], "", ""]
    columns = (LONG["ds"], LONG["shop"], sold, LONG["x"], SHARED * 2, np.repeat([500, 70], 6))
    content = csv("date,shop,sold,offer,warmth,people", *columns) + b"Total,,32,,,\n"
    table = read(
        counts=content, covariate_columns=["offer,warmth"], exposure_column="people", blank=blank
    )
    np.testing.assert_array_equal(table.counts, COUNTS)
    assert values(table) == {"offer": BY_SERIES, "warmth": SHARED}
    assert rows(table.known.exposure) == [[500, 70]] * 6


def test_columns_of_a_wide_and_of_a_transposed_table():
    wide = COUNTS.reindex(STAMPS).assign(warmth=SHARED)
    for counts in (wide, wide.reset_index(drop=True)):
        table = read(counts=counts, covariate_columns=["warmth"])
        assert (table.series, table.max_horizon, values(table)) == (NAMES, 2, {"warmth": SHARED})
    transposed = COUNTS.T.rename_axis("shop").assign(people=[500, 70])
    exposure = read(counts=transposed, exposure_column="people").known.exposure
    assert rows(exposure) == [[500, 70]] * 4


def test_finer_values_are_averaged_where_the_counts_are_added_up():
    table = read({"times": DAYS, "x": SHARED, "sky": list("aabbba")}, freq="2D")
    assert values(table)["x"] == [1, 1, 5.5]
    assert values(table)["sky"][:2] == ["a", "b"]
