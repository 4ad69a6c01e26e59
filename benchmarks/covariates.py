"""Covariates, holidays and exposure on simulated tables whose truth is known."""

import argparse
import time
from collections import defaultdict
from typing import Any

import numpy as np

import tvpgds_core
from benchmarks.tables import print_header, print_row
from tests.support.planted import N_AHEAD, REPORTED, noise_columns, partly_reported, planted
from tvpgds_core.resumable import warm_up

MEAN_COUNTS = (3, 30, 300)
QUANTILES = np.arange(1, 20) / 20
HOLIDAY_STEPS = 730  # two years, so that each holiday is seen twice
# Effects are learned before the chains start, so their intervals do not depend on the run.
NO_RUN: dict[str, Any] = {"n_iterations": 4, "n_chains": 1, "drift": False, "n_factors": 1}


def coverage(n_seeds: int) -> None:
    """Of the 90% intervals of each series' multipliers."""
    names = ("promotion", "temperature", "sky", "holidays")
    print_header(["Mean count", *names, "All"])
    for mean in MEAN_COUNTS:
        covered = defaultdict(list)
        for seed in range(4 * n_seeds):
            about = {"n_steps": HOLIDAY_STEPS, "holidays": "US"} if seed % 2 else {}
            truth = planted(seed, mean, **about)  # type: ignore[arg-type]
            options = NO_RUN | {"holidays": about.get("holidays"), "seed": seed}
            fit = tvpgds_core.fit(truth.counts, covariates=truth.covariates, **options)
            for name, inside in truth.covered(fit).items():
                covered[name].append(inside.mean())
        shares = [np.mean(covered[name]) for name in names]
        print_row(mean, *(f"{share:.0%}" for share in (*shares, np.mean(shares))))


def _loss(seed: int, mean: float, real: bool, n_noise: int) -> float:
    """The quantile loss of a forecast, over the sum of the counts that followed."""
    truth = planted(seed, mean)
    covariates = noise_columns(seed, len(truth.counts) + N_AHEAD, n_noise)
    fit = tvpgds_core.fit(
        truth.counts, covariates=covariates | (truth.covariates if real else {}), seed=seed
    )
    forecast = fit.forecast(N_AHEAD, (), quantile=QUANTILES.tolist())
    errors = truth.future - np.stack(list(forecast.quantiles.values()))
    losses = 2 * errors * (QUANTILES[:, None, None] - (errors < 0))
    return float(losses.mean(axis=0).sum() / truth.future.sum())


def noise(n_seeds: int) -> None:
    """What ten meaningless covariates cost, alone and beside three real ones."""
    print_header(["Real covariates", "Loss", "With ten of noise", "Cost", "Its standard error"])
    for real in (False, True):
        without, added = (
            np.array([_loss(seed, MEAN_COUNTS[seed % 3], real, n) for seed in range(n_seeds)])
            for n in (0, 10)
        )
        costs = added / without - 1
        error = costs.std(ddof=1) / np.sqrt(n_seeds)
        given = "given" if real else "left out"
        print_row(given, without.mean(), added.mean(), f"{costs.mean():+.1%}", f"{error:.1%}")


def reporting(n_seeds: int) -> None:
    """A steady level whose last three steps are partly reported. Errors are of the next week."""
    columns = ["Mean error", "Worst error", "Mean error if not declared"]
    print_header(["Level", "Series", *columns, "Full counts in their 90% intervals"])
    for level, n_series in ((20, 1), (200, 1), (200, 5)):
        declared, undeclared, covered = [], [], []
        for seed in range(n_seeds):
            counts, shares, full = partly_reported(seed, level, n_series)
            fit = tvpgds_core.fit(counts, exposure=shares, seed=seed)
            declared.append(fit.forecast(7).mean.mean(axis=0) / level - 1)
            undeclared.append(tvpgds_core.fit(counts, seed=seed).forecast(7).mean / level - 1)
            band = fit.fitted(90, full=True).intervals["90"]
            covered.append(((band.lower <= full) & (full <= band.upper))[-len(REPORTED) :])
        errors = f"{np.mean(declared):+.1%}", f"{np.abs(declared).max():.1%}"
        print_row(
            level, n_series, *errors, f"{np.mean(undeclared):+.0%}", f"{np.mean(covered):.0%}"
        )


def _cpu_seconds(counts: Any, covariates: Any) -> float:
    start = time.process_time()
    tvpgds_core.fit(counts, covariates=covariates, seed=0)
    return time.process_time() - start


def speed(_n_seeds: int) -> None:
    """Processor time of a default fit; the better of two runs."""
    print_header(["Steps x series", "No covariates, s", "Five, s", "Ratio"])
    for n_steps, n_series in ((200, 8), (730, 100)):
        truth = planted(0, n_steps=n_steps, n_series=n_series)
        five = truth.covariates | noise_columns(0, n_steps, 2)
        runs = [[_cpu_seconds(truth.counts, given) for given in (None, five)] for _ in range(2)]
        without, added = np.min(runs, axis=0)
        print_row(f"{n_steps} x {n_series}", without, added, added / without)


PARTS = {part.__name__: part for part in (coverage, noise, reporting, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=12, help="tables for each figure")
    arguments = parser.parse_args()
    warm_up()
    for name in arguments.parts:
        PARTS[name](arguments.seeds)
