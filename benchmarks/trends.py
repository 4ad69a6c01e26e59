"""Whether the probabilities of `/trends` come true as often as they say, on forecasting contests.

Each round's table is fitted with default options, as it was published at the time. A series rose
if the total that followed is above the `recent` that the answer states. The stricter reading, for
a user who looks back later, compares it with the recent counts as they were finally revised.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import tvpgds_core
from benchmarks.contest_files import Contest

CONTESTS = ("flusight_2023", "flusight_2024")
EDGES = (0, 0.2, 0.4, 0.6, 0.8, 1)  # a direction is named beyond the second and the last but one
SEED = 1  # that of the contests' other scores


def outcomes(contest: Contest) -> pd.DataFrame:
    """A row for each round and series whose counts are all known."""
    final = pd.read_csv(contest.folder / "counts.csv", index_col=0, parse_dates=True)
    rounds = []
    for past, truth in contest.rounds():
        trends = tvpgds_core.fit(past, seed=SEED).trends(contest.horizon)
        recent = slice(trends.recent_start, trends.recent_end)
        later = {
            "total": pd.Series(truth.sum(axis=0), past.columns),
            "revised": final.loc[recent].sum(skipna=False),
        }
        rounds.append(trends.to_frame().set_index("unique_id").join(pd.DataFrame(later)))
    return pd.concat(rounds).dropna()


def show(name: str, found: pd.DataFrame) -> None:
    stated = found["probability_rising"]
    rose, rose_later = found["total"] > found["recent"], found["total"] > found["revised"]
    print(f"\n{name}: {len(found):,} forecasts of a series\n")
    print("| Stated chance of a rise | Forecasts | Mean chance | Rose | Rose, as revised |")
    print("| --- | --- | --- | --- | --- |")
    bins = np.digitize(stated, EDGES[1:-1])
    for i, (low, high) in enumerate(pairwise(EDGES)):
        shares = " | ".join(f"{x[bins == i].mean():.0%}" for x in (stated, rose, rose_later))
        print(f"| {low:.0%} to {high:.0%} | {np.sum(bins == i):,} | {shares} |")
    growth = (found["total"] - found["recent"]) / found["recent"].clip(lower=1)
    rises = rose[found["direction"] == "rising"]
    falls = (found["total"] < found["recent"])[found["direction"] == "falling"]
    held = growth.between(found["lo-80"], found["hi-80"])
    print(
        f"\nBrier score {np.mean((stated - rose) ** 2):.3f}, against {rose.var(ddof=0):.3f} for "
        f"the share that rose. Of {len(rises):,} called rising, {rises.mean():.0%} rose; of "
        f"{len(falls):,} called falling, {falls.mean():.0%} fell. The 80% interval held "
        f"{held.mean():.0%} of the growths."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the contests")
    parser.add_argument("--contest", action="append", help=f"by default {' and '.join(CONTESTS)}")
    arguments = parser.parse_args()
    found = {}
    for name in arguments.contest or CONTESTS:
        found[name] = outcomes(Contest.read(arguments.data / name))
        show(name, found[name])
    show("All together", pd.concat(found.values()))


if __name__ == "__main__":
    main()
