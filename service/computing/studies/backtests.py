"""Strategies walked forward side by side, with their figures and the tests between them."""

from collections.abc import Iterable
from dataclasses import asdict
from itertools import combinations, pairwise
from statistics import fmean
from typing import Any

import numpy as np

from api_schemas.backtests import (
    BacktestAnswer,
    BacktestMetrics,
    BacktestRequest,
    Comparison,
    CostLevel,
    Significance,
    StrategyResult,
)
from api_schemas.base import Notice
from service.computing.context import Context
from service.computing.portfolios import slips
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.figures import tracking_metrics, yearly
from service.computing.portfolios.rates import Rates
from service.computing.portfolios.size_slips import dear_trading
from service.computing.studies.backtest_data import BacktestData, read_backtest_data
from service.computing.studies.stages import placed, require_small_answer, stage
from service.computing.studies.walking import Walk
from solvers.studies import significance
from solvers.studies.performance import figures_of, predictive_r_squared

_NUMBERS_OF_A_REBALANCE = 5


def run_backtest(study: BacktestRequest, context: Context) -> BacktestAnswer:
    with refusing_failures():
        data = read_backtest_data(study, context)
        rows, names = data.rebalancing_rows(study), list(study.strategies)
        numbers = len(names) * (2 * (len(data.earned) - study.window) + _NUMBERS_OF_A_REBALANCE * len(rows))
        require_small_answer(numbers, "strategies", "Send fewer strategies or rows, or raise step.", context)
        walks: dict[str, Walk] = {}
        # Window by window, so that a faulty strategy is refused before the others have run their course.
        for done, (row, end) in enumerate(pairwise([*rows, len(data.earned)])):
            for position, name in enumerate(names):
                share = (done * len(names) + position) / (len(rows) * len(names))
                context.report_progress(share)
                with placed("strategies", name, "request", opening=f"Strategy {name}: "):
                    walk = walks[name] = walks.get(name) or Walk(name, study, data)
                    walk.advance(row, end, stage(context, share, share + 1 / (len(rows) * len(names))))
                numbers += len(walk.rebalances[-1].weights or ())
            require_small_answer(numbers, "include_weights", "Set include_weights to false.", context)
        year, dates = data.year, data.history.dates
        return BacktestAnswer(
            dates=list(dates[study.window :]) if dates else None,
            periods_per_year=year,
            strategies={name: _result(walk, year) for name, walk in walks.items()},
            comparisons=[_comparison(first, second, walks) for first, second in combinations(names, 2)],
            warnings=[
                *data.history.warnings,
                *data.gap_notices(rows, study.window),
                *_slips(study, data, walks),
            ],
        )


def _slips(study: BacktestRequest, data: BacktestData, walks: dict[str, Walk]) -> list[Notice]:
    """Of the backtest's own fields. Without a calendar, a strategy has judged the rates by its assets."""
    universe, given = data.history.universe, study.borrow_cost
    borrow = None if given is None else universe.vector(given, "borrow_cost", 0.0)
    messages = [*slips.Yardstick(Rates.read(study.rates, data.year)).of_cash(study.risk_free, borrow)]
    if not messages and not data.year:
        told = (
            each.message for walk in walks.values() for each in walk.warnings() if each.code == slips.CODE
        )
        messages = [message for message in told if f"risk_free is {study.risk_free:g} " in message][:1]
    return [Notice(code=slips.CODE, message=text) for text in (*messages, *dear_trading("cost", study.cost))]


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _performance(walk: Walk, cost: float, year: float | None) -> dict[str, Any]:
    figures = figures_of(walk.ledger.returns(cost), walk.ledger.risk_free, walk.study.confidence)
    return asdict(figures) | {
        "annualized_mean": yearly(figures.mean, year, 1),
        "annualized_volatility": yearly(figures.volatility, year, 0.5),
        "annualized_sharpe": yearly(figures.sharpe, year, 0.5),
    }


def _result(walk: Walk, year: float | None) -> StrategyResult:
    study, returns = walk.study, walk.ledger.returns(walk.study.cost)
    turnover = _mean(each.turnover for each in walk.rebalances if each.period != walk.first_purchase)
    ratio, of_weights, of_risk = (_mean(window[at] for window in walk.diversification) for at in range(3))
    step = len(returns) / len(walk.rebalances) if study.schedule else study.step
    result = StrategyResult(
        returns=returns.tolist(),
        metrics=BacktestMetrics(
            **_performance(walk, study.cost, year),
            turnover=turnover,
            annualized_turnover=yearly(turnover, year and year / step, 1),
            holdings=fmean(each.holdings for each in walk.rebalances),
            short_exposure=fmean(walk.shorts),
            diversification_ratio=ratio,
            weight_diversification=of_weights,
            risk_diversification=of_risk,
        ),
        cost_levels=[CostLevel(**_performance(walk, cost, year), cost=cost) for cost in study.cost_levels],
        rebalances=walk.rebalances,
        failures=walk.failures,
        warnings=walk.warnings(),
    )
    if walk.benchmark is not None:
        benchmark = walk.benchmark[study.window :]
        result.benchmark_returns = benchmark.tolist()
        result.tracking = tracking_metrics(returns, benchmark, year)
        result.predictive_r_squared = predictive_r_squared(returns, benchmark)
    return result


def _comparison(first: str, second: str, walks: dict[str, Walk]) -> Comparison:
    study, benchmark, other = walks[first].study, walks[first].benchmark, walks[second].benchmark
    ours, theirs = (walks[name].ledger.returns(study.cost) for name in (first, second))
    tracking, risk_free = None, walks[first].ledger.risk_free
    if benchmark is not None and other is not None and np.array_equal(benchmark, other):
        tracking = significance.tracking_test(
            ours - benchmark[study.window :], theirs - benchmark[study.window :]
        )

    def reported(outcome: significance.Outcome | None) -> Significance | None:
        return Significance(**asdict(outcome)) if outcome else None

    return Comparison(
        first=first,
        second=second,
        sharpe=reported(significance.sharpe_test(ours - risk_free, theirs - risk_free)),
        variance=reported(significance.variance_test(ours, theirs)),
        tracking=reported(tracking),
    )
