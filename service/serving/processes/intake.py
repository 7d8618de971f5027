"""A submitted body, split into each job's kind and request."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pydantic_core import to_json

from api_schemas.jobs import BatchRequest, JobRequest
from api_schemas.shapes import pack
from service.computing.documents import read_json
from service.computing.errors import too_large
from service.computing.limits import Limits
from service.computing.pipeline import find_kind
from service.computing.validation import validate

if TYPE_CHECKING:
    from service.computing.kinds import Kind


def read_job(body: bytes, kinds: Mapping[str, "Kind"], limits: Limits) -> tuple[str, bytes]:
    """A single job's fields are checked at once, while its sender is still listening."""
    job = validate(JobRequest, read_json(body, limits))
    validate(find_kind(kinds, job.kind).request, job.request, within=("request",))
    return _stored_form(job)


def read_batch(body: bytes, limits: Limits) -> list[tuple[str, bytes]]:
    """The requests are left for the workers to check, so that a faulty one fails alone."""
    document = read_json(body, limits)
    jobs = document.get("jobs") if isinstance(document, dict) else None
    most = min(limits.max_batch_jobs, limits.max_queued_jobs)
    if isinstance(jobs, list) and len(jobs) > most:
        raise too_large("jobs", f"The batch has {len(jobs):,} jobs, but the limit is {most:,}. Split it up.")
    return [_stored_form(job) for job in validate(BatchRequest, document).jobs]


def _stored_form(job: JobRequest) -> tuple[str, bytes]:
    # NaN must stay NaN: as null it would mean "no limit" or "missing". A matrix that was read as an array
    # is stored as base64.
    return job.kind, to_json(job.request, inf_nan_mode="constants", fallback=pack)
