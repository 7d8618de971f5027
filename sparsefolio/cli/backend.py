"""Where a command's work is done: in this process, or on a server."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from api_schemas.datasets import Dataset
from api_schemas.files import ReadHints
from sparsefolio.cli.failures import tell
from sparsefolio.clients import Client
from sparsefolio.errors import SparsefolioError
from sparsefolio.jobs import Outcome
from sparsefolio.options import Kind
from sparsefolio.progress import Report
from sparsefolio.results import Result

if TYPE_CHECKING:
    from sparsefolio.cli.local import LocalTransport

_LONG_KINDS = ("path", "backtest")


class Backend:
    def __init__(self, url: str | None) -> None:
        self._local: LocalTransport | None = None
        if url is None:
            from sparsefolio.cli import local

            self._local = local.LocalTransport()
        self._client = Client("http://localhost" if url is None else url, transport=self._local)

    def close(self) -> None:
        self._client.close()

    def load(self, file: Path, hints: ReadHints) -> Dataset:
        """Says how the file was read, so that a wrong inference is seen."""
        dataset = self._client.upload(file, **hints.model_dump(exclude_defaults=True))
        read_as = dataset.read_as
        facts = [
            f"{dataset.periods:,} rows of {read_as.frequency or 'undated'} {read_as.kind}"
            + (" in percent" if read_as.unit == "percent" else "")
            if dataset.periods
            else f"a {dataset.kind.replace('_', ' ')}",
            f"{dataset.asset_count:,} assets",
            dataset.start and f"{dataset.start} to {dataset.end}",
            read_as.value_column and f"column {read_as.value_column!r}",
        ]
        tell("Read", ", ".join(filter(None, facts)) + ".")
        return dataset

    def solve(self, kind: Kind, request: dict[str, Any], report: Report) -> Result:
        if self._local:
            self._local.report_progress = report
        if self._local or kind not in _LONG_KINDS:
            return self._client.solve(kind, request)
        job = self._client.submit(kind, request)  # a job has progress, and a longer time limit
        try:
            return self._client.wait(job, progress=report)
        except KeyboardInterrupt:
            with contextlib.suppress(SparsefolioError):
                self._client.cancel(job)
            raise

    def solve_many(self, kind: Kind, requests: Sequence[dict[str, Any]], report: Report) -> list[Outcome]:
        if not self._local:
            return self._client.map(kind, requests, progress=report)
        outcomes: list[Outcome] = []
        for request in requests:
            try:
                outcomes.append(self._client.solve(kind, request))
            except SparsefolioError as error:
                outcomes.append(error)
            report(len(outcomes) / len(requests))
        return outcomes
