"""The unfinished jobs of all keys, and the rules by which the keys share workers and the queue."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from worker.records import JobRecord


class Demand(NamedTuple):
    """What an unfinished job asks for. Small, since all are read together."""

    owner: str
    since: float
    waiting: int  # tasks
    running: int
    reserved_bytes: int

    @classmethod
    def of(cls, job: JobRecord) -> Self:
        waiting, since = len(job.waiting_tasks()), job.created_at.timestamp()
        return cls(job.owner, since, waiting, len(job.holders), job.reserved_bytes)


@dataclass(frozen=True)
class Backlog:
    jobs: dict[str, Demand]
    last_turns: dict[str, float]  # when a task of each owner last started

    def by_owner(self, what: Literal["waiting", "running", "reserved_bytes"]) -> Counter[str]:
        totals: Counter[str] = Counter()
        for demand in self.jobs.values():
            totals[demand.owner] += getattr(demand, what)
        return totals

    def order(self) -> list[str]:
        """The jobs that have a waiting task, the next to start first.

        The next worker goes to the key that has the fewest, and of several to the one whose last
        turn is longest ago. Each key's own jobs start in the order of submission.
        """
        ahead, ranks = self.by_owner("running"), {}
        for job_id, demand in sorted(self.jobs.items(), key=lambda item: item[1].since):
            if demand.waiting:
                ranks[job_id] = ahead[demand.owner], self.last_turns.get(demand.owner, 0)
                ahead[demand.owner] += demand.waiting
        return sorted(ranks, key=ranks.__getitem__)

    def owes_a_turn(self, owner: str) -> bool:
        """Whether another key waits that has fewer workers than this one."""
        running, waiting = self.by_owner("running"), +self.by_owner("waiting")
        return any(running[other] < running[owner] for other in waiting)

    def free_slots(self, owner: str, max_queued: int, n_keys: int) -> int:
        """A key can have what the queue has left, and an equal share even when nothing is left."""
        waiting, share = self.by_owner("waiting"), -(-max_queued // n_keys)
        return max(max_queued - waiting.total(), share - waiting[owner])
