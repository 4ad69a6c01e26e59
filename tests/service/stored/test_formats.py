"""Jobs that earlier releases stored must still open."""

import numpy as np
import pytest

from tests.service.stored.make import answers, restore
from tests.support.servers import numbers, serve
from worker.records import FORMAT_VERSION


def assert_contains(now, then):
    """Fields may have been added; none may be gone or changed."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_contains(now[name], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_contains(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-5, abs=1e-9) if type(then) is float else then)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_jobs_open(service, version):
    fixture = restore("format", version, service)
    for stored in fixture["jobs"]:
        job = service.get(stored["job"])
        assert_contains(job, stored["job"])
        assert_contains(answers(service, job), stored["answers"])
        for name, link in job["links"].items():
            answer = service.client.get(link)
            assert answer.status_code == 200 or answer.headers.get("allow") == "POST", name

    fit = fixture["jobs"][0]["job"]
    mean = service.get(fit, "forecast", horizon=2)["mean"]
    # Forecasts are simulated on request, so a change of generator may move them a little.
    np.testing.assert_allclose(mean, fixture["forecast_mean"], rtol=0.1)
    service.fit({"data": {"counts": [[20, 20, 20]]}}, fit["links"]["updates"])


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_jobs_left_queued_or_running_are_finished(tmp_path, version):
    with serve(tmp_path, lease_seconds=2, max_attempts=100) as server:
        fixture = restore("unfinished", version, server)
        jobs = {name: server.wait(job) for name, job in fixture["jobs"].items()}
        assert {name: job["error"] for name, job in jobs.items()} == dict.fromkeys(jobs)
        assert {job["status"] for job in jobs.values()} == {"succeeded"}

        # A checkpoint of another sampler is set aside, so the numbers are this release's own.
        for job in (jobs["running"], jobs["queued"]):
            afresh = server.fit({"data": fixture["data"]} | job["config"] | {"table": {}})
            assert numbers(server, job) == numbers(server, afresh)
        assert server.get(jobs["update"], "forecast")["series"] == fixture["data"]["series"]
        scored = server.get(jobs["evaluation"], "evaluation")["candidates"]
        assert {candidate["name"] for candidate in scored} == {"last_value", "dir_dir"}
