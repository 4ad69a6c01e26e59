"""The rules by which keys share workers and the queue."""

from worker.backlog import Backlog, Demand


def backlog(last_turns=(), **jobs):
    """Each job as (waiting, running), in the order of submission. Its first letter is its owner."""
    demands = {
        name: Demand(name[0], since, *tasks, 0) for since, (name, tasks) in enumerate(jobs.items())
    }
    return Backlog(demands, dict(last_turns))


def test_keys_take_turns_and_each_keeps_its_own_order():
    jobs = dict.fromkeys(("a1", "a2", "a3", "b1", "b2"), (1, 0))
    assert backlog(**jobs).order() == ["a1", "b1", "a2", "b2", "a3"]
    assert backlog({"a": 2, "b": 1}, **jobs).order() == ["b1", "a1", "b2", "a2", "a3"]


def test_the_key_with_fewer_workers_goes_first():
    waiting = backlog(a1=(0, 1), a2=(0, 1), a3=(1, 0), b1=(1, 0), b2=(1, 0))
    assert waiting.order() == ["b1", "b2", "a3"]
    assert (waiting.owes_a_turn("a"), waiting.owes_a_turn("b")) == (True, False)


def test_no_turn_is_owed_to_ones_own_jobs_or_to_an_equal():
    assert not backlog(a1=(0, 1), a2=(1, 0)).owes_a_turn("a")
    assert not backlog(a1=(0, 1), b1=(0, 1), b2=(1, 0)).owes_a_turn("a")
    assert not backlog(a1=(0, 2), b1=(0, 1)).owes_a_turn("a")


def test_an_evaluation_counts_as_all_its_tasks():
    waiting = backlog(a1=(9, 0), a2=(1, 0), b1=(1, 0), b2=(1, 0))
    assert waiting.order() == ["a1", "b1", "b2", "a2"]
    assert [waiting.free_slots(owner, 10, 2) for owner in "ab"] == [-2, 3]
    assert [waiting.free_slots(owner, 20, 2) for owner in "ab"] == [8, 8]
