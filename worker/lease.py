"""A work horse's hold on its task: heartbeats, and writes that only the holder can make."""

import logging
import os
import resource
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from redis import OutOfMemoryError, RedisError

from tvpgds_core.notes import warnings_in
from worker import lifecycle
from worker.lifecycle import NotHolderError
from worker.logs import describe, log
from worker.records import JobRecord, Progress
from worker.store import Blob, Change, Store, UnknownJobError, split

T = TypeVar("T")

BEAT_SECONDS = 0.4
WAITING_FOR_ROOM = (
    "The result is ready, but Redis is full. It will be stored as soon as there is room: "
    "delete old jobs, or raise maxmemory."
)


def patiently(action: Callable[[], T]) -> T:
    """Do something with Redis, however long it is away."""
    while True:
        try:
            return action()
        except OutOfMemoryError:
            raise
        except RedisError:
            time.sleep(BEAT_SECONDS)


class Lease:
    """Claims a task. Every write checks the token, so a stale holder gets `NotHolderError`."""

    def __init__(self, store: Store, job_id: str, task: int, token: str, worker_pid: int) -> None:
        self.store, self.task, self._job_id, self._token = store, task, job_id, token
        self.progress: Progress | None = None  # goes out with the next heartbeat
        self._held = False
        threading.Thread(target=self._watch, args=(worker_pid,), daemon=True).start()
        self.job = patiently(lambda: lifecycle.claim(store, job_id, task, token))
        self._held = True

    def _watch(self, worker_pid: int) -> None:
        """Send heartbeats, and end the process once it has lost its task or its worker.

        A signal could not stop a compiled kernel, but they release the GIL, so a thread can.
        """
        while os.getppid() == worker_pid:
            time.sleep(BEAT_SECONDS)
            try:
                if self._held:
                    self._write(self._beat)
            except RedisError:
                continue
            except (NotHolderError, UnknownJobError):
                if self._held:
                    break
        log("Job no longer held; stopping", job_id=self._job_id, task=self.task)
        os._exit(0)

    def _beat(self, change: Change) -> None:
        change.job.holders[self.task].beats += 1
        change.job.progress = self.progress or change.job.progress

    def _write(self, *edits: Callable[[Change], None]) -> JobRecord:
        def fenced(change: Change) -> None:
            if not change.job.is_held(self.task, self._token):
                raise NotHolderError
            for edit in edits:
                edit(change)

        return self.store.change(self.job.id, fenced)

    def _upload(self, blob: bytes) -> None:
        """Write pieces where no reader looks, for a later change to move into place."""
        for number, piece in enumerate(split(blob)):
            self._write(partial(Change.put_piece, name="upload", number=number, piece=piece))

    def read(self, name: Blob) -> bytes | None:
        return patiently(lambda: self.store.blob(self.job.id, name))

    def save_checkpoint(self, checkpoint: bytes) -> None:
        """Replace the checkpoint. If Redis is full or away, the old one stays and work goes on."""
        try:
            self._upload(checkpoint)
            self._write(lambda change: change.rename("upload", "checkpoint"), self._beat)
        except RedisError as error:
            log("Checkpoint skipped", logging.WARNING, job_id=self.job.id, error=describe(error))
            with suppress(RedisError):
                self._write(lambda change: change.drop("upload"))

    def finish(self, edit: Callable[[Change], None]) -> None:
        """Make the task's last write, which gives up the hold."""
        patiently(lambda: self._write_last(edit))

    def _write_last(self, edit: Callable[[Change], None]) -> None:
        self._held = False  # or the heartbeat would take the end of the task for its loss
        try:
            self._write(edit)
        except RedisError:
            self._held = True
            raise

    def hand_back(self) -> None:
        self._held = False
        lifecycle.hand_back(self.store, self._job_id, self.task, self._token)

    def succeed(self, result: bytes, notes: list[str]) -> None:
        """Store the result and the final status together, waiting for room if need be."""

        def make_room(change: Change) -> None:
            change.drop("upload", "checkpoint")
            change.job.notes = _merged(change.job.notes, [WAITING_FOR_ROOM])

        def publish(change: Change) -> None:
            change.rename("upload", "result")
            change.job.notes = _merged(change.job.notes, notes)
            change.job.warnings = _merged(change.job.warnings, warnings_in(notes))
            change.job.notes = [note for note in change.job.notes if note != WAITING_FOR_ROOM]
            lifecycle.end(self.store, change, "succeeded")

        def upload_and_publish() -> None:
            # After an outage both are done again: Redis may have come back without some pieces.
            self._upload(result)
            self._write_last(publish)

        while True:
            try:
                patiently(upload_and_publish)
                break
            except OutOfMemoryError:
                patiently(lambda: self._write(make_room))
                time.sleep(2)
        log(
            "Job succeeded", job_id=self.job.id, result_bytes=len(result), peak_memory_mb=_peak_mb()
        )

    def fail(self, reason: str) -> None:
        def edit(change: Change) -> None:
            change.job.error = reason
            lifecycle.end(self.store, change, "failed")

        self.finish(edit)


def _peak_mb() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // (2**20 if sys.platform == "darwin" else 2**10)


def _merged(notes: list[str], more: list[str]) -> list[str]:
    return list(dict.fromkeys([*notes, *more]))
