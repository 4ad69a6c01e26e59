"""Signs of life: the list of workers in Redis, and a file for a container's health check."""

import logging
import socket
import time
from contextlib import suppress
from uuid import uuid4

from redis import RedisError

from worker.logs import describe, log
from worker.settings import WorkerSettings
from worker.store import Store

# Each is a write to Redis's log. The shortest lease is 2 s, and an idle worker waits 1 s at a time.
ANNOUNCE_SECONDS = 0.5


def touch_health_file(settings: WorkerSettings) -> None:
    if settings.health_file:
        try:
            settings.health_file.touch()
        except OSError as error:
            log("Cannot touch the health file", logging.WARNING, error=describe(error))


def has_worker_on_this_host(store: Store) -> bool:
    return any(name.rpartition(" ")[0] == socket.gethostname() for name in store.workers())


class Presence:
    """Of one worker. It counts as alive for a lease after each sign."""

    def __init__(self, store: Store, settings: WorkerSettings) -> None:
        self._store, self._settings = store, settings
        self._name, self._due = f"{socket.gethostname()} {uuid4().hex}", 0.0

    def show(self) -> None:
        if time.monotonic() >= self._due:
            with suppress(RedisError):
                self._store.announce_worker(self._name, self._settings.lease_seconds)
                self._due = time.monotonic() + ANNOUNCE_SECONDS
                touch_health_file(self._settings)

    def end(self) -> None:
        with suppress(RedisError):
            self._store.announce_worker(self._name, 0)
