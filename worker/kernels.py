"""Loading the compiled sampler, with one compilation however many processes start together."""

import fcntl
import os
import time

import tvpgds_core
from tvpgds_core.run import is_compiled, warm_up
from worker.logs import log


def load_kernels() -> None:
    if not is_compiled():
        # The package's folder is the one thing that all these processes are sure to share.
        folder = os.open(tvpgds_core.__path__[0], os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            if not is_compiled():
                log("Compiling the sampler. This takes about a minute, on the first start only.")
                began = time.monotonic()
                warm_up()
                log("Compiled the sampler", seconds=round(time.monotonic() - began))
                return
        finally:
            os.close(folder)
    warm_up()
