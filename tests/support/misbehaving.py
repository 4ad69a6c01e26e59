"""Functions for a helper process to run."""

import os
import signal
import time


def pid(_helper):
    return os.getpid()


def hang(_helper):
    time.sleep(600)


def fail(_helper):
    raise KeyError("an internal detail")


def die(_helper):
    os.kill(os.getpid(), signal.SIGKILL)


def hang_in_sight(_helper, file):
    file.write_text(str(os.getpid()))
    time.sleep(600)


def wait_for(_helper, file):
    while not file.exists():
        time.sleep(0.01)
