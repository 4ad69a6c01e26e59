"""Sums that forget: the work behind every exponential smoothing here."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tvpgds_core.variates.jit import entry_point

BELL_REACH = 3.0  # standard deviations, beyond which a bell curve counts as 0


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


def bell_sums(x: np.ndarray, sigma: float, axis: int = 0, wraps: bool = False) -> np.ndarray:
    """Sums under a bell curve whose peak is about 1. With a `sigma` of 0, the values themselves."""
    if not sigma:
        return x
    mode = "wrap" if wraps else "constant"
    mean = gaussian_filter1d(x, sigma, axis=axis, mode=mode, truncate=BELL_REACH)
    return mean * max(sigma * np.sqrt(2 * np.pi), 1)
