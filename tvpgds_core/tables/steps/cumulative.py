"""From running totals to counts."""

import numpy as np
import pandas as pd


def fill_absent(totals: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Running totals in which a step with no record added nothing."""
    last = pd.DataFrame(np.where(present, totals, np.nan)).ffill().fillna(0).to_numpy()
    return np.where(present, totals, last)


def differences(totals: np.ndarray) -> np.ndarray:
    """The count of each step. It is missing where the total falls or the one before is unknown."""
    counts = np.diff(totals, axis=0, prepend=np.nan)
    counts[counts < 0] = np.nan
    # A total of zero needs no predecessor to show that nothing was added.
    unknown_before = np.isnan(np.roll(totals, 1, axis=0))
    unknown_before[0] = True
    counts[(totals == 0) & unknown_before] = 0
    return counts
