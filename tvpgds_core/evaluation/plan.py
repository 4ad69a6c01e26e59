"""Settle an evaluation's defaults, check it, and divide it into a task per candidate and split."""

import secrets
from dataclasses import dataclass, replace

import numpy as np

from tvpgds_core.errors import InputError
from tvpgds_core.evaluation import splits
from tvpgds_core.evaluation.settings import Candidate, EvaluationConfig, EvaluationSettings
from tvpgds_core.evaluation.splits import Holdout
from tvpgds_core.planning import cost
from tvpgds_core.planning import plan as fit_plan
from tvpgds_core.planning.factor_count import MOST_FACTORS
from tvpgds_core.settings import FitConfig
from tvpgds_core.tables.table import CountTable

N_SAMPLES = 200
SIMPLE_BASELINES = ("last_value", "seasonal_last_value", "recent_mean")


@dataclass(frozen=True)
class EvaluationPlan:
    """`cost` is the peak memory of one task and the processor time of all."""

    config: EvaluationConfig
    notes: list[str]
    n_tasks: int
    cost: cost.Cost


def plan_evaluation(table: CountTable, config: EvaluationConfig) -> EvaluationPlan:
    """Resolve the seed and the evaluation's defaults. The model's `auto` options stay as they
    are, because each split must choose them from its own training data."""
    seed = config.sampler.seed
    config = config.model_copy(
        update={
            "table": table.options,
            # All candidates get the same sweeps, so the length is not left open.
            "sampler": config.sampler.model_copy(
                update={
                    "seed": secrets.randbits(32) if seed is None else seed,
                    "n_iterations": config.sampler.n_iterations,
                }
            ),
            "evaluation": _with_defaults(config.evaluation, len(table.timeline)),
        }
    )
    holdouts, notes = holdouts_of(table, config)
    candidates = candidates_of(config)
    costs = []
    for candidate in candidates:
        try:
            costs.append(_task_cost(table, config, candidate, holdouts))
        except InputError as error:
            raise type(error)(
                f"candidate {candidate.name!r}, whose shortest training data has "
                f"{holdouts[0].end} steps: {error}"
            ) from error
    scoring_bytes = 3 * 8 * N_SAMPLES * len(holdouts[0].steps) * len(table.series)
    n_tasks = len(candidates) * len(holdouts)
    total = cost.Cost(
        memory_bytes=max(memory for memory, _ in costs) + scoring_bytes,
        result_bytes=1000 * n_tasks + 30 * sum(len(holdout.steps) for holdout in holdouts),
        cpu_seconds=len(holdouts) * sum(seconds + 5e-9 * scoring_bytes for _, seconds in costs),
    )
    return EvaluationPlan(config, [*table.notes, *notes], n_tasks, total)


def candidates_of(config: EvaluationConfig) -> list[Candidate]:
    """The candidates of a planned evaluation."""
    assert config.evaluation.candidates is not None
    return config.evaluation.candidates


def holdouts_of(table: CountTable, config: EvaluationConfig) -> tuple[list[Holdout], list[str]]:
    """The splits of a planned evaluation that can be scored, and notes on those that cannot."""
    counts, settings = table.counts, config.evaluation
    assert settings.n_windows is not None
    assert config.sampler.seed is not None
    if settings.horizon is None:
        wanted = splits.smoothing_holdouts(counts, settings.n_windows, config.sampler.seed)
    else:
        wanted = splits.forecast_holdouts(len(counts), settings.horizon, settings.n_windows)
    known, positive = splits.steps_with_data(counts), np.flatnonzero((counts > 0).any(axis=1))

    def is_usable(holdout: Holdout) -> bool:
        training = np.setdiff1d(known[known < holdout.end], holdout.steps)
        return bool(
            len(training) >= splits.MIN_TRAINING_STEPS
            and np.isin(training, positive).any()
            and np.isin(holdout.steps, known).any()
        )

    usable = [holdout for holdout in wanted if is_usable(holdout)]
    needs = (
        f"a split needs {splits.MIN_TRAINING_STEPS} training steps with data, a training count "
        "above zero, and a held-out cell that is not missing"
    )
    if not usable:
        raise InputError(f"nothing can be scored: {needs}; add rows, or remove empty ones")
    if len(usable) < settings.n_windows:
        note = f"Only {len(usable)} of {settings.n_windows} splits are scored: {needs}, and must "
        return usable, [note + "differ from the others."]
    return usable, []


