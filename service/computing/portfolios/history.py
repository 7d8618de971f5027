"""A history of returns from a table: checked, with its benchmark split off and its gaps dealt with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from api_schemas.base import Notice
from api_schemas.requests import Benchmark
from service.computing.errors import invalid_data, invalid_request
from service.computing.portfolios.periods import parse_date, periods_per_year
from service.computing.portfolios.plausibility import extreme_returns, first_cell, require_plausible, when
from service.computing.portfolios.universe import Universe, listed, unknown_assets
from service.computing.table import Table
from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.estimators import LEAST_VALUES, value_counts

_GAPS_TOLD = 10
_IF_HALTED = " To keep a halted holding through a rebalance, name it in constraints.frozen."


@dataclass(frozen=True, eq=False)
class History:
    universe: Universe
    returns: Matrix  # periods x kept assets
    benchmark: Vector | None
    dates: tuple[str, ...] | None
    periods_per_year: float | None
    warnings: tuple[Notice, ...] = ()
    last_prices: Vector | None = None  # of all assets, where the data is prices; NaN for none

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.returns.sum()))

    def window(self, rows: slice | Indices) -> "History":
        dates = None if self.dates is None else tuple(np.array(self.dates, dtype=object)[rows])
        benchmark = None if self.benchmark is None else self.benchmark[rows]
        universe, returns = self.universe, self.returns[rows]
        if self.has_gaps:
            known = value_counts(returns) >= min(LEAST_VALUES, len(returns))
            universe, returns = replace(universe, kept=universe.kept[known]), returns[:, known]
        return replace(self, universe=universe, returns=returns, benchmark=benchmark, dates=dates)


def without_usable_data(table: Table, frozen: dict[str, bool], missing: str) -> tuple[str, ...]:
    """The frozen assets that are held but absent, or whose gaps would drop them or cost the last rows."""
    columns, found = {name: column for column, name in enumerate(table.assets)}, []
    for name, is_held in frozen.items():
        if name not in columns and not is_held:
            continue
        gaps = np.isnan(table.values[:, columns[name]]) if name in columns else np.ones(1, dtype=bool)
        too_few = np.count_nonzero(~gaps) <= LEAST_VALUES and gaps.any()
        if {"drop_periods": gaps[-1], "use_available": too_few}.get(missing, gaps.any()):
            found.append(name)
    return tuple(found)


def read_history(
    table: Table, benchmark: Benchmark | None, missing: str, idle: tuple[str, ...] = ()
) -> History:
    """`missing` is a request's policy, or "keep" to leave gaps as NaN. `idle` assets get returns of zero."""
    field, listed_assets = f"data.{table.kind}", len(table.assets)
    require_plausible(table, field)
    last_prices, table = _last_prices(table, idle), _with_idle(table, idle)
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
    history = History(
        Universe(names, kept[is_asset].nonzero()[0], idle, len(table.assets) - listed_assets),
        returns if kept.all() else np.ascontiguousarray(returns[:, kept]),
        series if column is None else returns[:, column].copy(),
        dates,
        _year(table, dates),
        (*_drop_notices(table, lost, dropped), *extreme_returns(table, returns, rows, dropped)),
        None if last_prices is None else last_prices[is_asset],
    )
    if missing == "use_available":
        _require_enough_values(history, field)
    return history


def _with_idle(table: Table, idle: tuple[str, ...]) -> Table:
    if not idle:
        return table
    assets = tuple(dict.fromkeys((*table.assets, *idle)))
    values = np.pad(table.values, ((0, 0), (0, len(assets) - len(table.assets))))
    values[:, Universe.of(assets).positions(idle, "constraints.frozen")] = table.kind == "prices"
    return replace(table, assets=assets, values=values)


def _last_prices(table: Table, idle: tuple[str, ...]) -> Vector | None:
    """A holding that is halted keeps the last price that it had."""
    if table.kind != "prices":
        return None
    prices = table.values[-1].tolist()
    for name in idle:
        if name not in table.assets:
            prices.append(np.nan)
        elif (known := ~np.isnan(table.values[:, (column := table.assets.index(name))])).any():
            prices[column] = table.values[known, column][-1]
    return np.array(prices)


def _require_enough_values(history: History, field: str) -> None:
    short = value_counts(history.returns) < min(LEAST_VALUES, len(history.returns))
    if short.any():
        names = listed([history.universe.kept_names[asset] for asset in short.nonzero()[0]])
        raise invalid_data(
            field,
            f"{names} has gaps and fewer than {LEAST_VALUES} returns, too few to estimate a risk from. Leave "
            'it out, or set data.missing to "drop_assets".',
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
        detail += " An index's weights go in benchmark_weights." * (len(benchmark) == len(table.assets))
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
        policies = (
            '"drop_assets", "drop_periods" or "use_available"' if missing == "error" else '"drop_periods"'
        )
        raise invalid_data(
            f"data.{table.kind}",
            f"{first_cell(table, fatal)} is missing ({int(gaps.sum()):,} in all). "
            f"{_gaps_by_asset(table, fatal)} Fill the gaps, or set data.missing to {policies}."
            + _IF_HALTED
            * bool(fatal[-1].any() and missing == "error"),
        )
    return rows, np.asarray(gaps.any(axis=0) & (missing == "drop_assets"))


def _gaps_by_asset(table: Table, gaps: Mask) -> str:
    columns, told = np.flatnonzero(gaps.any(axis=0)), []
    for column in columns[:_GAPS_TOLD].tolist():
        own = gaps[:, column]
        begins = f", with data first {when(table, int(own.argmin()))}" if own[0] and not own.all() else ""
        told.append(
            f"{table.assets[column]} ({int(own.sum()):,}, the first {when(table, int(own.argmax()))}{begins})"
        )
    more = f"; and {len(columns) - len(told):,} more" if len(columns) > len(told) else ""
    return f"The assets with gaps: {'; '.join(told)}{more}."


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
    if kept and (table.kind == "prices" or kept_dates == table.dates):
        return kept
    whole = periods_per_year(table.dates)
    is_weekdays = whole and kept and kept <= 252 < whole and _only_weekdays(kept_dates or ())
    return 252 if is_weekdays else whole


def _only_weekdays(dates: Sequence[str]) -> bool:
    return len({parse_date(date, "data.dates").weekday() for date in dates[-120:]}) <= 5


def _drop_notices(table: Table, lost: Indices, dropped: Mask) -> list[Notice]:
    notices = []
    if len(lost):
        count = f"{len(lost):,} of {len(table.values):,} rows"
        message = f"{count} were dropped for missing values, the first {when(table, lost[0])}."
        notices.append(Notice(code="periods_dropped", message=message))
    if dropped.any():
        gone = listed([table.assets[position] for position in dropped.nonzero()[0]], 20)
        advice = _IF_HALTED * bool(np.isnan(table.values[-1]).any())
        message = f"Dropped for missing values, and given weight 0: {gone}.{advice}"
        notices.append(Notice(code="assets_dropped", message=message))
    return notices
