"""The one module that knows the Redis keys and how records and arrays are laid out in them.

    tvpgds:job:ID               the record, as JSON with a format version
    tvpgds:job:ID:BLOB          a hash of numbered pieces of one `tvpgds_core.archive` record
    tvpgds:job:ID:scores        a hash of an evaluation's scores so far, by task
    tvpgds:jobs:OWNER[:STATUS]  sorted sets for listing
    tvpgds:status:STATUS        the ids of all queued and all running jobs
    tvpgds:expiry               ended jobs by expiry time
    tvpgds:counters             for metrics

Every write is one compare-and-swap on a job's record, so that it happens whole or not at all.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, get_args

from redis import Redis
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.retry import Retry

from tvpgds_core.errors import InputError
from worker.records import FORMAT_VERSION, JobRecord, Status, now
from worker.tickets import TicketQueue

Blob = Literal["table", "start", "checkpoint", "upload", "result"]

# Redis serves nobody else during a command, so large values travel in pieces.
PIECE_BYTES = 2**20

_EXPIRY, _COUNTERS = "tvpgds:expiry", "tvpgds:counters"
_UNFINISHED: tuple[Status, ...] = ("queued", "running")

# KEYS: record, queued ids. ARGV: expected record, queue limit (0: none), then each command as its
# length and words. Unlike MULTI, a script can be allowed to run while Redis is full.
_SWAP = """
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 'changed' end
local limit = tonumber(ARGV[2])
if limit > 0 and redis.call('SCARD', KEYS[2]) >= limit then return 'full' end
local at = 3
while at <= #ARGV do
  local length = tonumber(ARGV[at])
  redis.call(unpack(ARGV, at + 1, at + length))
  at = at + length + 1