def training_table(table: CountTable, holdout: Holdout) -> CountTable:
    """All that a candidate may see of the table."""
    counts = holdout.training_counts(table.counts)
    return replace(table.head(holdout.end), counts=counts, running_totals=None)


def training_config(
    table: CountTable, config: EvaluationConfig, candidate: Candidate, holdout: Holdout
) -> FitConfig:
    """A candidate's settings, resolved from one split's training data."""
    model = candidate.applied_to(config.model)
    if isinstance(model.breakpoints, list):
        seen = [time for time in model.breakpoints if table.timeline.index_of(time) < holdout.end]
        partition = {"breakpoints": seen} if seen else {"breakpoints": None, "n_intervals": 1}
        model = model.model_copy(update=partition)
    unresolved = FitConfig(table=config.table, model=model, sampler=config.sampler)
    return fit_plan.resolve(training_table(table, holdout), unresolved).config


def _with_defaults(settings: EvaluationSettings, n_steps: int) -> EvaluationSettings:
    horizon, n_windows = None, splits.DEFAULT_WINDOWS
    if settings.task == "forecast":
        horizon = settings.horizon or splits.default_horizon(n_steps)
        n_windows = splits.default_windows(n_steps, horizon)
    candidates = settings.candidates or [
        Candidate(),
        *(Candidate.model_validate({"baseline": name}) for name in SIMPLE_BASELINES),
    ]
    taken = {candidate.name for candidate in candidates}
    named = []
    for candidate in candidates:
        name = candidate.name
        if name is None:
            name = stem = _describe(candidate)
            copies = 1
            while name in taken:
                copies += 1
                name = f"{stem} #{copies}"
            taken.add(name)
        named.append(candidate.model_copy(update={"name": name}))
    return EvaluationSettings(
        task=settings.task,
        horizon=horizon,
        n_windows=settings.n_windows or n_windows,
        candidates=named,
    )


def _describe(candidate: Candidate) -> str:
    changes = candidate.model.model_dump(exclude_unset=True)
    parts = [candidate.baseline or changes.pop("chain", None)]
    parts += [f"{field}={value}" for field, value in changes.items()]
    return ", ".join(part for part in parts if part)[:190] or "model"


def _task_cost(
    table: CountTable, config: EvaluationConfig, candidate: Candidate, holdouts: list[Holdout]
) -> tuple[int, float]:
    """Bytes and seconds of a candidate's longest fit. Raises if its shortest cannot be made."""
    shortest, longest = holdouts[0], holdouts[-1]
    if candidate.baseline is None:
        if shortest.end < longest.end:
            training_config(table, config, candidate, shortest)
        resolved = training_config(table, config, candidate, longest)
        fit = cost.estimate(training_table(table, longest), resolved)
        return fit.memory_bytes, fit.cpu_seconds
    n_steps, n_series = table.counts.shape
    cells = n_steps * n_series
    if candidate.baseline in SIMPLE_BASELINES:
        return 120 * cells, 1e-6 * cells
    n_factors = candidate.applied_to(config.model).n_factors
    n_factors = MOST_FACTORS if n_factors == "auto" else n_factors
    memory = 80 * cells + 250 * (n_steps + n_series) * n_factors
    if candidate.baseline == "gp_dpfa":
        sweep = 3e-5 * n_steps + (1e-9 * cells + 1e-7 * (n_steps + n_series)) * n_factors
        draws = 8 * N_SAMPLES * len(longest.steps) * n_series
        return memory + draws, config.sampler.n_iterations * sweep
    return memory, 0.5 + 1e-5 * cells + (2e-7 * cells + 3e-4 * n_steps) * n_factors
