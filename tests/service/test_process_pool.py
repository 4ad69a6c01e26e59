"""The pool of helper processes."""

import asyncio

import pytest

from service.problems import BusyError, ProblemError
from service.process_pool import ProcessPool
from service.settings import Settings
from tvpgds_core.errors import TooLargeError


@pytest.fixture(scope="module")
def run():
    settings = Settings(redis_url="unix:///unused", api_processes=1, max_request_seconds=3)
    pool = ProcessPool(settings, "tests.support.misbehaving")
    yield lambda function: asyncio.run(pool.run(function))
    pool.close()


def test_a_call_that_takes_too_long_is_ended(run):
    first = run("pid")
    with pytest.raises(TooLargeError, match="MAX_REQUEST_SECONDS"):
        run("hang")
    assert run("pid") != first


def test_a_call_that_kills_its_process_harms_no_other(run):
    with pytest.raises(BusyError, match="died twice"):
        run("die")
    assert run("pid") == run("pid")


def test_an_unforeseen_error_tells_the_caller_nothing(run):
    with pytest.raises(ProblemError) as caught:
        run("fail")
    assert caught.value.status == 500
    assert "internal detail" not in caught.value.detail
