import numpy as np
import pytest

from tvpgds_core.errors import InputError
from tvpgds_core.evaluation import splits


def default_origins(n_steps):
    horizon = splits.default_horizon(n_steps)
    return horizon, splits.rolling_origins(
        n_steps, horizon, splits.default_windows(n_steps, horizon)
    )


def test_default_origins_run_evenly_from_60_percent_to_the_last_window():
    for n_steps in range(13, 400):
        expected = [int(c) for c in np.linspace(int(0.6 * n_steps), n_steps - 2, 5)]
        assert default_origins(n_steps) == (2, expected)


@pytest.mark.parametrize(
    ("n_steps", "expected"), [(4, (1, [3])), (5, (2, [3])), (10, (2, [6, 7, 8]))]
)
def test_defaults_shrink_for_short_tables(n_steps, expected):
    assert default_origins(n_steps) == expected


def test_one_window_is_the_end_of_the_table_and_many_start_earlier():
    assert splits.rolling_origins(90, 2, 1) == [88]
    assert splits.rolling_origins(10, 2, 6) == [3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize(
    ("horizon", "n_windows", "message"), [(8, 1, "at least 11 steps"), (2, 7, "room for 6")]
)
def test_windows_that_do_not_fit_are_refused(horizon, n_windows, message):
    with pytest.raises(InputError, match=message):
        splits.rolling_origins(10, horizon, n_windows)


def test_smoothing_hides_a_tenth_of_the_steps_with_data_and_no_neighbours():
    counts = np.ones((52, 2))
    counts[[0, 20]] = np.nan
    holdouts = splits.smoothing_holdouts(counts, 100, seed=0)
    assert len({tuple(holdout.steps) for holdout in holdouts}) == 100
    assert all(len(h.steps) == 5 and np.diff(h.steps).min() > 1 for h in holdouts)
    assert set(np.concatenate([h.steps for h in holdouts])) == set(range(2, 51)) - {20}
    blank = np.isnan(holdouts[0].training_counts(counts)).all(axis=1)
    assert set(np.flatnonzero(blank)) == {0, 20, *holdouts[0].steps}


def test_smoothing_a_short_table_repeats_no_set():
    holdouts = splits.smoothing_holdouts(np.ones((5, 1)), 5, seed=0)
    assert sorted(holdout.steps.tolist() for holdout in holdouts) == [[1], [2], [3]]
    with pytest.raises(InputError, match="at least 4 steps"):
        splits.smoothing_holdouts(np.ones((3, 1)), 5, seed=0)
