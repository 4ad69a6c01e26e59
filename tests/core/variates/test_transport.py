"""A reshaped gamma variable has the new shape, once it is weighted by the ratio."""

import numpy as np
import pytest
from scipy import stats

from tests.core.sampler.prior import log_gamma
from tests.core.variates.laws import N, fresh, log_gamma_cdf
from tvpgds_core.variates.gamma import FLOOR
from tvpgds_core.variates.jit import entry_point
from tvpgds_core.variates.lanes import LANES, load, repeat, store
from tvpgds_core.variates.transport import reshaped

LOG_FLOOR = np.log(FLOOR)


@entry_point
def _reshape(streams, logs, old, new, ratios):
    for start in range(0, logs.size, LANES):
        given = load(logs, start)
        moved, ratio = reshaped(streams[0], given, given <= LOG_FLOOR, repeat(old), repeat(new))
        store(logs, start, moved)
        store(ratios, start, ratio)


@pytest.mark.parametrize(
    ("old", "new"), [(1e-18, 0.01), (0.02, 0.1), (0.7, 0.2), (3.0, 9.0), (1e8, 2e8)]
)
def test_the_weighted_draws_have_the_new_shape_and_the_weights_are_near_one(old, new):
    logs = np.maximum(log_gamma(np.random.default_rng(0), np.full(N, old)), LOG_FLOOR)
    ratios = np.empty(N)
    _reshape(fresh(), logs, old, new, ratios)
    assert np.median(np.abs(ratios)) < 0.02
    for chance in (0.02, 0.2, 0.5, 0.8, 1):
        below = np.exp(ratios) * (log_gamma_cdf(logs, new) <= chance)
        assert abs(below.mean() - chance) < 4 * stats.sem(below) + 1e-6
