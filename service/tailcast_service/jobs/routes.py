from typing import Annotated

from fastapi import Header, Query, Response

from tailcast_service.core.routing import domain_router, provided
from tailcast_service.core.schemas import Page, Paging
from tailcast_service.jobs.schemas import Job, JobSummary, Waiting
from tailcast_service.jobs.service import Jobs

router = domain_router("Jobs")

JobService = Annotated[Jobs, provided(Jobs)]
IdempotencyKey = Annotated[
    str | None, Header(max_length=256, description="A repeat with the same key gives the first job again.")
]


def accepted(response: Response, job: Job) -> Job:
    """The reply of a route that starts a job."""
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


@router.get("/v1/jobs")
def list_jobs(paging: Annotated[Paging, Query()], jobs: JobService) -> Page[JobSummary]:
    """Newest first, without their results."""
    return jobs.page(paging)


@router.get("/v1/jobs/{id}")
async def read_job(id: str, waiting: Annotated[Waiting, Query()], jobs: JobService) -> Job:
    """The job's progress and its results so far."""
    return await jobs.wait(id, waiting.wait)


@router.post("/v1/admin/jobs/{id}/cancel")
def cancel_job(id: str, waiting: Annotated[Waiting, Query()], jobs: JobService) -> Job:
    """Drop the unfinished tasks, at once, so there is nothing to wait for. Finished ones stand."""
    return jobs.cancel(id)
