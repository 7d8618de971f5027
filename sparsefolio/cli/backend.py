"""Where a command's work is done: in this process, or on a server."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from api_schemas.datasets import Dataset
from api_schemas.files import ReadHints
from sparsefolio.cli.failures import tell
from sparsefolio.clients import Client
from sparsefolio.errors import SparsefolioError
from sparsefolio.jobs import Outcome
from sparsefolio.local import LocalClient
from sparsefolio.options import Kind
from sparsefolio.progress import Report
from sparsefolio.results import Result

_LONG_KINDS = ("path", "backtest")


class Backend:
    def __init__(self, url: str | None) -> None:
        self._report: Report = lambda share: None
        self._client = LocalClient(progress=lambda share: self._report(share)) if url is None else Client(url)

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
        self._report = report
        if isinstance(self._client, LocalClient) or kind not in _LONG_KINDS:
            return self._client.solve(kind, request)
        job = self._client.submit(kind, request)  # a job has progress, and a longer time limit
        try:
            return self._client.wait(job, progress=report)
        except KeyboardInterrupt:
            with contextlib.suppress(SparsefolioError):
                self._client.cancel(job)
            raise

    def solve_many(self, kind: Kind, requests: Sequence[dict[str, Any]], report: Report) -> list[Outcome]:
        return self._client.map(kind, requests, progress=report)
