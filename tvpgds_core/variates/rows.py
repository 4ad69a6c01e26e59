"""Arithmetic on padded rows of K numbers."""

import numpy as np

from tvpgds_core.variates.jit import inlined
from tvpgds_core.variates.lanes import LANES, double_from_whole, load, narrow, repeat, store, widen
from tvpgds_core.variates.special import total


@inlined
def clear(array: np.ndarray) -> None:
    flat = array.flat
    for i in range(array.size):
        flat[i] = 0


@inlined
def copy_rows(out: np.ndarray, rows: np.ndarray) -> None:
    """All of an array of padded rows, whatever its other axes."""
    for start in range(0, out.size, LANES):
        store(out, start, load(rows, start))


@inlined
def copy_scaled(out: np.ndarray, scale: float, row: np.ndarray) -> None:
    for start in range(0, out.size, LANES):
        store(out, start, scale * load(row, start))


@inlined
def copy_narrowed(out: np.ndarray, row: np.ndarray) -> None:
    for start in range(0, out.size, LANES):
        store(out, start, narrow(load(row, start)))


@inlined
def add_scaled(out: np.ndarray, scale: float, row: np.ndarray) -> None:
    for start in range(0, out.size, LANES):
        store(out, start, load(out, start) + scale * widen(load(row, start)))


@inlined
def add_whole(out: np.ndarray, row: np.ndarray) -> None:
    for start in range(0, out.size, LANES):
        store(out, start, load(out, start) + double_from_whole(load(row, start)))


@inlined
def dot(left: np.ndarray, right: np.ndarray) -> float:
    sums = repeat(0.0)
    for start in range(0, left.size, LANES):
        sums += widen(load(left, start)) * widen(load(right, start))
    return total(sums)


@inlined
def row_sum(row: np.ndarray) -> float:
    sums = repeat(0.0)
    for start in range(0, row.size, LANES):
        sums += load(row, start)
    return total(sums)


@inlined
def combine(out: np.ndarray, scale: float, weights: np.ndarray, rows: np.ndarray) -> None:
    """out = scale * sum_k weights[k] rows[k], in two sums that do not wait for each other."""
    n, one = np.uint64(rows.shape[0]), np.uint64(1)
    for start in range(0, out.size, LANES):
        even, odd = repeat(0.0), (weights[0] * (n & one)) * load(rows[0], start)
        for k in range(n & one, n, np.uint64(2)):
            even += weights[k] * load(rows[k], start)
            odd += weights[k + one] * load(rows[k + one], start)
        store(out, start, scale * (even + odd))
