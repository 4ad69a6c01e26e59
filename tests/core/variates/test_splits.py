"""Each way to split a count over factors, against the multinomial distribution."""

import numpy as np
import pytest
from scipy import stats

from tests.core.variates.laws import N, assert_follows, fresh, table_cdf
from tvpgds_core.variates import lots, multinomial, stream
from tvpgds_core.variates.jit import entry_point
from tvpgds_core.variates.lanes import LANES, load, padded, store


@entry_point
def _picks(streams, left, right, scratch, out):
    rng, cumulative = streams[0], multinomial.weigh(left, right, scratch)
    for start in range(0, out.size, LANES):
        at = stream.take_singles(rng, 2 * LANES)
        uniforms = load(rng.singles, at), load(rng.singles, at + LANES)
        store(out, start, multinomial.picks(*uniforms, cumulative, scratch))


@entry_point
def _splits(streams, n, left, right, scratch, out, sums):
    for i in range(out.shape[0]):
        cumulative = multinomial.weigh(left, right, scratch)
        multinomial.split(streams[0], n, cumulative, left, right, scratch, out[i], sums)


@entry_point
def _lots(streams, counts, weights, lot, out):
    for i in range(out.shape[0]):
        for k in range(len(weights)):
            store(lot.weights[k], 0, load(weights[k], 0))
        lots.split_lot(streams[0], load(counts, 0), lot, len(weights))
        for k in range(len(weights)):
            store(out[i, k], 0, load(lot.shares[k], 0))


@pytest.mark.parametrize("n", [1, 4, 5, 70, 127, 128, 1500, 10**9])
@pytest.mark.parametrize("n_factors", [1, 10, 16, 17, 100])
def test_multinomial(n, n_factors):
    rng = np.random.default_rng(n_factors)
    left, right = np.zeros((2, padded(n_factors)), np.float32)
    left[:n_factors], right[:n_factors] = rng.gamma(0.5, size=(2, n_factors))
    left[1::5] *= 1e-18
    chances = left.astype(float) * right / (left.astype(float) @ right)
    out, sums = np.zeros((N // 16, len(left))), np.zeros(len(left))
    _splits(fresh(), float(n), left, right, np.zeros_like(left), out, sums)
    assert (out >= 0).all()
    assert (out.sum(axis=1) == n).all()
    assert np.array_equal(sums, out.sum(axis=0))
    assert not sums[chances < 1e-16].any()
    # Any union of factors is binomial, which tests how they vary together as well.
    for group in (chances == chances.max(), rng.random(len(left)) < 0.5, np.arange(len(left)) < 7):
        assert_follows(out[:, group].sum(axis=1), stats.binom(n, min(chances[group].sum(), 1)).cdf)


@pytest.mark.parametrize("n_factors", [16, 17, 100])
def test_picks_follow_the_weights(n_factors):
    left, right = np.zeros((2, padded(n_factors)), np.float32)
    left[:n_factors], right[:n_factors] = np.random.default_rng(0).gamma(2, size=(2, n_factors))
    left[1::5] = 0
    out = np.empty(N, np.int32)
    _picks(fresh(), left, right, np.zeros_like(left), out)
    assert left[out].all()
    assert_follows(out, table_cdf(left.astype(float) * right))


@pytest.mark.parametrize("n_factors", [1, 2, 10, 16])
def test_each_lane_of_a_lot_is_its_own_multinomial(n_factors):
    rng = np.random.default_rng(n_factors)
    counts = np.array([0, 1, 5, 48, 49, 96, 96, 200, 200, 1e3, 1e3, 3e4, 1e6, 1e9, 1e9, 1e12])
    weights = rng.gamma(0.5, size=(n_factors, LANES))
    weights[1::5, ::2] *= 1e-30
    weights[0, -2] *= 1e-8
    weights[:, 3:5] = 1
    out, weights = np.zeros((N // 8, n_factors, LANES)), weights.astype(np.float32)
    _lots(fresh(), counts, weights, lots.lot_arrays(), out)
    chances = weights / weights.sum(axis=0, dtype=float)
    assert (out >= 0).all()
    assert (out.sum(axis=1) == counts).all()
    assert not out[:, chances < 1e-20].any()
    for i, n in enumerate(counts):
        for group in (np.arange(n_factors) == 0, rng.random(n_factors) < 0.5):
            law = stats.binom(n, min(chances[group, i].sum(), 1))
            assert_follows(out[:, group, i].sum(axis=1), law.cdf)
    if n_factors > 1:
        assert abs(np.corrcoef(out[:, 0, 3], out[:, 0, 4])[0, 1]) < 4 / np.sqrt(len(out))
