import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest

from tests.support.servers import detail_of, endless_request, tiny_request, until
from worker.results import Results


@pytest.fixture
def running(service):
    """A fit that occupies the only worker."""
    job = service.submit(endless_request())
    yield service.wait_until(job, lambda job: job["progress"]["iteration"] > 0)
    service.stop_all_jobs()


def test_a_finished_job(fit):
    times = [
        datetime.fromisoformat(fit[f"{name}_at"]) for name in ("created", "started", "finished")
    ]
    assert times == sorted(times)
    assert datetime.fromisoformat(fit["expires_at"]) == times[-1] + timedelta(days=30)
    assert fit["progress"] == {"iteration": 60, "total": 60, "eta_seconds": 0}
    assert (fit["kind"], fit["attempts"], fit["error"]) == ("fit", 1, None)


def test_a_finished_fit_has_its_results_config(service, fit):
    record = service.store.get(fit["id"])
    assert record.config == Results(service.store).fit(record).config.model_dump(mode="json")


def test_the_room_that_is_reserved_holds_a_result_with_long_labels(service):
    job = service.fit(tiny_request(data={"series": [name * 50_000 for name in "abc"]}))
    reserved = service.store.get(job["id"]).reserved_bytes
    assert 150_000 < service.store.blob_size(job["id"], "result") <= reserved


def test_a_running_job_has_progress_and_no_result(service, running):
    assert running["status"] == "running"
    assert running["progress"]["eta_seconds"] > 0
    began = time.monotonic()
    assert service.get(running, wait=0.5)["status"] == "running"
    assert time.monotonic() - began >= 0.5
    path = running["links"]["self"]
    assert "running" in detail_of(service.client.get(f"{path}/forecast"), 409)
    assert "running" in detail_of(service.client.post(f"{path}/updates", content="1"), 409)


def test_many_waits_end_with_the_job_and_hold_up_nobody(service, running):
    with ThreadPoolExecutor(60) as pool:
        waits = [pool.submit(service.get, running, wait=60) for _ in range(60)]
        assert service.get(running, wait=0.5)["status"] == "running"
        service.client.post(running["links"]["cancel"])
        assert {wait.result()["status"] for wait in waits} == {"cancelled"}


def test_cancel_in_every_state(service, running, fit):
    queued = service.submit()
    for job in (queued, running, running):
        cancelled = service.client.post(job["links"]["cancel"]).json()
        assert cancelled["status"] == "cancelled"
        assert cancelled["expires_at"]
    until(lambda: not service.horses())
    assert service.fit()["attempts"] == 1
    assert service.get(queued)["started_at"] is None
    assert service.get(running)["status"] == "cancelled"
    assert "cancelled" in detail_of(service.client.get(f"/v1/jobs/{running['id']}/factors"), 409)
    assert service.client.post(f"/v1/jobs/{fit['id']}/cancel").json() == fit


def test_delete_in_every_state_leaves_nothing(service):
    failed, succeeded = service.failed_job(), service.fit()
    service.get(succeeded, "forecast")
    running = service.submit(endless_request())
    service.wait_until(running, lambda job: job["status"] == "running")
    queued, cancelled = service.submit(), service.submit()
    service.client.post(cancelled["links"]["cancel"])
    jobs = (queued, cancelled, running, failed, succeeded)
    for job in jobs:
        assert service.keys_of(job)
        path = job["links"]["self"]
        assert service.client.delete(path).status_code == 204
        detail_of(service.client.get(path), 404)
        detail_of(service.client.get(f"{path}/forecast"), 404)
        detail_of(service.client.delete(path), 404)
    until(lambda: not service.horses() and not any(map(service.keys_of, jobs)))


def test_an_ordinary_error_is_not_retried(service):
    job = service.failed_job()
    assert (job["status"], job["attempts"]) == ("failed", 1)
    assert "damaged" in job["error"]
    assert "damaged" in detail_of(service.client.get(f"/v1/jobs/{job['id']}/forecast"), 409)
    assert service.metric("jobs_finished_total", kind="fit", status="failed") >= 1


