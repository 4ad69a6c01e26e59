"""The patterns that one factor leaves in a table, measured against noise.

One factor gives all series the same ups and downs. Each further one adds a pattern in what that
leaves, and the patterns' strengths are the eigenvalues of the residuals.
"""

import numpy as np

_ROUNDS = 10  # of fitting the margins in turn; one is exact without a season or gaps
_SMALL_MEAN = 0.5  # added to a cell's variance, so that a lone count is no pattern
# Noise's largest strength is within 3% of 1 on a table of 240 x 40, by Tracy and Widom's law.
_ABOVE_NOISE = 1.04
_TOLERANCE = 1.03  # of what is left over Poisson noise, besides two standard errors
_ROOM = 3  # steps, and series, for each factor; with fewer, too little is left to judge


def one_factor_mean(y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Both are 0 in a missing cell."""
    tiny, by_step = np.finfo(float).tiny, np.ones((len(y), 1))
    for _ in range(_ROUNDS):
        by_series = y.sum(axis=0) / ((exposure * by_step).sum(axis=0) + tiny)
        by_step = (y.sum(axis=1) / (exposure @ by_series + tiny))[:, None]
    return exposure * by_step * by_series


def strengths(residuals: np.ndarray) -> np.ndarray:
    """Eigenvalues, over the largest that unit noise would give (Marchenko and Pastur's edge)."""
    return (np.linalg.svd(residuals, compute_uv=False) / np.sqrt(residuals.shape).sum()) ** 2


def exact_rank(y: np.ndarray, exposure: np.ndarray) -> int | None:
    """The number of factors that leave nothing but Poisson noise, if a few do."""
    mean = one_factor_mean(y, exposure)
    found = strengths((y - mean) / np.sqrt(mean + _SMALL_MEAN))
    rank = 1 + int(np.sum(found > _ABOVE_NOISE))
    if _ROOM * rank > min(y.shape):
        return None
    left = found[rank - 1 :].sum() * np.sqrt(y.shape).sum() ** 2
    due = np.sum(mean / (mean + _SMALL_MEAN)) * np.prod(1 - rank / np.array(y.shape))
    return rank if left < due * _TOLERANCE + 2 * np.sqrt(2 * due) else None
