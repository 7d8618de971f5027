"""The routes for jobs and batches."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import orjson
from fastapi import APIRouter, Header, Path, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from api_schemas.jobs import (
    LONGEST_WAIT,
    AcceptedBatch,
    Batch,
    BatchRequest,
    BatchResults,
    Job,
    JobList,
    JobRequest,
    JobState,
)
from service.computing.errors import Refusal
from service.serving.http.departures import while_connected
from service.serving.http.gate import owner_of, task_for, wants_fresh
from service.serving.http.openapi import FRESH, Operation, describe
from service.serving.http.replies import refuse, respond, respond_with_answer, respond_with_model
from service.serving.http.resources import resources_of
from service.serving.reply import Reply
from service.serving.storage.jobs import JobRecord, job_id_in_batch
from service.serving.storage.submissions import Submission

if TYPE_CHECKING:
    from service.computing.kinds import Kind

JobId = Annotated[str, Path(description="The job's id.")]
BatchId = Annotated[str, Path(description="The batch's id.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=256,
        description="A name of your choosing. Sending the same body under it again gives the first one's id.",
    ),
]
Wait = Annotated[
    float,
    Query(
        ge=0, le=LONGEST_WAIT, description="Reply as soon as the job has ended, or after this many seconds."
    ),
]


class Listing(BaseModel):
    model_config = ConfigDict(extra="forbid")

    state: JobState | None = Field(None, description="Only the jobs in this state.")
    limit: int = Field(100, ge=1, le=1_000, description="The most jobs to give.")
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,20}$", description="The last page's `next_cursor`.")


class Page(BaseModel):
    model_config = ConfigDict(extra="forbid")

    offset: int = Field(0, ge=0, description="The index of the first job to give.")
    limit: int = Field(100, ge=1, le=1_000, description="The most jobs to give.")


async def _submit(request: Request, is_batch: bool, idempotency_key: str | None) -> Reply:
    resources = resources_of(request)
    resources.store_watch.require_jobs_can_run()
    async with resources.bodies.read(request) as body:
        submission = Submission(
            owner_of(request),
            is_batch,
            body.sha256.hexdigest(),
            idempotency_key or None,
            not wants_fresh(request),
        )
        task = task_for(request, "submit", submission=dataclasses.asdict(submission))
        reply = await resources.clerks.run(task, body.pieces, resources.settings.upload_seconds)
    resources.dispatcher.wake()
    return reply


async def submit_job(request: Request, idempotency_key: IdempotencyKey = None) -> Response:
    """Compute any request in the background. A 202 means that the job is on disk."""
    reply = await _submit(request, False, idempotency_key)
    if reply.status != 202:
        return respond(reply)
    job = await resources_of(request).jobs.job(owner_of(request), orjson.loads(reply.body))
    return respond_with_model(job, 202, _location(request, f"jobs/{job.id}"))


async def list_jobs(request: Request, listing: Annotated[Listing, Query()]) -> Response:
    """A page of this API key's jobs, newest first. Follow `next_cursor` until it is null."""
    jobs = resources_of(request).jobs
    return respond_with_model(
        await jobs.page(owner_of(request), listing.state, listing.limit, listing.cursor)
    )


async def get_job(request: Request, id: JobId, wait: Wait = 0) -> Response:
    """A job's state and progress."""
    polling = resources_of(request).long_polls.job(owner_of(request), id, wait)
    return respond_with_model(await (while_connected(request, polling) if wait else polling))


async def get_job_result(request: Request, id: JobId) -> Response:
    """What the direct call gives: its answer, or its error with the same status."""
    record = await resources_of(request).jobs.record(owner_of(request), id)
    if record.state == b"cancelled":
        raise Refusal("cancelled", "This job was cancelled, so it has no result. Submit it again.")
    if record.result_is_deleted:
        raise Refusal("not_found", "This job's result was deleted. Submit it again.")
    if record.status is None or record.result is None:
        return _not_finished(record)
    return await respond_with_answer(request, record.kind.decode(), Reply(int(record.status), record.result))


async def delete_job_result(request: Request, id: JobId) -> Response:
    """Free the room that an ended job's answer or error takes. The job keeps its state until it expires."""
    jobs, owner = resources_of(request).jobs, owner_of(request)
    record = await jobs.record(owner, id, with_answer=False)
    if not record.finished:
        return _not_finished(record)
    await jobs.delete_results(owner, [id])
    return Response(status_code=204)


async def cancel_job(request: Request, id: JobId) -> Response:
    """Stop a queued or running job. One that has ended stays as it is."""
    await _cancel(request, [id])
    return await get_job(request, id)


