"""Seasons, holidays and covariates as multipliers on the rate."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from tvpgds_core.views.base import Matrix, Tabular, View
from tvpgds_core.views.structure import Band


class Effect(View):
    """A season's multipliers average 1. Any other's are against its usual value, or no holiday.

    Every matrix is label by series.
    """

    name: str
    kind: Literal["season", "holiday", "covariate"]
    labels: list[str] = Field(description="Phases, holidays, categories or values.")
    overall: Band = Field(description="The part that all series share.")
    series: list[str]
    mean: Matrix
    lower: Matrix
    upper: Matrix


class Effects(Tabular):
    """What multiplies the rates."""

    level: float = Field(description="Of the intervals, in percent.")
    effects: list[Effect]

    def _frame(self) -> pd.DataFrame:
        """A row per effect, series and label; `unique_id` is empty for the shared part."""
        ends = {"mean": "mean", f"lo-{self.level:g}": "lower", f"hi-{self.level:g}": "upper"}
        parts = [
            pd.DataFrame(
                {
                    "effect": effect.name,
                    "kind": effect.kind,
                    "unique_id": [name for name in (None, *effect.series) for _ in effect.labels],
                    "label": effect.labels * (1 + len(effect.series)),
                }
                | {
                    name: np.append(getattr(effect.overall, field), getattr(effect, field).T)
                    for name, field in ends.items()
                }
            )
            for effect in self.effects
        ]
        empty = pd.DataFrame(columns=["effect", "kind", "unique_id", "label", *ends])
        return pd.concat(parts or [empty], ignore_index=True)
