"""What a fit answers with. Fields are arrays in Python and nested lists in JSON."""

from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema
from pydantic_core import core_schema

from tvpgds_core.fields import TimeLabel


def _array(depth: int, item: core_schema.CoreSchema, to_list: Any = np.ndarray.tolist) -> Any:
    """Annotation for an array that JSON and OpenAPI show as `depth` nested lists."""
    nested = item
    for _ in range(depth):
        nested = core_schema.list_schema(nested)
    schema = core_schema.json_or_python_schema(
        json_schema=core_schema.no_info_after_validator_function(np.asarray, nested),
        python_schema=core_schema.no_info_plain_validator_function(np.asarray),
        serialization=core_schema.plain_serializer_function_ser_schema(
            to_list, return_schema=nested, when_used="json"
        ),
    )
    return GetPydanticSchema(lambda _type, _handler: schema)


def _counts_or_none(counts: np.ndarray) -> Any:
    missing = np.isnan(counts)
    return np.ma.array(np.where(missing, 0, counts).astype(np.int64), mask=missing).tolist()


_REAL, _WHOLE = core_schema.float_schema(), core_schema.int_schema()
Vector = Annotated[np.ndarray, _array(1, _REAL)]
Matrix = Annotated[np.ndarray, _array(2, _REAL)]
CountMatrix = Annotated[np.ndarray, _array(2, _WHOLE)]
CountCube = Annotated[np.ndarray, _array(3, _WHOLE)]
GappyMatrix = Annotated[np.ndarray, _array(2, core_schema.nullable_schema(_WHOLE), _counts_or_none)]


class View(BaseModel):
    """A read-only answer."""

    model_config = ConfigDict(frozen=True)


def _long_keys(times: list[TimeLabel], series: list[str]) -> dict[str, Any]:
    return {"unique_id": [name for name in series for _ in times], "ds": times * len(series)}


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
        return pd.DataFrame(_long_keys(self.times, self.series) | flat)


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
        keys = _long_keys(self.times, self.series)
        return pd.DataFrame(
            {name: values * n_samples for name, values in keys.items()}
            | {
                "sample": np.repeat(np.arange(n_samples), n_steps * n_series),
                "y": self.samples.transpose(0, 2, 1).ravel(),
            }
        )


class TransitionInterval(View):
    """One interval's matrix. `mean[to][from]`; columns sum to 1; the band is the central 90%."""

    start: TimeLabel = Field(description="First time of the interval.")
    end: TimeLabel = Field(description="Last time of the interval, inclusive.")
    mean: Matrix
    lower: Matrix
    upper: Matrix


class Transitions(View):
    """How the factors drive each other, interval by interval."""

    factors: list[str] = Field(description="Names of the rows and columns, in order of `index`.")
    intervals: list[TransitionInterval]
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row per interval and pair: `start`, `end`, `from`, `to`, `mean`, `lo-90`, `hi-90`."""
        target, source = np.indices((len(self.factors),) * 2).reshape(2, -1)
        return pd.concat(
            [
                pd.DataFrame(
                    {
                        "start": part.start,
                        "end": part.end,
                        "from": source,
                        "to": target,
                        "mean": part.mean.ravel(),
                        "lo-90": part.lower.ravel(),
                        "hi-90": part.upper.ravel(),
                    }
                )
                for part in self.intervals
            ],
            ignore_index=True,
        )


class Loading(View):
    series: str
    share: float = Field(description="This series' share of the factor's counts.")


class Band(View):
    """A mean over time with its central 90% band."""

    mean: Vector
    lower: Vector
    upper: Vector


class Factor(View):
    index: int = Field(description="Row and column in the transition matrices; kept by updates.")
    name: str = Field(description="The index and the leading series.")
    weight: float = Field(description="Share of all expected counts.")
    top_series: list[Loading]
    strength: Band = Field(description="Expected counts from this factor at each time.")


class Factors(View):
    """The latent factors, heaviest first."""

    times: list[TimeLabel]
    factors: list[Factor]
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row per factor and time: `factor`, `name`, `weight`, `ds`, `mean`, `lo-90`, `hi-90`."""
        return pd.concat(
            [
                pd.DataFrame(
                    {
                        "factor": factor.index,
                        "name": factor.name,
                        "weight": factor.weight,
                        "ds": self.times,
                        "mean": factor.strength.mean,
                        "lo-90": factor.strength.lower,
                        "hi-90": factor.strength.upper,
                    }
                )
                for factor in self.factors
            ],
            ignore_index=True,
        )


class Mixing(View):
    """Rank-normalised R-hat and bulk ESS of one quantity; null with too few draws."""

    name: str
    rhat: float | None
    ess: float | None


class Diagnostics(View):
    """Whether the chains agree, on quantities that do not depend on factor labels."""

    converged: bool
    max_rhat: float | None
    min_ess: float | None
    seconds_per_sweep: float = Field(description="Sampling wall time over `n_iterations`.")
    n_chains: int
    n_draws: int = Field(description="Kept draws of each chain.")
    factors_agree: bool = Field(description="Whether all chains found the same factors.")
    quantities: list[Mixing]
    summary: str = Field(description="The verdict in plain words, with what to do.")


class TransitionChange(View):
    source: int = Field(description="Index of the driving factor.")
    target: int = Field(description="Index of the driven factor.")
    before: float
    after: float


class Change(View):
    time: TimeLabel = Field(description="First time of the new interval.")
    probability: float = Field(description="Of a change within 3 steps of this time.")
    transitions: list[TransitionChange] = Field(description="Those that changed most.")


class Changepoints(View):
    """When the dynamics changed."""

    learned: bool = Field(description='False unless `breakpoints` was "auto": the times were set.')
    times: list[TimeLabel]
    probability: Vector = Field(description="That a new interval starts at each time.")
    changes: list[Change]
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row per time: `ds`, `probability`."""
        return pd.DataFrame({"ds": self.times, "probability": self.probability})


class StepAnomaly(View):
    time: TimeLabel
    observed: int
    expected: float = Field(description="Predicted with this observation left out.")
    direction: Literal["high", "low"]
    tail_probability: float = Field(description="Two-sided.")
    q_value: float = Field(description="Lowest false discovery rate at which this is flagged.")


class CellAnomaly(StepAnomaly):
    series: str


class Anomalies(View):
    """Cells and whole steps that the model finds surprising, most surprising first."""

    level: float = Field(description="The false discovery rate is held at 100 - level percent.")
    n_cells: int = Field(description="Cells flagged; `cells` lists up to `top` of them.")
    cells: list[CellAnomaly]
    steps: list[StepAnomaly]

    def to_frame(self) -> pd.DataFrame:
        """A row per anomaly; `unique_id` is empty for a whole step."""
        rows = [anomaly.model_dump() for anomaly in (*self.cells, *self.steps)]
        frame = pd.DataFrame(rows, columns=["series", *StepAnomaly.model_fields])
        return frame.rename(columns={"series": "unique_id", "time": "ds"})
