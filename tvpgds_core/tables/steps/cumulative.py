"""From running totals to counts."""

import numpy as np
import pandas as pd

_FIRST_STEPS = 7  # whose counts show what a series adds in a step
_LARGEST_START = 10  # times the largest of those; a first total beyond it has a past


def _carried(totals: np.ndarray) -> np.ndarray:
    """The last known total up to each step, and 0 before the first."""
    return pd.DataFrame(totals).ffill().fillna(0).to_numpy()


def fill_absent(totals: np.ndarray, unchanged: np.ndarray) -> np.ndarray:
    """Running totals in which the cells that are marked added nothing."""
    return np.where(unchanged, _carried(totals), totals)


def rises(totals: np.ndarray) -> np.ndarray:
    """How much each known total is above the last known one."""
    return totals - np.pad(_carried(totals), ((1, 0), (0, 0)))[:-1]


def before_the_start(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells before each series' first total, and the series [V] that began from nothing."""
    known = ~np.isnan(totals)
    leading = ~np.logical_or.accumulate(known, axis=0)
    first, columns = np.argmax(known, axis=0), np.arange(totals.shape[1])
    following = first + 1 + np.arange(_FIRST_STEPS)[:, None]
    added = np.nan_to_num(rises(totals)[following.clip(max=len(totals) - 1), columns])
    usual = np.where(following < len(totals), added, 0).max(axis=0).clip(0)
    return leading, totals[first, columns] <= _LARGEST_START * (usual + 1)


def differences(totals: np.ndarray) -> np.ndarray:
    """The count of each step. It is missing where the total falls or the one before is unknown."""
    counts = np.diff(totals, axis=0, prepend=np.nan)
    counts[counts < 0] = np.nan
    # A total of zero needs no predecessor to show that nothing was added.
    unknown_before = np.isnan(np.roll(totals, 1, axis=0))
    unknown_before[0] = True
    counts[(totals == 0) & unknown_before] = 0
    return counts
