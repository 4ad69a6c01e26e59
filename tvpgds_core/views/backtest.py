"""A fit's forecasts of its own recent past, beside what happened."""

import numpy as np
import pandas as pd
from pydantic import Field

from tvpgds_core.fields import TimeLabel
from tvpgds_core.views.base import CountMatrix, GappyMatrix, Tabular, View, long_keys


class Scores(View):
    """Each is null where there was nothing to score."""

    score: float | None = Field(
        description="Quantile loss over the sum of the counts: roughly the typical relative error."
    )
    rival_score: float | None = Field(description="The same for the simple rival.")
    coverage: float | None = Field(description="Share of the counts within their intervals.")


class HorizonScores(Scores):
    horizon: int


class SeriesScores(Scores):
    series: str


class PastTotal(View):
    """For each step, the sum over all series that have a count there."""

    median: list[int]
    lower: list[int]
    upper: list[int]
    observed: list[int | None]


class PastForecast(View):
    """Made without any count after `origin`. Every matrix is step by series."""

    origin: TimeLabel = Field(description="The last time that this forecast saw.")
    times: list[TimeLabel]
    median: CountMatrix
    lower: CountMatrix
    upper: CountMatrix
    observed: GappyMatrix
    total: PastTotal


class Backtest(Scores, Tabular):
    """The fit's own record. Scores are of the series asked for, and totals are of all."""

    summary: str = Field(description="The outcome in plain words, or why there is none.")
    rival: str = Field(description="The simple rule that the fit is compared with.")
    level: float = Field(description="Of the intervals, in percent.")
    origins: list[TimeLabel]
    series: list[str]
    total_coverage: float | None = Field(description="Share of totals within their intervals.")
    by_horizon: list[HorizonScores]
    by_series: list[SeriesScores]
    forecasts: list[PastForecast]

    def _frame(self) -> pd.DataFrame:
        """A row per origin, series and time."""
        ends = {"median": "median", f"lo-{self.level:g}": "lower", f"hi-{self.level:g}": "upper"}
        parts = [
            pd.DataFrame(
                long_keys(past.times, self.series)
                | {"origin": past.origin}
                | {"horizon": np.tile(np.arange(1, len(past.times) + 1), len(self.series))}
                | {name: getattr(past, field).T.ravel() for name, field in ends.items()}
                | {"y": pd.array(past.observed.T.ravel(), dtype="Int64")}
            )
            for past in self.forecasts
        ]
        empty = pd.DataFrame(columns=["unique_id", "ds", "origin", "horizon", *ends, "y"])
        return pd.concat(parts or [empty], ignore_index=True)
