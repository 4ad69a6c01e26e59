"""The patterns that one factor leaves in a table, measured against noise.

One factor gives all series the same ups and downs. Each further one adds a pattern in what that
leaves, and the patterns' strengths are the eigenvalues of the residuals.
"""

import numpy as np
from scipy.fft import dct

_ROUNDS = 10  # of fitting the margins in turn; one is exact without a season or gaps
_SMALL_MEAN = 0.5  # added to a cell's variance, so that a lone count is no pattern
# Noise's largest strength is within 3% of 1 on a table of 240 x 40, by Tracy and Widom's law.
_ABOVE_NOISE = 1.04
_TOLERANCE = 1.03  # of what is left over Poisson noise, besides two standard errors
_ROOM = 3  # steps, and series, for each factor; with fewer, too little is left to judge
# The lasting patterns that are looked for keep this much of themselves from step to step. Measured,
# 0.8 finds nearly as many.
_PERSISTENCE = 0.6
_SPREADS = 1.5  # noise passes its edge by so many of Tracy and Widom's units once in 40 tables
_TILTS = np.linspace(0.01, 0.99, 99)  # over the largest weight; where the edge is sought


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


def _n_lasting(residuals: np.ndarray) -> int:
    """Patterns that stand out once the slow frequencies count for more.

    Factors last from step to step and Poisson noise does not, so this shows fainter ones. Each is
    judged against the edge of weighted noise (Silverstein and Choi's) in the room that is left.
    """
    n_steps, n_series = residuals.shape
    cosines = np.cos(np.pi * np.arange(n_steps) / n_steps)
    weights = (1 - _PERSISTENCE) ** 2 / (1 + _PERSISTENCE**2 - 2 * _PERSISTENCE * cosines)
    weights = 2 * weights / (1 + weights)  # Wiener's, for a peak as high as the noise; at most 1
    waves = dct(residuals, axis=0, norm="ortho") * np.sqrt(weights)[:, None]
    terms = weights[1:] / (1 - _TILTS[:, None] * weights[1:])
    sums, cubes = terms.sum(axis=1), (terms**3).sum(axis=1)
    most = max(min(residuals.shape) // _ROOM - 1, 0)
    for n, value in enumerate(np.linalg.svd(waves, compute_uv=False)[:most] ** 2):
        series, steps = n_series - 1 - n, 1 - n / n_steps
        edges = series / _TILTS + steps * sums
        i = np.argmin(edges)
        if value < edges[i] + _SPREADS * np.cbrt(series / _TILTS[i] ** 3 + steps * cubes[i]):
            return n
    return most


def exact_rank(y: np.ndarray, exposure: np.ndarray) -> int | None:
    """The number of factors that leave nothing but Poisson noise, if a few do."""
    mean = one_factor_mean(y, exposure)
    residuals = (y - mean) / np.sqrt(mean + _SMALL_MEAN)
    found = strengths(residuals)
    rank = 1 + int(np.sum(found > _ABOVE_NOISE))
    if _ROOM * rank > min(y.shape):
        return None
    left = found[rank - 1 :].sum() * np.sqrt(y.shape).sum() ** 2
    due = np.sum(mean / (mean + _SMALL_MEAN)) * np.prod(1 - rank / np.array(y.shape))
    is_exact = left < due * _TOLERANCE + 2 * np.sqrt(2 * due)
    return max(rank, 1 + _n_lasting(residuals)) if is_exact else None
