"""Finished jobs' results as objects, with the recently read ones kept in memory."""

from collections import OrderedDict
from datetime import datetime

from tvpgds_core import archive
from tvpgds_core.evaluation.views import Evaluation
from tvpgds_core.result import FitResult
from worker.records import JobRecord
from worker.store import Store, UnknownJobError

CACHED_FITS = 8
CACHED_BYTES = 200 * 2**20


def pack_evaluation(evaluation: Evaluation) -> bytes:
    return archive.pack("evaluation", {"json": evaluation.model_dump_json()}, {})


class Results:
    """A result never changes, so a cached one is never stale. Not for use by several threads."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # An idempotency key gives the same id again after a deletion, hence the time in the key.
        self._fits: OrderedDict[tuple[str, datetime], tuple[FitResult, int]] = OrderedDict()

    def _record(self, job: JobRecord) -> bytes:
        record = self._store.blob(job.id, "result")
        if record is None:
            raise UnknownJobError
        return record

    def evaluation(self, job: JobRecord) -> Evaluation:
        meta, _ = archive.unpack("evaluation", self._record(job))
        return Evaluation.model_validate_json(meta["json"])

    def fit(self, job: JobRecord) -> FitResult:
        fits, key = self._fits, (job.id, job.created_at)
        if key not in fits:
            record = self._record(job)
            fits[key] = FitResult.from_bytes(record), len(record)
        fits.move_to_end(key)
        while len(fits) > 1 and (
            len(fits) > CACHED_FITS or sum(size for _, size in fits.values()) > CACHED_BYTES
        ):
            fits.popitem(last=False)
        return fits[key][0]
