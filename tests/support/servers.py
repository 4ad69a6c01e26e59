"""Real service processes on free loopback ports, for tests and benchmarks.

Set TVPGDS_REDIS_SERVER=redis-server to run everything against that program in place of the
embedded one. No other setting is taken from the caller's environment.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from service.settings import Settings, variable
from service.supervisor import is_alive
from worker import lifecycle
from worker.store import Store

ROOT = Path(__file__).parents[2]
PATIENCE = 300  # seconds; on a loaded machine, a restart can take over two minutes
START_PATIENCE = 600  # a first start compiles, perhaps on a busy machine


def tiny_request(**groups):
    """A JSON body that is fitted in a fraction of a second. Given fields replace the defaults."""
    rates = np.outer(2 + np.sin(np.arange(24) / 4), [10, 4, 1])
    body = {
        "data": {
            "counts": np.random.default_rng(0).poisson(rates).tolist(),
            "series": ["a", "b", "c"],
            "times": [f"2024-01-{day:02}" for day in range(1, 25)],
        },
        "model": {"n_factors": 2},
        "sampler": {"n_iterations": 60, "seed": 1},
    }
    return {name: body.get(name, {}) | groups.get(name, {}) for name in body | groups}


def until(condition, seconds=PATIENCE):
    """The first true value of `condition()`. A refused or broken connection counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise TimeoutError(f"still waiting after {seconds} s")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**settings):
    """The variables for a `tvpgds` process with just these settings."""
    ours = {variable(name) for name in Settings.model_fields} - {variable("redis_server")}
    inherited = {name: value for name, value in os.environ.items() if name not in ours}
    settings = {"max_wait_seconds": START_PATIENCE} | settings  # a busy machine is no overload
    return inherited | {variable(name): str(value) for name, value in settings.items()}


