"""The worker process: RQ's forking worker, made to outlast Redis and to stop in good time."""

import gc
import logging
import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any
from uuid import uuid4

from redis import RedisError
from rq import Queue, Worker, worker_registration
from rq.exceptions import StopRequested
from rq.executions import Execution
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.worker import WorkerStatus

from worker import lifecycle
from worker.kernels import load_kernels
from worker.logs import describe, log
from worker.presence import Presence
from worker.recovery import Janitor
from worker.settings import WorkerSettings
from worker.store import Store
from worker.tasks import Context
from worker.tickets import Ticket

# A horse that has not saved its checkpoint by then is killed. Docker allows 10 s in all.
STOP_SECONDS = 6
# Fits yield the processor to the API and Redis.
HORSE_NICENESS = 7


class _Worker(Worker):
    """Leaves recovery to the job's record; RQ's own takes minutes and can run a job twice."""

    max_connection_wait_time = 1.0

    def __init__(self, context: Context, janitor: Janitor, presence: Presence) -> None:
        self._context, self._janitor, self._presence = context, janitor, presence
        self._horse_status: int | None = None
        super().__init__(
            [context.store.tickets.queue],
            connection=context.store.redis,
            serializer=JSONSerializer,
            worker_ttl=context.settings.lease_seconds,
            job_monitoring_interval=1,
            maintenance_interval=0,
        )

    @property
    def dequeue_timeout(self) -> int:
        return self._context.settings.sweep_seconds

    @property
    def connection_timeout(self) -> int:
        return self.dequeue_timeout + 3

    def subscribe(self) -> None:
        """RQ's commands are not used, and their thread would be unsafe to fork from."""

    def get_heartbeat_ttl(self, job: Job, working_time: float = 0.0) -> int:
        return self.worker_ttl

    def run_maintenance_tasks(self) -> None:
        """RQ calls this before each wait for a ticket."""
        if self._context.stop_requested_at is not None:
            raise StopRequested
        self._presence.show()
        self._janitor.sweep()
        worker_registration.clean_worker_registry(self.queues[0])
        store = self._context.store
        store.tickets.promote(store.backlog().order())

    def maintain_heartbeats(self, job: Job, execution: Execution) -> None:
        """RQ calls this every second while a horse runs."""
        requested_at = self._context.stop_requested_at
        if requested_at is not None:
            overdue = time.monotonic() - requested_at > STOP_SECONDS
            self._signal_horse(signal.SIGKILL if overdue else signal.SIGTERM)
            return
        self._presence.show()
        with suppress(RedisError):
            super().maintain_heartbeats(job, execution)
        self._janitor.sweep()

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        if self._context.stop_requested_at is None:
            self._context.stop_requested_at = time.monotonic()
        if self.horse_pid:
            self._signal_horse(signal.SIGTERM)
        elif self.get_state() == WorkerStatus.IDLE:
            self._state = "stopping"  # so that a second signal does not interrupt the clean-up
            raise StopRequested

    def _signal_horse(self, signum: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.horse_pid, signum)

    def setup_work_horse_signals(self) -> None:
        """The horse keeps the worker's handlers, under which a signal asks for a checkpoint."""
        os.nice(HORSE_NICENESS)
        with suppress(OSError):  # short of memory, Linux should end a fit and not Redis
            Path("/proc/self/oom_score_adj").write_text("1000")

    def wait_for_horse(self) -> Any:
        outcome = super().wait_for_horse()
        self._horse_status = outcome[1]
        return outcome

    def fork_work_horse(self, job: Job, queue: Queue) -> None:
        self._context.token = uuid4().hex
        super().fork_work_horse(job, queue)

    def monitor_work_horse(self, job: Job, queue: Queue, execution: Execution) -> None:
        context, ticket = self._context, Ticket.parse(job.id)
        super().monitor_work_horse(job, queue, execution)
        # Neither does anything if the horse finished its task or handed it back.
        hold = (context.store, ticket.job_id, ticket.task, context.token)
        if context.stop_requested_at is None:
            cause = _cause_of_death(self._horse_status)
            lifecycle.recover(*hold, cause=cause, max_attempts=context.settings.max_attempts)
        else:
            lifecycle.hand_back(*hold)
        writes = self.connection.pipeline(transaction=False)
        execution.delete(job, writes)
        context.store.tickets.discard(writes, ticket)
        writes.execute()

    def handle_job_failure(self, *args: Any, **kwargs: Any) -> None:
        """RQ would keep the ticket, with a traceback, for a year."""


def _cause_of_death(status: int | None) -> str:
    code = os.waitstatus_to_exitcode(status or 0)
    if code < 0:
        return f"it was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"it exited with code {code}"


def _is_news(record: logging.LogRecord) -> bool:
    """RQ says that it is quitting when Redis fails, but `work` starts it again."""
    return not (record.exc_info and isinstance(record.exc_info[1], RedisError))


def work(store: Store, settings: WorkerSettings) -> None:
    """Run tasks until SIGTERM or SIGINT."""
    load_kernels()
    gc.freeze()  # a collection in a horse would copy every page that holds an object
    context = Context.current = Context(settings, store, os.getpid())
    janitor, presence = Janitor(store, settings), Presence(store, settings)
    logging.getLogger("rq.worker").addFilter(_is_news)
    log("Worker ready")
    waiting = False
    while context.stop_requested_at is None:
        try:
            # RQ ends its loop at most errors of Redis, a full one included.
            _Worker(context, janitor, presence).work(logging_level="ERROR")
            waiting = False
        except StopRequested:
            break
        except RedisError as error:
            if not waiting and context.stop_requested_at is None:
                log("Waiting for Redis", logging.WARNING, error=describe(error))
            waiting = True
        if context.stop_requested_at is None:
            with suppress(StopRequested):
                presence.show()
                time.sleep(0.5)
    presence.end()
    log("Worker stopped")
