"""Scores of predicted counts. Each is a mean over the cells whose count is not missing (NaN).

`samples` has one leading axis more than `observed`.
"""

from typing import NamedTuple

import numpy as np


class Prediction(NamedTuple):
    """The predictive distribution of held-out steps."""

    mean: np.ndarray  # step by series
    samples: np.ndarray  # sample by step by series


def mae(observed: np.ndarray, predicted: np.ndarray) -> float:
    """Mean of |y - prediction|."""
    return _mean_over_known(observed, np.abs(observed - predicted))


def mre(observed: np.ndarray, predicted: np.ndarray) -> float:
    """Mean of |y - prediction| / (1 + y)."""
    return _mean_over_known(observed, np.abs(observed - predicted) / (1 + observed))


def crps(observed: np.ndarray, samples: np.ndarray) -> float:
    """CRPS of the samples' empirical distribution: E|X - y| - E|X - X'| / 2."""
    n = len(samples)
    total = np.zeros(observed.shape)
    # The same sum as quantile losses of the order statistics: no pairs, and no cancellation.
    for rank, sample in enumerate(np.sort(samples, axis=0)):
        total += (sample - observed) * ((sample > observed) - (rank + 0.5) / n)
    return _mean_over_known(observed, 2 * total / n)


def coverage(observed: np.ndarray, samples: np.ndarray, level: float = 90) -> float:
    """Share of randomised PIT values in the central `level` percent.

    A count's PIT value is uniform over the ranks that it could take among the samples, which
    makes it uniform on (0, 1) for a calibrated forecast, however many ties and however few the
    samples. The randomisation is averaged out exactly, so the share needs no seed.
    """
    ranks = len(samples) + 1
    low = (samples < observed).sum(axis=0) / ranks
    high = ((samples <= observed).sum(axis=0) + 1) / ranks
    tail = (1 - level / 100) / 2
    inside = np.clip(high, tail, 1 - tail) - np.clip(low, tail, 1 - tail)
    return _mean_over_known(observed, inside / (high - low))


def score(observed: np.ndarray, prediction: Prediction) -> dict[str, float]:
    """All four scores, by name."""
    return {
        "mae": mae(observed, prediction.mean),
        "mre": mre(observed, prediction.mean),
        "crps": crps(observed, prediction.samples),
        "coverage": coverage(observed, prediction.samples),
    }


def _mean_over_known(observed: np.ndarray, values: np.ndarray) -> float:
    return float(values[~np.isnan(observed)].mean())
