"""The steps of submitting jobs, waiting for them, and mapping over many requests."""

import asyncio
import contextlib
import math
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import httpx
import orjson
from pydantic import ValidationError

from api_schemas.jobs import AcceptedBatch, Batch, BatchResult, BatchResults, Job
from sparsefolio.encoding import Encoder
from sparsefolio.errors import (
    Cancelled,
    NotFinished,
    NotFound,
    RequestError,
    ServiceError,
    SparsefolioError,
    Unauthorized,
    error_for,
    warn,
)
from sparsefolio.exchange import Call, Model, Pause, Steps, fetch, read
from sparsefolio.options import Request
from sparsefolio.progress import Report
from sparsefolio.results import RESULT_OF_KIND, Result

Outcome = Result | SparsefolioError

# Well inside a server's default limits.
_BATCH_JOBS, _BATCH_BYTES = 2_000, 32 * 2**20
_POLLING_PATIENCE = 3  # about a minute: enough for a server to restart
_PROGRESS_SECONDS, _HOLD_SECONDS = 0.5, 20.0  # well inside a proxy's usual timeout


def cache_headers(cache: bool) -> dict[str, str]:
    return {} if cache else {"Cache-Control": "no-cache"}


def job_document(kind: str, body: bytes) -> dict[str, Any]:
    return {"kind": kind, "request": orjson.Fragment(body)}


def submission(route: str, document: object, cache: bool, idempotency_key: str | None) -> Call:
    """Always under a key, so that a retry after a lost reply submits nothing twice."""
    headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex} | cache_headers(cache)
    return Call("POST", ("v1", route), orjson.dumps(document), headers=headers)


def answer(call: Call, kind: str) -> Steps[Any]:
    result = yield from fetch(call, RESULT_OF_KIND[kind])
    warn(result._notices())
    return result


def job_result(job: Job) -> Steps[Result]:
    result: Result = yield from answer(Call("GET", ("v1", "jobs", job.id, "result")), job.kind)
    return result


def _poll(
    call: Call,
    model: type[Model],
    has_ended: Callable[[Model], bool],
    timeout: float | None,
    report: Report,
    hold: float = 0,
) -> Steps[Model]:
    """After the first, each request asks the server to hold it for up to `hold` seconds."""
    started = time.monotonic()
    call = replace(call, patience=_POLLING_PATIENCE)
    while True:
        asked = time.monotonic()
        response: httpx.Response = yield call
        state = read(response, model)
        report(dict(state)["progress"])
        if has_ended(state):
            return state
        waited = time.monotonic() - started
        left = math.inf if timeout is None else timeout - waited
        if left <= 0:
            raise NotFinished(f"{call.path[-1]} has not ended after {timeout:g} s. It goes on: wait again.")
        # Asking again after a tenth of the time so far adds at most that to the wait. A busy or older server
        # replies at once to a request that it was asked to hold.
        pause = min(max(waited / 10, 0.01), 1.0, left) - (time.monotonic() - asked)
        if pause > 0 and (call.query or not hold):
            yield Pause(pause)
            left -= pause
        if hold:
            read_timeout = response.request.extensions.get("timeout", {}).get("read") or math.inf
            call = replace(call, query={"wait": round(max(0, min(hold, left, read_timeout / 2)), 3)})


def wait_for_job(id: str, timeout: float | None, report: Report, shows_progress: bool) -> Steps[Result]:
    call, hold = Call("GET", ("v1", "jobs", id)), _PROGRESS_SECONDS if shows_progress else _HOLD_SECONDS
    job = yield from _poll(
        call, Job, lambda job: job.state not in ("queued", "running"), timeout, report, hold
    )
    return (yield from job_result(job))


def results_page(id: str, offset: int, limit: int) -> Call:
    query = {"offset": offset, "limit": limit}
    return Call("GET", ("v1", "batches", id, "results"), query=query, patience=_POLLING_PATIENCE)


def wait_for_batch(id: str, timeout: float | None, report: Report) -> Steps[list[Outcome]]:
    call = Call("GET", ("v1", "batches", id))
    yield from _poll(call, Batch, lambda batch: batch.state == "finished", timeout, report)
    outcomes: list[Outcome] = []
    offset: int | None = 0
    while offset is not None:
        page: BatchResults = yield from fetch(results_page(id, offset, 1_000), BatchResults)
        outcomes += map(_outcome, page.results)
        offset = page.next_offset
    return outcomes


def _outcome(item: BatchResult) -> Outcome:
    if item.error:
        return error_for(item.error)
    if item.state == "cancelled":
        return Cancelled(f"The job {item.id} was cancelled.")
    if item.answer is None or item.kind is None:
        return NotFound(f"The result of the job {item.id} has expired or was deleted.")
    try:
        return RESULT_OF_KIND[item.kind].model_validate(item.answer)
    except (KeyError, ValidationError):
        return ServiceError(f"This version of the SDK cannot read the answer to the job {item.id}.")


def warn_of(outcomes: list[Outcome]) -> list[Outcome]:
    warn(notice for o in outcomes if not isinstance(o, SparsefolioError) for notice in o._notices())
    return outcomes


def map_requests(kind: str, requests: list[Request], cache: bool, report: Report) -> Steps[list[Outcome]]:
    """In batches of bounded size, one after another, so that any number of requests fits."""
    encoder = Encoder()
    outcomes: dict[int, Outcome] = {}
    pending: dict[int, dict[str, Any]] = {}
    size = 0

    def flush() -> Steps[None]:
        call = submission("batches", {"jobs": list(pending.values())}, cache, None)
        batch = yield from fetch(replace(call, patience=_POLLING_PATIENCE), AcceptedBatch)
        try:
            ended = yield from wait_for_batch(
                batch.id, None, lambda share: report((len(outcomes) + share * len(pending)) / len(requests))
            )
        except (KeyboardInterrupt, asyncio.CancelledError):
            # Nobody else knows the batch's id, so its results could never be fetched.
            with contextlib.suppress(SparsefolioError):
                yield Call("DELETE", ("v1", "batches", batch.id), patience=0)
            raise
        outcomes.update(zip(pending, ended, strict=True))
        pending.clear()

    for index, request in enumerate(requests):
        try:
            body = yield from encoder.encode(kind, request)
        except Unauthorized:
            raise
        except RequestError as error:
            outcomes[index] = error
            continue
        if pending and (len(pending) == _BATCH_JOBS or size + len(body) > _BATCH_BYTES):
            yield from flush()
            size = 0
        pending[index] = job_document(kind, body)
        size += len(body)
    if pending:
        yield from flush()
    report(1.0)
    return warn_of([outcomes[index] for index in range(len(requests))])
