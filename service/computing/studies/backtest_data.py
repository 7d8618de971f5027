"""A backtest's history: the assets, the benchmarks, and what may be known in each window."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from api_schemas.backtests import BacktestRequest
from api_schemas.base import Notice
from api_schemas.requests import Benchmark
from service.computing.context import Context
from service.computing.errors import invalid_data, invalid_request
from service.computing.portfolios.history import History, read_history
from service.computing.portfolios.periods import parse_date
from service.computing.portfolios.tables import inline_table, stored_part
from service.computing.portfolios.universe import Universe, listed
from service.computing.studies.stages import placed
from service.computing.table import Table
from solvers.arrays import Indices, Matrix, Vector
from solvers.estimators import LEAST_VALUES, value_counts
from solvers.studies.walk_forward import carried_forward, complete_since

_PERIOD_OF: dict[str, Callable[[datetime], object]] = {
    "week_end": lambda day: day.isocalendar()[:2],
    "month_end": lambda day: (day.year, day.month),
    "quarter_end": lambda day: (day.year, (day.month - 1) // 3),
    "year_end": lambda day: day.year,
}


@dataclass(frozen=True, eq=False)
class BacktestData:
    history: History  # of the assets alone, with gaps as NaN
    earned: Matrix  # by a holding; with prices, the move across a gap is earned when the gap ends
    complete_since: np.typing.NDArray[np.int32]
    benchmarks: dict[str, Vector]  # by strategy
    year: float | None
    uses_gaps: bool  # an asset needs only its last return and a few more

    def known_before(
        self, row: int, window: int, expanding: bool, benchmark: Vector | None, frozen: Indices
    ) -> History:
        """The assets that have all of the last `window` rows, on those rows or on all that they share.

        Any of the `frozen` that do not are kept too, with returns of zero.
        """
        whole, since = self.history, self.complete_since[row - 1]
        is_eligible, first = since <= row - window, 0 if expanding else row - window
        if self.uses_gaps:
            is_eligible = (since < row) & (
                value_counts(whole.returns[first:row]) >= min(LEAST_VALUES, row - first)
            )
        if not is_eligible.any():
            raise invalid_data("data", f"No asset has a return in each of the {window} rows of this window.")
        rows = slice(int(since[is_eligible].max()) if expanding and not self.uses_gaps else first, row)
        universe, returns = whole.universe, whole.returns[rows]
        if not is_eligible.all():
            idle = frozen[~is_eligible[frozen]]
            assets = np.union1d(is_eligible.nonzero()[0], idle)
            returns = np.where(is_eligible[assets], returns.take(assets, 1), 0)
            universe = Universe(
                universe.names, universe.kept[assets], tuple(universe.kept_names[asset] for asset in idle)
            )
        return History(universe, returns, None if benchmark is None else benchmark[rows], None, self.year)

    def rebalancing_rows(self, study: BacktestRequest) -> list[int]:
        """The first row of each holding period."""
        rows, dates = range(study.window, len(self.earned)), self.history.dates
        if not study.schedule:
            return list(rows[:: study.step])
        if "step" in study.model_fields_set and study.step != 1:
            raise invalid_request("schedule", "Give step or schedule, but not both.")
        if not dates:
            raise invalid_request("schedule", "schedule needs dates: send data.dates, or use step.")
        periods = [_PERIOD_OF[study.schedule](parse_date(date, "data.dates")) for date in dates]
        return [row for row in rows if row == study.window or periods[row] != periods[row - 1]]

    def gap_notices(self, rows: list[int], window: int) -> list[Notice]:
        """Gaps inside an asset's history, such as another market's holidays, can shut it out unnoticed."""
        known, ends = ~np.isnan(self.history.returns), np.array(rows)
        listed_by = known.argmax(axis=0) <= ends[:, None] - window
        alive = listed_by & (len(known) - known[::-1].argmax(axis=0) >= ends[:, None]) & known.any(axis=0)
        shut_out = alive & (self.complete_since[ends - 1] > ends[:, None] - window)
        names = [self.history.universe.kept_names[asset] for asset in np.flatnonzero(shut_out.any(axis=0))]
        message = (
            f"Gaps kept these assets out of some windows: {listed(names)}. If the gaps are holidays, "
            'set data.missing to "drop_periods".'
        )
        return [Notice(code="assets_ineligible", message=message)] if names and not self.uses_gaps else []

    def date(self, row: int) -> str | None:
        return self.history.dates[row] if self.history.dates else None

    def when(self, row: int) -> str:
        return self.date(row) or f"row {row}"


def read_backtest_data(study: BacktestRequest, context: Context) -> BacktestData:
    own = {name: strategy.request.benchmark for name, strategy in study.strategies.items()}
    columns = list(dict.fromkeys(each for each in (study.benchmark, *own.values()) if isinstance(each, str)))
    table = _table(study, columns, context)
    missing = study.data.missing if "missing" in study.data.model_fields_set else "keep"
    uses_gaps = missing == "use_available"
    missing = "keep" if uses_gaps else missing
    whole = read_history(table, None, missing)
    if study.window >= len(whole.returns):
        raise invalid_request(
            "window",
            f"window is {study.window:,}, but the data has only {len(whole.returns):,} periods of returns, "
            "and at least one must be left to hold. Shorten the window, or send a longer history.",
        )
    shared = None if study.benchmark is None else _series(study.benchmark, table, missing, whole)
    benchmarks = {}
    for name, given in own.items():
        with placed("strategies", name, "request", opening=f"Strategy {name}: "):
            if (series := shared if given is None else _series(given, table, missing, whole)) is not None:
                benchmarks[name] = series

    is_asset = ~np.isin(np.arange(len(table.assets)), [table.assets.index(column) for column in columns])
    kept = is_asset[whole.universe.kept]
    if not kept.any():
        raise invalid_data("data", "No asset is left: every column is a benchmark.")
    names = tuple(name for name in table.assets if name not in columns)
    universe = Universe(names, (is_asset.cumsum() - 1)[whole.universe.kept[kept]])
    returns = earned = np.ascontiguousarray(whole.returns[:, kept])
    if table.kind == "prices" and missing == "keep" and np.isnan(returns).any():
        prices = carried_forward(table.values[:, kept])
        earned = np.where(np.isnan(table.values[1:, kept]), np.nan, prices[1:] / prices[:-1] - 1)
    return BacktestData(
        replace(whole, universe=universe, returns=returns),
        earned,
        complete_since(returns),
        benchmarks,
        study.periods_per_year or whole.periods_per_year,
        uses_gaps,
    )


def _table(study: BacktestRequest, columns: list[str], context: Context) -> Table:
    data = study.data
    table = None if data.dataset is None else context.load_dataset(data.dataset)
    if data.returns is not None or data.prices is not None:
        return inline_table(data, context.limits)
    if not isinstance(table, Table):
        raise invalid_request(
            "data", "A backtest needs a history: send data.returns, data.prices or a dataset of either."
        )
    if data.assets is not None:
        added = [name for name in columns if name not in data.assets and name in table.assets]
        data = data.model_copy(update={"assets": [*data.assets, *added]})
    return stored_part(table, data, None)


def _series(benchmark: Benchmark, table: Table, missing: str, whole: History) -> Vector:
    history = read_history(table, benchmark, missing)
    assert history.benchmark is not None
    if len(history.benchmark) < len(whole.returns):
        raise invalid_data(
            "benchmark", "The benchmark lacks periods that the data has. Send it as a column of the data."
        )
    if len(gaps := np.isnan(history.benchmark).nonzero()[0]):
        when = f"on {whole.dates[gaps[0]]}" if whole.dates else f"in period {gaps[0]}"
        raise invalid_data(
            "benchmark",
            f'The benchmark is missing {when}. Fill the gap, or set data.missing to "drop_periods".',
        )
    return history.benchmark