async def submit_batch(request: Request, idempotency_key: IdempotencyKey = None) -> Response:
    """Submit many jobs at once. A 202 means that all of them are on disk."""
    reply = await _submit(request, True, idempotency_key)
    if reply.status != 202:
        return respond(reply)
    batch = await resources_of(request).jobs.batch(owner_of(request), orjson.loads(reply.body))
    accepted = AcceptedBatch(**dict(batch), jobs=_job_ids(batch))
    return respond_with_model(accepted, 202, _location(request, f"batches/{batch.id}"))


async def get_batch(request: Request, id: BatchId) -> Response:
    """How many of a batch's jobs have ended, and how."""
    return respond_with_model(await resources_of(request).jobs.batch(owner_of(request), id))


async def get_batch_results(request: Request, id: BatchId, page: Annotated[Page, Query()]) -> Response:
    """A page of answers and errors, in the batch's order. Follow `next_offset` until it is null."""
    jobs, owner = resources_of(request).jobs, owner_of(request)
    total = (await jobs.batch(owner, id)).total
    indices = range(total)[page.offset : page.offset + page.limit]
    records = await jobs.records(owner, [job_id_in_batch(id, index) for index in indices])
    end = page.offset + len(records)
    results = [_result(id, index, record) for index, record in enumerate(records, start=page.offset)]
    fields = {"results": results, "total": total, "next_offset": end if end < total else None}
    return respond(Reply(200, orjson.dumps(fields)))


async def delete_batch_results(request: Request, id: BatchId) -> Response:
    """Free the results of a batch's jobs that have ended. The others go on."""
    jobs, owner = resources_of(request).jobs, owner_of(request)
    await jobs.delete_results(owner, _job_ids(await jobs.batch(owner, id)))
    return Response(status_code=204)


async def cancel_batch(request: Request, id: BatchId) -> Response:
    """Stop all of a batch's unfinished jobs. The results so far are kept."""
    await _cancel(request, _job_ids(await resources_of(request).jobs.batch(owner_of(request), id)))
    return await get_batch(request, id)


async def _cancel(request: Request, job_ids: list[str]) -> None:
    resources = resources_of(request)
    await resources.jobs.cancel(owner_of(request), job_ids)
    resources.dispatcher.wake()


def _not_finished(record: JobRecord) -> Response:
    detail = f"This job is still {record.state.decode()}. Ask again when its state is final."
    return refuse(Refusal("not_finished", detail), {"Retry-After": "1"})


def _location(request: Request, path: str) -> dict[str, str]:
    return {"Location": f"{request.scope['root_path']}/v1/{path}"}


def _job_ids(batch: Batch) -> list[str]:
    return [job_id_in_batch(batch.id, index) for index in range(batch.total)]


def _result(batch_id: str, index: int, record: JobRecord | None) -> dict[str, object]:
    """The fields of a BatchResult, around the stored JSON as it is."""
    state = record.state.decode() if record and not record.result_is_deleted else "expired"
    stored = orjson.Fragment(record.result) if record and record.result else None
    return {
        "index": index,
        "id": job_id_in_batch(batch_id, index),
        "kind": record.kind.decode() if record else None,
        "state": state,
        "answer": stored if state == "succeeded" else None,
        "error": stored if state == "failed" else None,
    }


def add_routes(router: APIRouter, kinds: Mapping[str, "Kind"]) -> None:
    refused, missing = [400, 401, 413, 422, 429, 503], [401, 404, 503]
    answers = [kind.answer for kind in kinds.values()]
    operations: list[Operation] = [
        ("POST", "jobs", submit_job, describe([Job], refused, 202, JobRequest, parameters=[FRESH])),
        ("GET", "jobs", list_jobs, describe([JobList], [401, 422, 429, 503])),
        ("GET", "jobs/{id}", get_job, describe([Job], [*missing, 422])),
        ("GET", "jobs/{id}/result", get_job_result, describe(answers, [*missing, 409, 413, 422, 429])),
        ("DELETE", "jobs/{id}/result", delete_job_result, describe([], [*missing, 409], 204)),
        ("DELETE", "jobs/{id}", cancel_job, describe([Job], missing)),
        (
            "POST",
            "batches",
            submit_batch,
            describe([AcceptedBatch], refused, 202, BatchRequest, parameters=[FRESH]),
        ),
        ("GET", "batches/{id}", get_batch, describe([Batch], missing)),
        ("GET", "batches/{id}/results", get_batch_results, describe([BatchResults], [*missing, 422, 429])),
        ("DELETE", "batches/{id}/results", delete_batch_results, describe([], missing, 204)),
        ("DELETE", "batches/{id}", cancel_batch, describe([Batch], missing)),
    ]
    for method, path, endpoint, description in operations:
        router.add_api_route(f"/v1/{path}", endpoint, methods=[method], tags=["Jobs"], **description)
