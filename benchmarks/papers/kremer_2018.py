"""Tables 3 to 6 of Kremer, Lee, Bogdan and Paterlini (2018)."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from api_schemas.backtests import BacktestAnswer
from benchmarks.markets import Sample
from benchmarks.papers.running import EQUAL_WEIGHT, LONG_ONLY, backtest, beside, failures, load, named, table

# Volatility %, Sharpe ratio, holdings, turnover, value at risk %, and the three diversification measures.
# None stands for a figure that could not be read with certainty.
PUBLISHED: dict[str, dict[str, tuple[float | None, ...]]] = {
    "ff10": {
        "1/N": (14.489, 0.780, 10, 0, 5.880, 1.270, 1, 0.933),
        "minimum variance": (10.911, 1.116, 9.982, 0.086, 4.476, 1.255, 0.197, 0.197),
        "long-only": (11.474, 1.018, 5.371, 0.042, 4.881, 1.289, 0.320, 0.320),
        "equal risk": (13.578, 0.845, 10, None, 5.247, 1.300, 0.935, 1),
        "ridge": (12.288, 0.945, 9.962, 0.027, 4.809, 1.328, 0.655, 0.735),
        "LASSO": (11.423, None, 6.162, 0.052, 4.839, 1.289, 0.316, 0.313),
        "SLOPE": (11.429, None, 6.303, 0.049, 4.864, 1.293, 0.328, 0.326),
        "SLOPE-LO": (11.686, 0.963, 7.299, 0.104, 4.826, 1.315, 0.417, 0.437),
        "SLOPE-MV": (12.726, 0.854, 2.609, 0.018, 5.282, 1.163, 0.179, 0.179),
    },
    "ff30": {
        "1/N": (16.255, 0.661, 30, 0, 6.418, 1.343, 1, 0.935),
        "minimum variance": (9.153, 1.319, None, 0.221, 3.576, 1.362, 0.078, 0.078),
        "long-only": (11.214, 1.005, 8.569, 0.055, 4.657, 1.414, 0.150, 0.150),
        "equal risk": (15.029, 0.735, 30, 0.007, 5.898, 1.382, 0.914, 1),
        "ridge": (13.504, 0.840, 29.798, 0.046, 5.213, 1.430, 0.629, 0.722),
        "LASSO": (10.876, 1.043, 11.856, 0.107, 4.570, 1.411, 0.145, 0.135),
        "SLOPE": (10.939, 1.045, 12.551, 0.099, 4.541, 1.424, 0.157, 0.148),
        "SLOPE-LO": (11.870, None, 18.465, 0.206, 4.753, 1.457, 0.287, 0.319),
        "SLOPE-MV": (12.511, 0.864, 3.389, 0.022, 4.955, 1.220, 0.072, 0.072),
    },
    "ff100": {
        "1/N": (17.507, 0.682, 100, 0, 7.182, 1.212, 1, 0.958),
        "minimum variance": (6.028, 3.309, 99.470, 0.759, 1.390, 0.958, 0.013, 0.013),
        "long-only": (13.129, 0.963, 9.292, 0.085, 5.592, 1.299, 0.062, 0.062),
        "equal risk": (16.905, 0.718, 100, 0.005, 6.920, 1.225, 0.963, 1),
        "ridge": (15.304, 0.857, 97.737, 0.037, 6.132, 1.244, 0.622, 0.617),
        "LASSO": (9.664, None, 28.265, 0.293, 3.385, 1.180, 0.035, 0.022),
        "SLOPE": (9.961, 1.665, 30.155, 0.254, 3.744, 1.200, 0.043, 0.027),
        "SLOPE-LO": (13.704, 0.953, 34.616, 0.403, 5.639, 1.295, 0.209, 0.221),
        "SLOPE-MV": (14.038, 0.901, 5.002, 0.056, 5.381, 1.205, 0.036, 0.036),
    },
    "sp100": {
        "1/N": (18.855, 0.254, 93, 0, 7.431, 1.586, 1, 0.892),
        "minimum variance": (10.829, 0.479, 92.035, 0.695, 5.800, 1.576, 0.050, 0.050),
        "long-only": (12.338, 0.231, 18.421, 0.159, 6.558, 1.631, 0.090, 0.090),
        "equal risk": (16.574, 0.295, 93, 0.020, 6.819, 1.630, 0.892, 1),
        "ridge": (14.243, 0.406, 91.070, 0.063, 6.716, 1.662, 0.661, 0.660),
        "LASSO": (11.276, 0.279, 36.307, 0.256, 6.990, 1.630, 0.104, 0.081),
        "SLOPE": (11.202, 0.316, 38.789, 0.238, 6.945, 1.650, 0.117, 0.091),
        "SLOPE-LO": (12.474, 0.392, 44.991, 0.464, 6.197, 1.706, 0.285, 0.312),
        "SLOPE-MV": (13.513, 0.465, 10.307, 0.111, 5.635, 1.474, 0.062, 0.062),
    },
    "sp500": {
        "1/N": (20.238, 0.210, 443, 0, 8.155, 1.675, 1, 0.894),
        "minimum variance": (11.522, 0.340, 434.377, 2.669, 6.963, 3.147, 0.011, 0.012),
        "long-only": (10.822, 0.415, 30.298, 0.227, 4.929, 1.944, 0.032, 0.032),
        "equal risk": (17.947, 0.238, 443, 0.022, 7.366, 1.728, 0.880, 1),
        "ridge": (14.732, 0.345, 399.509, 0.070, 6.854, 1.797, 0.567, 0.487),
        "LASSO": (9.401, 0.615, 146.184, 0.447, 4.426, 2.265, 0.061, 0.027),
        "SLOPE": (9.481, 0.584, 153.860, 0.418, 4.609, 2.235, 0.070, 0.031),
        "SLOPE-LO": (11.991, 0.402, 129.632, 0.584, 6.221, 1.936, 0.206, 0.219),
        "SLOPE-MV": (13.804, 0.305, 13.289, 0.131, 5.828, 1.528, 0.013, 0.013),
    },
}
_HEADER = ("Strategy", "Volatility, %", "Sharpe", "Holdings", "Turnover", "VaR, %", "DR", "WDiv", "RDiv")
_DIGITS = (2, 2, 1, 3, 2, 2, 3, 3)


def _requests(variance: float) -> dict[str, dict[str, Any]]:
    """`variance` is the first window's typical one, which puts the same grids on daily and monthly data."""

    def grid(weakest: float, strongest: float, points: int) -> list[float]:
        return (variance * np.geomspace(weakest, strongest, points)).tolist()

    sparse = {"type": "holdings", "share": 0.3, "strengths": grid(0.005, 0.1, 10)}
    grouped = {"penalty": {"type": "slope"}, "tuning": {"type": "most_groups", "strengths": grid(0.1, 3, 6)}}
    return {
        "1/N": EQUAL_WEIGHT,
        "minimum variance": {},
        "long-only": LONG_ONLY,
        "equal risk": {"objective": {"type": "risk_parity"}},
        "ridge": {"penalty": {"type": "ridge"}, "tuning": {"folds": 2, "strengths": grid(0.03, 10, 6)}},
        "LASSO": {"penalty": {"type": "lasso"}, "tuning": sparse},
        "SLOPE": {"penalty": {"type": "slope"}, "tuning": sparse},
        "SLOPE-LO": grouped | LONG_ONLY,
        "SLOPE-MV": grouped | LONG_ONLY | {"selection": {"type": "slope_mv"}},
    }


