"""A warning stays one, from the reader to the job, the report and a saved fit."""

import numpy as np

import tvpgds_core
from tests.service.web.test_report import content_of
from tests.support.servers import tiny_request

PLAIN = tiny_request()["data"]
TIMES = [*PLAIN["times"][:-1], "2024-01-25"]  # the skipped day gets a routine note
RISING = PLAIN | {"counts": np.cumsum(PLAIN["counts"], axis=0).tolist(), "times": TIMES}


def assert_apart(notes, warnings):
    assert "look cumulative" in warnings[0]
    assert set(warnings) < set(notes)
    assert not any("skips" in warning for warning in warnings)


def test_the_service_keeps_warnings_apart(service):
    body = tiny_request(data=RISING)
    preview = service.client.post("/v1/tables/preview", json=body).json()
    queued = service.submit(body)
    job = service.wait(queued)
    report = content_of(service.client.get(job["links"]["report"]).text)
    for answer in (preview, queued, job, report):
        assert_apart(answer["notes"], answer["warnings"])


def test_a_saved_fit_keeps_warnings_apart(tmp_path):
    fit = tvpgds_core.fit(**RISING, n_factors=2, n_iterations=20, seed=1)
    fit.save(tmp_path / "fit.npz")
    loaded = tvpgds_core.load(tmp_path / "fit.npz")
    for answer in (fit, loaded, loaded.table):
        assert_apart(answer.notes, answer.warnings)
    assert loaded.warnings[-1] == loaded.diagnostics().summary
