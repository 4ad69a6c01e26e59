"""What a fit answers with. Fields are arrays in Python and nested lists in JSON."""

from tvpgds_core.views.anomalies import Anomalies, CellAnomaly, StepAnomaly
from tvpgds_core.views.base import CountCube, CountMatrix, GappyMatrix, Matrix, Vector, View
from tvpgds_core.views.diagnostics import Diagnostics, Mixing
from tvpgds_core.views.forecasts import Fitted, Forecast, ForecastSamples, Interval
from tvpgds_core.views.structure import (
    Band,
    Change,
    Changepoints,
    Factor,
    Factors,
    Loading,
    TransitionChange,
    TransitionInterval,
    Transitions,
)

__all__ = [
    "Anomalies",
    "Band",
    "CellAnomaly",
    "Change",
    "Changepoints",
    "CountCube",
    "CountMatrix",
    "Diagnostics",
    "Factor",
    "Factors",
    "Fitted",
    "Forecast",
    "ForecastSamples",
    "GappyMatrix",
    "Interval",
    "Loading",
    "Matrix",
    "Mixing",
    "StepAnomaly",
    "TransitionChange",
    "TransitionInterval",
    "Transitions",
    "Vector",
    "View",
]
