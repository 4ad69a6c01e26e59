"""The RQ queue. An RQ job is only a ticket that tells some worker to try a task.

The job's record decides who runs what, so a duplicate ticket is harmless and a lost one is issued
again. A job has a ticket for only its next task. There is one queue, because RQ's pop from several
is not atomic; a worker moves the ticket whose turn it is to the front before it takes one.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self
from uuid import uuid4

from redis import Redis
from redis.client import Pipeline
from rq import Queue
from rq.executions import ExecutionRegistry
from rq.job import Job
from rq.serializers import JSONSerializer

QUEUE_NAME = "tvpgds"
_PROMOTE = """#!lua flags=allow-oom
if redis.call('LREM', KEYS[1], 1, ARGV[1]) == 1 then redis.call('LPUSH', KEYS[1], ARGV[1]) end
"""


class Ticket(NamedTuple):
    job_id: str
    task: int
    serial: str

    @classmethod
    def parse(cls, rq_id: str) -> Self:
        job_id, task, serial = rq_id.split("-")
        return cls(job_id, int(task), serial)

    @property
    def rq_id(self) -> str:
        return f"{self.job_id}-{self.task}-{self.serial}"


class TicketQueue:
    """Writes go to a pipeline, so that they are committed together with the job's record."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self.queue = Queue(QUEUE_NAME, connection=redis, serializer=JSONSerializer)
        self._promote = redis.register_script(_PROMOTE)

    def issue(self, writes: Pipeline, job_id: str, task: int, *, at_front: bool) -> None:
        rq_job = self.queue.create_job(
            "worker.tasks.perform",
            args=(job_id, task),
            job_id=Ticket(job_id, task, uuid4().hex[:12]).rq_id,
            timeout=-1,
            result_ttl=0,
        )
        self.queue.enqueue_job(rq_job, pipeline=writes, at_front=at_front)

    def discard(self, writes: Pipeline, ticket: Ticket) -> None:
        """Remove a ticket from wherever RQ has it."""
        rq_id = ticket.rq_id
        writes.lrem(self.queue.key, 1, rq_id)
        writes.lrem(self.queue.intermediate_queue_key, 1, rq_id)
        writes.delete(Job.key_for(rq_id), ExecutionRegistry(rq_id, self._redis).key)

    def discard_all(self, writes: Pipeline, job_id: str) -> None:
        for ticket in (*self.queued(), *self.popped(), *self.started()):
            if ticket.job_id == job_id:
                self.discard(writes, ticket)

    def promote(self, job_ids: Iterable[str]) -> None:
        """Move to the front a ticket of the first of these jobs that has one."""
        queued = self.queued()
        tickets = {ticket.job_id: ticket for ticket in reversed(queued)}
        chosen = next((tickets[job_id] for job_id in job_ids if job_id in tickets), None)
        if chosen and chosen != queued[0]:
            self._promote([self.queue.key], [chosen.rq_id])

    def queued(self) -> list[Ticket]:
        return [Ticket.parse(rq_id) for rq_id in self.queue.get_job_ids()]

    def popped(self) -> list[Ticket]:
        """Tickets that a worker has taken and not yet started."""
        return [Ticket.parse(rq_id) for rq_id in self.queue.intermediate_queue.get_job_ids()]

    def started(self) -> list[Ticket]:
        rq_ids = self.queue.started_job_registry.get_job_ids(cleanup=False)
        return [Ticket.parse(rq_id) for rq_id in rq_ids]

    def discard_abandoned(self, writes: Pipeline) -> None:
        """Remove the tickets of dead workers. RQ's own clean-up holds a lock for 15 minutes."""
        registry = self.queue.started_job_registry
        expired = set(registry.get_expired_job_ids())
        for rq_id, execution_id in registry.get_job_and_execution_ids(cleanup=False):
            if rq_id in expired:
                self.discard(writes, Ticket.parse(rq_id))
                writes.zrem(registry.key, f"{rq_id}:{execution_id}")
