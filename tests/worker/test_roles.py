"""`tvpgds api` and `tvpgds worker` as separate commands, against a Redis of their own."""

import time

import pytest

from tests.support.redis_server import redis_server
from tests.support.servers import (
    START_PATIENCE,
    Api,
    Command,
    detail_of,
    endless_request,
    free_port,
    tiny_request,
    until,
)

LEASE_SECONDS = 4


class Roles(Api):
    def __init__(self, folder, redis):
        port = free_port()
        super().__init__(port)
        self.redis, self._log_file = redis, folder / "roles.log"
        self.api = self.run("api", "--port", str(port), api_processes=1, allowed_hosts="stats.test")
        self.worker = self.start_worker()

    def run(self, *arguments, **settings):
        shared = {"redis_url": self.redis.url, "lease_seconds": LEASE_SECONDS}
        return Command(self._log_file, *arguments, **shared, **settings)

    def start_worker(self):
        return self.run("worker", checkpoint_seconds=3600)

    def running_job(self):
        job = self.submit(endless_request())
        return self.wait_until(job, lambda job: job["progress"]["iteration"] > 0)


@pytest.fixture(scope="module")
def roles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("roles")
    with redis_server(folder) as redis:
        roles = Roles(folder, redis)
        try:
            until(roles.workers, START_PATIENCE)
            yield roles
        finally:
            roles.worker.stop()
            roles.api.stop()
    log = roles.api.log_file.read_text()
    assert "Traceback" not in log
    assert redis.password not in log


def test_an_outage_longer_than_a_lease_gives_503_and_costs_no_attempt(roles):
    job, queued = roles.running_job(), roles.submit()
    roles.redis.kill()
    for response in (
        roles.client.post("/v1/fits", json=tiny_request()),
        roles.client.get(job["links"]["self"]),
        roles.client.get("/readyz"),
    ):
        assert "Redis" in detail_of(response, 503)
        assert response.headers["retry-after"]
    assert roles.client.get("/healthz").status_code == 200
    time.sleep(LEASE_SECONDS + 1)
    roles.redis.start()
    reached = roles.get(job)["progress"]["iteration"]
    roles.wait_until(job, lambda job: job["progress"]["iteration"] > reached)
    time.sleep(1.5)  # every janitor has looked by then
    assert roles.client.post(job["links"]["cancel"]).json()["attempts"] == 1
    assert roles.wait(queued)["status"] == "succeeded"


def test_sigterm_saves_a_checkpoint_and_hands_the_job_back(roles):
    job = roles.running_job()
    assert roles.run("worker", "--check").process.wait(60) == 0
    assert roles.redis.store.blob(job["id"], "checkpoint") is None
    roles.worker.process.terminate()
    assert roles.worker.process.wait(60) == 0
    assert roles.get(job)["status"] == "queued"
    assert roles.metric("interruptions_total", cause="shutdown") == 1
    assert roles.run("worker", "--check").process.wait(60) == 1

    roles.worker = roles.start_worker()
    (resumed,) = until(lambda: roles.worker.events("Job resumed"))
    assert resumed["iteration"] >= job["progress"]["iteration"]
    roles.client.post(job["links"]["cancel"])


def test_an_allowed_host_name_is_answered(roles):
    def status(**headers):
        return roles.client.get("/v1/jobs", headers=headers).status_code

    assert status(Host="stats.test:8000") == status(Origin="https://stats.test") == 200
    assert status(Host="other.test") == 403
