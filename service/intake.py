"""From a request's body to a stored job: read, resolve, admit, submit. Runs in a helper process."""

import hashlib
from typing import Any

import numpy as np

from service.bodies import Body, Config, Order, Submission, parse
from service.helpers import Helper
from service.schemas import Preview, UpdateConfig
from service.settings import MB, Settings, variable
from tvpgds_core.cost import Cost, estimate
from tvpgds_core.errors import InputError, TooLargeError
from tvpgds_core.evaluation.settings import EvaluationConfig
from tvpgds_core.evaluation.tasks import plan_evaluation
from tvpgds_core.planning import resolve, resolve_update
from tvpgds_core.settings import FitConfig
from tvpgds_core.tables.reader import extend_table, read_table
from tvpgds_core.tables.table import CountTable
from worker import lifecycle
from worker.records import DataSummary, JobRecord, Progress
from worker.store import Blob, UnknownJobError

PREVIEW_STEPS = 10


def preview(helper: Helper, body: Body) -> bytes:
    # An evaluation's options include a fit's, so either body can be previewed.
    table = _read(helper, parse(body, EvaluationConfig, helper.settings.table_limits))
    labels = table.timeline.labels
    answer = Preview(
        layout=table.options.layout,
        n_steps=len(labels),
        n_series=len(table.series),
        n_missing=int(np.isnan(table.counts).sum()),
        total=int(np.nansum(table.counts)),
        series=table.series,
        times=labels,
        counts=table.counts[:PREVIEW_STEPS],
        start=labels[0],
        end=labels[-1],
        freq=table.timeline.freq,
        table=table.options,
        notes=table.notes,
    )
    return answer.model_dump_json().encode()


def submit_fit(helper: Helper, order: Order, body: Body) -> JobRecord:
    intake = _Intake(helper, order, body, FitConfig)
    if earlier := intake.earlier_job():
        return earlier
    table = _read(helper, intake.submission)
    plan = resolve(table, intake.submission.config)
    return intake.accept_fit(table, plan.config, plan.notes, {})


def submit_update(helper: Helper, order: Order, body: Body) -> JobRecord:
    intake = _Intake(helper, order, body, UpdateConfig)
    if earlier := intake.earlier_job():
        return earlier
    assert order.parent is not None
    parent, sent = helper.results.fit(order.parent), intake.submission
    limits = helper.settings.table_limits
    table = extend_table(parent.table, sent.source, sent.config.table, limits=limits, **sent.labels)
    plan = resolve_update(parent.config, len(parent.table.timeline), table, sent.config.sampler)
    # The new job gets its own copy, so that it survives its parent's deletion.
    return intake.accept_fit(table, plan.config, plan.notes, {"start": parent.warm_start()})


def submit_evaluation(helper: Helper, order: Order, body: Body) -> JobRecord:
    intake = _Intake(helper, order, body, EvaluationConfig)
    if earlier := intake.earlier_job():
        return earlier
    table = _read(helper, intake.submission)
    plan = plan_evaluation(table, intake.submission.config)
    admit(plan.cost, helper.settings)
    fields = {"kind": "evaluation", "notes": plan.notes, "n_tasks": plan.n_tasks + 1}
    return intake.accept(table, plan.config, plan.n_tasks, fields, {})


def _read(helper: Helper, sent: Submission[Any]) -> CountTable:
    limits = helper.settings.table_limits
    return read_table(sent.source, sent.config.table, limits=limits, **sent.labels)


def admit(cost: Cost, settings: Settings) -> None:
    fewer_draws = "Lower n_factors or n_chains, raise thin, or send a smaller table"
    less_work = "Lower n_iterations, n_factors or n_chains, or send a smaller table"
    for setting, need, unit, remedy in (
        ("max_memory_mb", cost.memory_bytes / MB, "MB of memory", fewer_draws),
        ("max_result_mb", cost.result_bytes / MB, "MB for its result", fewer_draws),
        ("max_cpu_hours", cost.cpu_seconds / 3600, "hours of processor time", less_work),
    ):
        limit = getattr(settings, setting)
        if need > limit:
            raise TooLargeError(
                f"This job would need about {need:,.1f} {unit}, and the limit is {limit:,g} "
                f"({variable(setting)}). {remedy}."
            )


class _Intake:
    """The steps that all kinds of submission share."""

    def __init__(self, helper: Helper, order: Order, body: Body, config_type: type[Config]) -> None:
        self._helper, self._order = helper, order
        self.submission: Submission[Any] = parse(body, config_type, helper.settings.table_limits)
        self._fingerprint = self._digest() if order.is_idempotent else None

    def _digest(self) -> str:
        """Of the parsed request, because a retried form gets a new boundary."""
        sent = self.submission
        config = sent.config.model_dump_json(exclude_defaults=True)
        digest = hashlib.sha256(repr((self._order.path, config, sent.labels)).encode())
        digest.update(sent.source if isinstance(sent.source, bytes) else repr(sent.source).encode())
        return digest.hexdigest()

    def _same_request(self, job: JobRecord) -> JobRecord:
        if job.fingerprint != self._fingerprint:
            raise InputError(
                "Idempotency-Key: This key was already used for a different request. "
                "Repeat that request exactly, or use a new key."
            )
        return job

    def earlier_job(self) -> JobRecord | None:
        """The job that an earlier try of this request made."""
        store = self._helper.store
        try:
            job = store.get(self._order.job_id)
            if not job.expired:
                return self._same_request(job)
            lifecycle.delete(store, job.id)
        except UnknownJobError:
            pass
        return None

    def accept_fit(
        self, table: CountTable, config: FitConfig, notes: list[str], blobs: dict[Blob, bytes]
    ) -> JobRecord:
        admit(estimate(table, config), self._helper.settings)
        fields = {"kind": "fit", "notes": notes}
        return self.accept(table, config, config.sampler.n_iterations, fields, blobs)

    def accept(
        self,
        table: CountTable,
        config: FitConfig,
        total: int,
        fields: dict[str, Any],
        blobs: dict[Blob, bytes],
    ) -> JobRecord:
        order, settings, labels = self._order, self._helper.settings, table.timeline.labels
        job = JobRecord(
            id=order.job_id,
            owner=order.owner,
            fingerprint=self._fingerprint,
            parent=order.parent.id if order.parent else None,
            data=DataSummary(
                name=self.submission.file_name,
                n_steps=len(labels),
                n_series=len(table.series),
                start=labels[0],
                end=labels[-1],
            ),
            config=config.model_dump(mode="json"),
            retention_days=settings.retention_days,
            progress=Progress(iteration=0, total=total, eta_seconds=None),
            **fields,
        )
        blobs = {"table": table.to_bytes(), **blobs}
        stored = lifecycle.submit(self._helper.store, job, blobs, settings.max_queued_jobs)
        return self._same_request(stored)
