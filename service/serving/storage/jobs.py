"""Jobs and batches as their owners see them. lua/prelude.lua describes the records."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import RedisError

from api_schemas.errors import ProblemDetails
from api_schemas.jobs import Batch, Job, JobList, JobState
from service.computing.errors import Refusal
from service.serving.storage.connection import PREFIX, REPLY_SECONDS, check_format, job_script, lua

_PAGE_BYTES = 16 * 2**20
_KEYS_AT_ONCE = 1_000  # few enough not to hold up the store


def job_id_in_batch(batch_id: str, index: int) -> str:
    return f"{batch_id}-{index}"


class JobRecord(NamedTuple):
    format: bytes
    kind: bytes
    state: bytes
    progress: bytes | None
    attempts: bytes | None
    created: bytes
    started: bytes | None
    finished: bytes | None
    expires: bytes | None
    status: bytes | None
    result: bytes | None  # the answer or the error, as JSON

    @property
    def result_is_deleted(self) -> bool:
        return self.state in (b"succeeded", b"failed") and self.status is None


class Gauges(NamedTuple):
    """Over all owners and workers."""

    unfinished: int
    workers: int
    oldest_queued_seconds: float
    ended: dict[str, int]  # the jobs that ever ended in each state
    memory: dict[str, Any]  # the reply to INFO memory


class Jobs:
    def __init__(self, redis: Redis, retention_seconds: int) -> None:
        self._redis: Any = redis
        self._retention = retention_seconds
        self._read = redis.register_script(lua("read_jobs"))
        self._list = redis.register_script(lua("list_jobs"))
        self._gauges = redis.register_script(lua("gauges"))
        self._cancel = job_script(redis, "cancel")
        self._delete_results = job_script(redis, "delete_results")
        self._adopt = job_script(redis, "adopt")
        self._adopted = asyncio.Event()

    async def adopt(self) -> None:
        """Index the jobs that an earlier version saved."""
        cursor = 0
        while not self._adopted.is_set():
            try:
                following, keys = await self._redis.scan(cursor, f"{PREFIX}job:*", _KEYS_AT_ONCE)
                if keys:
                    await self._adopt(args=keys)
            except RedisError:
                cursor = 0  # it means nothing to a store that has restarted
                await asyncio.sleep(0.5)
            else:
                if not (cursor := following):
                    self._adopted.set()

    async def _wait_for_indexes(self) -> None:
        if not self._adopted.is_set():
            await self._redis.ping()
            try:
                await asyncio.wait_for(self._adopted.wait(), REPLY_SECONDS)
            except TimeoutError:
                raise Refusal("unavailable", "The jobs are being indexed. Try again shortly.") from None

    async def records(
        self, owner: str, job_ids: Sequence[str], with_answers: bool = True
    ) -> list[JobRecord | None]:
        """Stops short of `job_ids` once the answers fill a page."""
        rows = await self._read(args=[_PAGE_BYTES if with_answers else 0, *_job_keys(owner, job_ids)])
        for row in filter(None, rows):
            check_format(row[0], "job")
        return [JobRecord(*row) if row else None for row in rows]

    async def record(self, owner: str, job_id: str, with_answer: bool = True) -> JobRecord:
        [record] = await self.records(owner, [job_id], with_answer)
        if record is None:
            raise self._no_such("job", job_id)
        return record

    async def job(self, owner: str, job_id: str) -> Job:
        return _job(job_id, await self.record(owner, job_id, with_answer=False))

    async def page(self, owner: str, state: JobState | None, limit: int, cursor: str | None) -> JobList:
        await self._wait_for_indexes()
        found: list[list[bytes]] = []
        place = cursor or "inf"
        while place and len(found) <= limit:  # one more tells whether there is another page
            place, more = await self._list(args=[owner, place, limit + 1 - len(found), state or ""])
            found += more
        job_ids = [job_id.decode() for job_id, _ in found[:limit]]
        records = await self.records(owner, job_ids, with_answers=False)
        jobs = [_job(job_id, record) for job_id, record in zip(job_ids, records, strict=True) if record]
        return JobList(
            jobs=[job for job in jobs if state in (None, job.state)],  # one may have moved on meanwhile
            next_cursor=f"{float(found[limit - 1][1]):.0f}" if len(found) > limit else None,
        )

    async def batch(self, owner: str, batch_id: str) -> Batch:
        fields = await self._redis.hgetall(f"{PREFIX}batch:{owner}:{batch_id}")
        if not fields:
            raise self._no_such("batch", batch_id)
        check_format(fields[b"format"], "batch")
        counts = {state: int(fields[state.encode()]) for state in ("succeeded", "failed", "cancelled")}
        ended, total = sum(counts.values()), int(fields[b"total"])
        return Batch.model_validate(
            {
                "id": batch_id,
                "state": "finished" if ended == total else "running",
                "progress": ended / total,
                "total": total,
                "created_at": _time(fields[b"created"]),
                "expires_at": _time(fields.get(b"expires")),
                **counts,
            }
        )

    async def cancel(self, owner: str, job_ids: Sequence[str]) -> None:
        """Jobs that have ended stay as they are."""
        await self._cancel(args=[self._retention, *_job_keys(owner, job_ids)])

    async def delete_results(self, owner: str, job_ids: Sequence[str]) -> None:
        """Jobs that have not ended stay as they are."""
        await self._wait_for_indexes()  # or a result could go that a job not yet counted still shows
        for first in range(0, len(job_ids), _KEYS_AT_ONCE):
            await self._delete_results(args=_job_keys(owner, job_ids[first : first + _KEYS_AT_ONCE]))

    async def gauges(self) -> Gauges:
        unfinished, workers, oldest = await self._gauges()
        ended = {state.decode(): int(n) for state, n in (await self._redis.hgetall(PREFIX + "ended")).items()}
        return Gauges(unfinished, workers, float(oldest), ended, await self._redis.info("memory"))

    def _no_such(self, what: str, record_id: str) -> Refusal:
        return Refusal(
            "not_found",
            f"There is no {what} {record_id[:80]!r}. A {what} is kept for {self._retention:,} seconds "
            "after it ends.",
        )


def _job(job_id: str, record: JobRecord) -> Job:
    return Job.model_validate(
        {
            "id": job_id,
            "kind": record.kind.decode(),
            "state": record.state.decode(),
            "progress": 1.0 if record.state == b"succeeded" else float(record.progress or 0),
            "attempts": int(record.attempts or 0),
            "created_at": _time(record.created),
            "started_at": _time(record.started),
            "finished_at": _time(record.finished),
            "expires_at": _time(record.expires),
            "error": record.result and ProblemDetails.model_validate_json(record.result),
        }
    )


def _job_keys(owner: str, job_ids: Sequence[str]) -> list[str]:
    return [f"{PREFIX}job:{owner}:{job_id}" for job_id in job_ids]


def _time(seconds: bytes | None) -> datetime | None:
    return datetime.fromtimestamp(float(seconds), UTC) if seconds else None
