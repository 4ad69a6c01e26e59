"""The shock of a step without data.

The model takes the shocks to be independent, and then no draw of them shows any persistence. But
where all series rise together by more than the factors can, the shocks carry that rise. A gap
follows its neighbours as far as the draws show them to persist.
"""

import numpy as np

_MOST = 0.95  # so that a shock fades over a long gap


def persistence(shocks: np.ndarray, has_data: np.ndarray) -> float:
    """The correlation of shocks [draw, step] with the next; on roots, so that no spike decides."""
    roots = np.sqrt(shocks, dtype=float)
    roots = (roots - roots[:, has_data].mean()) * has_data
    pairs = np.count_nonzero(has_data[1:] & has_data[:-1])
    variance = np.sum(roots**2) / np.count_nonzero(has_data)
    found = np.sum(roots[:, 1:] * roots[:, :-1]) / (pairs * variance + 1e-300)
    return float(np.clip(found, 0, _MOST))


def bridged(shocks: np.ndarray, has_data: np.ndarray, rho: float) -> np.ndarray:
    """A step without data has only a draw from the prior. It is moved towards its neighbours'."""
    known, gaps = np.flatnonzero(has_data), np.flatnonzero(~has_data)
    place = np.searchsorted(known, gaps)
    before, after = known[(place - 1).clip(0)], known[place.clip(max=len(known) - 1)]
    a, b = (np.where(d > 0, rho ** np.abs(d), 0) for d in (gaps - before, after - gaps))
    from_before, from_after = np.array([a * (1 - b**2), b * (1 - a**2)]) / (1 - (a * b) ** 2)
    mean = 1 + from_before * (shocks[:, before] - 1) + from_after * (shocks[:, after] - 1)
    unexplained = np.sqrt(1 - a * from_before - b * from_after)
    filled = shocks.copy()
    filled[:, gaps] = mean * (1 + unexplained * (shocks[:, gaps] - 1))
    return filled