def test_the_list_is_newest_first_and_paged(service, running):
    newest_first = [service.submit()["id"] for _ in range(5)][::-1]
    first = service.client.get("/v1/jobs", params={"status": "queued", "limit": 2}).json()
    assert first["total"] == service.metric("queue_depth") == 5
    service.submit()  # does not shift the later pages
    pages = [first]
    while pages[-1]["next"]:
        pages.append(service.client.get(pages[-1]["next"]).json())
    assert [job["id"] for page in pages for job in page["jobs"]] == newest_first
    everything = service.client.get("/v1/jobs", params={"limit": 7}).json()["jobs"]
    assert [job["id"] for job in everything[1:]] == [*newest_first, running["id"]]


@pytest.mark.parametrize("job_id", ["0" * 32, "nonsense", "%00", "*", "é" * 500])
def test_unknown_jobs(service, job_id):
    assert "no such job" in detail_of(service.client.get(f"/v1/jobs/{job_id}"), 404)


def test_errors_of_routing_are_problem_documents(service, fit):
    detail_of(service.client.get("/v2/jobs"), 404)
    detail_of(service.client.put("/v1/fits"), 405)
    assert "wait" in detail_of(service.client.get(fit["links"]["self"], params={"wait": 61}), 422)


class TestIdempotencyKey:
    def post(self, service, key, path="/v1/fits", **parts):
        return service.client.post(path, headers={"Idempotency-Key": key}, **parts)

    def test_simultaneous_tries_make_one_job(self, service):
        body = tiny_request(sampler={"seed": None})
        before = service.metric("jobs_submitted_total", kind="fit")
        with ThreadPoolExecutor(6) as pool:
            answers = list(pool.map(lambda _: self.post(service, "once", json=body), range(6)))
        assert {answer.status_code for answer in answers} == {202}
        seeds = {(a.json()["id"], a.json()["config"]["sampler"]["seed"]) for a in answers}
        assert len(seeds) == 1
        assert service.metric("jobs_submitted_total", kind="fit") == before + 1
        service.wait(answers[0].json())

    def test_a_form_may_have_a_new_boundary(self, service):
        files = {"file": "a\n1\n4\n2\n3\n", "config": '{"sampler": {"n_iterations": 20}}'}
        first, second = (self.post(service, "form", files=files) for _ in range(2))
        assert first.request.headers["content-type"] != second.request.headers["content-type"]
        assert service.wait(first.json())["id"] == second.json()["id"]

    def test_another_request_is_refused_until_the_job_is_deleted(self, service):
        job = service.wait(self.post(service, "reused", json=tiny_request()).json())
        forecast = service.get(job, "forecast")
        other_seed = tiny_request(sampler={"seed": 2})
        for path, body in (
            ("/v1/fits", other_seed),
            ("/v1/fits", tiny_request(data={"series": ["x", "y", "z"]})),
            ("/v1/evaluations", tiny_request()),
        ):
            assert "Idempotency-Key" in detail_of(
                self.post(service, "reused", path, json=body), 422
            )
        service.client.delete(job["links"]["self"])
        job = service.wait(self.post(service, "reused", json=other_seed).json())
        assert service.get(job, "forecast") != forecast


def test_metrics_count_waits_and_durations(service):
    names = ("job_wait_seconds_count", "job_duration_seconds_count", "job_duration_seconds_sum")
    service.stop_all_jobs()
    before = [service.metric(name) for name in names]
    job = service.fit()
    started, finished = (datetime.fromisoformat(job[f"{x}_at"]) for x in ("started", "finished"))
    gains = [service.metric(name) - value for name, value in zip(names, before, strict=True)]
    assert gains == pytest.approx([1, 1, (finished - started).total_seconds()])
    assert service.metric("workers") == 1


def test_logs_follow_a_job_by_its_id(service, fit):
    def logged(message):
        return fit["id"] in [event["job_id"] for event in service.command.events(message)]

    assert until(lambda: all(map(logged, ("Job accepted", "Job started", "Job succeeded"))))


@pytest.mark.parametrize("change", [{"format_version": 1000}, {"config": {"new_option": 1}}])
def test_a_job_of_a_later_release_breaks_no_list_and_can_be_deleted(service, fit, change):
    job = service.fit()
    service.store.change(job["id"], lambda stored: vars(stored.job).update(change))
    listed = service.client.get("/v1/jobs").raise_for_status().json()["jobs"]
    assert listed
    assert job["id"] not in [other["id"] for other in listed]
    assert "later release" in detail_of(service.client.get(job["links"]["self"]), 422)
    assert service.client.delete(job["links"]["self"]).status_code == 204
    until(lambda: not service.keys_of(job))
