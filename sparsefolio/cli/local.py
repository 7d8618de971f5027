"""Answers the client's calls in this process, through the code that the routes use."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from threadpoolctl import threadpool_limits

from api_schemas.files import ReadHints
from api_schemas.holdings import Holdings, HoldingsHints
from service.computing import pipeline
from service.computing.context import Context
from service.computing.errors import Refusal, field_refusal
from service.computing.files import Scenarios, read_by_asset, read_holdings, read_scenarios
from service.computing.table import Stored
from service.computing.uploads import describe, read_upload
from service.serving.settings import Settings
from sparsefolio.errors import error_for, warn
from sparsefolio.progress import Report


class LocalTransport(httpx.BaseTransport):
    """Has the server's limits on size, and none on time. Nothing is stored beyond the process."""

    def __init__(self) -> None:
        self.report_progress: Report = lambda share: None
        self._settings = Settings()
        self._tables: dict[str, Stored] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        route = request.url.path.removeprefix("/v1/")
        try:
            body = self._store(request) if route == "datasets" else self._compute(route, request.content)
        except Refusal as refusal:
            return httpx.Response(refusal.problem.status, content=pipeline.write_json(refusal.problem))
        return httpx.Response(200, content=body)

    def _compute(self, name: str, body: bytes) -> bytes:
        from service.computing.kinds import KINDS

        context = Context(self._settings, load_dataset=self._load, report_progress=self.report_progress)
        # As many threads as the server uses, so that the last digits agree too.
        with threadpool_limits(self._settings.blas_threads):
            return pipeline.answer(pipeline.find_kind(KINDS, name), body, context)

    def _store(self, request: httpx.Request) -> bytes:
        reading = read_upload(
            request.content, ReadHints.model_validate(dict(request.url.params)), self._settings
        )
        id = f"file-{len(self._tables) + 1}"
        self._tables[id] = reading.table
        return pipeline.write_json(describe(reading, id))

    def _load(self, id: str) -> Stored:
        if id not in self._tables:
            raise field_refusal(
                "not_found", "data.dataset", f"The dataset {id!r} is on a server: give --url."
            )
        return self._tables[id]


@contextmanager
def _reworded(reword: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        problem = refusal.problem
        raise error_for(problem.model_copy(update={"detail": reword(problem.detail)})) from None


# These files are sent as numbers and not stored, so they are read here even where a server computes.


def read_holdings_file(
    path: Path, hints: HoldingsHints, known: Collection[str], reword: Callable[[str], str]
) -> Holdings:
    with _reworded(reword):
        return read_holdings(path.read_bytes(), hints, Settings(), known)


def read_scenario_file(path: Path, hints: ReadHints, exposure: str, probabilities: str | None) -> Scenarios:
    with _reworded(lambda detail: f"{path}: {detail}"):
        found = read_scenarios(path.read_bytes(), hints, Settings(), [exposure], probabilities)
    warn(found.warnings)
    return found


def read_column_file(path: Path) -> dict[str, float]:
    with _reworded(lambda detail: f"{path}: {detail}"):
        values, warnings = read_by_asset(path.read_bytes(), Settings())
    warn(warnings)
    return values