end
return 'done'
"""


class UnknownJobError(LookupError):
    """The job never existed, was deleted, or has expired."""


class QueueFullError(Exception):
    """As many jobs are waiting as the limit allows."""


def _key(job_id: str, part: str | None = None) -> str:
    return f"tvpgds:job:{job_id}:{part}" if part else f"tvpgds:job:{job_id}"


def _listing_key(owner: str, status: Status | None = None) -> str:
    return f"tvpgds:jobs:{owner}:{status}" if status else f"tvpgds:jobs:{owner}"


def _status_key(status: Status) -> str:
    return f"tvpgds:status:{status}"


def position(job: JobRecord) -> str:
    """A text that sorts jobs by age: their member in the listings, and the cursor of a page."""
    return f"{job.created_at:%Y%m%d%H%M%S%f}-{job.id}"


def split(blob: bytes) -> list[memoryview]:
    view = memoryview(blob)
    return [view[start : start + PIECE_BYTES] for start in range(0, len(blob), PIECE_BYTES)]


def _decode(raw: bytes) -> JobRecord:
    job = JobRecord.model_validate_json(raw)
    if job.format_version > FORMAT_VERSION:
        raise InputError(f"Job {job.id} was stored by a later release. Upgrade tvpgds.")
    return job


class Change:
    """An edit of one job in the making: alter `job`, and add to what is written with it."""

    def __init__(self, job: JobRecord, writes: Pipeline) -> None:
        self.job, self.writes = job, writes
        writes.multi()  # RQ insists; the pipeline only collects commands, and is never executed
        self.takes_room = False
        self.deletes = False

    def put_piece(self, name: Blob, number: int, piece: memoryview) -> None:
        if number == 0:
            self.drop(name)
        self.writes.hset(_key(self.job.id, name), str(number), piece)
        self.takes_room = True

    def rename(self, old: Blob, new: Blob) -> None:
        self.drop(new)
        self.writes.rename(_key(self.job.id, old), _key(self.job.id, new))

    def put_score(self, task: int, score: str) -> None:
        self.writes.hset(_key(self.job.id, "scores"), str(task), score)

    def drop(self, *names: Blob | Literal["scores"]) -> None:
        self.writes.unlink(*(_key(self.job.id, name) for name in names))

    def count(self, counter: str, amount: float = 1) -> None:
        self.writes.hincrbyfloat(_COUNTERS, counter, amount)

    def delete(self) -> None:
        self.drop("scores", *get_args(Blob))
        self.deletes = True


class Store:
    """Jobs in one Redis database."""

    def __init__(self, url: str) -> None:
        # Callers decide whether to try again; a blind retry could repeat a command that took place.
        self.redis: Any = Redis.from_url(
            url,
            socket_timeout=5,
            socket_connect_timeout=2,
            retry=Retry(NoBackoff(), 0),
            max_connections=1000,
        )
        self.tickets = TicketQueue(self.redis)
        self._swap_if_room = self.redis.register_script("#!lua" + _SWAP)
        self._swap_always = self.redis.register_script("#!lua flags=allow-oom" + _SWAP)

    def get(self, job_id: str) -> JobRecord:
        raw = self.redis.get(_key(job_id))
        if raw is None:
            raise UnknownJobError
        return _decode(raw)

    def get_many(self, job_ids: Iterable[str]) -> list[JobRecord]:
        """Those of the jobs that exist."""
        keys = [_key(job_id) for job_id in job_ids]
        return [_decode(raw) for raw in (self.redis.mget(keys) if keys else ()) if raw]

    def page(
        self, owner: str, status: Status | None, limit: int, cursor: str | None
    ) -> tuple[list[JobRecord], int, str | None]:
        """Up to `limit` jobs older than the cursor, the number of all, and the next cursor."""
        key = _listing_key(owner, status)
        found = self.redis.zrevrangebylex(key, f"({cursor}" if cursor else "+", "-", 0, limit + 1)
        positions = [member.decode() for member in found[:limit]]
        jobs = self.get_many(member.partition("-")[2] for member in positions)
        current = [job for job in jobs if status in (None, job.status) and not job.expired]
        return current, self.redis.zcard(key), positions[-1] if len(found) > limit else None

    def blob(self, job_id: str, name: Blob) -> bytes | None:
        key = _key(job_id, name)
        pieces = [self.redis.hget(key, str(number)) for number in range(self.redis.hlen(key))]
        return b"".join(pieces) if pieces and all(pieces) else None

    def scores(self, job_id: str) -> list[bytes]:
        """In the order of their tasks."""
        scores = self.redis.hgetall(_key(job_id, "scores"))
        return [scores[task] for task in sorted(scores, key=int)]

    def ids_with(self, status: Status) -> set[str]:
        """All queued, or all running jobs."""
        return {job_id.decode() for job_id in self.redis.smembers(_status_key(status))}

    def expired_ids(self, limit: int) -> list[str]:
        found = self.redis.zrangebyscore(_EXPIRY, 0, now().timestamp(), 0, limit)
        return [job_id.decode() for job_id in found]

    def counters(self) -> dict[str, float]:
        return {
            name.decode(): float(value) for name, value in self.redis.hgetall(_COUNTERS).items()
        }

    def hazards(self) -> list[str]:
        """How the server could lose jobs, by INFO, since CONFIG is often forbidden."""
        info = self.redis.info()
        findings = {
            "Redis is older than 7.0, and cannot store jobs.": (
                int(str(info.get("redis_version", 7)).split(".")[0]) < 7
            ),
            "Redis can forget jobs when it dies. Set `appendonly yes`.": not info.get(
                "aof_enabled"
            ),
            "Redis drops jobs when it is full. Set `maxmemory-policy noeviction`.": (
                info.get("maxmemory_policy", "").startswith("allkeys")
            ),
        }
        return [text for text, applies in findings.items() if applies]

    def create(self, job: JobRecord, edit: Callable[[Change], None], max_queued: int) -> bool:
        """Store a new job with whatever `edit` adds. False if its id is taken."""
        change = Change(job, self.redis.pipeline())
        edit(change)
        return self._commit(change, b"", None, max_queued)

    def change(self, job_id: str, edit: Callable[[Change], None]) -> JobRecord:
        """Apply `edit` to the current record; it is called again if another writer came first."""
        while True:
            raw = self.redis.get(_key(job_id))
            if raw is None:
                raise UnknownJobError
            change = Change(_decode(raw), self.redis.pipeline())
            old_status = change.job.status
            edit(change)
            if self._commit(change, raw, old_status, 0):
                return change.job

    def _commit(
        self, change: Change, expected: bytes, old_status: Status | None, max_queued: int
    ) -> bool:
        job, writes = change.job, change.writes
        if change.deletes:
            writes.delete(_key(job.id))
        else:
            writes.set(_key(job.id), job.model_dump_json())
        _move_in_indexes(writes, job, old_status, None if change.deletes else job.status)
        commands: Sequence[Any] = writes.command_stack
        words = [word for command, _ in commands for word in (len(command), *command)]
        swap = self._swap_if_room if change.takes_room else self._swap_always
        outcome = swap([_key(job.id), _status_key("queued")], [expected, max_queued, *words])
        if outcome == b"full":
            raise QueueFullError
        return outcome == b"done"


def _move_in_indexes(
    writes: Pipeline, job: JobRecord, old: Status | None, new: Status | None
) -> None:
    if old == new:
        return
    member = position(job)
    if old is None:
        writes.zadd(_listing_key(job.owner), {member: 0})
    else:
        writes.zrem(_listing_key(job.owner, old), member)
    if old in _UNFINISHED:
        writes.srem(_status_key(old), job.id)
    if new is None:
        writes.zrem(_listing_key(job.owner), member)
        writes.zrem(_EXPIRY, job.id)
        return
    writes.zadd(_listing_key(job.owner, new), {member: 0})
    if new in _UNFINISHED:
        writes.sadd(_status_key(new), job.id)
    if job.expires_at is not None:
        writes.zadd(_EXPIRY, {job.id: job.expires_at.timestamp()})
