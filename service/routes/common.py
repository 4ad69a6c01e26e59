"""What the routes share: the running service, and finding the caller's job."""

import re
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Path, Query, Request
from pydantic import BaseModel, ConfigDict

from service.problems import NoResultError
from service.process_pool import ProcessPool
from service.schemas import AnyJob, Job
from service.settings import Settings
from worker.records import JobRecord, Kind
from worker.store import Store, UnknownJobError

JobId = Annotated[str, Path(description="From the answer to a submission.")]


@dataclass
class Service:
    """What one API process holds. All state of jobs is in Redis."""

    settings: Settings
    store: Store
    # Two pools, so that uploads are read while the kernels compile or a long answer is computed.
    intake: ProcessPool
    answers: ProcessPool
    bytes_in_flight: int = 0
    stopping: bool = False

    def describe(self, record: JobRecord) -> AnyJob:
        return Job.of(record, self.settings.path_prefix)


class Parameters(BaseModel):
    """A query in which a misspelt parameter is an error, not a silent default."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


NoQuery = Annotated[Parameters, Query()]


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _owner(request: Request) -> str:
    return request.state.owner


TheService = Annotated[Service, Depends(_service)]
Owner = Annotated[str, Depends(_owner)]


def _own_job(job_id: JobId, service: TheService, owner: Owner) -> JobRecord:
    if not re.fullmatch("[0-9a-f]{32}", job_id):
        raise UnknownJobError
    job = service.store.get(job_id)
    if job.owner != owner or job.expired:
        raise UnknownJobError
    return job


OwnJob = Annotated[JobRecord, Depends(_own_job)]


def require_result(job: JobRecord, kind: Kind) -> None:
    path = f"/v1/jobs/{job.id}"
    if job.kind != kind:
        remedy = {
            "fit": "For scores, POST the table to /v1/evaluations.",
            "evaluation": f"Its scores are at {path}/evaluation; for this route, POST to /v1/fits.",
        }
        raise NoResultError(f"This route is for a job of kind {kind}. {remedy[job.kind]}")
    if not job.ended:
        raise NoResultError(f"The job is still {job.status}. Wait for it with GET {path}?wait=60.")
    if job.status == "failed":
        raise NoResultError(f"The job failed, so it has no result. {job.error}")
    if job.status == "cancelled":
        raise NoResultError("The job was cancelled, so it has no result. Submit it again.")
