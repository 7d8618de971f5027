"""The clones of Kremer, Brzyski, Bogdan and Paterlini (2022): Table 4's S&P 500, and Table 5."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from api_schemas.backtests import BacktestAnswer
from benchmarks.papers.running import LONG_ONLY, backtest, beside, failures, load, named, number, table

METHODS = ("LASSO", "SLOPE", "SLOPE-SLC", "LOG", "SCAD")
# Tracking volatility % a year, holdings, turnover, correlation and predictive R-squared.
PUBLISHED_INDEX = {
    "LASSO": (1.54, 238, 0.04, 1.00, 0.99),
    "SLOPE": (1.51, 262, 0.03, 1.00, 0.99),
    "SLOPE-SLC": (2.74, 66, 0.04, 0.99, 0.97),
    "LOG": (7.47, None, 0.08, 0.97, 0.77),
    "SCAD": (14.40, None, 0.09, 0.94, 0.18),
}
# Each EDHEC index, the paper's nearest HFRI index, and that one's tracking volatility by each method.
PUBLISHED_FUNDS = {
    "Convertible Arbitrage": ("convertible arbitrage", (4.31, 4.36, 4.31, 5.16, 5.18)),
    "CTA Global": ("macro systematic", (7.60, 7.67, 7.36, 6.92, 8.47)),
    "Distressed Securities": ("distressed", (4.34, 4.31, 4.52, 5.83, 5.66)),
    "Emerging Markets": ("emerging markets", (6.64, 6.59, 6.69, 7.94, 7.86)),
    "Equity Market Neutral": ("market neutral", (2.56, 2.61, 3.80, 3.07, 5.23)),
    "Event Driven": ("event driven", (3.47, 3.47, 3.95, 4.36, 4.06)),
    "Global Macro": ("macro", (5.03, 5.08, 5.38, 5.48, 6.30)),
    "Long/Short Equity": ("equity hedge", (4.33, 4.25, 4.38, 5.22, 5.11)),
    "Merger Arbitrage": ("merger arbitrage", (2.60, 2.65, 2.89, 3.34, 3.59)),
    "Relative Value": ("relative value", (2.45, 2.46, 2.70, 3.48, 4.35)),
    "Funds of Funds": ("fund of funds", (3.59, 3.54, 3.99, 4.78, 4.91)),
}


def _requests(shared: dict[str, Any], percentile: float) -> dict[str, dict[str, Any]]:
    shared = shared | {"tuning": {"type": "information_criterion", "points": 8}}
    requests = {name: shared | {"penalty": {"type": name.removesuffix("-SLC").lower()}} for name in METHODS}
    requests["SLOPE-SLC"]["selection"] = {"type": "slope_slc", "percentile": percentile}
    return requests


def _volatility(answer: BacktestAnswer, method: str) -> float:
    tracking = answer.strategies[method].tracking
    assert tracking
    return 100 * (tracking.annualized_difference_volatility or 0)


def _index(folder: Path) -> tuple[str, BacktestAnswer]:
    stocks = load(folder, "sp500_daily")
    assert stocks.index is not None
    answer = backtest(stocks, 750, 21, _requests({"benchmark": stocks.index.tolist()} | LONG_ONLY, 75))
    p_values = {
        pair.second if pair.first == "SLOPE" else pair.first: pair.tracking.p_value
        for pair in answer.comparisons
        if "SLOPE" in (pair.first, pair.second) and pair.tracking
    }
    rows = []
    for method, result in answer.strategies.items():
        assert result.tracking
        ours = (_volatility(answer, method), result.metrics.holdings, result.metrics.turnover)
        fit = (result.tracking.correlation, result.predictive_r_squared)
        cells = map(beside, (*ours, *fit), PUBLISHED_INDEX[method], (2, 0, 2, 2, 2))
        rows.append([method, *cells, number(p_values.get(method), 3)])
    header = ["Clone", "Tracking volatility, %", "Holdings", "Turnover", "Correlation", "Predictive R²"]
    closer = named(each for each in METHODS if _volatility(answer, each) < _volatility(answer, "SLOPE-SLC"))
    return f"{table([*header, 'p-value against SLOPE'], rows)}\n\nCloser than SLOPE-SLC: {closer}.", answer


def _funds(folder: Path) -> tuple[str, list[BacktestAnswer]]:
    funds, factors = (load(folder, name, "1997-01", "2021-05") for name in ("hedge_funds", "ff_factors5"))
    # Each factor is an excess return; with the risk-free rate added it is something to invest in.
    returns = factors.returns + np.outer(factors.returns[:, -1], np.array(factors.assets) != "RF")
    rows, answers = [], []
    for fund, (peer, published) in PUBLISHED_FUNDS.items():
        benchmark = funds.returns[:, funds.assets.index(fund)].tolist()
        shared = {"benchmark": benchmark, "constraints": {"min_weight": -1, "max_weight": 1}}
        answers.append(answer := backtest(replace(factors, returns=returns), 60, 6, _requests(shared, 25)))
        cells = [
            beside(_volatility(answer, method), theirs, 2)
            for method, theirs in zip(METHODS, published, strict=True)
        ]
        rows.append([f"{fund} ({peer})", *cells])
    best = [min(METHODS, key=lambda method: _volatility(answer, method)) for answer in answers]
    wins = ", ".join(f"{method} {best.count(method)}" for method in METHODS)
    return (
        f"{table(['Index', *METHODS], rows)}\n\nThe indices that each tracks most closely: {wins}.",
        answers,
    )


def parts(folder: Path) -> dict[str, str]:
    (index, answer), (funds, answers) = _index(folder), _funds(folder)
    return {"clones_index": index, "clones_funds": funds, "clones_failures": failures([answer, *answers])}
