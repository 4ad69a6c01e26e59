"""An evaluation in three parts, so that the middle one can be spread over workers.

`plan_evaluation` once, `run_task` for each index below the plan's `n_tasks`, then `summarize`.
"""

import time

import numpy as np

from tvpgds_core.evaluation.baselines import gp_dpfa, simple, temporal_nmf
from tvpgds_core.evaluation.plan import (
    N_SAMPLES,
    EvaluationPlan,
    candidates_of,
    holdouts_of,
    plan_evaluation,
    training_config,
    training_table,
)
from tvpgds_core.evaluation.scoring import Prediction, score
from tvpgds_core.evaluation.settings import EvaluationConfig
from tvpgds_core.evaluation.splits import Holdout
from tvpgds_core.evaluation.summary import summarize
from tvpgds_core.evaluation.views import TaskScore
from tvpgds_core.fitting import Progress
from tvpgds_core.machine import single_threaded
from tvpgds_core.planning.factor_count import choose_n_factors
from tvpgds_core.planning.seasons import choose_season
from tvpgds_core.result import FitResult
from tvpgds_core.resumable import ResumableFit
from tvpgds_core.settings import ModelSettings
from tvpgds_core.tables.table import CountTable

__all__ = ["EvaluationPlan", "plan_evaluation", "run_task", "summarize"]

_REPORT_SECONDS = 0.5


@single_threaded()
def run_task(
    table: CountTable,
    config: EvaluationConfig,
    index: int,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> TaskScore:
    """Score one candidate on one split. `progress(done, total)` may raise to stop it."""
    holdouts, _ = holdouts_of(table, config)
    which, split = divmod(index, len(holdouts))
    candidate, holdout = candidates_of(config)[which], holdouts[split]
    training, observed = training_table(table, holdout), table.counts[holdout.steps]

    if candidate.baseline is None:
        resolved = training_config(table, config, candidate, holdout)
        run = ResumableFit(training, resolved, threads=threads)
        while not run.done:
            run.advance(_REPORT_SECONDS)
            if progress:
                progress(run.iteration, run.total)
        result = run.result()
        return TaskScore(
            index=index,
            model=resolved.model,
            converged=result.diagnostics().converged,
            forecasts_agree=result.diagnostics().forecasts_agree,
            **score(observed, _predict(result, holdout)),
        )

    model, season = candidate.applied_to(config.model), None
    rng = np.random.default_rng(np.random.SeedSequence(config.sampler.seed, spawn_key=[split]))
    shared = (training.counts, holdout, N_SAMPLES, rng)
    match candidate.baseline:
        case "last_value":
            prediction = simple.predict(*shared)
        case "recent_mean":
            prediction = simple.predict(*shared, window=simple.RECENT_STEPS)
        case "seasonal_last_value":
            season = _season(training, model)
            prediction = simple.predict(*shared, season=season)
        case "gp_dpfa":
            model = model.model_copy(update={"n_factors": _n_factors(training, model)})
            prediction = gp_dpfa.predict(
                *shared, model=model, sampler=config.sampler, report=_throttled(progress)
            )
        case method:
            prediction = temporal_nmf.predict(
                *shared,
                method=method,
                n_factors=_n_factors(training, model),
                report=_throttled(progress),
            )
    return TaskScore(index=index, season_length=season, **score(observed, prediction))


def _predict(result: FitResult, holdout: Holdout) -> Prediction:
    if holdout.is_forecast:
        horizon = len(holdout.steps)
        samples = result.forecast_samples(horizon, n=N_SAMPLES).samples
        return Prediction(result.forecast(horizon, level=()).mean, samples)
    samples = result.fitted_samples(holdout.steps.tolist(), n=N_SAMPLES)
    return Prediction(result.fitted(level=()).mean[holdout.steps], samples)


def _n_factors(training: CountTable, model: ModelSettings) -> int:
    """A baseline has no season, so what the season explains needs factors too."""
    return choose_n_factors(training.counts, 1) if model.n_factors == "auto" else model.n_factors


def _season(training: CountTable, model: ModelSettings) -> int:
    """The season given; else the one that the model would choose; else the calendar's."""
    n_steps = len(training.timeline)
    if model.season_length != "auto":
        return model.season_length if model.season_length <= n_steps else 1
    calendar = training.timeline.season_candidates
    if (found := choose_season(training)) > 1:
        return found
    return next((season for season in calendar if season <= n_steps), 1)


def _throttled(progress: Progress | None) -> Progress:
    due = 0.0

    def report(done: int, total: int) -> None:
        nonlocal due
        if progress and time.monotonic() >= due:
            progress(done, total)
            due = time.monotonic() + _REPORT_SECONDS

    return report
