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
