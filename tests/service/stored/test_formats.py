"""Jobs that earlier releases stored must still open."""

import base64
import gzip
import json

import numpy as np
import pytest

from tests.service.stored.make import FOLDER, answers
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
    fixture = json.loads(gzip.decompress((FOLDER / f"format-{version}.json.gz").read_bytes()))
    for command in fixture["redis"]:
        service.store.redis.execute_command(*map(base64.b64decode, command))

    for stored in fixture["jobs"]:
        job = service.get(stored["job"])
        assert_contains(job, stored["job"])
        assert_contains(answers(service, job), stored["answers"])
        for name, link in job["links"].items():
            assert name == "updates" or service.client.get(link).status_code == 200, name

    fit = fixture["jobs"][0]["job"]
    mean = service.get(fit, "forecast", horizon=2)["mean"]
    # Forecasts are simulated on request, so a change of generator may move them a little.
    np.testing.assert_allclose(mean, fixture["forecast_mean"], rtol=0.1)
    service.fit({"data": {"counts": [[20, 20, 20]]}}, fit["links"]["updates"])
