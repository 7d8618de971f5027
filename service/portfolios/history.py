"""A history of returns from a request: checked, with its benchmark split off and its gaps dealt with."""

from dataclasses import dataclass, replace

import numpy as np

from api_schemas.base import Notice
from api_schemas.data import Data
from api_schemas.requests import Benchmark
from service.errors import invalid_data, invalid_request, too_large
from service.limits import Limits
from service.portfolios.periods import parse_date, periods_per_year, require_rising
from service.portfolios.universe import (
    LARGEST,
    Universe,
    asset_names,
    listed,
    require_distinct,
    unknown_assets,
)
from service.table import Table
from solvers.arrays import Indices, Mask, Matrix, Vector

_EXTREME_GAIN, _EXTREME_LOSS = 3.0, -0.9


@dataclass(frozen=True, eq=False)
class History:
    universe: Universe
    returns: Matrix  # periods x kept assets
    benchmark: Vector | None
    dates: tuple[str, ...] | None
    periods_per_year: float | None
    warnings: tuple[Notice, ...] = ()

    def window(self, rows: slice | Indices) -> "History":
        dates = None if self.dates is None else tuple(np.array(self.dates, dtype=object)[rows])
        benchmark = None if self.benchmark is None else self.benchmark[rows]
        return replace(self, returns=self.returns[rows], benchmark=benchmark, dates=dates)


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
        data.dates and tuple(data.dates) or None,
        values,
    )


def stored_part(table: Table, data: Data, benchmark: Benchmark | None) -> Table:
    """The rows and columns of a dataset that the request asks for, and its benchmark column."""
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
            detail = f"No row lies between start and end: the dataset runs from {table.dates[0]} to {table.dates[-1]}."
            raise invalid_request("data.start", detail)
        span = slice(rows[0], rows[-1] + 1)
        table = replace(table, dates=table.dates[span], values=table.values[span])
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


def read_history(table: Table, benchmark: Benchmark | None, missing: str) -> History:
    """`missing` is a request's policy, or "keep" to leave gaps as NaN."""
    field = f"data.{table.kind}"
    gaps = _check_values(table, field)
    year = periods_per_year(table.dates)
    column, listed_returns = _find_benchmark(table, benchmark)
    warnings: list[Notice] = []
    rows, dropped = np.arange(len(table.values)), np.zeros(len(table.assets), dtype=bool)
    if gaps is not None and missing == "drop_periods":
        rows = (~gaps.any(axis=1)).nonzero()[0]
    elif gaps is not None and missing != "keep":
        dropped = gaps.any(axis=0)
        if missing == "error" or (column is not None and dropped[column]):
            only = np.arange(len(dropped)) == column if missing != "error" else True
            detail = f"{_first(table, gaps & only)} is missing ({int(gaps.sum()):,} in all). Fill the gaps, or set data.missing"
            raise invalid_data(
                field,
                detail
                + (' to "drop_assets" or "drop_periods".' if missing == "error" else ' to "drop_periods".'),
            )

    values = table.values if len(rows) == len(table.values) else table.values[rows]
    if table.kind == "prices":
        values = values[1:] / values[:-1] - 1
        if listed_returns is not None and len(rows) > 1:
            whole = len(rows) == len(table.values)
            listed_returns = (
                listed_returns
                if whole
                else np.multiply.reduceat(1 + listed_returns[: rows[-1]], rows[:-1]) - 1
            )
        used, rows = rows, rows[1:]
    else:
        used, listed_returns = rows, None if listed_returns is None else listed_returns[rows]
    lost = np.setdiff1d(np.arange(len(table.values)), used) if len(used) < len(table.values) else used[:0]
    if listed_returns is not None and len(rows) and np.isnan(listed_returns).any():
        known = ~np.isnan(listed_returns)
        if missing != "drop_periods":
            detail = f'The benchmark is missing {_when(table, rows[~known][0])}. Fill the gap, or set data.missing to "drop_periods".'
            raise invalid_data("benchmark", detail)
        lost, rows, values, listed_returns = (
            np.union1d(lost, rows[~known]),
            rows[known],
            values[known],
            listed_returns[known],
        )
    if len(lost):
        message = f"{len(lost):,} of {len(table.values):,} rows were dropped for missing values, the first {_when(table, lost[0])}."
        warnings.append(Notice(code="periods_dropped", message=message))
    if len(rows) < 2:
        detail = f"At least 2 periods of returns are needed, and there are {len(rows)}"
        raise invalid_data(
            field, detail + (" once the rows with missing values are dropped." if len(lost) else ".")
        )
    warnings += _extreme_returns(table, values, rows, dropped)

    is_asset = np.arange(len(dropped)) != column
    names = tuple(name for position, name in enumerate(table.assets) if position != column)
    universe = Universe(names, (~dropped[is_asset]).nonzero()[0])
    if not len(universe.kept):
        cause = (
            'Every asset has a missing value; try data.missing "drop_periods".'
            if names
            else "The benchmark is the only column."
        )
        raise invalid_data(field, f"No asset is left. {cause}")
    if dropped.any():
        gone = listed([table.assets[position] for position in dropped.nonzero()[0]], 20)
        warnings.append(
            Notice(code="assets_dropped", message=f"Dropped for missing values, and given weight 0: {gone}.")
        )
    kept = is_asset & ~dropped
    return History(
        universe,
        values if kept.all() else np.ascontiguousarray(values[:, kept]),
        listed_returns if column is None else values[:, column].copy(),
        None if table.dates is None else tuple(table.dates[row] for row in rows.tolist()),
        year,
        tuple(warnings),
    )


