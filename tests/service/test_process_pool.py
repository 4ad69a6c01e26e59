"""The pool of helper processes."""

import asyncio
from contextlib import closing

import psutil
import pytest

from service.problems import BusyError, ProblemError
from service.process_pool import ProcessPool
from service.settings import Settings
from tests.support.servers import until
from tvpgds_core.errors import TooLargeError


def _pool(**settings):
    settings = Settings(redis_url="unix:///unused", **({"api_processes": 1} | settings))
    return closing(ProcessPool(settings, "tests.support.misbehaving"))


@pytest.fixture(scope="module")
def run():
    with _pool(max_request_seconds=3) as pool:
        yield lambda function: asyncio.run(pool.run(function, owner="a", dear=False))


async def _started(pool, function, *arguments, owner="a", dear=True):
    task = asyncio.create_task(pool.run(function, *arguments, owner=owner, dear=dear))
    await asyncio.sleep(0)
    return task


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


def test_a_cheap_call_overtakes_and_a_dear_one_waits_no_longer_than_the_limit():
    async def story(pool):
        await _started(pool, "hang")
        dear = await _started(pool, "pid")
        assert await pool.run("pid", owner="a", dear=False)
        with pytest.raises(BusyError, match="MAX_WAIT_SECONDS"):
            await dear

    with _pool(max_wait_seconds=0.2) as pool:
        asyncio.run(story(pool))


def test_a_cancelled_call_is_ended_or_never_started(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"

    async def story(pool):
        calls = [await _started(pool, "hang_in_sight", file) for file in (first, second)]
        pid = int(until(lambda: first.exists() and first.read_text()))
        for call in calls:
            call.cancel()
        assert await pool.run("pid", owner="a", dear=True) != pid
        until(lambda: not psutil.pid_exists(pid))

    with _pool(max_wait_seconds=600) as pool:
        asyncio.run(story(pool))
    assert not second.exists()


def test_the_key_with_fewer_calls_running_goes_first(tmp_path):
    async def story(pool):
        await _started(pool, "hang")
        await _started(pool, "wait_for", tmp_path / "go")
        await _started(pool, "hang")
        other = await _started(pool, "pid", owner="b")
        (tmp_path / "go").touch()
        assert await other

    with _pool(api_processes=2, max_wait_seconds=120) as pool:
        asyncio.run(story(pool))
