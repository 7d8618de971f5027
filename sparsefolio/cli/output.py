"""An answer as JSON or CSV, on standard output or in a file."""

import csv
import io
import math
import sys
from pathlib import Path
from typing import Any

from api_schemas.tickets import without_formulas
from sparsefolio.cli.flags import Output
from sparsefolio.cli.tables import print_result
from sparsefolio.errors import InvalidRequest
from sparsefolio.results import RebalanceResult, Result
from sparsefolio.showing import Columns


def check_targets(*paths: Path | None, source: Path) -> None:
    """Before the work is done, so that none is lost."""
    for path in filter(None, paths):
        if path.is_dir() or not path.parent.is_dir():
            raise InvalidRequest(f"{path} cannot be written: give a file in a folder that exists.")
        if path.resolve() == source.resolve():
            raise InvalidRequest(f"{path} is the input file. Write to another.")


def format_of(output: Output) -> str:
    if output.format or output.output is None:
        return output.format or "table"
    ending = output.output.suffix.lower()[1:]
    if ending not in ("json", "csv"):
        raise InvalidRequest(f"Let {output.output} end in .json or .csv, or give --format.")
    return ending


def deliver(result: Result, output: Output, orders: Path | None = None) -> None:
    """Files come first, as a reader of standard output may stop early."""
    form = format_of(output)
    if output.output:
        _write_as(form, result, output.output)
    if orders and isinstance(result, RebalanceResult):
        result.ticket(orders)
    try:
        if output.report:
            result.report(output.report)
    finally:
        _write_as("table" if output.output else form, result, None)


def _write_as(form: str, result: Result, path: Path | None) -> None:
    if form != "table":
        write(result.model_dump_json(indent=2) + "\n" if form == "json" else _as_csv(result._columns()), path)
    elif path:
        with path.open("w", encoding="utf-8") as file:
            print_result(result, file)
    else:
        print_result(result, sys.stdout)


def write(text: str, path: Path | None) -> None:
    """In UTF-8, whatever the locale."""
    if path:
        path.write_bytes(text.encode())
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()


def _as_csv(table: Columns) -> str:
    headings, columns = zip(*table, strict=True)
    text = io.StringIO()
    # Text is always quoted, so that a spreadsheet that splits at semicolons finds no formula inside a name.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_cell(cell) for cell in row] for row in (headings, *zip(*columns, strict=True)))
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return without_formulas(value)
    return None if isinstance(value, float) and math.isnan(value) else value
