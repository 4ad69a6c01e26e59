"""Sums that forget: the work behind every exponential smoothing here."""

import numpy as np

from tvpgds_core.variates.jit import entry_point


@entry_point
def _accumulate(rows: np.ndarray, memory: float) -> None:
    for t in range(1, rows.shape[0]):
        now, before = rows[t], rows[t - 1]
        for v in range(now.size):
            # Over a long run of zeros a sum would turn subnormal, which is a hundred times slower.
            now[v] += memory * before[v] if abs(before[v]) > 1e-200 else 0.0


def decayed_sums(x: np.ndarray, memory: float) -> np.ndarray:
    """Along the first axis: each value, plus `memory` times the sum before it."""
    sums = np.array(x, float, order="C")
    _accumulate(sums.reshape(len(sums), -1), float(memory))
    return sums
