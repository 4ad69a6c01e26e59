"""A fit's record: how its forecasts of its own recent past fared, and what that corrects."""

from typing import NamedTuple

import numpy as np


class Calibration(NamedTuple):
    weight: float  # of the series' own forecast, against the factors'
    stretch: np.ndarray  # [H] on the spread, by horizon; the last one holds beyond
    sympathy: float  # from -1 to 1: how far errors move less, or more, together than modelled

    @classmethod
    def none(cls, weight: float = 0.0) -> "Calibration":
        return cls(weight, np.ones(1), 0.0)

    def stretches(self, horizon: int) -> np.ndarray:
        return self.stretch[np.minimum(np.arange(horizon), len(self.stretch) - 1)]


class Record(NamedTuple):
    """O origins, each with up to H steps ahead."""

    origins: np.ndarray  # [O] the number of steps that each forecast saw
    bands: np.ndarray  # [3,O,H,V] the lower end of the 90% interval, the median and the upper end
    total_bands: np.ndarray  # [3,O,H] of the sum of the cells that have a count
    sums: np.ndarray  # [3,H,V] over the origins: our loss, the rival's, and the cells covered
    rival: np.ndarray  # [] how many earlier values the simple rival looks at
