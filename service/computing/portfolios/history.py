"""A history of returns from a table: checked, with its benchmark split off and its gaps dealt with."""

from dataclasses import dataclass, replace

import numpy as np

from api_schemas.base import Notice
from api_schemas.requests import Benchmark
from service.computing.errors import invalid_data, invalid_request
from service.computing.portfolios.periods import periods_per_year
from service.computing.portfolios.plausibility import extreme_returns, first_cell, require_plausible, when
from service.computing.portfolios.universe import Universe, listed, unknown_assets
from service.computing.table import Table
from solvers.arrays import Indices, Mask, Matrix, Vector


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


def read_history(table: Table, benchmark: Benchmark | None, missing: str) -> History:
    """`missing` is a request's policy, or "keep" to leave gaps as NaN."""
    field = f"data.{table.kind}"
    require_plausible(table, field)
    column, series = _find_benchmark(table, benchmark)
    rows, dropped = _without_gaps(table, column, missing)
    lost = np.delete(np.arange(len(table.values)), rows)
    returns, series, rows = _returns_over(table, series, rows)
    if series is not None and (unknown := np.isnan(series)).any():
        if missing != "drop_periods":
            raise invalid_data(
                "benchmark",
                f"The benchmark is missing {when(table, rows[unknown][0])}. "
                'Fill the gap, or set data.missing to "drop_periods".',
            )
        lost = np.union1d(lost, rows[unknown])
        returns, series, rows = returns[~unknown], series[~unknown], rows[~unknown]
    if len(rows) < 2:
        cause = " once the rows with missing values are dropped" if len(lost) else ""
        raise invalid_data(
            field, f"At least 2 periods of returns are needed, and there are {len(rows)}{cause}."
        )

    is_asset = np.arange(len(dropped)) != column
    kept = is_asset & ~dropped
    if not is_asset.any():
        raise invalid_data(field, "No asset is left: the benchmark is the only column.")
    if not kept.any():
        raise invalid_data(
            field, 'No asset is left: each has a missing value. Try data.missing "drop_periods".'
        )
    names = tuple(name for position, name in enumerate(table.assets) if position != column)
    dates = None if table.dates is None else tuple(table.dates[row] for row in rows.tolist())
    return History(
        Universe(names, kept[is_asset].nonzero()[0]),
        returns if kept.all() else np.ascontiguousarray(returns[:, kept]),
        series if column is None else returns[:, column].copy(),
        dates,
        _year(table, dates),
        (*_drop_notices(table, lost, dropped), *extreme_returns(table, returns, rows, dropped)),
    )


def _find_benchmark(table: Table, benchmark: Benchmark | None) -> tuple[int | None, Vector | None]:
    """Its column, or its series of returns."""
    if benchmark is None:
        return None, None
    if isinstance(benchmark, str):
        if benchmark not in table.assets:
            raise unknown_assets([benchmark], table.assets, "benchmark")
        return table.assets.index(benchmark), None
    periods = len(table.values) - (table.kind == "prices")
    if len(benchmark) != periods:
        fewer = " (one fewer than its rows of prices)" if table.kind == "prices" else ""
        detail = f"benchmark has {len(benchmark)} returns, but the data has {periods} periods{fewer}."
        raise invalid_request("benchmark", detail)
    series = np.array(benchmark, dtype=float)
    if periods:
        dates = table.dates and table.dates[-periods:]
        require_plausible(Table("returns", ("the benchmark",), dates, series[:, None]), "benchmark")
    return None, series


def _without_gaps(table: Table, benchmark_column: int | None, missing: str) -> tuple[Indices, Mask]:
    """The rows to use, and the columns to drop."""
    gaps = np.isnan(table.values)
    rows, dropped = np.arange(len(gaps)), np.zeros(len(table.assets), dtype=bool)
    if missing == "keep" or not gaps.any():
        return rows, dropped
    if missing == "drop_periods":
        return np.flatnonzero(~gaps.any(axis=1)), dropped
    # The benchmark's column cannot be dropped.
    fatal = gaps if missing == "error" else gaps & (np.arange(len(dropped)) == benchmark_column)
    if fatal.any():
        policies = '"drop_assets" or "drop_periods"' if missing == "error" else '"drop_periods"'
        raise invalid_data(
            f"data.{table.kind}",
            f"{first_cell(table, fatal)} is missing ({int(gaps.sum()):,} in all). "
            f"Fill the gaps, or set data.missing to {policies}.",
        )
    return rows, np.asarray(gaps.any(axis=0))


def _returns_over(
    table: Table, series: Vector | None, rows: Indices
) -> tuple[Matrix, Vector | None, Indices]:
    """The table's and the benchmark's returns on `rows` alone, and the row at which each period ends."""
    whole = len(rows) == len(table.values)
    values = table.values if whole else table.values[rows]
    if table.kind == "returns":
        return values, None if series is None else series[rows], rows
    if series is not None and not whole:
        # Prices keep the move across a gap, so the benchmark is compounded across it.
        series = np.multiply.reduceat(1 + series[: rows[-1]], rows[:-1]) - 1 if len(rows) > 1 else series[:0]
    return values[1:] / values[:-1] - 1, series, rows[1:]


def _year(table: Table, kept_dates: tuple[str, ...] | None) -> float | None:
    """Dropping prices lengthens the periods. Dropping returns does not, but can leave only weekdays."""
    kept = periods_per_year(kept_dates)
    if kept == 252 or (kept and (table.kind == "prices" or kept_dates == table.dates)):
        return kept
    return periods_per_year(table.dates)


def _drop_notices(table: Table, lost: Indices, dropped: Mask) -> list[Notice]:
    notices = []
    if len(lost):
        count = f"{len(lost):,} of {len(table.values):,} rows"
        message = f"{count} were dropped for missing values, the first {when(table, lost[0])}."
        notices.append(Notice(code="periods_dropped", message=message))
    if dropped.any():
        gone = listed([table.assets[position] for position in dropped.nonzero()[0]], 20)
        notices.append(
            Notice(code="assets_dropped", message=f"Dropped for missing values, and given weight 0: {gone}.")
        )
    return notices
