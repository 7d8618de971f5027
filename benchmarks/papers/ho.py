"""Figure 2 of Ho, Sun and Xin (2015): the Sharpe ratio against the bootstrap's quantile."""

from pathlib import Path

from benchmarks.papers.running import EQUAL_WEIGHT, backtest, failures, load, named, number, table

QUANTILES = (0.1, 0.25, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_MEAN_VARIANCE = {
    "estimator": {"covariance": "ledoit_wolf", "mean": "james_stein", "mean_floor": 0.0004},
    "objective": {"type": "mean_variance", "risk_aversion": 2},
    "constraints": {"budget": None},
}


def parts(folder: Path) -> dict[str, str]:
    requests = {"1/N": EQUAL_WEIGHT, "no penalty": _MEAN_VARIANCE}
    for quantile in QUANTILES:
        bootstrap = {"mean_quantile": quantile, "variance_quantile": quantile}
        requests[f"{quantile:g}"] = _MEAN_VARIANCE | {
            "penalty": {"type": "elastic_net", "bootstrap": bootstrap}
        }
    answer = backtest(load(folder, "sp500_daily"), 252, 63, requests)
    metrics = {label: result.metrics for label, result in answer.strategies.items()}
    p_values = {
        each.second: each.sharpe.p_value for each in answer.comparisons if each.first == "1/N" and each.sharpe
    }
    claims = {
        f"{quantile:g}": "beats both" if 0.5 <= quantile <= 0.95 else "no gain" for quantile in QUANTILES
    }
    rows = [
        [
            label,
            number(each.annualized_sharpe, 2),
            f"{each.holdings:.0f}",
            number(p_values.get(label), 2),
            claims.get(label, ""),
        ]
        for label, each in metrics.items()
    ]
    bar = max(metrics["1/N"].sharpe or 0, metrics["no penalty"].sharpe or 0)
    winners = named(label for label in claims if (metrics[label].sharpe or 0) > bar)
    header = ["Quantile", "Sharpe ratio a year", "Holdings", "p-value against 1/N", "In the paper"]
    return {
        "ho": f"{table(header, rows)}\n\nQuantiles that beat both 1/N and no penalty here: {winners}.",
        "ho_failures": failures([answer]),
    }
