"""Which steps are held out. Every candidate sees the same splits."""

from dataclasses import dataclass

import numpy as np

from tvpgds_core.errors import InputError

DEFAULT_HORIZON = 2
DEFAULT_WINDOWS = 5
MIN_TRAINING_STEPS = 3
FIRST_ORIGIN_SHARE = 0.6
HIDDEN_SHARE = 0.1


@dataclass(frozen=True)
class Holdout:
    """Train on the first `end` steps with `steps` blanked, then predict `steps`."""

    end: int
    steps: np.ndarray

    @property
    def is_forecast(self) -> bool:
        return bool(self.steps[0] >= self.end)

    def training_counts(self, counts: np.ndarray) -> np.ndarray:
        training = counts[: self.end].copy()
        training[self.steps[self.steps < self.end]] = np.nan
        return training


def steps_with_data(counts: np.ndarray) -> np.ndarray:
    return np.flatnonzero(~np.isnan(counts).all(axis=1))


def default_horizon(n_steps: int) -> int:
    return max(1, min(DEFAULT_HORIZON, n_steps - _usual_first_origin(n_steps)))


def default_windows(n_steps: int, horizon: int) -> int:
    return max(1, min(DEFAULT_WINDOWS, n_steps - horizon - _usual_first_origin(n_steps) + 1))


def rolling_origins(n_steps: int, horizon: int, n_windows: int) -> list[int]:
    """Lengths of the training data, evenly spaced from 60% of the table to its last window.

    They start earlier only where the windows would otherwise repeat.
    """
    last = n_steps - horizon
    if last < MIN_TRAINING_STEPS:
        raise InputError(
            f"horizon {horizon} needs at least {horizon + MIN_TRAINING_STEPS} steps and the table "
            f"has {n_steps}; add rows" + (" or lower horizon" if horizon > 1 else "")
        )
    room = last - MIN_TRAINING_STEPS + 1
    if n_windows > room:
        raise InputError(
            f"n_windows is {n_windows}, but {n_steps} steps leave room for {room} with horizon "
            f"{horizon}; lower n_windows or horizon"
        )
    if n_windows == 1:
        return [last]
    first = min(_usual_first_origin(n_steps), last - n_windows + 1)
    return [first + (last - first) * window // (n_windows - 1) for window in range(n_windows)]


def forecast_holdouts(n_steps: int, horizon: int, n_windows: int) -> list[Holdout]:
    origins = rolling_origins(n_steps, horizon, n_windows)
    return [Holdout(origin, np.arange(origin, origin + horizon)) for origin in origins]


def smoothing_holdouts(counts: np.ndarray, n_windows: int, seed: int) -> list[Holdout]:
    """Random sets of a tenth of the steps with data: none adjacent, nor the first or the last."""
    known = steps_with_data(counts)
    if len(known) <= MIN_TRAINING_STEPS:
        raise InputError(
            f"smoothing needs at least {MIN_TRAINING_STEPS + 1} steps with data and the table has "
            f"{len(known)}; add rows"
        )
    inner = known[1:-1]
    n_hidden = max(1, round(HIDDEN_SHARE * len(known)))
    rng = np.random.default_rng(seed)
    holdouts: dict[bytes, Holdout] = {}
    # A short table has few different sets, and a repeated one would understate the spread.
    for _ in range(100 * n_windows):
        # Pushing the i-th pick on by i makes every set without neighbours equally likely.
        picks = np.sort(rng.choice(len(inner) - n_hidden + 1, n_hidden, replace=False))
        steps = inner[picks + np.arange(n_hidden)]
        holdouts[steps.tobytes()] = Holdout(len(counts), steps)
        if len(holdouts) == n_windows:
            break
    return list(holdouts.values())


def _usual_first_origin(n_steps: int) -> int:
    return max(MIN_TRAINING_STEPS, int(FIRST_ORIGIN_SHARE * n_steps))
