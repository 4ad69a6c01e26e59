"""Processes that parse and compute for the API, whose own GIL must stay free for status reads.

Each has a pipe of its own. In `ProcessPoolExecutor` they share one, so that a process killed in the
middle of a reply hangs all later calls, and none can be stopped for taking too long.
"""

import asyncio
import multiprocessing
import os
import pkgutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import LifoQueue
from typing import Any

from service.problems import BusyError, ProblemError, as_problem
from service.settings import Settings
from tvpgds_core.errors import TooLargeError
from worker import logs
from worker.store import Store

NICENESS = 3  # between the API's own and a fit's

# The slow imports happen once, in the server from which all helpers are forked.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["service.intake", "service.answers"])


class Helper:
    """The state of one helper process: the first argument of every function that runs there."""

    def __init__(self, settings: Settings) -> None:
        from worker.results import Results  # the API process itself never loads the sampler

        self.settings = settings
        self.store = Store(settings.redis_url or "")
        self.results = Results(self.store)


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)


def _reply(helper: Helper, function: str, arguments: tuple[Any, ...]) -> Any:
    try:
        return pkgutil.resolve_name(function)(helper, *arguments)
    except Exception as error:
        return as_problem(error)


def _serve(pipe: Connection, settings: Settings, preparation: str | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logs.configure("api", settings)
    os.nice(NICENESS)
    with suppress(EOFError, ConnectionError):
        helper = Helper(settings)
        if preparation:
            pkgutil.resolve_name(preparation)()
        pipe.send("ready")
        while True:
            pipe.send(_reply(helper, *pipe.recv()))


class _Slot:
    """One helper process, which is started when it is first needed and again after it has died."""

    def __init__(self, settings: Settings, preparation: str | None) -> None:
        self._settings, self._preparation = settings, preparation
        self._process: BaseProcess | None = None

    def start(self) -> None:
        if self._process is None:
            self._pipe, far_end = _CONTEXT.Pipe()
            arguments = (far_end, self._settings, self._preparation)
            process = _CONTEXT.Process(target=_serve, args=arguments, daemon=True)
            with far_end:
                process.start()
            self._process = process
            self._pipe.recv()

    def call(self, function: str, arguments: tuple[Any, ...]) -> Any:
        self._pipe.send((function, arguments))
        limit = self._settings.max_request_seconds
        if not self._pipe.poll(limit):
            self.kill()
            raise TooLargeError(
                f"The request took over {limit:g} s (TVPGDS_MAX_REQUEST_SECONDS). "
                "Send a smaller table, or ask for fewer series or steps."
            )
        return self._pipe.recv()

    def kill(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()


class ProcessPool:
    """Runs the functions of one module. They are named, not imported, to keep the API light."""

    def __init__(self, settings: Settings, module: str, preparation: str | None = None) -> None:
        self._module, self._closed = module, False
        self._slots = [_Slot(settings, preparation) for _ in range(settings.api_processes)]
        self._threads = ThreadPoolExecutor(len(self._slots))
        # The last used comes first, since it has the results that are being read in memory.
        self._idle: LifoQueue[_Slot] = LifoQueue()
        for slot in self._slots:
            self._idle.put(slot)

    def warm_up(self) -> None:
        """Start one process in the background."""
        self._threads.submit(self._in_a_slot, None, ())

    async def run(self, function: str, *arguments: Any) -> Any:
        call = self._threads.submit(self._in_a_slot, function, arguments)
        reply = await asyncio.wrap_future(call)
        if isinstance(reply, ProblemError):
            raise reply
        return reply

    def _in_a_slot(self, function: str | None, arguments: tuple[Any, ...]) -> Any:
        slot = self._idle.get()
        try:
            for _ in range(2):
                if self._closed:
                    raise BusyError("The service is stopping. Try again in a moment.")
                try:
                    slot.start()
                    return function and slot.call(f"{self._module}:{function}", arguments)
                except (EOFError, OSError):
                    slot.kill()
            raise BusyError(
                "The process that served this request died twice, perhaps for lack of memory. "
                "Try again with less data, or ask for fewer series."
            )
        finally:
            self._idle.put(slot)

    def close(self) -> None:
        self._closed = True
        for slot in self._slots:
            slot.kill()
