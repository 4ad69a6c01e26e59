"""A large job through the service: a shop's catalogue, or the paper's largest table."""

import argparse
import json
import tempfile
import time
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import psutil

from tests.support.servers import serve
from tvpgds_core import simulate

MB = 2**20
TIME_LIMIT = 3600


def memory(processes: list[psutil.Process]) -> int:
    """With shared pages counted once. Linux only."""
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss
    return total


def catalogue(feast: bool) -> pd.DataFrame:
    """1,941 days of 3,049 items, two thirds zeros, with weekdays, years and wandering levels."""
    rng, days, n_items = np.random.default_rng(0), np.arange(1941)[:, None], 3049
    logs = rng.normal(-1, 1.2, n_items) + rng.normal(0, 0.015, (len(days), n_items)).cumsum(axis=0)
    logs += 0.3 * (days % 7 >= 5) + 0.2 * np.sin(2 * np.pi * (days / 365.25 + rng.random(n_items)))
    counts = rng.poisson(np.exp(logs) * rng.gamma(2, 0.5, logs.shape))
    dates = pd.date_range("2018-01-01", periods=len(days), name="date")
    counts[feast & (dates.month == 12) & (dates.day == 25)] = 0
    return pd.DataFrame(counts, dates, [f"item {i}" for i in range(n_items)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paper", action="store_true", help="365 x 6,197, with 100 factors")
    parser.add_argument("--feast", action="store_true", help="the shop is shut at Christmas")
    parser.add_argument("--sweeps", type=int)
    parser.add_argument("--chain", default="dir_dir")
    options = parser.parse_args()
    config: dict[str, Any] = {"model": {"chain": options.chain}, "sampler": {"seed": 0}}
    if options.sweeps:
        config["sampler"]["n_iterations"] = options.sweeps
    if options.paper:
        table = simulate(n_steps=365, n_series=6197, n_factors=100, mean_count=0.2, seed=0)
        config["model"]["n_factors"] = 100
    else:
        table = catalogue(options.feast)
    form = {"file": table.to_csv(), "config": json.dumps(config)}
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(folder, workers=2, api_processes=2) as server,
    ):
        server.get(server.fit(), "forecast")
        idle = memory(server.command.family())
        service_peak = 0
        began = time.monotonic()
        job = server.client.post("/v1/fits", files=form).raise_for_status().json()
        while not job["finished_at"] and time.monotonic() - began < TIME_LIMIT:
            service_peak = max(service_peak, memory(server.command.family()))
            job = server.get(job, wait=1)
        seconds = time.monotonic() - began
        assert job["status"] == "succeeded", job
        stored = len(server.store.blob(job["id"], "result"))
        began = time.monotonic()
        server.get(job, "forecast", horizon=28)
        forecast_seconds = time.monotonic() - began
        service_peak = max(service_peak, memory(server.command.family()))
        fit_peak = server.command.events("Job succeeded")[-1]["peak_memory_mb"]
    model, sampler = job["config"]["model"], job["config"]["sampler"]
    rows = {
        "Job": f"{np.mean(table.to_numpy() == 0):.0%} zeros, `{model['chain']}`, "
        f"`{model['likelihood']}`, {sampler['n_chains']} x {sampler['n_iterations']:,} sweeps",
        "POST to result": f"{seconds:.0f} s",
        "Peak resident memory of the fit's process": f"{fit_peak:,} MB",
        "All processes with Redis, idle and at peak (PSS, each second)": (
            f"{idle / MB:,.0f} MB, {service_peak / MB:,.0f} MB"
        ),
        "Stored result": f"{stored / MB:.0f} MB",
        "First 28-step forecast of all series": f"{forecast_seconds:.1f} s",
    }
    print("| Largest job | |\n| --- | --- |")
    for name, value in rows.items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main()
