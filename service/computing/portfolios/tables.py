"""The table of prices or returns that a request sends, or the part of a stored one that it names."""

from dataclasses import replace

from api_schemas.data import Data
from api_schemas.requests import Benchmark
from service.computing.errors import invalid_request, too_large
from service.computing.limits import Limits
from service.computing.portfolios.periods import parse_date, require_rising
from service.computing.portfolios.universe import Universe, asset_names, require_distinct
from service.computing.table import Table
from solvers.arrays import Matrix


def require_few_cells(matrix: Matrix, field: str, limits: Limits) -> None:
    if matrix.size > limits.max_cells:
        raise too_large(field, f"{field} has {matrix.size:,} cells; the limit is {limits.max_cells:,}.")


def inline_table(data: Data, limits: Limits) -> Table:
    values = data.prices if data.returns is None else data.returns
    assert values is not None
    require_few_cells(values, "data", limits)
    names = asset_names(data.assets, values.shape[1], limits)
    if data.dates is not None:
        require_rising(data.dates, len(values))
    return Table(
        "prices" if data.returns is None else "returns",
        names,
        tuple(data.dates) if data.dates else None,
        values,
    )


def stored_rows(table: Table, data: Data) -> Table:
    if data.start is not None or data.end is not None:
        if table.dates is None:
            raise invalid_request("data.start", "This dataset has no dates, so start and end cannot be used.")
        # Comparing only as many characters as were given makes `end: "2024-03"` take in all of March.
        start, end = _comparable(data.start, "data.start"), _comparable(data.end, "data.end")
        rows = [
            row
            for row, date in enumerate(table.dates)
            if date >= start[: len(date)] and date[: len(end)] <= end
        ]
        if not rows:
            detail = (
                f"No row lies between start and end: the dataset runs from {table.dates[0]} to "
                f"{table.dates[-1]}."
            )
            raise invalid_request("data.start", detail)
        span = slice(rows[0], rows[-1] + 1)
        return replace(table, dates=table.dates[span], values=table.values[span])
    return table


def stored_part(table: Table, data: Data, benchmark: Benchmark | None) -> Table:
    """The rows and columns of a dataset that the request asks for, and its benchmark column."""
    table = stored_rows(table, data)
    if data.assets is None:
        return table
    require_distinct(data.assets, "data.assets")
    names = list(data.assets)
    if isinstance(benchmark, str) and benchmark not in names and benchmark in table.assets:
        names.append(benchmark)
    columns = Universe.of(table.assets).positions(names, "data.assets")
    return replace(table, assets=tuple(names), values=table.values[:, columns])


def _comparable(date: str | None, field: str) -> str:
    if date is None:
        return ""
    return parse_date(date, field).isoformat()[: {4: 4, 7: 7, 8: 10, 10: 10}.get(len(date))]
