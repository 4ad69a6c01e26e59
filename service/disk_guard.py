"""Keeping the embedded server within its disk.

The server logs every write, and only a rewrite of that log frees the space of what was deleted. A
rewrite needs room for a second copy of the data. So the data may take half of the disk, and where
that is less than its memory, `maxmemory` is lowered to it. Admission, checkpoints and results all
go by `maxmemory`, and need know nothing of the disk.
"""

import logging
import shutil
import time
from contextlib import suppress

from redis import RedisError

from service.embedded import memory_limit
from service.settings import Settings
from worker.logs import log
from worker.room import MB, Room, disk_limit
from worker.store import Store

# Left for the heartbeats, cancellations and deletions that go on when the server is full.
RESERVE_BYTES = MB
# A rewrite copies all the data, so it must free at least this much, 1% of the data, and a tenth of
# the room that is left. The first two are well within the margin that admission keeps clear.
LEAST_WASTE_BYTES, WASTE_OF_DATA, WASTE_OF_ROOM = MB // 4, 0.01, 0.1
# A rewrite forks the server, so one that keeps failing is not tried at every check.
REWRITE_PAUSE_SECONDS = 1
REWRITE_DRAFTS = "temp-rewriteaof-*.aof"  # as Redis and Valkey name them


def _sync(is_full: bool) -> str:
    """With `always`, a failed write ends the server. With `everysec`, it goes on serving reads."""
    return "everysec" if is_full else "always"


class DiskGuard:
    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._store = settings, store
        self._memory = memory_limit(settings)
        self._is_limiting = self._is_full = False
        self._rewrite_due = 0.0

    def _free_on_disk(self) -> int:
        return shutil.disk_usage(self._settings.data_dir).free

    def _free(self) -> int:
        """On the disk, and under TVPGDS_REDIS_DISK_MB."""
        if self._settings.redis_disk_mb is None:
            return self._free_on_disk()
        allowed = self._settings.redis_disk_mb * MB
        for file in self._settings.data_dir.rglob("*"):
            with suppress(OSError):  # a rewrite has just removed it
                allowed -= file.stat().st_size
        return min(allowed, self._free_on_disk())

    def start_options(self) -> list[str]:
        """What a server that starts now needs until the first `check`."""
        self._remove_drafts()
        limit = self._limit_for(self._free() // 2 - RESERVE_BYTES)
        self._is_limiting = limit < self._memory
        if self._is_limiting:
            self._warn()
        self._note_fullness(self._free_on_disk() < RESERVE_BYTES)
        return ["--maxmemory", str(limit), "--appendfsync", _sync(self._is_full)]

    def _remove_drafts(self) -> None:
        """A server that is killed during a rewrite leaves its copy, and no later one removes it."""
        for draft in self._settings.data_dir.glob(REWRITE_DRAFTS):
            with suppress(OSError):
                draft.unlink()

    def _warn(self) -> None:
        free = self._free() // MB
        log("The disk has less room for jobs than the memory", logging.WARNING, free_mb=free)

    def _note_fullness(self, is_full: bool) -> None:
        if is_full and not self._is_full:
            folder = str(self._settings.data_dir)
            log("The disk is full; jobs wait until it has space", logging.ERROR, data_dir=folder)
        self._is_full = is_full

    def _limit_for(self, allowance: int) -> int:
        return min(disk_limit(allowance), self._memory)

    def check(self) -> None:
        """Look once, and act if the disk is short. Never raises."""
        with suppress(RedisError, OSError):
            is_short = self._free() < 2 * (self._memory + RESERVE_BYTES)
            if is_short or self._is_limiting or self._is_full:
                self._adjust()

    def _adjust(self) -> None:
        redis = self._store.redis
        info = redis.info()
        if info["loading"]:
            return
        free, room = self._free(), Room.of(info)
        is_full = self._free_on_disk() < RESERVE_BYTES or info["aof_last_write_status"] != "ok"
        if is_full != self._is_full:
            redis.config_set("appendfsync", _sync(is_full))
            self._note_fullness(is_full)
        if info["aof_rewrite_in_progress"]:  # its copy takes the half that was kept for it
            return
        if not room.is_limited_by_disk:
            self._memory = info["maxmemory"] or self._memory  # an operator may have changed it
        data, logged = room.used - room.used_at_start, info["aof_current_size"]
        waste = max(logged - data, 0)
        limit = self._limit_for(room.used_at_start + (free + logged - waste - RESERVE_BYTES) // 2)
        if limit != room.limit:
            redis.config_set("maxmemory", limit)
        was_limiting, self._is_limiting = self._is_limiting, limit < self._memory
        if self._is_limiting and not was_limiting:
            self._warn()
        if self._is_limiting and free > data and self._is_worth_rewriting(room, data, waste):
            self._rewrite_due = time.monotonic() + REWRITE_PAUSE_SECONDS
            redis.bgrewriteaof()

    def _is_worth_rewriting(self, room: Room, data: int, waste: int) -> bool:
        least = max(LEAST_WASTE_BYTES, WASTE_OF_DATA * data)
        if waste < least or time.monotonic() < self._rewrite_due:
            return False
        reserved = self._store.backlog().by_owner("reserved_bytes").total()
        return waste > WASTE_OF_ROOM * room.free(reserved)
