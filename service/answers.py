"""From a finished job to the bytes of an answer. Runs in a helper process."""

from typing import Any

import numpy as np
from pydantic import BaseModel

from service.process_pool import Helper
from service.schemas import SeriesTotals
from service.web.report import render_evaluation_report, render_report
from tvpgds_core.errors import TooLargeError
from tvpgds_core.tables.export import to_csv
from worker.records import JobRecord

_REMEDIES = {
    "backtest": "Choose some series with series=, or give totals_only=true",
    "effects": "Choose some series with series=",
}


def _encode(answer: Any, as_csv: bool) -> bytes:
    return (to_csv(answer.to_frame()) if as_csv else answer.model_dump_json()).encode()


def _array_size(value: Any) -> int:
    if isinstance(value, BaseModel):
        value = list(dict(value).values())
    if isinstance(value, list):
        return sum(map(_array_size, value))
    return value.size if isinstance(value, np.ndarray) else 0


def _ask(helper: Helper, job: JobRecord, name: str, query: dict[str, Any]) -> Any:
    """Call a method of the fit result. With `extras` in the query, that is a what-if."""
    result = helper.results.fit(job)
    if extras := query.pop("extras", None):
        horizon = query.get("horizon") or query["every"]
        result = result.with_future(horizon, extras, helper.settings.table_limits)
    return getattr(result, name)(**query)


def view(helper: Helper, job: JobRecord, as_csv: bool, name: str, query: dict[str, Any]) -> bytes:
    """The answer of the fit result's method of this name."""
    answer = _ask(helper, job, name, query)
    # Text takes many times the memory of arrays. Routes that know their size refuse earlier.
    size, limit = _array_size(answer), helper.settings.max_answer_values
    if size > limit:
        remedy = "Download /draws, or fit fewer factors or intervals"
        raise TooLargeError(
            f"The answer has {size:,} values, and the limit is {limit:,} "
            f"(TVPGDS_MAX_ANSWER_VALUES). {_REMEDIES.get(name, remedy)}."
        )
    return _encode(answer, as_csv)


def hub_table(
    helper: Helper, job: JobRecord, name: str, query: dict[str, Any], labels: dict[str, str]
) -> bytes:
    """The forecast of the fit result's method of this name, as a forecast hub takes it."""
    return to_csv(_ask(helper, job, name, query).to_hubverse(**labels)).encode()


def evaluation(helper: Helper, job: JobRecord, as_csv: bool) -> bytes:
    return _encode(helper.results.evaluation(job), as_csv)


def series(helper: Helper, job: JobRecord) -> bytes:
    table = helper.results.fit(job).table
    totals = [int(total) for total in np.nansum(table.counts, axis=0)]
    return SeriesTotals(series=table.series, totals=totals).model_dump_json().encode()


def draws(helper: Helper, job: JobRecord) -> bytes:
    return helper.results.fit(job).draws()


def report(helper: Helper, job: JobRecord, horizon: int) -> bytes:
    about: dict[str, Any] = {"notes": job.marked_notes, "name": job.data.name}
    if job.kind == "evaluation":
        return render_evaluation_report(helper.results.evaluation(job), **about).encode()
    return render_report(helper.results.fit(job), horizon=horizon, **about).encode()
