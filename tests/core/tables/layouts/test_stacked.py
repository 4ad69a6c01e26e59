"""What keys a long table, and when its rows are single orders."""

import numpy as np
import pandas as pd
import pytest

from tests.core.tables.reading import assert_table, read, refusal


def by_age(bands, name="age"):
    counts = np.random.default_rng(0).poisson(20, (6, len(bands)))
    counts[:, 0] = counts[:, 1:].sum(axis=1)
    rows = [
        f"{t},x,{band},{n}\n" for t in range(6) for band, n in zip(bands, counts[t], strict=True)
    ]
    return f"t,region,{name},n\n" + "".join(rows), counts


@pytest.mark.parametrize("bands", [("00+", "00-59", "60+"), ("0+", "0", "1-4", "5+", "80+")])
def test_age_bands_are_labels(bands):
    text, counts = by_age(bands)
    table = read(text)
    assert_table(table, counts, list(bands))
    assert f"'{bands[0]}' equals the sum of the others" in table.warnings[0]


def test_bands_that_overlap_are_not_offered_to_be_added_up():
    message = refusal(by_age(("00+", "00-59", "60+"), "age_group")[0], series_column="region")
    assert "'age_group' tells these rows apart" in message
    assert "`sum`" not in message


def test_copies_are_not_offered_to_be_added_up():
    for text in ("t,a\n1,4\n2,5\n1,4\n", "id,2019,2020\na,1,2\na,1,2\n"):
        assert "`last`" in refusal(text)
        assert "`sum`" not in refusal(text)


def test_counts_given_as_ranges_are_no_labels():
    assert "'1-4' is not a count" in refusal("t,id,v\n1,a,1-4\n1,b,7\n2,a,9\n2,b,1-4\n")


@pytest.fixture
def lines():
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(rng.integers(6, size=90)), "D")
    shops, pieces = rng.choice(["a", "b"], 90), rng.integers(1, 9, 90)
    return pd.DataFrame({"date": days, "shop": shops, "n": pieces})


@pytest.mark.parametrize(
    "mark",
    [
        lambda x: x.rename(columns={"n": "Quantity"}),
        lambda x: x.assign(invoice_no=[f"A{n // 2}" for n in x.index]),
        lambda x: x.assign(what=[f"a crowd met at gate {n % 80}" for n in x.index]),
        lambda x: x.assign(date=x.date + pd.to_timedelta(x.index**3 % 1439, "min")),
    ],
    ids=["a quantity", "order numbers", "free text", "times of day"],
)
def test_order_lines_are_summed_into_steps(lines, mark):
    table = read(mark(lines), partial_steps="keep")
    sums = lines.pivot_table("n", "date", "shop", "sum")
    assert_table(table, sums[table.series].to_numpy())
    assert table.options.layout == "events"


def test_repeats_with_no_mark_of_orders_are_asked_about(lines):
    assert "`layout` to `events`" in refusal(lines)


def test_long_names_that_recur_are_a_key():
    names = ["a big red box of tea", "a small green box of tea"]
    rows = [f"{t},{name},{t % 3}\n" for t in range(12) for name in names]
    assert read("t,description,y\n" + "".join(rows)).series == names


@pytest.mark.parametrize("minutes", [0, 1], ids=["days", "times of day"])
def test_order_numbers_and_prices_are_not_the_counts(lines, minutes):
    sums = lines.pivot_table("n", "date", "shop", "sum")
    log = lines.rename(columns={"n": "Quantity"}).assign(
        date=lines.date + pd.to_timedelta(minutes * lines.index**3 % 1439, "min"),
        InvoiceNo=5000 + lines.index // 2,
        price=lines.index % 7,
    )
    table = read(log, partial_steps="keep")
    assert_table(table, sums[table.series].to_numpy())


def test_lines_are_not_counted_once_each_in_silence(lines):
    assert "`value_column` to 'n'" in refusal(lines)
    table = read(lines.rename(columns={"n": "qty"}), layout="events")
    assert "whatever 'qty' says" in table.warnings[0]


def test_adding_bands_up_with_their_total_is_warned_of():
    text, _ = by_age(("00+", "00-59", "60+"))
    assert "'00+' looks like" in read(text, series_column="region", duplicates="sum").warnings[0]
    assert not read(text, series_column="region", duplicates="sum", where="age=60+").warnings
