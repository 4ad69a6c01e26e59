"""Loading the compiled sampler, with one compilation however many processes start together."""

import fcntl
import os
import time
from contextlib import suppress

import tvpgds_core
from tvpgds_core.resumable import is_compiled, warm_up
from worker.logs import log


def load_kernels() -> None:
    # The package's folder is the one thing that all these processes are sure to share.
    folder = os.open(tvpgds_core.__path__[0], os.O_RDONLY)
    try:
        with suppress(OSError):  # where folders cannot be locked, each process compiles
            fcntl.flock(folder, fcntl.LOCK_SH if is_compiled() else fcntl.LOCK_EX)
        if not is_compiled():
            log("Compiling the sampler. This takes up to a minute, on the first start only.")
            began = time.monotonic()
            warm_up()
            log("Compiled the sampler", seconds=round(time.monotonic() - began))
            return
    finally:
        os.close(folder)
    warm_up()
