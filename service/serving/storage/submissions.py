"""Saving new jobs: all of a batch or none, and once for each idempotency key."""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import orjson
from redis import Redis

from service.computing.errors import Refusal, invalid_request, too_large
from service.serving.fingerprints import Fingerprints
from service.serving.settings import Settings
from service.serving.storage.connection import PREFIX, job_script
from service.serving.storage.jobs import job_id_in_batch
from service.serving.storage.room import RECORD_BYTES, make_room

# A delivery costs several writes to disk, which is more than a small solve. So a large batch goes in bundles.
_LARGEST_BUNDLE = 25
_FEWEST_BUNDLES = 32
_SHARE_IS_FULL = 1


@dataclass(frozen=True)
class Submission:
    owner: str
    is_batch: bool
    body_digest: str
    idempotency_key: str | None = None
    share_work: bool = True


class Submissions:
    def __init__(self, redis: Redis, settings: Settings, fingerprints: Fingerprints) -> None:
        self._redis = redis
        self._settings = settings
        self._fingerprints = fingerprints
        self._submit = job_script(redis, "submit")

    def earlier(self, submission: Submission) -> str | None:
        """The id that this submission got before, if it is a retry."""
        key = _receipt_key(submission)
        receipt = cast(bytes | None, self._redis.get(key)) if key else None
        return _id_on(receipt, submission) if receipt else None

    def save(self, submission: Submission, jobs: Sequence[tuple[str, bytes]]) -> str:
        """Save each kind and request, and give the id of the job or the batch."""
        most_by_key = _queue_share(self._settings)
        queue_share = f"this API key's share of the queue is {most_by_key:,} jobs (SPARSEFOLIO_KEY_SHARE)"
        if len(jobs) > most_by_key:
            raise too_large("jobs", f"The batch has {len(jobs):,} jobs, but {queue_share}. Split it up.")
        size = sum(len(request) + RECORD_BYTES for _, request in jobs)
        store_share = make_room(self._redis, size, self._settings, submission.owner)
        new_id = secrets.token_hex(12)
        options = {
            "owner": submission.owner,
            "batch": new_id if submission.is_batch else "",
            "bundle": min(_LARGEST_BUNDLE, len(jobs) // _FEWEST_BUNDLES),
            "share": submission.share_work,
            "receipt_key": _receipt_key(submission),
            "receipt": f"{submission.body_digest} {new_id}",
            "retention": self._settings.retention_seconds,
            "max_queued": self._settings.max_queued_jobs,
            "max_queued_by_key": most_by_key,
            "store_share": store_share,
        }
        arguments: list[str | bytes] = [orjson.dumps(options)]
        for index, (kind, request) in enumerate(jobs):
            job_id = job_id_in_batch(new_id, index) if submission.is_batch else new_id
            digest = self._fingerprints.of(submission.owner, kind, hashlib.sha256(request).digest())
            # New work is named after the job that brought it, so that the logs name that job.
            arguments += [job_id, kind, digest, request]
        receipt = self._submit(args=arguments)
        if receipt == _SHARE_IS_FULL:
            raise Refusal("overloaded", f"Nothing was saved: {queue_share}. Try again when some have ended.")
        if not receipt:
            raise Refusal(
                "overloaded",
                f"The queue has no room: it holds {self._settings.max_queued_jobs:,} jobs at most "
                "(SPARSEFOLIO_MAX_QUEUED_JOBS). Nothing was saved. Try again later, or add workers.",
            )
        return _id_on(receipt, submission)


def _queue_share(settings: Settings) -> int:
    """However many keys there are, each can send a full batch, unless that is over half of the queue."""
    full_batch = settings.max_batch_jobs if 2 * settings.max_batch_jobs <= settings.max_queued_jobs else 1
    return max(full_batch, int(settings.key_share * settings.max_queued_jobs))


def _receipt_key(submission: Submission) -> str:
    if submission.idempotency_key is None:
        return ""
    name = hashlib.sha256(submission.idempotency_key.encode()).hexdigest()
    return f"{PREFIX}receipt:{submission.owner}:{'batch' if submission.is_batch else 'job'}:{name}"


def _id_on(receipt: bytes, submission: Submission) -> str:
    body_digest, saved_id = receipt.decode().split()
    if body_digest != submission.body_digest:
        raise invalid_request(
            "Idempotency-Key",
            "This Idempotency-Key came with another body before. Use a new key for new work.",
        )
    return saved_id
