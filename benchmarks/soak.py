"""Many small jobs on several workers, while processes of every kind are killed at random.

The same jobs run undisturbed first. Then, one fault at a time, the time until a running job makes
progress again is measured. All recovery timings are the defaults.
"""

import argparse
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import psutil

from tests.support.servers import Server, endless_request, kill, numbers, serve, tiny_request, until

FAULTS = ("horse", "worker", "api", "redis", "everything")
CHAINS = ("static", "dir_dir", "dir_gam_dir", "pr_gam_dir")
TIME_LIMIT = 3000
# Random kills can hit one job three times, and failing it then is right but not what is tested.
SETTINGS = {"workers": 3, "threads": 1, "checkpoint_seconds": 0.2, "max_attempts": 100}


def request(number: int, sweeps: int) -> dict:
    sampler = {"n_iterations": sweeps, "seed": number, "thin": max(sweeps // 50, 1)}
    return tiny_request(model={"chain": CHAINS[number % len(CHAINS)]}, sampler=sampler)


def inflict(server: Server, fault: str, rng: random.Random) -> bool:
    """Kill something of this kind, if there is one just now."""
    if fault == "everything":
        kill(*server.command.family())
        server.start()
        return True
    with suppress(psutil.NoSuchProcess):
        if victims := server.horses() if fault == "horse" else server.children(fault):
            kill(rng.choice(victims))
            return True
    return False


def submit(server: Server, number: int, body: dict) -> dict:
    """As a careful client does: the same request with the same key, until it gets a 202."""

    def accepted() -> dict | None:
        headers = {"Idempotency-Key": str(number)}
        response = server.client.post("/v1/fits", json=body, headers=headers)
        assert response.status_code in (202, 503), response.text
        return response.json() if response.status_code == 202 else None

    return until(accepted)


def kill_during(server: Server, clients: list[Callable[[], None]], gap: float) -> Counter:
    """Run each client in a thread, and kill processes at random until all have ended."""
    rng, kills = random.Random(0), Counter()
    threads = [threading.Thread(target=client, daemon=True) for client in clients]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + TIME_LIMIT
    for thread in threads:
        while thread.is_alive() and time.monotonic() < deadline:
            thread.join(rng.uniform(0, 2 * gap))
            (fault,) = rng.choices(FAULTS, weights=(8, 4, 2, 3, 1))
            if thread.is_alive():
                kills[fault] += inflict(server, fault, rng)
    until(lambda: server.workers() >= server.settings["workers"])
    return kills


def run_under_kills(server: Server, bodies: list[dict], gap: float) -> tuple[list[dict], Counter]:
    jobs = []

    def client() -> None:
        for number, body in enumerate(bodies):
            jobs.append(submit(server, number, body))
            if number >= 10:  # so that submissions go on throughout
                server.wait(jobs[number - 10], TIME_LIMIT)
        jobs[:] = [server.wait(job, TIME_LIMIT) for job in jobs]

    return jobs, kill_during(server, [client], gap)


def print_table(title: str, rows: dict[str, object]) -> None:
    print(f"| {title} | |\n| --- | --- |")
    for name, value in rows.items():
        print(f"| {name} | {value} |")


def seconds_to_resume(server: Server, fault: str) -> float:
    """From the kill, restarts included, until the job is seen to make progress again."""
    job = server.submit(endless_request())
    until(lambda: server.store.blob(job["id"], "checkpoint"))
    began = time.monotonic()
    assert inflict(server, fault, random.Random(0))
    attempts = 1 if fault in ("api", "redis") else 2
    seen = server.wait_until(job, lambda job: job["attempts"] >= attempts)["progress"]["iteration"]
    server.wait_until(job, lambda job: job["progress"]["iteration"] != seen)
    seconds = time.monotonic() - began
    server.stop_all_jobs()
    return seconds


def seconds_to_stop(server: Server, method: str, route: str) -> float:
    """From a request to cancel or delete until the job's process is gone."""
    job = server.submit(endless_request())
    server.wait_until(job, lambda job: job["progress"]["iteration"])
    began = time.monotonic()
    server.client.request(method, job["links"][route]).raise_for_status()
    until(lambda: not server.horses())
    return time.monotonic() - began


def soak(n_jobs: int, sweeps: int, gap: float) -> bool:
    bodies = [request(number, sweeps) for number in range(n_jobs)]
    with tempfile.TemporaryDirectory() as folder, serve(folder, **SETTINGS) as server:
        jobs = [server.submit(body) for body in bodies]
        expected = [numbers(server, server.wait(job)) for job in jobs]
    with tempfile.TemporaryDirectory() as folder, serve(folder, **SETTINGS) as server:
        began = time.monotonic()
        jobs, kills = run_under_kills(server, bodies, gap)
        seconds = time.monotonic() - began
        succeeded = [job["status"] == "succeeded" and server.get(job) == job for job in jobs]
        equal = sum(
            ok and numbers(server, job) == want
            for ok, job, want in zip(succeeded, jobs, expected, strict=False)
        )
        stored = server.client.get("/v1/jobs").json()["total"]
        finishes = int(server.metric("jobs_finished_total", kind="fit", status="succeeded"))
        resumes = len(server.command.events("Job resumed"))
    rows = {
        "Jobs submitted, and stored": f"{n_jobs}, {stored}",
        "Kills": ", ".join(f"{kills[fault]} {fault}" for fault in FAULTS),
        "Restarts of a job": sum(max(job["attempts"] - 1, 0) for job in jobs),
        "Of those, from a checkpoint": resumes,
        "Lost or failed": n_jobs - sum(succeeded),
        "Finished twice": finishes - sum(succeeded),
        "Equal to the undisturbed result": equal,
        "Seconds": round(seconds),
    }
    print_table("Soak", rows)
    for job in jobs:
        if job["status"] != "succeeded":
            print(f"Job {job['id']} {job['status']}: {job['error']}", file=sys.stderr)
    return n_jobs == stored == finishes == equal


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--sweeps", type=int, default=4000)
    parser.add_argument("--gap", type=float, default=3, help="mean seconds between kills")
    options = parser.parse_args()
    sound = soak(options.jobs, options.sweeps, options.gap)
    print("\n| Killed | Seconds until the job makes progress |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as folder, serve(folder) as server:
        for fault in FAULTS:
            print(f"| {fault} | {seconds_to_resume(server, fault):.1f} |")
        print("\n| Request | Seconds until the job's process is gone |\n| --- | --- |")
        print(f"| cancel | {seconds_to_stop(server, 'POST', 'cancel'):.1f} |")
        print(f"| delete | {seconds_to_stop(server, 'DELETE', 'self'):.1f} |")
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    main()
