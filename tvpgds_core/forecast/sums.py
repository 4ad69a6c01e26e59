"""Simulated paths added up over series and over periods, in bounded memory."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from tvpgds_core.forecast import paths
from tvpgds_core.posterior.posterior import Posterior

_BLOCK_VALUES = 8_000_000  # 64 MB of doubles at a time
_LARGEST_COUNT = 2**62  # a sum is cut off here, as a path is, so that it fits a 64-bit integer


def summed_paths(
    fit: Posterior, horizon: int, every: int, groups: Sequence[np.ndarray]
) -> Iterator[np.ndarray]:
    """For each group of columns in turn, the joint paths [period, path] of its total.

    A period is `every` steps, and the horizon a whole number of periods.
    """
    n_paths, n_periods = paths.paths_for_quantiles(fit, horizon), horizon // every
    columns, block = np.concatenate(groups), max(1, _BLOCK_VALUES // (n_periods * n_paths))

    def by_period(counts: np.ndarray) -> np.ndarray:
        return counts.reshape(n_periods, every, n_paths).sum(axis=1, dtype=float)

    def each_series() -> Iterator[np.ndarray]:
        for first in range(0, len(columns), block):
            some = columns[first : first + block]
            sums = paths.simulate_counts(fit, horizon, n_paths, some, by_period)
            yield from np.moveaxis(sums, -1, 0)

    series = each_series()
    for group in groups:
        total = sum(islice(series, len(group)), np.zeros((n_periods, n_paths)))
        yield np.minimum(total, _LARGEST_COUNT).astype(np.int64)
