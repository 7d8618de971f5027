"""Jobs and batches: requests that are computed in the background."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from api_schemas.base import AnswerModel, RequestModel
from api_schemas.errors import ProblemDetails

JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]
LONGEST_WAIT = 60  # seconds for which a request for a job can be held


class JobRequest(RequestModel):
    """Any request, to be computed in the background."""

    kind: Annotated[str, Field(max_length=64)]
    """The route's name, such as `optimize` or `backtest`."""
    request: dict[str, Any]
    """The body that the route takes."""


class BatchRequest(RequestModel):
    """Many jobs, accepted together or not at all. A faulty request fails alone."""

    jobs: Annotated[list[JobRequest], Field(min_length=1)]
    """The jobs; results come in this order."""


class Job(AnswerModel):
    """Where a job stands."""

    id: str
    """Names the job in `/v1/jobs/{id}`."""
    kind: str
    """The route whose answer it computes."""
    state: JobState
    """`succeeded`, `failed` and `cancelled` are final."""
    progress: float
    """From 0 to 1."""
    attempts: int
    """How often computing began. It begins again if its process dies, three times at most."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None = None
    """When computing last began."""
    finished_at: datetime | None = None
    """When it reached a final state."""
    expires_at: datetime | None = None
    """When the job and its result are forgotten. An unfinished job is kept for good."""
    error: ProblemDetails | None = None
    """Why it failed: the error that the direct call gives."""


class JobList(AnswerModel):
    """One page of an API key's jobs."""

    jobs: list[Job]
    """Newest first, those of batches included."""
    next_cursor: str | None
    """The `cursor` of the next page; null on the last."""


class Batch(AnswerModel):
    """Where a batch stands."""

    id: str
    """Names the batch in `/v1/batches/{id}`."""
    state: Literal["running", "finished"]
    """`finished` once every job has succeeded, failed or been cancelled."""
    progress: float
    """The share of the jobs that have ended, from 0 to 1."""
    total: int
    """The number of jobs."""
    succeeded: int
    """The jobs that have an answer."""
    failed: int
    """The jobs that have an error."""
    cancelled: int
    """The jobs that were cancelled."""
    created_at: datetime
    """When it was accepted."""
    expires_at: datetime | None = None
    """When the finished batch is forgotten. Each job's result expires on its own, counted from its end."""


class AcceptedBatch(Batch):
    """A batch that is on disk."""

    jobs: list[str]
    """The jobs' ids, in the order given."""


class BatchResult(AnswerModel):
    """The outcome of one job in a batch."""

    index: int
    """Its position in the batch, from 0."""
    id: str
    """The job's id."""
    kind: str | None
    """The route whose answer it computes; null once expired."""
    state: JobState | Literal["expired"]
    """The job's state, or `expired` once it has been forgotten or its result deleted."""
    answer: dict[str, Any] | None
    """If it succeeded: the direct call's answer."""
    error: ProblemDetails | None
    """If it failed: the direct call's error."""


class BatchResults(AnswerModel):
    """One page of a batch's results."""

    results: list[BatchResult]
    """In the batch's order, unfinished jobs included. Large answers make a page shorter than `limit`."""
    total: int
    """The number of jobs in the batch."""
    next_offset: int | None
    """The `offset` of the next page; null on the last."""