def kill(*processes):
    """Send SIGKILL to all, then wait until they are gone."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    until(lambda: not any(map(is_alive, processes)))


class Command:
    """One `tvpgds` command in the background, with its output in a file."""

    def __init__(self, log_file, *arguments, **settings):
        self.log_file = log_file
        with log_file.open("a") as output:
            self.process = psutil.Popen(
                [sys.executable, "-m", "service", *arguments],
                env=environment(**settings),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def family(self):
        return [self.process, *self.process.children(recursive=True)]

    def events(self, message):
        lines = self.log_file.read_text().split("\n")[:-1]
        events = [json.loads(line) for line in lines if line.startswith("{")]
        return [event for event in events if event["message"] == message]

    def stop(self):
        if self.process.poll() is None:
            family = self.family()
            self.process.send_signal(signal.SIGTERM)
            with suppress(psutil.TimeoutExpired):
                self.process.wait(30)
            kill(*family)


class Api:
    """A client with the steps that most tests share. A `job` is the JSON of one."""

    def __init__(self, port, key=None):
        self.url = f"http://127.0.0.1:{port}"
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # With no connection kept, none is closed by the server just as it is used again.
        self.client = httpx.Client(
            base_url=self.url,
            headers=headers,
            timeout=PATIENCE,
            trust_env=False,
            limits=httpx.Limits(max_keepalive_connections=0),
        )

    def submit(self, body=None, path="/v1/fits"):
        response = self.client.post(path, json=body or tiny_request())
        assert response.status_code == 202, response.text
        return response.json()

    def try_to_submit(self, body):
        """The job, or None if there is no room for it just now."""
        response = self.client.post("/v1/fits", json=body)
        assert response.status_code in (202, 503), response.text
        return response.json() if response.is_success else None

    def delete_all_jobs(self):
        for job in self.client.get("/v1/jobs", params={"limit": 200}).json()["jobs"]:
            self.client.delete(job["links"]["self"]).raise_for_status()

    def get(self, job, route="", **query):
        response = self.client.get(f"/v1/jobs/{job['id']}/{route}".rstrip("/"), params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def wait_until(self, job, condition, seconds=PATIENCE, wait=0):
        """The job once `condition(job)` holds, whatever is restarted meanwhile."""

        def reached():
            response = self.client.get(f"/v1/jobs/{job['id']}", params={"wait": wait})
            assert response.status_code in (200, 503), response.text
            return response.is_success and condition(response.json()) and response.json()

        return until(reached, seconds)

    def wait(self, job, seconds=PATIENCE):
        return self.wait_until(job, lambda job: job["finished_at"], seconds, wait=10)

    def fit(self, body=None, path="/v1/fits", seconds=PATIENCE):
        job = self.wait(self.submit(body, path), seconds)
        assert job["status"] == "succeeded", job["error"]
        return job

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
        (value,) = [s.value for s in samples if s.name == f"tvpgds_{name}" and s.labels == labels]
        return value

    def workers(self):
        return self.client.get("/readyz").json().get("workers", 0)


class Server(Api):
    """`tvpgds serve` with its embedded Redis."""

    def __init__(self, folder, **settings):
        defaults = {"port": free_port(), "data_dir": folder / "data", "api_processes": 1}
        self.settings = defaults | {"workers": 1, "redis_memory_mb": 1024} | settings
        self.log_file = folder / "serve.log"
        super().__init__(self.settings["port"], settings.get("api_keys", "").split(",")[0])

    def start(self, workers=None):
        """Return once this many workers are ready; by default, all."""
        workers = self.settings["workers"] if workers is None else workers
        self.command = command = Command(self.log_file, "serve", **self.settings)

        def ready():
            assert command.process.poll() is None, self.log_file.read_text()
            started = [e for e in command.events("Embedded server ready") if e["pid"] == pid]
            return started and self.workers() >= workers and started

        pid = command.process.pid
        self.redis_url = until(ready, START_PATIENCE)[0]["url"]
        self.store = Store(self.redis_url)

    def children(self, role):
        """The living processes that `serve` started as `api`, `worker` or `redis`."""
        found = []
        for entry in json.loads(Path(self.settings["data_dir"], "processes.json").read_text()):
            with suppress(psutil.NoSuchProcess):
                found += [psutil.Process(entry["pid"])] if entry["role"] == role else []
        return [process for process in found if is_alive(process)]

    def horses(self):
        """The processes that are running a task."""
        horses = [horse for worker in self.children("worker") for horse in worker.children()]
        return [horse for horse in horses if is_alive(horse)]

    @contextmanager
    def paused(self):
        """Keep the idle workers from starting anything."""
        workers = self.children("worker")
        for worker in workers:
            worker.suspend()
        try:
            yield
        finally:
            for worker in workers:
                worker.resume()

    def stop_all_jobs(self):
        for status in ("queued", "running"):
            for job_id in self.store.ids_with(status):
                lifecycle.cancel(self.store, job_id)
        until(lambda: not self.horses())

    def failed_job(self):
        """A job that failed in a worker, because its stored table was damaged."""
        until(lambda: not self.horses())
        with self.paused():
            job = self.submit()
            self.store.change(job["id"], lambda change: change.put_piece("table", 0, b"damaged"))
        return self.wait(job)

    def keys_of(self, job):
        """Every Redis key that is named after the job or lists it."""
        redis, job_id = self.store.redis, job["id"].encode()
        members = {
            b"set": redis.smembers,
            b"zset": lambda key: redis.zrange(key, 0, -1),
            b"list": lambda key: redis.lrange(key, 0, -1),
        }
        return [
            key
            for key in redis.scan_iter(count=10_000)
            if job_id in b" ".join([key, *members.get(redis.type(key), lambda _: [])(key)])
        ]


def endless_request():
    """A fit that runs for minutes in little memory."""
    return tiny_request(sampler={"n_iterations": 5_000_000, "thin": 250_000})


def bulky_request(**sampler):
    """A quick fit with a result of some 3 MB."""
    return {
        "data": {"counts": np.random.default_rng(0).poisson(3, (6, 2000)).tolist()},
        "model": {"n_factors": 20, "likelihood": "poisson"},
        "sampler": {"n_iterations": 36, "thin": 1, "n_chains": 1, "seed": 1} | sampler,
    }


def numbers(api, job):
    """Everything that must not depend on how a fit was interrupted."""
    routes = ("forecast", "forecast/samples", "fitted", "transitions", "factors")
    return {route: api.get(job, route) for route in routes}


def detail_of(response, status):
    """The `detail` of a response that must be a problem document with this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


@contextmanager
def serve(folder, **settings):
    """A ready `Server`. Any setting can be given by its lower-case name."""
    server = Server(Path(folder), **settings)
    try:
        server.start()
        yield server
    finally:
        server.command.stop()
        server.client.close()
