"""A file's total is the table's, plus what the notes say was left out."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.core.tables.reading import notes, read

N_SEEDS = 25


def said(table, pattern):
    return sum(int(number.replace(",", "")) for number in re.findall(pattern, notes(table)))


def accounted_for(table):
    return np.nansum(table.counts) + said(table, r"That leaves out ([\d,]+) count")


def untidy_rows(rng):
    """Daily or hourly rows, with blanks, returns, gaps and late starts, and how to read them."""
    own, freqs = [("D", [None, "W", "MS", "3D"]), ("h", [None, "6h", "D"])][rng.integers(2)]
    start = pd.Timestamp("2024-01-01") + pd.Timedelta(int(rng.integers(30)), own)
    times = pd.date_range(start, periods=rng.integers(20, 90), freq=own)
    counts = rng.poisson(rng.choice([0.5, 4, 300], 3), (len(times), 3)).astype(float)
    counts[rng.random(counts.shape) < rng.choice([0, 0.05, 0.4])] = np.nan
    counts[rng.random(counts.shape) < rng.choice([0, 0.05])] = -2
    rows = pd.DataFrame(counts, times.astype(str).rename("ds"), ["a", "b", "c"]).reset_index()
    rows = rows.melt("ds", var_name="id", value_name="y")
    gap = rng.integers(len(rows))
    rows = rows.drop(rows.index[gap : gap + rng.integers(len(times))])
    options = {
        "freq": freqs[rng.integers(len(freqs))],
        "negative": rng.choice(["zero", "missing"]),
        "absent": rng.choice(["auto", "auto", "zero", "missing"]),
        "partial_steps": rng.choice(["missing", "missing", "keep"]),
    }
    return rows, options


@pytest.mark.parametrize("layout", ["long", "wide", "transposed", "events"])
@pytest.mark.parametrize("seed", range(N_SEEDS))
def test_counts_are_conserved(layout, seed):
    rng = np.random.default_rng(seed)
    rows, options = untidy_rows(rng)
    options |= {"exclude": ["b"] * rng.integers(2), "duplicates": rng.choice(["sum", "last"])}
    rows = pd.concat([rows, pd.DataFrame({"ds": "unknown", "id": ["a"], "y": 7})])
    if layout in ("long", "events"):
        rows = pd.concat([rows, rows.sample(5, random_state=seed).assign(y=3)])
        rows = rows.assign(target=rng.choice(["n", "other"], len(rows), p=[0.95, 0.05]))
        saved = rows.to_csv(index=False)
        options |= {"where": {"target": "n"}, "value_column": "y"}
    else:
        wide = rows.pivot(index="ds", columns="id", values="y")
        saved = (wide if layout == "wide" else wide.T).to_csv()
    assert accounted_for(read(saved, layout=layout, **options)) == rows.y.clip(0).sum()


@pytest.mark.parametrize("seed", range(N_SEEDS))
def test_running_totals_are_conserved(seed):
    rows, options = untidy_rows(np.random.default_rng(seed))
    rows["y"] = rows.groupby("id").y.cumsum().clip(0)
    table = read(rows, cumulative=True, **options)
    revised = said(table, r"by ([\d,]+) in all")
    assert accounted_for(table) - revised == rows.groupby("id").y.last().sum()
