"""Jobs and batches as their owners see them. lua/prelude.lua describes the records."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from redis.asyncio import Redis

from api_schemas.errors import ProblemDetails
from api_schemas.jobs import Batch, Job
from service.computing.errors import Refusal
from service.serving.storage.connection import PREFIX, check_format, lua

_PAGE_BYTES = 16 * 2**20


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


class Jobs:
    def __init__(self, redis: Redis, retention_seconds: int) -> None:
        self._redis: Any = redis
        self._retention = retention_seconds
        self._read = redis.register_script(lua("read_jobs"))
        self._cancel = redis.register_script(lua("cancel"))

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
        record = await self.record(owner, job_id, with_answer=False)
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

    async def cancel(self, owner: str, job_ids: Sequence[str]) -> list[str]:
        """Gives the tickets that have no work left. Jobs that have ended stay as they are."""
        stopped = await self._cancel(args=[self._retention, *_job_keys(owner, job_ids)])
        return [ticket.decode() for ticket in stopped]

    async def counts(self) -> tuple[int, dict[str, int]]:
        """Over all owners and workers: the unfinished work, and the jobs that ever ended in each state."""
        ended = await self._redis.hgetall(PREFIX + "ended")
        unfinished = await self._redis.zcard(PREFIX + "unfinished")
        return unfinished, {state.decode(): int(count) for state, count in ended.items()}

    def _no_such(self, what: str, record_id: str) -> Refusal:
        return Refusal(
            "not_found",
            f"There is no {what} {record_id[:80]!r}. A {what} is kept for {self._retention:,} seconds "
            "after it ends.",
        )


def _job_keys(owner: str, job_ids: Sequence[str]) -> list[str]:
    return [f"{PREFIX}job:{owner}:{job_id}" for job_id in job_ids]


def _time(seconds: bytes | None) -> datetime | None:
    return datetime.fromtimestamp(float(seconds), UTC) if seconds else None
