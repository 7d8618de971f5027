"""Tables 1 to 4 of Brodie, Daubechies, De Mol, Giannone and Loris (2008)."""

from pathlib import Path

import numpy as np

from api_schemas.backtests import BacktestAnswer
from benchmarks.papers.running import EQUAL_WEIGHT, LONG_ONLY, backtest, beside, failures, load, named, table

# m and sigma for the thirty years, then the Sharpe ratio in percent for those and for each five.
PUBLISHED = {
    "ff48_ew": {
        "no shorts": (17, 41, 41, 49, 57, 20, 62, 40, 30),
        "1/N": (17, 61, 27, 44, 31, 7, 44, 17, 30),
        "8-16": (16, 40, 40, 50, 58, 18, 57, 38, 30),
        "17-24": (14, 40, 34, 46, 52, 15, 47, 22, 29),
        "25-32": (12, 43, 28, 49, 52, 9, 36, 6, 28),
        "33-40": (12, 47, 26, 50, 46, 7, 30, 4, 27),
        "41-48": (12, 54, 22, 46, 39, 8, 21, 0, 27),
    },
    "ff100": {
        "no shorts": (16, 53, 30, 21, 49, 15, 61, 35, 21),
        "1/N": (17, 59, 28, 38, 38, 13, 53, 26, 19),
        "11-20": (16, 50, 33, 22, 64, 14, 70, 35, 22),
        "21-30": (19, 48, 39, 24, 81, 16, 86, 44, 29),
        "31-40": (19, 49, 40, 22, 77, 18, 73, 61, 26),
        "41-50": (20, 52, 39, 20, 72, 19, 70, 62, 23),
        "51-60": (21, 60, 34, 10, 67, 17, 67, 54, 22),
    },
}
_FEWEST = ", fewest"
_MARKOWITZ = {
    "estimator": {"covariance": "sample"},
    "objective": {"type": "target_return", "target": "equal_weight"},
}


def _run(folder: Path, name: str) -> BacktestAnswer:
    sample = load(folder, name, "1971-07", "2006-06")
    requests = {"no shorts": _MARKOWITZ | LONG_ONLY, "1/N": EQUAL_WEIGHT}
    for label in list(PUBLISHED[name])[2:]:
        fewest, most = map(int, label.split("-"))
        tuning = {"type": "holdings", "min": fewest, "max": most}
        requests[label] = _MARKOWITZ | {"penalty": {"type": "lasso"}, "tuning": tuning}
        # In some years no portfolio is as sparse as the first bin's fewest; a share gets the nearest.
        aim = {"count": fewest} if fewest > 15 else {"share": fewest / len(sample.assets)}
        requests[label + _FEWEST] = requests[label] | {"tuning": {"type": "holdings"} | aim}
    return backtest(sample, 60, 12, requests)


def _section(answer: BacktestAnswer, published: dict[str, tuple[int, ...]]) -> str:
    rows, sharpes = [], {}
    for label in published:
        result, sparsest = answer.strategies[label], answer.strategies.get(label + _FEWEST)
        returns = np.array(result.returns)
        ratios = [100 * part.mean() / part.std(ddof=1) for part in (returns, *np.split(returns, 6))]
        ours, sharpes[label] = [1200 * returns.mean(), 1200 * returns.std(ddof=1), *ratios], ratios[0]
        cells = [beside(value, theirs, 0) for value, theirs in zip(ours, published[label], strict=True)]
        fewest = beside(sparsest.metrics.sharpe, published[label][2], 0, 100) if sparsest else ""
        rows.append([label, f"{result.metrics.holdings:.1f}", *cells, fewest])
    header = [
        "Portfolio",
        "Holdings",
        "m",
        "sigma",
        "Sharpe",
        *(f"{year}-" for year in range(1976, 2006, 5)),
        "Sharpe at the fewest",
    ]
    gaps = {label: abs(sharpes[label] - published[label][2]) for label in sharpes}
    losers = named(each for each in sharpes if sharpes[each] < sharpes["1/N"])
    widest = max(gaps, key=gaps.__getitem__)
    return (
        f"{table(header, rows)}\n\nThe thirty-year Sharpe ratio is furthest from the paper's for "
        f"{widest}, by {gaps[widest]:.1f} points.\nBelow 1/N: {losers}."
    )


def parts(folder: Path) -> dict[str, str]:
    answers = {name: _run(folder, name) for name in PUBLISHED}
    sections = {f"brodie_{name}": _section(answer, PUBLISHED[name]) for name, answer in answers.items()}
    return sections | {"brodie_failures": failures(answers.values())}
