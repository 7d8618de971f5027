"""The command that runs many requests."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from api_schemas.files import ReadHints
from sparsefolio.cli.backend import Backend
from sparsefolio.cli.failures import tell
from sparsefolio.cli.flags import Url, input_file
from sparsefolio.cli.output import check_targets, write
from sparsefolio.cli.requests import Fields, parse_json
from sparsefolio.errors import Infeasible, InvalidRequest, SparsefolioError
from sparsefolio.jobs import Outcome
from sparsefolio.progress import progress_bar

_FORM = 'Write one job a line, as {"kind": "optimize", "request": {...}}, with a "name" if you like.'


def batch(
    file: Annotated[Path, input_file('JSON Lines: {"kind": ..., "request": ...} for each job.')],
    hints: ReadHints,
    data: Annotated[
        Path | None, typer.Option(help="Prices or returns for the requests that have none.", metavar="FILE")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the results here.", metavar="FILE")
    ] = None,
    url: Url = None,
) -> None:
    """Run many requests, and write a line of JSON for each. One that fails stops no other."""
    check_targets(output, source=file)
    jobs = _read_jobs(file)
    outcomes: dict[int, Outcome] = {}
    with closing(Backend(url)) as backend:
        if data:
            dataset = backend.load(data, hints)
            for job in jobs:
                _supply(job, dataset.id)
        with progress_bar(True, "Batch") as report:
            for kind in dict.fromkeys(job["kind"] for job in jobs):
                indices = [i for i, job in enumerate(jobs) if job["kind"] == kind]

                def report_part(share: float, count: int = len(indices)) -> None:
                    report((len(outcomes) + share * count) / len(jobs))

                ended = backend.solve_many(kind, [jobs[i]["request"] for i in indices], report_part)
                outcomes.update(zip(indices, ended, strict=True))
    write("".join(_line(i, job, outcomes[i]) for i, job in enumerate(jobs)), output)
    failed = [i for i in range(len(jobs)) if isinstance(outcomes[i], SparsefolioError)]
    if failed:
        first = jobs[failed[0]].get("name", f"index {failed[0]}")
        raise SparsefolioError(
            f"{len(failed)} of {len(jobs)} jobs failed. The first, {first}: {outcomes[failed[0]]}"
        )
    tell("Done", f"{len(jobs):,} of {len(jobs):,} jobs succeeded.")


def _read_jobs(file: Path) -> list[Fields]:
    """JSON Lines, a JSON list, or the body of POST /v1/batches."""
    raw = file.read_bytes()
    try:
        document = parse_json(raw, str(file))
        jobs = document.get("jobs", [document]) if isinstance(document, dict) else document
    except InvalidRequest:
        lines = [(number, line) for number, line in enumerate(raw.splitlines(), 1) if line.strip()]
        if lines and not lines[0][1].rstrip().endswith(b"}"):
            raise
        jobs = [parse_json(line, f"Line {number} of {file}") for number, line in lines]
    if not isinstance(jobs, list) or not jobs:
        raise InvalidRequest(f"{file} holds no jobs. {_FORM}")
    for number, job in enumerate(jobs, 1):
        has_fields = isinstance(job, dict) and set(job) - {"name"} == {"kind", "request"}
        if not (has_fields and isinstance(job["kind"], str) and isinstance(job["request"], dict)):
            raise InvalidRequest(f"Job {number} of {file} is malformed. {_FORM}")
    return jobs


def _supply(job: Fields, dataset_id: str) -> None:
    request = job["request"].get("request") if job["kind"] == "path" else job["request"]
    if not isinstance(request, dict) or not isinstance(data := request.setdefault("data", {}), dict):
        return
    if not {"returns", "prices", "covariance", "factor_model", "dataset", "scenarios"} & {*data, *request}:
        data["dataset"] = dataset_id


def _line(index: int, job: Fields, outcome: Outcome) -> str:
    line: dict[str, Any] = {
        "index": index,
        "name": job.get("name"),
        "kind": job["kind"],
        "answer": None,
        "error": None,
    }
    if isinstance(outcome, SparsefolioError):
        conflicts = outcome.conflicts if isinstance(outcome, Infeasible) else []
        line["error"] = {
            "code": outcome.code,
            "detail": outcome.detail,
            "errors": [error.model_dump() for error in outcome.errors],
            "conflicts": [conflict.model_dump() for conflict in conflicts],
        }
    else:
        line["answer"] = orjson.Fragment(outcome.model_dump_json())
    return orjson.dumps(line).decode() + "\n"
