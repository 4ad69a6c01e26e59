"""Rules of thumb: the last value, the value a season ago, and the recent mean."""

import numpy as np
import pandas as pd

from tvpgds_core.evaluation.baselines.past_errors import samples_around
from tvpgds_core.evaluation.scoring import Prediction
from tvpgds_core.evaluation.splits import Holdout

RECENT_STEPS = 7
# Errors are taken from the latest steps, and from more of them where series are few.
_ERROR_STEPS, _ERROR_CELLS = 50, 5000


class _Rule:
    """The mean of the last `window` steps, or the last count at the same point of the season."""

    def __init__(self, counts: np.ndarray, window: int, season: int) -> None:
        frame = pd.DataFrame(counts)
        self._season = season
        # Running sums leave a rounding error that can be negative.
        self._level = frame.rolling(window, min_periods=1).mean().clip(0).ffill().to_numpy()
        self._in_phase = frame.groupby(frame.index % season).ffill().to_numpy()

    def predict(self, steps: np.ndarray, lead: int) -> np.ndarray:
        """Each step from the data up to `lead` steps before it; NaN where there is none."""
        level = _rows(self._level, steps - lead)
        if self._season == 1:
            return level
        in_phase = _rows(self._in_phase, steps + self._season * (-lead // self._season))
        return np.where(np.isnan(in_phase), level, in_phase)


def predict(
    counts: np.ndarray,
    holdout: Holdout,
    n_samples: int,
    rng: np.random.Generator,
    *,
    window: int = 1,
    season: int = 1,
) -> Prediction:
    """Apply a rule. A hidden step gets the average of the rule run forwards and backwards."""
    n_steps, n_series = counts.shape
    forwards = _Rule(counts, window, season)
    if not holdout.is_forecast:
        steps = np.arange(n_steps)
        before = forwards.predict(steps, 1)
        after = _Rule(counts[::-1], window, season).predict(steps, 1)[::-1]
        points = (np.fmin(before, after) + np.fmax(before, after)) / 2  # either may be NaN
        mean = np.nan_to_num(points[holdout.steps])
        return Prediction(mean, samples_around(mean, points, counts, n_samples, rng))

    past = np.arange(n_steps)[-max(_ERROR_STEPS, _ERROR_CELLS // n_series) :]
    means, samples = [], []
    for lead, step in enumerate(holdout.steps, start=1):
        means.append(np.nan_to_num(forwards.predict(np.array([step]), lead)[0]))
        # Errors at a lead near the data's own length are too few to use.
        points = forwards.predict(past, min(lead, n_steps // 2))
        samples.append(samples_around(means[-1], points, counts[past], n_samples, rng))
    return Prediction(np.stack(means), np.stack(samples, axis=1))


def _rows(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.where((rows >= 0)[:, None], values[np.maximum(rows, 0)], np.nan)
