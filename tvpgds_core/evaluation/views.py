"""What an evaluation answers with."""

from typing import Literal

import pandas as pd
from pydantic import Field

from tvpgds_core.evaluation.settings import BaselineName
from tvpgds_core.fields import TimeLabel
from tvpgds_core.settings import FitConfig, ModelSettings
from tvpgds_core.views import View

METRICS = ("mae", "mre", "crps", "coverage")


class TaskScore(View):
    """One candidate's scores on one split."""

    format_version: Literal[1] = 1
    index: int
    mae: float
    mre: float
    crps: float
    coverage: float
    model: ModelSettings | None = Field(
        None, description="As resolved from this split's training data; null for a baseline."
    )
    converged: bool | None = Field(None, description="Null for a baseline.")
    forecasts_agree: bool | None = Field(None, description="Null for a baseline.")
    season_length: int | None = Field(None, description="What `seasonal_last_value` used.")


class Score(View):
    """A score over the splits."""

    mean: float
    sd: float | None = Field(description="Standard deviation over splits; null with one split.")
    by_split: list[float]


class Split(View):
    """One division of the table into training and held-out steps."""

    train_end: TimeLabel = Field(description="Last time of the training data.")
    held_out: list[TimeLabel]
    n_cells: int = Field(description="Held-out cells that are not missing, and so are scored.")


class CandidateScores(View):
    name: str
    rank: int = Field(description="By mean CRPS; 1 is best.")
    baseline: BaselineName | None = Field(description="Null for a setting of the model.")
    mae: Score = Field(description="Mean absolute error of the predictive mean.")
    mre: Score = Field(description="Mean of the absolute error over 1 + the count.")
    crps: Score = Field(description="Continuous ranked probability score; lower is better.")
    coverage: Score = Field(description="Share of counts in the central 90%; 0.9 is ideal.")
    config: FitConfig | None = Field(description="Ready to submit as a fit; null for a baseline.")
    resolved: list[ModelSettings] = Field(
        description="The model on each split, with every `auto` chosen; empty for a baseline."
    )


class Best(View):
    """The candidate with the lowest mean CRPS."""

    name: str
    is_baseline: bool
    runner_up: str | None
    lead: float | None = Field(description="The runner-up's mean CRPS less this candidate's.")
    lead_spread: float | None = Field(
        description="Half-width of the lead's 95% interval, from its spread over the splits."
    )
    clear: bool = Field(description="Whether `lead` exceeds `lead_spread`.")
    config: FitConfig | None = Field(
        description="Ready to submit as a fit. Where a baseline wins, that of the best setting of "
        "the model; null if only baselines competed."
    )


class Evaluation(View):
    """Scores of each candidate on the same splits, in the order submitted."""

    format_version: Literal[1] = 1
    task: Literal["forecast", "smoothing"]
    horizon: int | None
    splits: list[Split]
    candidates: list[CandidateScores]
    best: Best
    summary: str = Field(description="The verdict in plain words.")
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row per candidate, best first: `rank`, `candidate`, `mae`, `mae_sd` and so on."""
        rows = []
        for candidate in sorted(self.candidates, key=lambda candidate: candidate.rank):
            row = {"rank": candidate.rank, "candidate": candidate.name}
            for metric in METRICS:
                score = getattr(candidate, metric)
                row |= {metric: score.mean, f"{metric}_sd": score.sd}
            rows.append(row)
        return pd.DataFrame(rows).astype({f"{metric}_sd": float for metric in METRICS})
