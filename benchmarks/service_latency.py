"""How long a user of `tvpgds serve` waits, with default settings, over HTTP on loopback."""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import httpx
import numpy as np
import pandas as pd

from tests.support.servers import Server, endless_request, serve, tiny_request, until

CHAINS = ("static", "dir_dir", "dir_gam_dir", "pr_gam_dir")
DEFAULTS = {"workers": 2, "api_processes": 2}  # which the tests' server lowers


@contextmanager
def default_service() -> Iterator[Server]:
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(folder, **DEFAULTS) as server,
    ):
        yield server


def seconds_of(action: Callable[[], object], repeats: int, pause: float = 0) -> np.ndarray:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
        time.sleep(pause)
    return np.array(times)


def row(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


def milliseconds(times: np.ndarray) -> str:
    return f"median {1000 * np.median(times):.0f} ms, slowest {1000 * times.max():.0f} ms"


def start(what: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        server, began = Server(Path(folder), **DEFAULTS), time.perf_counter()
        try:
            server.start(workers=1)
            ready = time.perf_counter() - began
            server.get(server.fit(), "forecast")
            row(what, f"{ready:.1f} s; {time.perf_counter() - began:.1f} s to a first forecast")
        finally:
            server.command.stop()


def status_reads(server: Server, job: dict) -> str:
    with httpx.Client(base_url=server.url, trust_env=False) as client:
        times = 1000 * seconds_of(lambda: client.get(job["links"]["self"]).json(), 2000, 0.005)
    return f"median {np.median(times):.1f} ms, p99 {np.percentile(times, 99):.1f} ms"


def status_under_load(server: Server, large_file: bytes) -> None:
    large = server.client.post(
        "/v1/fits", files={"file": large_file, "config": _sweeps(200)}
    ).json()
    large = server.wait(large)
    for _ in range(2):
        job = server.submit(endless_request())
    until(lambda: len(server.horses()) == 2)
    row("Status read while two fits run (2,000 reads)", status_reads(server, job))

    def heavy_requests() -> None:
        for _ in range(1000):
            server.client.post("/v1/tables/preview", content=large_file).raise_for_status()
            server.client.get(large["links"]["fitted"]).raise_for_status()
            if measured:
                return

    measured = False
    with ThreadPoolExecutor(1) as pool:
        heavy = pool.submit(heavy_requests)
        row("The same, during uploads and `/fitted` of `icews_dyads`", status_reads(server, job))
        measured = True
        heavy.result()
    server.stop_all_jobs()


def _sweeps(n_iterations: int) -> str:
    return json.dumps({"sampler": {"n_iterations": n_iterations}})


def covid_deaths(server: Server, path: Path) -> None:
    table = pd.read_csv(path, index_col=0)
    known, held_out = table.iloc[:-2], table.iloc[-2:].to_numpy()
    print(
        "\n| `covid_deaths`, last two rows held out | MAE | POST to forecast | 14-step forecast |"
    )
    print("| --- | --- | --- | --- |")
    print(f"| last row repeated | {np.abs(known.iloc[-1].to_numpy() - held_out).mean():.2f} | | |")
    for chain in CHAINS:
        config = json.dumps({"model": {"chain": chain}, "sampler": {"seed": 0}})
        began = time.perf_counter()
        response = server.client.post("/v1/fits", files={"file": known.to_csv(), "config": config})
        job = server.wait(response.json())
        error = np.abs(server.get(job, "forecast", horizon=2)["mean"] - held_out).mean()
        seconds = time.perf_counter() - began
        times = seconds_of(lambda job=job: server.get(job, "forecast", horizon=14), 20)
        print(f"| `{chain}` | {error:.2f} | {seconds:.1f} s | {milliseconds(times)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder of the real tables")
    parser.add_argument("--no-compile", action="store_true", help="skip the first start")
    options = parser.parse_args()
    print("| Measure | Time |\n| --- | --- |")
    if not options.no_compile:
        with (
            tempfile.TemporaryDirectory() as empty,
            mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty),
        ):
            start("First start, until `/readyz`")
    with default_service() as server:  # fills the usual cache if need be
        server.get(server.fit(), "forecast")
    start("Later start, until `/readyz`")
    with default_service() as server:
        server.get(server.fit(), "forecast")
        tiny = tiny_request(sampler={"n_iterations": 200})
        times = seconds_of(lambda: server.get(server.fit(tiny), "forecast"), 20)
        row("24 x 3 table, 200 sweeps, POST to forecast (20 jobs)", milliseconds(times))
        status_under_load(server, (options.data / "icews_dyads.csv").read_bytes())
        covid_deaths(server, options.data / "covid_deaths.csv")


if __name__ == "__main__":
    main()
