"""The paper's protocol and a store of finished runs, shared by the two reruns of its studies."""

import argparse
import json
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import tables
from tvpgds_core.evaluation.api import evaluate
from tvpgds_core.tables.table import CountTable

TASKS = ("smoothing", "forecast")
PAPER_SETTINGS = tables.PLAIN | {
    "n_iterations": 4000,
    "burn_in": 2000,
    "thin": 100,
    "n_chains": 1,
    "horizon": 2,
    "n_windows": 1,  # a forecast of the last two steps; one set of hidden steps for each seed
}


def make_parser(description: str | None, names: tuple[str, ...]) -> argparse.ArgumentParser:
    parser = tables.parser(description)
    parser.add_argument("--tables", nargs="+", choices=tables.NAMES, default=names)
    parser.add_argument("--seeds", type=int, default=5, help="use seeds 0 to SEEDS - 1")
    parser.add_argument("--scaling", choices=("per_step", "shared"), default="per_step")
    parser.add_argument("--cache", type=Path, help="file of finished runs, to resume from")
    parser.add_argument("--cached-only", action="store_true", help="report without fitting")
    return parser


def collect(arguments: argparse.Namespace, table: str, candidates: dict[str, dict]) -> pd.DataFrame:
    """A row for each seed, task and named candidate, fitted unless the cache has it."""
    counts, finished = tables.real_table(arguments.data, table), _read_cache(arguments.cache)
    rows = []
    for seed in range(arguments.seeds):
        for task in TASKS:
            for name, candidate in candidates.items():
                options: dict[str, Any] = PAPER_SETTINGS | {
                    "n_factors": 100 if table == "icews_dyads" else 10,
                    "seed": seed,
                    "task": task,
                    "candidates": [candidate],
                }
                if "baseline" not in candidate:
                    options["scaling"] = arguments.scaling
                key = json.dumps([table, options], sort_keys=True)
                if key not in finished and not arguments.cached_only:
                    finished[key] = scores = _run(counts, options)
                    print(table, task, name, f"seed {seed}", scores, file=sys.stderr)
                    if arguments.cache:
                        with arguments.cache.open("a") as cache:
                            print(
                                json.dumps({"version": 1, "key": key, "scores": scores}), file=cache
                            )
                if key in finished:
                    rows.append({"task": task, "seed": seed, "name": name} | finished[key])
    return pd.DataFrame(rows, columns=["task", "seed", "name", "mae", "mre"])


def by_seed(runs: pd.DataFrame, task: str, metric: str, names: list[str]) -> pd.DataFrame:
    """Seed by candidate, over the seeds that PGDS has, since every ratio is to PGDS."""
    scores = runs[runs.task == task].pivot(index="seed", columns="name", values=metric)
    return scores.reindex(columns=names).dropna(subset="PGDS")


def with_spread(values: pd.Series, form: str) -> str:
    """Mean ± standard deviation over seeds."""
    if values.count() < 2:
        return format(values.mean(), form) if values.count() else "not run"
    return f"{values.mean():{form}} ± {values.std():{form}}"


def _read_cache(path: Path | None) -> dict[str, dict[str, float]]:
    lines = path.read_text().splitlines() if path and path.exists() else []
    return {record["key"]: record["scores"] for record in map(json.loads, lines)}


def _run(counts: CountTable, options: dict[str, Any]) -> dict[str, float]:
    started = time.process_time()
    (scores,) = evaluate(counts, threads=1, **options).candidates
    seconds = round(time.process_time() - started, 1)
    return {"mae": scores.mae.mean, "mre": scores.mre.mean, "cpu_seconds": seconds}
