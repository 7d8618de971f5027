"""A backtest's history: the assets, the benchmarks, and what may be known in each window."""

from dataclasses import dataclass, replace

import numpy as np

from api_schemas.backtests import BacktestRequest
from api_schemas.base import Notice
from api_schemas.requests import Benchmark
from service.computing.context import Context
from service.computing.errors import invalid_data, invalid_request
from service.computing.portfolios.history import History, read_history
from service.computing.portfolios.tables import inline_table, stored_part
from service.computing.portfolios.universe import Universe, listed
from service.computing.studies.stages import placed
from service.computing.table import Table
from solvers.arrays import Matrix, Vector
from solvers.studies.walk_forward import carried_forward, complete_since


@dataclass(frozen=True, eq=False)
class BacktestData:
    history: History  # of the assets alone, with gaps as NaN
    earned: Matrix  # by a holding; with prices, the move across a gap is earned when the gap ends
    complete_since: np.typing.NDArray[np.int32]
    benchmarks: dict[str, Vector]  # by strategy

    def known_before(self, row: int, window: int, expanding: bool, benchmark: Vector | None) -> History:
        """The assets that have all of the last `window` rows, on those rows or on all that they share."""
        whole, since = self.history, self.complete_since[row - 1]
        eligible = (since <= row - window).nonzero()[0]
        if not len(eligible):
            raise invalid_data("data", f"No asset has a return in each of the {window} rows of this window.")
        rows = slice(int(since[eligible].max()) if expanding else row - window, row)
        universe, returns = whole.universe, whole.returns[rows]
        if len(eligible) < len(since):
            universe, returns = Universe(universe.names, universe.kept[eligible]), returns.take(eligible, 1)
        return History(universe, returns, None if benchmark is None else benchmark[rows], None, None)

    def gap_notices(self, rows: range, window: int) -> list[Notice]:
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
        return [Notice(code="assets_ineligible", message=message)] if names else []

    def date(self, row: int) -> str | None:
        return self.history.dates[row] if self.history.dates else None

    def when(self, row: int) -> str:
        return self.date(row) or f"row {row}"


def read_backtest_data(study: BacktestRequest, context: Context) -> BacktestData:
    own = {name: getattr(strategy.request, "benchmark", None) for name, strategy in study.strategies.items()}
    columns = list(dict.fromkeys(each for each in (study.benchmark, *own.values()) if isinstance(each, str)))
    table = _table(study, columns, context)
    missing = study.data.missing if "missing" in study.data.model_fields_set else "keep"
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
        replace(whole, universe=universe, returns=returns), earned, complete_since(returns), benchmarks
    )


def _table(study: BacktestRequest, columns: list[str], context: Context) -> Table:
    data = study.data
    if data.dataset is None:
        if data.returns is None and data.prices is None:
            raise invalid_request(
                "data", "A backtest needs a history: send data.returns, data.prices or data.dataset."
            )
        return inline_table(data, context.limits)
    table = context.load_dataset(data.dataset)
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
