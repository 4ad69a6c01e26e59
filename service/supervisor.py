"""`tvpgds serve`: start Redis, the API and workers, restart any that die, stop them in order."""

import ctypes
import fcntl
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import psutil
from redis import RedisError

from service import embedded
from service.disk_guard import DiskGuard
from service.settings import Settings, variable
from tvpgds_core.errors import InputError
from tvpgds_core.machine import available_cores
from worker.logs import log
from worker.store import Store

TICK_SECONDS = 0.05
STOP_SECONDS = 8
# A child that lived this long is restarted at once; after a shorter life, ever more slowly.
HEALTHY_SECONDS = 10
MAX_RESTART_DELAY = 5
# Starting takes seconds of a core, so where cores are few, the API and one worker go first.
HEAD_START_SECONDS = 2.5
_PR_SET_PDEATHSIG = 1


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(processes: list[psutil.Process]) -> None:
    """End processes, by force if they take too long, and then whatever they had started."""
    family = list(processes)
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            family += process.children(recursive=True)
            process.terminate()
            process.resume()  # a suspended process would not see the signal
    _wait_for(processes, STOP_SECONDS)
    _wait_for(family, 0.5)
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    _wait_for(family, 1)


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _wait_for(processes: list[psutil.Process], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(TICK_SECONDS)


@dataclass
class _Child:
    role: str
    command: list[str]
    environment: dict[str, str] | None = None
    options: Callable[[], list[str]] = list  # added to the command, afresh at each start
    process: psutil.Popen | None = None
    started_at: float = 0
    due_at: float = 0
    delay: float = 0

    def keep_running(self) -> bool:
        """Start the process if it is dead and due. True if that was done."""
        now = time.monotonic()
        if self.process is not None:
            code = self.process.poll()
            if code is None:
                return False
            log("Process died; restarting it", logging.WARNING, process=self.role, code=code)
            died_young = now - self.started_at < HEALTHY_SECONDS
            self.delay = min(2 * self.delay + 0.1, MAX_RESTART_DELAY) if died_young else 0
            self.process, self.due_at = None, now + self.delay
        if now < self.due_at:
            return False
        # In a group of its own, a child gets no Ctrl-C, so Redis outlasts the last checkpoint. The
        # API and the workers share a session, since between sessions Linux can ignore niceness.
        own_session = self.role == "redis"
        self.process = psutil.Popen(
            self.command + self.options(),
            env=self.environment,
            stdin=subprocess.DEVNULL,
            start_new_session=own_session,
            process_group=None if own_session else 0,
            preexec_fn=_end_with_parent,
        )
        self.started_at = now
        return True


class _Supervisor:
    def __init__(self, ledger: Path | None) -> None:
        self._ledger = ledger
        self._children: list[_Child] = []
        self._guard: DiskGuard | None = None
        self.stopping = False
        for signum in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signum != signal.SIGHUP or signal.getsignal(signum) != signal.SIG_IGN:  # nohup
                signal.signal(signum, lambda *_: setattr(self, "stopping", True))

    def start_redis(self, command: list[str], url: str, settings: Settings) -> None:
        store, log_file = Store(url), settings.data_dir / "redis.log"
        self._guard = DiskGuard(settings, store)
        child = _Child("redis", command, options=self._guard.start_options)
        self.add(child)
        while not self.stopping:
            if child.process is None or child.process.poll() is not None:
                raise InputError(f"The embedded server did not start; see {log_file}.")
            with suppress(RedisError):
                store.redis.dbsize()  # unlike a ping, this fails while the data is loading
                return
            time.sleep(TICK_SECONDS)

    def add(self, child: _Child) -> None:
        self._children.append(child)
        self.keep_running()

    def keep_running(self) -> None:
        if self._guard and self._children[0].process:
            self._guard.check()
        started = [child for child in self._children if child.keep_running()]
        if started and self._ledger:
            entries = [
                {"role": child.role, "pid": child.process.pid, "born": child.process.create_time()}
                for child in self._children
                if child.process is not None
            ]
            with suppress(OSError):  # a full disk is no reason to stop serving
                draft = self._ledger.with_suffix(".tmp")
                draft.write_text(json.dumps(entries))
                draft.replace(self._ledger)

    def stop(self) -> None:
        for roles in (("api", "worker"), ("redis",)):
            children = [child for child in self._children if child.role in roles]
            processes = [child.process for child in children if child.process is not None]
            _stop(list(processes))
            for process in processes:
                if process.returncode is None:  # not yet reaped, so the id is still its own
                    with suppress(OSError):  # for whatever it started while it was stopping
                        os.killpg(process.pid, signal.SIGKILL)
                process.poll()
        if self._ledger:
            self._ledger.unlink(missing_ok=True)


def _stop_leftovers(ledger: Path) -> None:
    """End what a killed earlier run left running. The time of birth tells a reused pid."""
    leftovers = []
    with suppress(OSError, ValueError):
        for entry in json.loads(ledger.read_text()):
            with suppress(psutil.Error):
                process = psutil.Process(entry["pid"])
                if process.create_time() == entry["born"] and is_alive(process):
                    leftovers.append(process)
    if leftovers:
        log("Stopping processes of an earlier run", pids=[process.pid for process in leftovers])
        _stop(leftovers)


@contextmanager
def _exclusive(data_dir: Path) -> Iterator[None]:
    """Two servers on one folder would corrupt it. The lock ends with the process that holds it."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (data_dir / "lock").open("w")
    except OSError as error:
        raise InputError(f"Cannot write to {data_dir}: {error.strerror}. Set --data-dir.") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another `tvpgds serve` is using {data_dir}. Stop it, or set --data-dir."
            ) from None
        yield


def check_address(settings: Settings) -> None:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    deadline = time.monotonic() + 2  # the API of a killed run may still be on its way out
    while True:
        try:
            with socket.socket(family) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind((settings.host, settings.port))
            return
        except OSError as error:
            if time.monotonic() > deadline:
                raise InputError(
                    f"Cannot listen on {settings.host}:{settings.port}: {error.strerror}. "
                    "Set --port or --host."
                ) from None
        time.sleep(TICK_SECONDS)


def supervise(settings: Settings) -> None:
    """Run the whole service until SIGINT, SIGTERM or SIGHUP."""
    with ExitStack() as stack:
        ledger = None
        if settings.redis_url is None:
            stack.enter_context(_exclusive(settings.data_dir))
            ledger = settings.data_dir / "processes.json"
            _stop_leftovers(ledger)
            path = stack.enter_context(embedded.socket_path(settings.data_dir))
        check_address(settings)
        supervisor = _Supervisor(ledger)
        stack.callback(supervisor.stop)
        if settings.redis_url is None:
            url = f"unix://{quote(str(path))}"
            listening = ("--port", "0", "--unixsocket", str(path), "--unixsocketperm", "600")
            command = embedded.server_command(settings, *listening)
            supervisor.start_redis(command, url, settings)
            log("Embedded server ready", data_dir=str(settings.data_dir.resolve()), url=url)
            settings = settings.model_copy(update={"redis_url": url})
        # Secrets go by the environment, where other users cannot see them. With -P, a folder
        # named `service` or `worker` in the current directory does not shadow ours.
        environment = os.environ | settings.environment()
        for number, role in enumerate(("api", *["worker"] * settings.workers)):
            command = [sys.executable, "-P", "-m", "service", role]
            has_a_core = number < max(available_cores(), 2)
            due_at = 0 if has_a_core else time.monotonic() + HEAD_START_SECONDS
            supervisor.add(_Child(role, command, environment, due_at=due_at))
            # The health of the whole is the API's, so the workers do not touch the file.
            environment = environment | {variable("health_file"): ""}
        while not supervisor.stopping:
            supervisor.keep_running()
            time.sleep(TICK_SECONDS)
        log("Stopping")
