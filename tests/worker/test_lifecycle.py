"""The moves of a job on a real Redis, one at a time, in orders that kills produce only by luck."""

import os
import time

import pytest
from redis import OutOfMemoryError

from tests.support.redis_server import full, redis_server
from tests.support.servers import until
from tvpgds_core.errors import InputError
from worker import lifecycle
from worker.lifecycle import NotHolderError
from worker.records import DataSummary, JobRecord, Progress
from worker.recovery import Janitor
from worker.settings import WorkerSettings
from worker.store import PIECE_BYTES, UnknownJobError

JOB = "0" * 32
LEASE_SECONDS = 2


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with redis_server(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def store(server):
    server.store.redis.flushall()
    return server.store


@pytest.fixture
def janitor(store):
    return Janitor(store, WorkerSettings(lease_seconds=LEASE_SECONDS))


def submit(store, table=b"table", **fields):
    job = JobRecord(
        id=JOB,
        kind="fit",
        owner="local",
        data=DataSummary(name=None, n_steps=3, n_series=1, start=0, end=2),
        config={},
        progress=Progress(iteration=0, total=1, eta_seconds=None),
        **({"retention_days": 1} | fields),
    )
    return lifecycle.submit(store, job, {"table": table}, max_queued=10)


def queued_tasks(store):
    return [ticket.task for ticket in store.tickets.queued()]


def test_a_job_is_on_disk_with_its_ticket_when_submit_returns(server, store):
    table = os.urandom(2 * PIECE_BYTES + 1)
    job = submit(store, table)
    server.kill()
    server.start()
    assert (store.get(JOB), store.blob(JOB, "table"), queued_tasks(store)) == (job, table, [0])


def test_tickets_are_json(store):
    submit(store)
    (ticket,) = store.tickets.queue.jobs
    assert ticket.data == f'["worker.tasks.perform", null, ["{JOB}", 0], {{}}]'.encode()


def test_a_refused_submission_writes_nothing(store):
    with full(store), pytest.raises(OutOfMemoryError):
        submit(store)
    assert store.redis.dbsize() == 0


def test_cancel_and_delete_work_while_redis_is_full(store):
    submit(store)
    with full(store):
        assert lifecycle.cancel(store, JOB).status == "cancelled"
        lifecycle.delete(store, JOB)
    assert set(store.redis.keys()) == {b"tvpgds:counters", b"rq:queues"}


def test_a_task_has_one_holder(store):
    submit(store)
    assert lifecycle.claim(store, JOB, 0, "first") == lifecycle.claim(store, JOB, 0, "first")
    with pytest.raises(NotHolderError):
        lifecycle.claim(store, JOB, 0, "second")


def test_a_death_counts_once_however_many_notice_it(store):
    submit(store)
    lifecycle.claim(store, JOB, 0, "first")
    lifecycle.recover(store, JOB, 0, "first", cause="", max_attempts=2)
    lifecycle.claim(store, JOB, 0, "second")
    lifecycle.recover(store, JOB, 0, "first", cause="", max_attempts=2)
    assert store.get(JOB).is_held(0, "second")


def test_shutdowns_never_fail_a_job(store):
    submit(store)
    for token in "abcde":
        lifecycle.claim(store, JOB, 0, token)
        lifecycle.hand_back(store, JOB, 0, token)
    lifecycle.claim(store, JOB, 0, "f")
    lifecycle.recover(store, JOB, 0, "f", cause="", max_attempts=2)
    assert (store.get(JOB).status, store.get(JOB).attempts) == ("queued", 6)


def test_an_edit_that_loses_a_race_is_made_again(store):
    submit(store)
    seen = []

    def edit(change):
        seen.append(change.job.status)
        change.count("edits")
        if len(seen) == 1:
            lifecycle.cancel(store, JOB)

    assert store.change(JOB, edit).status == "cancelled"
    assert (seen, store.counters()["edits"]) == (["queued", "cancelled"], 1)


def test_the_summary_waits_for_all_scores(store):
    submit(store, n_tasks=12)
    assert queued_tasks(store) == list(range(11))
    for task in reversed(range(11)):
        with pytest.raises(NotHolderError):
            lifecycle.claim(store, JOB, 11, "summary")
        lifecycle.claim(store, JOB, task, "fit")
        store.change(JOB, lambda change, t=task: lifecycle.record_score(store, change, t, str(t)))
    assert queued_tasks(store)[0] == 11
    assert store.get(JOB).waiting_tasks() == [11]
    assert [int(score) for score in store.scores(JOB)] == list(range(11))


def test_a_job_that_waits_its_turn_is_left_alone(store, janitor):
    submit(store)
    janitor.sweep()
    time.sleep(LEASE_SECONDS)
    janitor.sweep()
    assert queued_tasks(store) == [0]


def test_silence_during_an_outage_is_not_held_against_a_worker(server, store, janitor):
    submit(store)
    lifecycle.claim(store, JOB, 0, "silent")
    janitor.sweep()
    server.kill()
    janitor.sweep()
    time.sleep(LEASE_SECONDS)
    server.start()
    janitor.sweep()
    assert store.get(JOB).status == "running"
    until(lambda: janitor.sweep() or store.get(JOB).status == "queued")


def test_a_job_expires_only_after_it_has_ended_and_leaves_nothing(store, janitor):
    submit(store, retention_days=1e-9)
    janitor.sweep()
    assert lifecycle.cancel(store, JOB).expires_at
    until(lambda: store.get(JOB).expired)
    assert store.page("local", None, 10, None)[0] == []
    janitor.sweep()
    with pytest.raises(UnknownJobError):
        store.get(JOB)
    assert set(store.redis.keys()) == {b"tvpgds:counters", b"rq:queues"}


def test_a_record_of_a_later_release_is_refused(store):
    submit(store, format_version=2)
    with pytest.raises(InputError, match="Upgrade"):
        store.get(JOB)


def test_a_server_that_could_lose_jobs_is_noticed(store):
    assert store.hazards() == []
    store.redis.config_set("maxmemory-policy", "allkeys-lru")
    hazards = store.hazards()
    store.redis.config_set("maxmemory-policy", "noeviction")
    assert ["noeviction" in hazard for hazard in hazards] == [True]
