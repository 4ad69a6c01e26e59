"""The soak on a store that is too small: two keys fill it and empty it, under random kills.

Each key submits until it is refused for lack of room, waits for what was accepted, compares each
result with an undisturbed run's, deletes the jobs, and begins again.
"""

import argparse
import hashlib
import json
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field

import httpx
import numpy as np

from benchmarks.soak import CHAINS, FAULTS, SETTINGS, TIME_LIMIT, kill_during, print_table
from tests.support.servers import Api, serve, until

KEYS = ("first-soak-key", "second-soak-key")
# Either is full with a handful of results. The data may take half of a disk.
STORES = {"memory": {"redis_memory_mb": 20}, "disk": {"redis_disk_mb": 32}}
# Short against a fit of a second or two, so that fits do give way to the other key.
TURN_SECONDS = 0.5
# The requests repeat after this many, which keeps the undisturbed run short.
N_REQUESTS = 8
ROUTES = ("forecast", "fitted", "transitions", "factors")


def request(number: int) -> dict:
    """A fit with a result of some 2 MB."""
    seed = number % N_REQUESTS
    return {
        "data": {"counts": np.random.default_rng(seed).poisson(3, (12, 300)).tolist()},
        "model": {"n_factors": 10, "chain": CHAINS[seed % len(CHAINS)]},
        "sampler": {"n_iterations": 2400, "thin": 10, "n_chains": 1, "seed": seed},
    }


def answered(api: Api, method: str, path: str, **arguments: object) -> httpx.Response:
    """The first answer that does not stem from a kill."""

    def attempt() -> list[httpx.Response]:
        response = api.client.request(method, path, **arguments)
        return [response] if response.status_code != 503 or lacks_room(response) else []

    return until(attempt, TIME_LIMIT)[0]


def lacks_room(response: httpx.Response) -> bool:
    return response.status_code == 503 and "This job needs" in response.json()["detail"]


def digest(api: Api, job: dict) -> str:
    answers = [answered(api, "GET", job["links"][route]).raise_for_status() for route in ROUTES]
    return hashlib.sha256(json.dumps([answer.json() for answer in answers]).encode()).hexdigest()


@dataclass
class Client:
    """One key's user."""

    api: Api
    n_jobs: int
    expected: list[str]
    tally: Counter = field(default_factory=Counter)

    def fill(self) -> dict[int, dict]:
        jobs = {}
        while (number := self.tally["accepted"]) < self.n_jobs:
            headers = {"Idempotency-Key": str(number)}
            response = answered(self.api, "POST", "/v1/fits", json=request(number), headers=headers)
            if not lacks_room(response):
                jobs[number] = response.raise_for_status().json()
                self.tally["accepted"] += 1
            elif jobs:
                self.tally["fills"] += 1
                break
            else:  # the other key's jobs hold the room
                time.sleep(float(response.headers["Retry-After"]))
        return jobs

    def run(self) -> None:
        while jobs := self.fill():
            ended = {number: self.api.wait(job, TIME_LIMIT) for number, job in jobs.items()}
            for number, job in ended.items():
                if job["status"] == "succeeded":
                    want = self.expected[number % N_REQUESTS]
                    self.tally["equal"] += digest(self.api, job) == want
                else:
                    print(f"Job {job['id']} {job['status']}: {job['error']}", file=sys.stderr)
                answered(self.api, "DELETE", job["links"]["self"])


def soak(store: str, n_jobs: int, gap: float, expected: list[str]) -> bool:
    settings = SETTINGS | STORES[store] | {"api_keys": ",".join(KEYS), "turn_seconds": TURN_SECONDS}
    with tempfile.TemporaryDirectory() as folder, serve(folder, **settings) as server:
        port, began = server.settings["port"], time.monotonic()
        clients = [Client(Api(port, key), n_jobs, expected) for key in KEYS]
        kills = kill_during(server, [client.run for client in clients], gap)
        seconds, tally = time.monotonic() - began, sum((c.tally for c in clients), Counter())
        finishes = int(server.metric("jobs_finished_total", kind="fit", status="succeeded"))
        left = list(server.store.redis.scan_iter("tvpgds:job:*"))
        rows = {
            "Jobs accepted, and finished": f"{tally['accepted']}, {finishes}",
            "Times that a key filled its room": tally["fills"],
            "Kills": ", ".join(f"{kills[fault]} {fault}" for fault in FAULTS),
            "Fits that died": int(server.metric("interruptions_total", cause="death")),
            "Fits that gave way": int(server.metric("interruptions_total", cause="turn")),
            "Equal to the undisturbed result": tally["equal"],
            "Keys of jobs left in Redis": len(left),
            "Seconds": round(seconds),
        }
    print_table(f"Small {store}", rows)
    return len(KEYS) * n_jobs == finishes == tally["equal"] and not left


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=16, help="of each key, on each store")
    parser.add_argument("--gap", type=float, default=3, help="mean seconds between kills")
    parser.add_argument("--store", choices=STORES, action="append", help="both if omitted")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, serve(folder, threads=1) as server:
        expected = [digest(server, server.fit(request(number))) for number in range(N_REQUESTS)]
    sound = [soak(store, options.jobs, options.gap, expected) for store in options.store or STORES]
    sys.exit(0 if all(sound) else 1)


if __name__ == "__main__":
    main()
