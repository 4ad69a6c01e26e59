"""Routes for supervisors and monitoring."""

from collections.abc import Iterator
from itertools import product
from typing import get_args

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from service.problems import BusyError, documented
from service.routes.common import TheService
from service.schemas import Health, Readiness
from worker import counters
from worker.lifecycle import Interruption
from worker.records import Kind
from worker.store import Store

router = APIRouter(tags=["Health"])

_KINDS = {"kind": get_args(Kind)}
_COUNTERS: dict[str, tuple[str, dict[str, tuple[str, ...]]]] = {
    "jobs_submitted": ("Jobs accepted.", _KINDS),
    "jobs_finished": ("Jobs ended.", _KINDS | {"status": ("succeeded", "failed", "cancelled")}),
    "interruptions": ("Tasks taken from a worker.", {"cause": get_args(Interruption)}),
}
_HISTOGRAMS = {
    "job_wait_seconds": "From submission to the first start.",
    "job_duration_seconds": "From the first start to success.",
}


class _JobMetrics(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        store = self._store
        memory, backlog = store.info("memory"), store.backlog()
        waiting, reserved = backlog.by_owner("waiting"), backlog.by_owner("reserved_bytes")
        for name, text, value in (
            ("queue_depth", "Jobs waiting for a worker.", len(store.ids_with("queued"))),
            ("queued_tasks", "Fits waiting, those of evaluations too.", waiting.total()),
            ("jobs_running", "Jobs running.", len(store.ids_with("running"))),
            ("workers", "Living workers.", len(store.workers())),
            ("reserved_bytes", "Kept free for the results of unfinished jobs.", reserved.total()),
            ("redis_used_bytes", "Memory that Redis uses.", memory.get("used_memory")),
            ("redis_max_bytes", "Its limit; 0 for none.", memory.get("maxmemory")),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"tvpgds_{name}", text, value)
        stored = store.counters()
        for name, (text, labels) in _COUNTERS.items():
            family = CounterMetricFamily(f"tvpgds_{name}", text, labels=list(labels))
            for values in product(*labels.values()):
                family.add_metric(values, counters.value(stored, name, *values))
            yield family
        for name, text in _HISTOGRAMS.items():
            counts, total = counters.histogram(stored, name)
            buckets = [(floatToGoString(bound), count) for bound, count in counts.items()]
            yield HistogramMetricFamily(f"tvpgds_{name}", text, buckets, total)


@router.get("/healthz")
async def alive() -> Health:
    """The API process is alive."""
    return Health(status="ok")


@router.get("/readyz", responses=documented(503))
def ready(service: TheService) -> Readiness:
    """Redis and at least one worker are there."""
    service.store.redis.ping()  # fails too if Redis cannot write to its disk
    workers = len(service.store.workers())
    if not workers:
        raise BusyError("No worker is ready. One may be starting or compiling; jobs will wait.")
    return Readiness(status="ok", workers=workers)


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}} | documented(401, 403, 503),
)
def metrics(service: TheService) -> Response:
    """For Prometheus. The figures cover all API processes, workers and keys."""
    return Response(generate_latest(_JobMetrics(service.store)), media_type=CONTENT_TYPE_LATEST)
