"""Processes that parse and compute for the API, whose own GIL must stay free for status reads."""

import asyncio
import multiprocessing
import os
import pkgutil
import signal
import threading
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, ClassVar

from fastapi.concurrency import run_in_threadpool

from service.problems import BusyError
from service.settings import Settings
from worker import logs
from worker.store import Store

# Between the API's own and a fit's.
NICENESS = 3


class Helper:
    """The state of one helper process: the first argument of every function that runs there."""

    current: ClassVar["Helper"]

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


def _begin(settings: Settings, preparation: str | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logs.configure("api", settings)
    os.nice(NICENESS)
    Helper.current = Helper(settings)
    if preparation:
        pkgutil.resolve_name(preparation)()


def _call(function: str, arguments: tuple[Any, ...]) -> Any:
    return pkgutil.resolve_name(function)(Helper.current, *arguments)


class HelperPool:
    """Runs the functions of one module. They are named, not imported, to keep the API light."""

    def __init__(self, settings: Settings, module: str, preparation: str | None = None) -> None:
        self._settings, self._module, self._preparation = settings, module, preparation
        self._lock = threading.Lock()
        self._executor: ProcessPoolExecutor | None = None
        self._closed = False

    def start(self, broken: ProcessPoolExecutor | None = None) -> ProcessPoolExecutor:
        """The executor, with all its processes started; a new one in place of `broken`."""
        with self._lock:
            if self._closed:
                raise BusyError("The service is stopping. Try again in a moment.")
            if self._executor is None or self._executor is broken:
                # After a kill, the tracker of semaphores would say in the log that it tidied up.
                os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
                # The slow imports happen once, in the server from which all helpers are forked.
                context = multiprocessing.get_context("forkserver")
                context.set_forkserver_preload(["service.intake", "service.answers"])
                size, arguments = self._settings.api_processes, (self._settings, self._preparation)
                self._executor = ProcessPoolExecutor(size, context, _begin, arguments)
                for _ in range(size):
                    self._executor.submit(os.getpid)
            return self._executor

    async def run(self, function: str, *arguments: Any) -> Any:
        """A helper that is killed breaks its whole pool, so each call gets a second try."""
        executor = None

        def submit() -> Future[Any]:
            nonlocal executor
            executor = self.start(broken=executor)
            return executor.submit(_call, f"{self._module}:{function}", arguments)

        for _ in range(2):
            try:
                return await asyncio.wrap_future(await run_in_threadpool(submit))
            except BrokenProcessPool:
                continue
        raise BusyError(
            "The process that served this request died twice, perhaps for lack of memory. "
            "Try again with less data, or ask for fewer series."
        )

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._executor is not None:
                self._executor.shutdown(wait=False, cancel_futures=True)
        for process in multiprocessing.active_children():
            process.kill()
