"""The paper's largest job through the service: 365 x 6,197 sparse counts with 100 factors."""

import argparse
import json
import tempfile
import time
from contextlib import suppress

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=4000)
    parser.add_argument("--chain", default="dir_dir")
    options = parser.parse_args()
    table = simulate(n_steps=365, n_series=6197, n_factors=100, mean_count=0.2, seed=0)
    config = {
        "model": {"chain": options.chain, "n_factors": 100},
        "sampler": {"n_iterations": options.sweeps, "seed": 0},
    }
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
        server.get(job, "forecast", horizon=2)
        forecast_seconds = time.monotonic() - began
        fit_peak = server.command.events("Job succeeded")[-1]["peak_memory_mb"]
    model, n_chains = job["config"]["model"], job["config"]["sampler"]["n_chains"]
    rows = {
        "Job": f"mean count {table.to_numpy().mean():.2f}, `{model['chain']}`, "
        f"`{model['likelihood']}`, {n_chains} chains of {options.sweeps:,} sweeps",
        "POST to result": f"{seconds:.0f} s",
        "Peak resident memory of the fit's process": f"{fit_peak:,} MB",
        "All processes with Redis, idle and at peak (PSS, each second)": (
            f"{idle / MB:,.0f} MB, {service_peak / MB:,.0f} MB"
        ),
        "Stored result": f"{stored / MB:.0f} MB",
        "First 2-step forecast of all series": f"{forecast_seconds:.1f} s",
    }
    print("| Largest job | |\n| --- | --- |")
    for name, value in rows.items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main()