def _when(table: Table, row: int) -> str:
    return f"on {table.dates[row]}" if table.dates else f"in row {row}"


def _first(table: Table, faulty: Mask) -> str:
    row, column = np.unravel_index(faulty.argmax(), faulty.shape)
    return f"The {table.kind[:-1]} of {table.assets[column]} {_when(table, int(row))}"


def _check_values(table: Table, field: str) -> Mask | None:
    """Refuse what cannot be a price or a return. Gives the gaps, if there are any."""
    values = table.values
    lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    if (lowest < -LARGEST).any() or (highest > LARGEST).any():
        faulty = np.abs(values) > LARGEST
        raise invalid_data(
            field,
            f"{_first(table, faulty)} is {values[faulty][0]:g}. Correct it, or send null for a missing value.",
        )
    if table.kind == "prices" and (lowest < 1 / LARGEST).any():
        faulty = values < 1 / LARGEST
        hint = (
            "These look like returns: send them as data.returns."
            if faulty.mean() > 0.2
            else "Send null for a missing price."
        )
        raise invalid_data(
            field, f"{_first(table, faulty)} is {values[faulty][0]:g}, but prices must be positive. {hint}"
        )
    if table.kind == "returns":
        for column in (lowest > 0).nonzero()[0]:
            known = values[:, column][~np.isnan(values[:, column])]
            if len(known) > 1 and np.median(known) > 0.5 and (lowest[column] > 0.5 or len(known) > 10):
                faulty = (values > 0.5) & (np.arange(len(lowest)) == column)
                raise invalid_data(
                    field,
                    f"{_first(table, faulty)} is {values[faulty][0]:g}, and it never loses: these look like prices. "
                    "Send them as data.prices, or send returns as decimal fractions (0.01 for 1%).",
                )
        if (lowest < -1).any():
            raise invalid_data(
                field,
                f"{_first(table, values < -1)} is {values[values < -1][0]:g}, a loss of more than everything. Returns are "
                "decimal fractions: divide percentages by 100, and send null for a missing value.",
            )
    gaps: Mask = np.isnan(values)
    return gaps if gaps.any() else None


def _find_benchmark(table: Table, benchmark: Benchmark | None) -> tuple[int | None, Vector | None]:
    """Its column, or its returns."""
    if benchmark is None:
        return None, None
    if isinstance(benchmark, str):
        if benchmark not in table.assets:
            raise unknown_assets([benchmark], table.assets, "benchmark")
        return table.assets.index(benchmark), None
    periods = len(table.values) - (table.kind == "prices")
    if len(benchmark) != periods:
        fewer = " (one fewer than its rows of prices)" if table.kind == "prices" else ""
        raise invalid_request(
            "benchmark", f"benchmark has {len(benchmark)} returns, but the data has {periods} periods{fewer}."
        )
    returns = np.array(benchmark, dtype=float)
    if periods:
        _check_values(
            Table("returns", ("the benchmark",), table.dates and table.dates[-periods:], returns[:, None]),
            "benchmark",
        )
    return None, returns


def _extreme_returns(table: Table, returns: Matrix, rows: Indices, dropped: Mask) -> list[Notice]:
    if (
        np.fmax.reduce(returns, axis=None) <= _EXTREME_GAIN
        and np.fmin.reduce(returns, axis=None) >= _EXTREME_LOSS
    ):
        return []
    periods, columns = (((returns > _EXTREME_GAIN) | (returns < _EXTREME_LOSS)) & ~dropped).nonzero()
    worst = np.argsort(-np.abs(returns[periods, columns]), kind="stable")
    moves = [
        f"{table.assets[columns[i]]} {returns[periods[i], columns[i]]:+,.0%} {_when(table, rows[periods[i]])}"
        for i in worst[:1000]
    ]
    message = f"These returns may come from bad prices, and were used as given: {listed(moves)}."
    return [Notice(code="extreme_returns", message=message)] if moves else []
