"""How this machine's cores are used."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy  # noqa: F401  (the controller sees only libraries that are loaded)
from threadpoolctl import ThreadpoolController

_CONTROLLER = ThreadpoolController()
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
