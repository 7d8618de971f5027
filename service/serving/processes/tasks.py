"""What a computing process does: one task at a time, from bytes to bytes."""

import logging
import os
import socket
import sys
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import orjson
from redis.exceptions import RedisError

from service.computing import pipeline
from service.computing.context import Context
from service.computing.errors import Refusal, internal_error
from service.computing.table import Stored
from service.serving.fingerprints import Fingerprints
from service.serving.processes.file_tasks import FileTasks
from service.serving.processes.intake import read_batch, read_job
from service.serving.processes.messages import SIZES, Header, opening
from service.serving.reply import Reply
from service.serving.settings import Settings
from service.serving.storage.connection import connect, store_refusal
from service.serving.storage.datasets import Tables, dataset_key
from service.serving.storage.submissions import Submission, Submissions

if TYPE_CHECKING:
    from service.computing.kinds import Kind

logger = logging.getLogger(__name__)

_PROGRESS_SECONDS = 0.1


class Tasks:
    """Sends its `pid` first. For each task it may send a `time_limit` and `progress`, and then replies."""

    def __init__(
        self, line: socket.socket, kinds: Mapping[str, "Kind"], settings: Settings, fingerprints: Fingerprints
    ) -> None:
        assert settings.redis_url
        redis = connect(settings.redis_url)
        self._line = line
        self._kinds = kinds
        self._settings = settings
        # Every body was measured as it arrived, and a job's can be longer in the form in which it is stored.
        self._parsing_limits = settings.model_copy(update={"max_body_bytes": sys.maxsize})
        self._tables = Tables(redis, settings)
        self._submissions = Submissions(redis, settings, fingerprints)
        self._progress_due = 0.0
        self._tasks: dict[str, Callable[[Header, bytes], Reply]] = {
            "solve": self._solve,
            "job": self._solve,
            "submit": self._submit,
            "report": self._report,
            **FileTasks(self._tables, settings).by_name(),
        }

    def serve(self) -> None:
        self._line.sendall(opening({"pid": os.getpid()}))
        incoming = self._line.makefile("rb")
        while sizes := incoming.read(SIZES.size):
            header_size, body_size = SIZES.unpack(sizes)
            self._send(self._run(orjson.loads(incoming.read(header_size)), incoming.read(body_size)))

    def _send(self, reply: Reply) -> None:
        header = {"status": reply.status, "dataset_keys": reply.dataset_keys}
        self._line.sendall(opening(header, len(reply.body)) + reply.body)

    def _run(self, task: Header, body: bytes) -> Reply:
        try:
            return self._tasks[task["name"]](task, body)
        except Refusal as refusal:
            return Reply.refusing(refusal)
        except RedisError as error:
            return Reply.refusing(store_refusal(error))
        except MemoryError:
            detail = "The server has too little memory for this request. Use fewer assets or periods."
            return Reply.refusing(Refusal("too_large", detail))
        except Exception:
            logger.exception("A task failed", extra={"request_id": task["request_id"]})
            return Reply.refusing(internal_error(task["request_id"]))

    def _solve(self, task: Header, body: bytes) -> Reply:
        deadline = time.monotonic() + task["seconds"]
        loaded: dict[str, Stored] = {}

        def load_dataset(dataset_id: str) -> Stored:
            if dataset_id not in loaded:
                loaded[dataset_id] = self._tables.load(task["owner"], dataset_id, task["generation"])
            return loaded[dataset_id]

        kind = pipeline.find_kind(self._kinds, task["kind"])
        request = pipeline.read_request(kind, body, self._parsing_limits)
        if time_limit := getattr(getattr(request, "solver", None), "time_limit", None):
            self._line.sendall(opening({"time_limit": time_limit}))
        self._progress_due = time.monotonic() + _PROGRESS_SECONDS
        answer = kind.compute(request, Context(self._settings, deadline, load_dataset, self._report_progress))
        return Reply(200, pipeline.write_json(answer), [dataset_key(task["owner"], id_) for id_ in loaded])

    def _report_progress(self, fraction: float) -> None:
        if time.monotonic() >= self._progress_due:
            self._progress_due = time.monotonic() + _PROGRESS_SECONDS
            self._line.sendall(opening({"progress": min(1.0, max(0.0, float(fraction)))}))

    def _report(self, task: Header, body: bytes) -> Reply:
        from service.computing.reports import render_report  # a process that only solves never loads it

        return Reply(200, render_report(task["kind"], orjson.loads(body)).encode())

    def _submit(self, task: Header, body: bytes) -> Reply:
        submission = Submission(**task["submission"])
        saved_id = self._submissions.earlier(submission)
        if saved_id is None:
            jobs = (
                read_batch(body, self._settings)
                if submission.is_batch
                else [read_job(body, self._kinds, self._settings)]
            )
            saved_id = self._submissions.save(submission, jobs)
        return Reply(202, orjson.dumps(saved_id))
