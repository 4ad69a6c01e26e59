"""How much more Redis can take, once every accepted job has room for its result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from tvpgds_core.errors import TooLargeError

MB = 2**20
# Redis serves nobody else during a command, so large values travel in pieces. With Redis's header,
# one still fits an allocation of 1 MB; a full megabyte would take 1.25.
PIECE_BYTES = MB - 64
# A job's record, its ticket and its entries in the indexes, and an archive's headers.
_JOB_BYTES = 32_000
# Kept clear for the buffers of clients, each of which holds a piece at a time.
_MARGIN_BYTES, _MARGIN_SHARE = 3 * MB, 0.02
# A limit that stems from the disk says so by this remainder, since a full disk can take no key.
_DISK_STEP, _DISK_MARK = 2**16, 777


class NoRoomError(Exception):
    """Redis has no room for the job just now."""


def footprint(n_bytes: int) -> int:
    """The most memory that a blob takes. The allocator rounds its last piece up by a quarter."""
    return n_bytes + min(n_bytes, PIECE_BYTES) // 4 + _JOB_BYTES


def disk_limit(n_bytes: int) -> int:
    """About this many bytes, as a `maxmemory` that a `Room` knows to be the disk's."""
    return max(n_bytes, 0) // _DISK_STEP * _DISK_STEP + _DISK_MARK


@dataclass(frozen=True)
class Room:
    """In bytes. The limit is infinite if Redis has none, or does not tell it."""

    limit: float
    used: int
    used_at_start: int

    @classmethod
    def of(cls, info: Mapping[str, Any]) -> Self:
        used = info.get("used_memory", 0) - info.get("mem_not_counted_for_evict", 0)
        return cls(info.get("maxmemory") or math.inf, used, info.get("used_memory_startup", 0))

    @property
    def is_limited_by_disk(self) -> bool:
        return self.limit % _DISK_STEP == _DISK_MARK

    @property
    def vacant(self) -> float:
        """What can be written now, by a job that has a right to it."""
        return self.limit - self.used - PIECE_BYTES

    def free(self, reserved: int) -> float:
        """What can still be promised."""
        return self.limit * (1 - _MARGIN_SHARE) - _MARGIN_BYTES - self.used - reserved

    @property
    def remedy(self) -> str:
        if self.is_limited_by_disk:
            return "The disk of the data folder is nearly full: delete old jobs, or free some disk."
        return "Redis is full: delete old jobs, or raise maxmemory (TVPGDS_REDIS_MEMORY_MB)."

    def left_after(self, need: int, reserved: int, owed: int) -> float:
        """What is free once a job has its room. `owed` must stay free for the other keys."""
        free, ever = self.free(reserved), self.free(0) + self.used - self.used_at_start
        if need + owed <= free:
            return free - need - owed
        needs = f"This job needs {need / MB:,.1f} MB for its table and its result"
        if need <= free:
            raise NoRoomError(
                f"{needs}, and what is free is kept for other keys. Wait for your jobs to end."
            )
        if need > ever and self.used < self.limit and not self.is_limited_by_disk:
            raise TooLargeError(
                f"{needs}, and Redis can hold {max(ever, 0) / MB:,.1f} MB of jobs in all. Lower "
                "n_factors or n_chains, raise thin, or raise maxmemory (TVPGDS_REDIS_MEMORY_MB)."
            )
        raise NoRoomError(f"{needs}, and {max(free, 0) / MB:,.1f} MB are free. {self.remedy}")
