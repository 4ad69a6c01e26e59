"""The time of a sweep: beside a peer's, by chain, size and count, and with the default model.

A peer is any command that takes `IN.npz OUT.npz`. The input holds `counts` [step, series],
`n_factors`, `scaling`, `threads`, `sweeps`, `thin`, and the `steps` and `series` of some cells. The
peer makes `sweeps` sweeps of burn-in and as many again. It writes `seconds`, the time of the second
lot, and `rates` [draw, cell], the cells' Poisson rates at every `thin`-th sweep of it.
"""

import argparse
import shlex
import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

import tvpgds_core
from benchmarks.tables import NAMES, PLAIN, parser, print_header, print_row, real_table
from tvpgds_core.planning.plan import resolve
from tvpgds_core.resumable import ResumableFit, warm_up
from tvpgds_core.settings import config_from
from tvpgds_core.tables.reader import read_table
from tvpgds_core.tables.table import CountTable


def _setup(name: str) -> dict[str, int]:
    """The peer is too slow for long runs on the two large tables."""
    large = name in ("nips_words", "icews_dyads")
    return {
        "n_factors": 100 if name == "icews_dyads" else 10,
        "sweeps": 200 if large else 2000,
        "thin": 2 if large else 10,
    }


def _ours(
    table: CountTable, n_factors: int, sweeps: int, **options: Any
) -> tuple[float, ResumableFit]:
    """Seconds for a sweep after the burn-in, the recording of draws included."""
    options |= {"n_factors": n_factors, "n_iterations": 2 * sweeps, "n_chains": 1, "seed": 0}
    run = ResumableFit(table, resolve(table, config_from(PLAIN | options)).config)
    while run.iteration < sweeps:
        run.advance(0.005)
    done, seconds = run.iteration, run.seconds
    run.advance(np.inf)
    return (run.seconds - seconds) / (run.total - done), run


def _peer(command: str, **job: Any) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, name)) for name in ("in.npz", "out.npz")]
        np.savez(files[0], **job)
        subprocess.run([*shlex.split(command), *files], check=True)
        with np.load(files[1]) as answer:
            return float(answer["seconds"]) / job["sweeps"], answer["rates"]


def _ess_per_sweep(rates: np.ndarray, sweeps: int) -> float:
    return float(np.median(array_stats.ess(rates.T[:, None, :]))) / sweeps


def peer(arguments: argparse.Namespace) -> None:
    if not arguments.peer:
        print("\nNo --peer was given, so there is no comparison.")
        return
    print_header(["Data", "K", "ms a sweep", "Peer's", "Ratio", "ESS a second", "Peer's"])
    ratios = []
    for name in NAMES:
        table = real_table(arguments.data, name)
        setup: dict[str, Any] = _setup(name) | {"scaling": arguments.scaling}
        steps, series = np.random.default_rng(0).permutation(np.argwhere(table.counts > 0))[:50].T
        job = setup | {"counts": table.counts.astype(int), "steps": steps, "series": series}
        theirs, their_rates = _peer(arguments.peer, **job, threads=1)
        ours, run = _ours(table, **setup)
        shorter = job | {"sweeps": setup["sweeps"] // 5}
        theirs = min(theirs, _peer(arguments.peer, **shorter, threads=2)[0])
        draws = run.draws.at(0)
        rates = draws.delta[:, steps] * (draws.theta[:, steps] * draws.phi[:, series]).sum(axis=2)
        ess = [_ess_per_sweep(r, setup["sweeps"]) for r in (rates, their_rates)]
        ratios.append(theirs / ours)
        speeds = (1e3 * ours, 1e3 * theirs, ratios[-1])
        print_row(name, setup["n_factors"], *speeds, ess[0] / ours, ess[1] / theirs)
    print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.1f}")


def chains(arguments: argparse.Namespace) -> None:
    names = ("dir_dir", "dir_gam_dir", "pr_gam_dir")
    print_header(["Data", "`dir_gam_dir` / `dir_dir`", "`pr_gam_dir` / `dir_dir`"])
    for name in NAMES:
        table, setup = real_table(arguments.data, name), _setup(name)
        size = setup["n_factors"], setup["sweeps"] // 2
        rounds = [[_ours(table, *size, thin=10, chain=c)[0] for c in names] for _ in range(2)]
        best = np.min(rounds, axis=0)
        print_row(name, *best[1:] / best[0])


def scaling(_arguments: argparse.Namespace) -> None:
    print_header(["Steps x series", "Fit, s", "Ratio", "Peak arrays, MB", "Ratio"])
    base = None
    for shape in ((200, 100), (2000, 100), (200, 1000)):
        table = read_table(tvpgds_core.simulate(*shape, mean_count=3))
        options: dict[str, Any] = PLAIN | {"n_iterations": 1000, "n_chains": 1, "seed": 0}
        seconds = min(_fit_seconds(table, **options) for _ in range(2))
        tracemalloc.start()
        _fit_seconds(table, **options)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        base = base or (seconds, megabytes)
        print_row(
            "{} x {}".format(*shape), seconds, seconds / base[0], megabytes, megabytes / base[1]
        )


def counts(_arguments: argparse.Namespace) -> None:
    """One table at three sizes of count. They take turns, so that they share any slow spell."""
    means = (30, 3000, 3_000_000)
    tables = [read_table(tvpgds_core.simulate(200, 50, 10, mean_count=mean)) for mean in means]
    print_header(["Likelihood", "Mean count", "ms a sweep", "Ratio"])
    for likelihood in ("poisson", "negative_binomial"):
        options: dict[str, Any] = {"likelihood": likelihood, "thin": 10}
        rounds = [[_ours(table, 10, 200, **options)[0] for table in tables] for _ in range(3)]
        best = np.min(rounds, axis=0)
        for mean, seconds in zip(means, best, strict=True):
            print_row(likelihood, f"{mean:,}", 1e3 * seconds, seconds / best[0])


def _fit_seconds(table: CountTable, **options: Any) -> float:
    began = time.perf_counter()
    tvpgds_core.fit(table, **options)
    return time.perf_counter() - began


def defaults(arguments: argparse.Namespace) -> None:
    print_header(["Data", "Default fit, s", "Plain model, s", "Ratio"])
    for name in NAMES:
        table = real_table(arguments.data, name)
        default, plain = (_fit_seconds(table, seed=0, **options) for options in ({}, PLAIN))
        print_row(name, default, plain, default / plain)


PARTS = {f.__name__: f for f in (peer, chains, scaling, counts, defaults)}

if __name__ == "__main__":
    command_line = parser(__doc__, list(PARTS))
    command_line.add_argument("--peer", help="the peer's command")
    command_line.add_argument(
        "--scaling", choices=("per_step", "shared"), default="per_step", help="beside the peer"
    )
    given = command_line.parse_args()
    warm_up()
    for part in given.parts:
        PARTS[part](given)
