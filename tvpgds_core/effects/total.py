"""All series of a table as one."""

import numpy as np


def usual_rates(y: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Each series' counts per unit of multiplier, kept above zero. Both are 0 in a missing cell."""
    return (y.sum(axis=0) + 1) / (m.sum(axis=0) + 1)


def together(y: np.ndarray, m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Counts and multipliers [step, 1], in which each series weighs by the root of its size.

    The counts are scaled to be as noisy as Poisson ones, and the multipliers to a usual rate of 1.
    """
    rate = usual_rates(y, m)
    weight = np.mean(np.sqrt(rate)) / np.sqrt(rate)
    return y @ weight[:, None], m @ (rate * weight)[:, None]
