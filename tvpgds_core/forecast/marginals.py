"""Each future cell's distribution: the factors' forecast and the series' own, averaged.

A distribution is held as its quantiles at evenly spaced chances, with each count spread evenly up
to the next, so that small counts can be averaged too. The whole part of a quantile is the count.
"""

from typing import NamedTuple

import numpy as np

from tvpgds_core.forecast.factor_paths import FactorPaths
from tvpgds_core.local.forecaster import quantiles, score_table
from tvpgds_core.posterior.posterior import Posterior

_LARGEST_COUNT = 2**62
# At this median a stretch has half its effect, since counts bring their own noise.
_SMALL_COUNT = 2.0
_LEAST_VARIANCE = 0.01  # of roots; a Poisson count's is a quarter


class Sources(NamedTuple):
    """The two forecasts of some series."""

    paths: np.ndarray  # [step, series, path] the factors', spread evenly within each count
    own: np.ndarray | None  # [step, series, chance] the quantiles of the series' own
    lasting: np.ndarray | None  # [step, series] the share of that variance which is not Poisson


class Marginals:
    """Gives the sources with `n` paths and `n_chances` quantiles, a few series at a time."""

    def __init__(self, fit: Posterior, horizon: int, n: int, n_chances: int | None = None) -> None:
        self._fit, self._factors = fit, FactorPaths(fit, horizon, n)
        if fit.forecaster:
            n_steps, effects = len(fit.table.timeline), fit.effects
            given = effects.given(fit.table, fit.config.model, n_steps, n_steps + horizon)
            self._phase = fit.ahead(horizon).phase
            self._given = np.broadcast_to(given, (horizon, len(fit.table.series)))
            self._multiplier = self._given * effects.season[self._phase]
            self._table = score_table(fit.forecaster.shapes, n_chances or n)

    def sources(self, columns: np.ndarray) -> Sources:
        paths = self._factors.of(columns)
        if (forecaster := self._fit.forecaster) is None:
            return Sources(paths, None, None)
        ahead = forecaster.ahead(self._multiplier[:, columns], self._phase, columns)
        own = quantiles(ahead, self._table)
        own = forecaster.with_precedents(own, self._given[:, columns], self._phase, columns)
        return Sources(paths, own, ahead.b / (1 + ahead.b))


def series_weights(fit: Posterior, weight: float, columns: np.ndarray) -> np.ndarray:
    """A series without data has no forecast of its own."""
    if fit.forecaster is None:
        return np.zeros(len(columns))
    return weight * fit.forecaster.has_data[columns]


def blend(
    factors: np.ndarray, own: np.ndarray | None, weight: np.ndarray, stretch: np.ndarray
) -> np.ndarray:
    """Counts [step, series, chance] from two sets of quantiles.

    They are averaged with a `weight` for each series, and stretched about the median by a factor
    for each step. Both work on roots, on which a count's noise is about even.
    """
    roots, half, stretch = np.sqrt(factors), factors.shape[-1] // 2, stretch[:, None, None]
    if own is not None:
        apart, share = np.sqrt(own) - roots, weight[:, None]
        roots += share * apart
        # Where the two disagree, either may be right: that adds what it would to a mixture.
        doubt = share * (1 - share) * apart[..., half, None] ** 2
        stretch = stretch * np.sqrt(
            1 + doubt / (roots.var(axis=-1, keepdims=True) + _LEAST_VARIANCE)
        )
    middle = roots[..., half, None]
    median = np.floor(middle**2)
    roots += (stretch - 1) * median / (median + _SMALL_COUNT) * (roots - middle)
    return np.minimum(np.floor(roots.clip(0) ** 2), _LARGEST_COUNT)
