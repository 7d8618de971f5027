"""The client that needs no server."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Self, TypeVar

import httpx

from sparsefolio import jobs, own_packages
from sparsefolio.encoding import Encoder
from sparsefolio.errors import SparsefolioError
from sparsefolio.exchange import Call, Run, Steps, fetch
from sparsefolio.options import Kind, Request
from sparsefolio.progress import Report, progress_bar
from sparsefolio.results import result_type
from sparsefolio.routes import Routes

if TYPE_CHECKING:
    from service.running.local import LocalService

T = TypeVar("T")


class LocalClient(Routes):
    """`Client`'s computing and dataset methods in this process, with the same answers, errors and warnings.

    Long work draws a progress bar in a terminal or notebook. `progress=False` hides it, and a function gets
    the share done. Datasets last until the client is closed.
    """

    def __init__(self, *, progress: bool | Report = True) -> None:
        self._progress = progress
        self._service: LocalService = own_packages.load("service.running.local").LocalService()

    def _run(self, operation: Steps[T]) -> T:
        with progress_bar(self._progress, "Computing") as report:
            return self._carry_out(operation, report)

    def _carry_out(self, operation: Steps[T], report: Report) -> T:
        run = Run(operation, retries=0)
        for call in run:
            assert isinstance(call, Call)
            query = dict(httpx.QueryParams(call.query))
            status, body = self._service.reply(call.method, call.path[1:], query, call.body or b"", report)
            run.outcome = httpx.Response(status, content=body)
        return run.result

    def map(
        self, kind: Kind, requests: Iterable[Request], *, cache: bool = True, progress: bool | Report = True
    ) -> list[jobs.Outcome]:
        """Compute many requests in turn. Gives each one's answer, or its exception unraised, in order."""
        encoder, waiting = Encoder(), list(requests)
        outcomes: list[jobs.Outcome] = []

        def solve(request: Request) -> Steps[jobs.Outcome]:
            try:
                result = result_type(kind)
                body = yield from encoder.encode(kind, request)
                return (yield from fetch(Call("POST", ("v1", kind), body), result))
            except SparsefolioError as error:
                return error

        with progress_bar(self._progress if progress is True else progress, "Computing") as report:
            for request in waiting:
                outcomes.append(self._carry_out(solve(request), lambda share: None))
                report(len(outcomes) / len(waiting))
        return jobs.warn_of(outcomes)

    def close(self) -> None:
        """Forget the datasets."""
        self._service = type(self._service)()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
