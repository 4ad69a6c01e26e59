"""A whole evaluation in one call, in this process."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from tvpgds_core.evaluation.settings import EvaluationConfig
from tvpgds_core.evaluation.tasks import plan_evaluation, run_task, summarize
from tvpgds_core.evaluation.views import Evaluation
from tvpgds_core.fields import TimeLabel
from tvpgds_core.fitting import Progress
from tvpgds_core.settings import config_from
from tvpgds_core.tables.extras.given import Extras
from tvpgds_core.tables.reader import read_table


def evaluate(
    counts: Any,
    *,
    series: Sequence[str] | None = None,
    times: Sequence[TimeLabel] | None = None,
    covariates: Any = None,
    exposure: Any = None,
    progress: Progress | None = None,
    threads: int | None = None,
    **options: Any,
) -> Evaluation:
    """Score settings of the model and baselines on held-out parts of `counts`.

    Takes what `fit` takes, and the fields of `EvaluationSettings`, flat or as `evaluation=`.
    `progress(done, total)` counts 100 for each candidate and split.
    """
    config = config_from(options, EvaluationConfig)
    extras = Extras.of_keywords(covariates, exposure)
    table = read_table(counts, config.table, series=series, times=times, extras=extras)
    plan = plan_evaluation(table, config)

    def report(index: int, done: int, total: int) -> None:
        if progress:
            progress(100 * index + 100 * done // total, 100 * plan.n_tasks)

    scores = []
    for index in range(plan.n_tasks):
        scores.append(
            run_task(table, plan.config, index, threads=threads, progress=partial(report, index))
        )
        report(index, 1, 1)
    evaluation = summarize(table, plan.config, scores)
    return evaluation.model_copy(update={"notes": [*table.notes, *evaluation.notes]})
