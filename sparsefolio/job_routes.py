"""The methods for jobs, batches and the server's health, written once for both clients."""

from collections.abc import Iterable

from api_schemas.health import Health
from api_schemas.jobs import AcceptedBatch, Batch, BatchResults, Job, JobList, JobState
from sparsefolio import encoding, jobs
from sparsefolio.exchange import Call, Steps, fetch
from sparsefolio.operations import Operation
from sparsefolio.options import Kind, Request
from sparsefolio.progress import Report, progress_bar
from sparsefolio.results import Result


def _id(item: str | Job | Batch) -> str:
    return item if isinstance(item, str) else item.id


class JobRoutes:
    @Operation
    def submit(
        self, kind: Kind, request: Request, *, cache: bool = True, idempotency_key: str | None = None
    ) -> Steps[Job]:
        """Start a job. `request` holds the arguments of the method named `kind`."""
        document = jobs.job_document(kind, (yield from encoding.Encoder().encode(kind, request)))
        return (yield from fetch(jobs.submission("jobs", document, cache, idempotency_key), Job))

    @Operation
    def get_job(self, job: str | Job) -> Steps[Job]:
        """A job's state and progress."""
        return fetch(Call("GET", ("v1", "jobs", _id(job))), Job)

    @Operation
    def list_jobs(
        self, *, state: JobState | None = None, limit: int = 100, cursor: str | None = None
    ) -> Steps[JobList]:
        """One page of this key's jobs, newest first. Pass its `next_cursor` to get the next."""
        given = {"state": state, "limit": limit, "cursor": cursor}
        query = {name: value for name, value in given.items() if value is not None}
        return fetch(Call("GET", ("v1", "jobs"), query=query), JobList)

    @Operation
    def get_result(self, job: str | Job) -> Steps[Result]:
        """A job's answer, without waiting. Raises its error, or `NotFinished`."""
        if isinstance(job, str):
            job = yield from fetch(Call("GET", ("v1", "jobs", job)), Job)
        return (yield from jobs.job_result(job))

    @Operation
    def wait(
        self, job: str | Job, *, timeout: float | None = None, progress: bool | Report = True
    ) -> Steps[Result]:
        """A job's answer, once it has ended. Raises its error, or `NotFinished` after `timeout` seconds."""
        with progress_bar(progress, "Computing") as report:
            return (yield from jobs.wait_for_job(_id(job), timeout, report, bool(progress)))

    @Operation
    def cancel(self, job: str | Job) -> Steps[Job]:
        """Stop a queued or running job."""
        return fetch(Call("DELETE", ("v1", "jobs", _id(job))), Job)

    @Operation
    def delete_result(self, job: str | Job) -> Steps[None]:
        """Free the room that an ended job's result takes on the server."""
        yield Call("DELETE", ("v1", "jobs", _id(job), "result"))

    @Operation
    def map(
        self, kind: Kind, requests: Iterable[Request], *, cache: bool = True, progress: bool | Report = True
    ) -> Steps[list[jobs.Outcome]]:
        """Run many requests as jobs. Gives each one's answer, or its exception unraised, in order."""
        with progress_bar(progress, "Computing") as report:
            return (yield from jobs.map_requests(kind, list(requests), cache, report))

    @Operation
    def submit_batch(
        self,
        requests: Iterable[tuple[Kind, Request]],
        *,
        cache: bool = True,
        idempotency_key: str | None = None,
    ) -> Steps[AcceptedBatch]:
        """Start a job for each pair of a kind and a request."""
        encoder, documents = encoding.Encoder(), []
        for kind, request in requests:
            documents.append(jobs.job_document(kind, (yield from encoder.encode(kind, request))))
        call = jobs.submission("batches", {"jobs": documents}, cache, idempotency_key)
        return (yield from fetch(call, AcceptedBatch))

    @Operation
    def get_batch(self, batch: str | Batch) -> Steps[Batch]:
        """How many of a batch's jobs have ended, and how."""
        return fetch(Call("GET", ("v1", "batches", _id(batch))), Batch)

    @Operation
    def get_batch_results(
        self, batch: str | Batch, *, offset: int = 0, limit: int = 100
    ) -> Steps[BatchResults]:
        """One page of a batch's results so far, as the API gives it."""
        return fetch(jobs.results_page(_id(batch), offset, limit), BatchResults)

    @Operation
    def wait_batch(
        self, batch: str | Batch, *, timeout: float | None = None, progress: bool | Report = True
    ) -> Steps[list[jobs.Outcome]]:
        """A batch's outcomes as `map` gives them, once all its jobs have ended."""
        with progress_bar(progress, "Computing") as report:
            return jobs.warn_of((yield from jobs.wait_for_batch(_id(batch), timeout, report)))

    @Operation
    def cancel_batch(self, batch: str | Batch) -> Steps[Batch]:
        """Stop a batch's unfinished jobs."""
        return fetch(Call("DELETE", ("v1", "batches", _id(batch))), Batch)

    @Operation
    def delete_batch_results(self, batch: str | Batch) -> Steps[None]:
        """Free the results of a batch's jobs that have ended."""
        yield Call("DELETE", ("v1", "batches", _id(batch), "results"))

    @Operation
    def health(self) -> Steps[Health]:
        """Raises at once unless the server takes direct calls."""
        return fetch(Call("GET", ("healthz",), patience=0), Health)

    @Operation
    def ready(self) -> Steps[Health]:
        """Raises at once unless the server takes datasets and jobs too."""
        return fetch(Call("GET", ("readyz",), patience=0), Health)

    @Operation
    def metrics(self) -> Steps[str]:
        """The server's counters, in Prometheus's text format."""
        return str((yield Call("GET", ("metrics",))).text)
