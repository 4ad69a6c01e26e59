"""Predictive distributions of counts."""

import numpy as np
import pandas as pd
from pydantic import Field

from tvpgds_core.fields import TimeLabel
from tvpgds_core.views.base import CountCube, CountMatrix, GappyMatrix, Matrix, View, long_keys


class Interval(View):
    lower: CountMatrix
    upper: CountMatrix


class Forecast(View):
    """The predictive distribution of counts. Every matrix is step by series."""

    times: list[TimeLabel]
    series: list[str]
    mean: Matrix
    median: CountMatrix
    intervals: dict[str, Interval] = Field(description="Central intervals by level in percent.")

    def to_frame(self) -> pd.DataFrame:
        """A row per series and time: `unique_id`, `ds`, `mean`, `median`, `lo-80`, `hi-80`."""
        columns = {"mean": self.mean, "median": self.median}
        for level, interval in self.intervals.items():
            columns |= {f"lo-{level}": interval.lower, f"hi-{level}": interval.upper}
        flat = {name: values.T.ravel() for name, values in columns.items()}
        return pd.DataFrame(long_keys(self.times, self.series) | flat)


class Fitted(Forecast):
    """The predictive distribution over the observed span, missing cells included."""

    observed: GappyMatrix = Field(description="The data as read; null where missing.")

    def to_frame(self) -> pd.DataFrame:
        """As a forecast's, with the observed count in a last column `y`."""
        return super().to_frame().assign(y=pd.array(self.observed.T.ravel(), dtype="Int64"))


class ForecastSamples(View):
    """Joint paths of future counts."""

    times: list[TimeLabel]
    series: list[str]
    samples: CountCube = Field(description="Sample by step by series.")

    def to_frame(self) -> pd.DataFrame:
        """A row per sample, series and time: `unique_id`, `ds`, `sample`, `y`."""
        n_samples, n_steps, n_series = self.samples.shape
        keys = long_keys(self.times, self.series)
        return pd.DataFrame(
            {name: values * n_samples for name, values in keys.items()}
            | {
                "sample": np.repeat(np.arange(n_samples), n_steps * n_series),
                "y": self.samples.transpose(0, 2, 1).ravel(),
            }
        )
