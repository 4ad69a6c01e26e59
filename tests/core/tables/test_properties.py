"""Random tables survive every layout, and no input gives anything but a table or a refusal."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.tables.files.test_formats import LONG, RESAVED, WIDE
from tests.core.tables.reading import assert_table, read
from tvpgds_core.errors import InputError

LABELS = [
    "north",
    "01001",
    "17",
    "NA",
    "São Paulo",
    "東京",
    'a "b", c',
    "x;y",
    "=1+1",
    "<5",
    "2001",
]
FREQS = ["D", "B", "W-MON", "W-SAT", "MS", "ME", "QS", "YE", "3D", "h"]


def random_table(rng):
    n_steps, n_series = rng.integers(8, 30), rng.integers(1, 6)
    start = pd.Timestamp("1995-01-01") + pd.Timedelta(days=rng.integers(10_000))
    times = pd.date_range(start, periods=n_steps, freq=rng.choice(FREQS), name="date")
    counts = rng.poisson(rng.choice([0.7, 5, 3000]), (n_steps, n_series)).astype(float)
    counts[[0, -1]] += 1
    names = pd.Index(rng.choice(LABELS, n_series, replace=False), name="series")
    return pd.DataFrame(counts, times, names)


def arrange(table, layout, rng):
    if layout == "wide":
        return table.reset_index()
    if layout == "transposed":
        return table.T.reset_index().rename(columns=str)
    rows = table.reset_index().melt("date", value_name="count")
    if layout == "events":
        rows = rows.loc[rows.index.repeat(rows.pop("count"))]
    return rows.iloc[rng.permutation(len(rows)), rng.permutation(rows.shape[1])]


@pytest.mark.parametrize("layout", ["wide", "transposed", "long", "events"])
@pytest.mark.parametrize("seed", range(15))
def test_round_trip(layout, seed):
    rng = np.random.default_rng(seed)
    table, options = random_table(rng), {}
    if layout == "events":
        table, options = table.clip(upper=9), {"freq": table.index.freqstr}
    else:
        table.iloc[1, 0] = 0
        table.iloc[2:-1] = table.iloc[2:-1].mask(rng.random(table.iloc[2:-1].shape) < 0.1)
    frame = arrange(table, layout, rng)
    text = frame.to_csv(
        index=False, sep=rng.choice([",", ";", "\t"]), na_rep=rng.choice(["", "NA"])
    )
    saved = [frame, text.encode(rng.choice(["utf-8", "utf-16"])), frame.to_parquet(index=False)]
    for source in saved:
        result = read(source, **options)
        assert result.options.layout == layout
        assert_table(result, table[result.series].to_numpy())
        assert sorted(result.series) == sorted(table.columns)
        assert pd.to_datetime(result.timeline.labels).equals(table.index)
        following = table.index[-1] + table.index.freq
        assert pd.Timestamp(result.timeline.future(1)[0]) == following


def read_or_refuse(content, **options):
    with contextlib.suppress(InputError):
        table = read(content, **options)
        assert table.counts.shape == (len(table.timeline), len(set(table.series)))
        known = table.counts[~np.isnan(table.counts)]
        assert ((known >= 0) & (known == np.round(known))).all()
        assert len(table.timeline.future(2)) == 2


WORDS = "|0|1|2|3|17|2024|-1|2.5|1.234|1e400|NA|-|<5|a|b|date|year|week|store|y|Total|Jan|d_1|d_2"
TIMES = '2024-01-01|2024-01-02|2024-02|1/2/24|2024-W53|9999-12-31|2024-01-01T10:00+01:00|10:00|"'
CELLS = st.sampled_from(WORDS.split("|") + TIMES.split("|"))
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "layout": st.sampled_from(["wide", "transposed", "long", "events"]),
        "freq": st.sampled_from(["D", "W", "ME", "B", "h", "2"]),
        "cumulative": st.booleans(),
        "duplicates": st.sampled_from(["sum", "last"]),
        "header_row": st.integers(0, 3),
        "exclude": st.lists(CELLS, max_size=2),
    },
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.integers(1, 4).flatmap(
        lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), max_size=5)
    ),
    OPTIONS,
)
def test_any_cells_give_a_table_or_a_refusal(rows, options):
    read_or_refuse("\n".join(map(",".join, rows)), **options)


@pytest.mark.parametrize("form", ["title", "utf-16", "gzip", "xlsx", "parquet", "json split"])
def test_damaged_files_give_a_table_or_a_refusal(form):
    rng = np.random.default_rng(0)
    for text in (WIDE, LONG):
        saved = RESAVED[form](text)
        content = np.frombuffer(saved.encode() if isinstance(saved, str) else saved, np.uint8)
        for _ in range(15):
            damaged = content.copy()
            damaged[rng.integers(len(content), size=2)] = rng.integers(256, size=2)
            read_or_refuse(damaged.tobytes())
            read_or_refuse(content[: rng.integers(len(content))].tobytes())
