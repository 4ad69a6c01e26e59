"""From each series' normal equations to coefficients that have a common part and an own part.

The parts' prior variances are learned for each group of columns. The best of many useless columns
always seems to do something, so each variance is then cut by the chance that its group is useless.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

_FIRST_VARIANCES = 0.25, 0.02  # of a coefficient's common and own part: 50% and 15%
_LEAST_VARIANCES = 4e-4, 1e-5
_ROUNDS = 8
# A group with less than a tenth of a coefficient determined keeps a prior of 10%.
_LEAST_LEARNED, _UNLEARNED_VARIANCE = 0.1, 0.01


class Coefficients(NamedTuple):
    common: np.ndarray  # [F]
    common_covariance: np.ndarray  # [F,F]
    each: np.ndarray  # [V,F] the common part included
    covariance: np.ndarray  # [V,F,F]


class _Solution:
    """The normal posterior under given prior variances [F] of the common and the own parts."""

    def __init__(
        self, a: np.ndarray, b: np.ndarray, worth: np.ndarray, common: np.ndarray, own: np.ndarray
    ) -> None:
        self.common_prior, self.own_prior = common, own
        self.spread = np.linalg.inv(a + np.diag(1 / own))  # [V,F,F] given the common part
        self.follows = self.spread / own  # how a series' coefficients move with the common ones
        self.precision = a @ self.follows  # of each series' evidence on the common part
        pooled = self.precision.sum(axis=0) * np.outer(worth, worth)
        alone = (self.spread @ b[..., None])[..., 0]
        self.covariance = np.linalg.inv(pooled + np.diag(1 / common))
        self.common = self.covariance @ (worth**2 * alone.sum(axis=0) / own)
        self.each = alone + self.follows @ self.common


def _diagonals(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(axis1=-2, axis2=-1)


def _group_variances(
    squares: np.ndarray, learned: np.ndarray, groups: np.ndarray, least: float
) -> np.ndarray:
    """MacKay's update: the squares over the number of coefficients that the data determine."""
    sums, counts = np.bincount(groups, squares), np.bincount(groups, learned.clip(0))
    variances = np.maximum(sums / np.maximum(counts, _LEAST_LEARNED), least)
    return np.where(counts > _LEAST_LEARNED, variances, _UNLEARNED_VARIANCE)[groups]


def _better_priors(found: _Solution, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    learned = 1 - found.covariance.diagonal() / found.common_prior
    common = _group_variances(found.common**2, learned, groups, _LEAST_VARIANCES[0])
    if (n_series := len(found.each)) == 1:
        return common, found.own_prior
    learned = np.sum(1 - _diagonals(found.follows), axis=0) * (1 - 1 / n_series)
    squares = np.sum((found.each - found.common) ** 2, axis=0)
    return common, _group_variances(squares, learned, groups, _LEAST_VARIANCES[1])


def _chances(
    means: np.ndarray, covariances: np.ndarray, prior: np.ndarray, groups: np.ndarray, odds: float
) -> np.ndarray:
    """[F]: that a column's group is not 0, by the Savage-Dickey ratio. `means` is [any, F]."""
    evidence = []
    for group in range(groups.max() + 1):
        some = np.flatnonzero(groups == group)
        mean, block = means[:, some, None], covariances[:, some[:, None], some]
        narrowing = np.linalg.slogdet(block / prior[some])[1]
        evidence.append((np.sum(mean * np.linalg.solve(block, mean)) + narrowing.sum()) / 2)
    return expit(np.maximum(evidence, 0) + np.log(odds))[groups]


def _doubt_of_pooling(found: _Solution, groups: np.ndarray) -> np.ndarray:
    """[V,F]: the variance added by not knowing how far series differ, by the delta method.

    Without it, a few noisy series that happen to agree would get the narrow interval of their mean.
    """
    precision = _diagonals(found.precision).clip(0)
    information = np.bincount(groups, np.sum(precision**2, axis=0))[groups] / 2
    added = _diagonals(found.follows) ** 2 * precision / (information + np.finfo(float).tiny)
    return np.minimum(added, _FIRST_VARIANCES[1])


def pool(
    a: np.ndarray, b: np.ndarray, groups: np.ndarray, worth: np.ndarray, n_terms: int
) -> Coefficients:
    """`a` [V,F,F] and `b` [V,F] are the equations. `worth` discounts what series tell together."""
    n_series, width = b.shape
    common, own = (np.full(width, variance) for variance in _FIRST_VARIANCES)
    if n_series == 1:
        own[:] = _LEAST_VARIANCES[1]
    wide = _Solution(a, b, worth, common, own)
    for _ in range(_ROUNDS - 1):
        wide = _Solution(a, b, worth, *_better_priors(wide, groups))
    odds = 1 / n_terms  # before the data, about one of the terms is expected to matter
    common = _chances(wide.common[None], wide.covariance[None], wide.common_prior, groups, odds)
    own = _chances(wide.each - wide.common, wide.spread, wide.own_prior, groups, odds)
    cut = _Solution(a, b, worth, common * wide.common_prior, own * wide.own_prior)
    # The intervals stay as wide as they were: a weak effect is not known to be none.
    covariance = wide.spread + wide.follows @ wide.covariance @ wide.follows.mT
    if n_series > 1:
        covariance += _doubt_of_pooling(wide, groups)[..., None] * np.eye(width)
    return Coefficients(cut.common, wide.covariance, cut.each, covariance)