def _section(answer: BacktestAnswer, step: int, published: dict[str, tuple[float | None, ...]]) -> str:
    rows = []
    for label, result in answer.strategies.items():
        each, whole_months = result.metrics, len(result.returns) // step * step
        monthly = np.prod(1 + np.reshape(result.returns[:whole_months], (-1, step)), axis=1) - 1
        ours = (
            *(100 * (each.annualized_volatility or 0), each.annualized_sharpe, each.holdings, each.turnover),
            -100 * np.quantile(monthly, 0.05),
            *(each.diversification_ratio, each.weight_diversification, each.risk_diversification),
        )
        rows.append([label, *map(beside, ours, published[label], _DIGITS)])
    calmer, wilder = [], []
    for pair in answer.comparisons:
        if "SLOPE" in (pair.first, pair.second) and pair.variance and pair.variance.p_value < 0.05:
            other, sign = (pair.second, -1) if pair.first == "SLOPE" else (pair.first, 1)
            (wilder if sign * pair.variance.difference > 0 else calmer).append(other)
    return (
        f"{table(_HEADER, rows)}\n\nAt the 5% level, SLOPE's variance is lower than that of: "
        f"{named(wilder)}.\nIt is higher than that of: {named(calmer)}."
    )


def _look_ahead(name: str, sample: Sample, answer: BacktestAnswer, label: str) -> list[str]:
    """Each portfolio applied to the last month of the window that it was fitted on."""
    result, returns = answer.strategies[label], np.nan_to_num(sample.returns)
    leaked = [
        returns[119 + each.period] @ [(each.weights or {}).get(asset, 0) for asset in sample.assets]
        for each in result.rebalances
    ]
    figures = (
        PUBLISHED[name][label][0],
        100 * (result.metrics.annualized_volatility or 0),
        100 * np.sqrt(12) * np.std(leaked, ddof=1),
    )
    return [f"`{name}` {label}", *(f"{figure:.2f}" for figure in figures)]


def parts(folder: Path) -> dict[str, str]:
    samples = {name: load(folder, name, "1970-01", "2017-01") for name in ("ff10", "ff30", "ff100")}
    stocks = load(folder, "sp500_daily")
    samples["sp100"] = replace(stocks, assets=stocks.assets[:465:5], returns=stocks.returns[:, :465:5])
    samples["sp500"] = stocks
    sections, answers, leaks = {}, [], []
    for name, sample in samples.items():
        window, step = (120, 1) if name.startswith("ff") else (500, 21)
        variance = float(np.nanmedian(sample.returns[:window].var(axis=0)))
        answers.append(answer := backtest(sample, window, step, _requests(variance)))
        sections[f"slope_{name}"] = _section(answer, step, PUBLISHED[name])
        if step == 1:
            leaks += [_look_ahead(name, sample, answer, label) for label in ("minimum variance", "long-only")]
    header = ["Volatility, %", "Paper", "Ours", "Ours, with the month held inside the window"]
    return sections | {"slope_look_ahead": table(header, leaks), "slope_failures": failures(answers)}
