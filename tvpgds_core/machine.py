"""The cores and memory that this machine or container allows, and how the cores are used."""

import ctypes
import math
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import numpy  # noqa: F401  (the controller sees only libraries that are loaded)
from threadpoolctl import ThreadpoolController

_OLD_CPU_FILES = ("cpu.cfs_quota_us", "cpu.cfs_period_us")
_CONTROLLER = ThreadpoolController()
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@cache
def _container_limits(root: Path) -> tuple[float, float]:
    """Cores and bytes that Linux's control groups allow, in either version of their files."""
    cores = memory = math.inf
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return cores, memory
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        group = Path(path.lstrip("/"))
        # Every enclosing group limits too, and a container sees its own as the outermost.
        for part in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / part
            for limit in _numbers(folder, "memory.max") + _numbers(folder, "memory.limit_in_bytes"):
                memory = min(memory, limit)
            match _numbers(folder, "cpu.max") or _numbers(folder, *_OLD_CPU_FILES):
                case [quota, period] if quota > 0:
                    cores = min(cores, quota / period)
    return cores, memory


def _numbers(folder: Path, *names: str) -> list[int]:
    """None at all if a file is absent or says `max`."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []


def available_cores(root: Path = Path("/")) -> int:
    """The cores that this process may keep busy. `root` is that of the file system."""
    has_affinity = hasattr(os, "sched_getaffinity")
    visible = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return math.ceil(min(visible, _container_limits(root)[0]))


def available_memory(root: Path = Path("/")) -> int:
    """The bytes of the machine, or of the container if it has fewer."""
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return int(min(installed, _container_limits(root)[1]))


def release_memory() -> None:
    """Hand freed memory back. The GNU C library keeps each thread's for that thread alone."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep NumPy's matrix products on one thread.

    The chains already use the cores, and a product's last bits can depend on its thread count.
    The limit is process-wide, so it is lifted only when the last thread leaves.
    """
    global _users
    with _lock:
        if _users == 0:
            _limit.enter_context(_CONTROLLER.limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
