"""The operations that differ by processor give the same numbers on each."""

import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from tvpgds_core.variates import instructions
from tvpgds_core.variates.lanes import LANES, load, store


@pytest.mark.parametrize("feature", ["avx512f", "avx2", None])
def test_look_up_and_one_more(feature, monkeypatch):
    if feature and not get_host_cpu_features().get(feature):
        pytest.skip(f"this processor lacks {feature}")
    monkeypatch.setattr(instructions, "_has", lambda _, name: name == feature)

    # Intrinsics remember their typing, but emit their code afresh for each function.
    @numba.njit
    def work(values, places, found):
        store(found, 0, instructions.look_up(load(values, 0), load(places, 0)))
        store(places, 0, instructions.one_more(load(places, 0), load(values, 0) > 0.5))

    rng = np.random.default_rng(0)
    for _ in range(10):
        values, found = rng.random((2, LANES), np.float32)
        places = rng.integers(LANES, size=LANES, dtype=np.int32)
        work(values, counted := places.copy(), found)
        assert np.array_equal(found, values[places])
        assert np.array_equal(counted, places + (values > 0.5))
    assert ("llvm.x86.avx" in work.inspect_llvm(work.signatures[0])) == bool(feature)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("feature", ["avx512f", None])
def test_replaced_is_exact_and_makes_no_masked_store_but_for_avx512(feature, kind, monkeypatch):
    monkeypatch.setattr(instructions, "_has", lambda _, name: name == feature)

    @numba.njit
    def work(old, marks, new):
        store(old, 0, instructions.replaced(load(old, 0), load(marks, 0) > 1.0, load(new, 0)))

    old, marks, new = np.random.default_rng(0).lognormal(0, 20, (3, LANES)).astype(kind)
    work(found := old.copy(), marks, new)
    assert np.array_equal(found, np.where(marks > 1, new, old))
    assert feature or "vmaskmov" not in work.inspect_asm(work.signatures[0])


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_transpose(kind):
    square = np.arange(LANES**2, dtype=kind).reshape(LANES, LANES)
    numba.njit(lambda x: instructions.transpose(x))(turned := square.copy())
    assert np.array_equal(turned, square.T)
