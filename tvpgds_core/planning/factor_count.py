"""The `auto` choice of the number of factors, from the training data alone.

One factor gives all series the same ups and downs. Each further one adds a pattern in what that
leaves, and the patterns' strengths are the eigenvalues of the residuals. A pattern counts if noise
could not have made it. A set of them repeats only if its weakest is clearly stronger than the next:
where two are about equal, a fit may take either, or any mix of them.
"""

import numpy as np

from tvpgds_core.planning.likelihood import rough_season
from tvpgds_core.planning.seasons import largest_series

MOST_FACTORS = 20
_MOST_STEPS = 1500  # as for the likelihood, which keeps the choice well under a second
# Two standard errors of the ratio of two equal eigenvalues, 2 * sqrt(4 / T), at about 200 steps.
_LEAST_GAP = 1.3
# Among many patterns some such gap comes by chance. So past the first few, only a wider one counts,
# and only where nothing but noise follows it.
_FEW, _LATER_GAP = 4, 1.5
# Noise has next to no chance of such a drop, while so many of its eigenvalues lie below.
_CLIFF, _LEAST_ROOM = 2.0, 10
_ROUNDING = 1e-9  # an eigenvalue under this is 0, as where series or steps repeat exactly
_ROUNDS = 10  # of fitting the margins in turn; one is exact without a season or gaps


def _strengths(counts: np.ndarray, season: np.ndarray) -> np.ndarray:
    """Eigenvalues, over the largest that noise alone would give (Marchenko and Pastur's edge)."""
    y, exposure = np.nan_to_num(counts), ~np.isnan(counts) * season
    tiny, by_step = np.finfo(float).tiny, np.ones((len(y), 1))
    for _ in range(_ROUNDS):
        by_series = y.sum(axis=0) / ((exposure * by_step).sum(axis=0) + tiny)
        by_step = (y.sum(axis=1) / (exposure @ by_series + tiny))[:, None]
    mean = exposure * by_step * by_series
    residuals = (y - mean) / np.sqrt(mean + tiny)
    # Each series' noise shows in its steps from one count to the next, and is at least Poisson.
    noise = np.maximum(np.mean(np.diff(residuals, axis=0) ** 2, axis=0) / 2, 1)
    values = np.linalg.svd(residuals / np.sqrt(noise), compute_uv=False)
    return (values / np.sqrt(y.shape).sum()) ** 2


def choose_n_factors(counts: np.ndarray, n_phases: int) -> int:
    """It depends on no seed, so every fit of a table has the same number."""
    counts = largest_series(counts, _MOST_STEPS)
    if counts.shape[1] < 2:
        return 1
    strengths = _strengths(counts, rough_season(counts, n_phases))[:MOST_FACTORS]
    each, following = strengths[:-1], strengths[1:]
    last = (each > 1) & (each > _LEAST_GAP * following)
    last[_FEW:] &= ((each > _LATER_GAP * following) & (following < 1))[_FEW:]
    # Patterns that change quickly pass for noise, and so raise the edge. A cliff still shows them.
    room = min(counts.shape) - np.arange(1, len(strengths))
    last |= (each > _CLIFF * following) & (room >= _LEAST_ROOM) & (following > _ROUNDING)
    return int(np.flatnonzero(last)[-1]) + 2 if last.any() else 1
