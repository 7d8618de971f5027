"""Running the papers' experiments as the requests that a user would send, and laying out the results."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from api_schemas.backtests import BacktestAnswer, BacktestRequest
from benchmarks.markets import Sample, read_sample
from service.computing.context import Context
from service.computing.studies.backtests import run_backtest

TABLES = ("ff10", "ff30", "ff48_ew", "ff100", "ff_factors5", "hedge_funds", "sp500_daily")
LONG_ONLY = {"constraints": {"long_only": True}}
EQUAL_WEIGHT = {"objective": {"type": "equal_weight"}}


def load(folder: Path, name: str, first: str = "", last: str = "9999") -> Sample:
    """The rows from the month `first` to the month `last`."""
    sample = read_sample(folder / "returns" / f"{name}.csv.gz")
    assert sample.dates
    rows = [row for row, date in enumerate(sample.dates) if first <= date[:7] <= last]
    index = None if sample.index is None else sample.index[rows]
    return replace(
        sample, dates=[sample.dates[row] for row in rows], returns=sample.returns[rows], index=index
    )


def backtest(sample: Sample, window: int, step: int, requests: dict[str, dict[str, Any]]) -> BacktestAnswer:
    """With fixed weights between rebalances and no costs, as in all four papers."""
    strategies = {
        name: {"kind": "track" if "benchmark" in request else "optimize", "request": request}
        for name, request in requests.items()
    }
    data = {"assets": sample.assets, "dates": sample.dates, "returns": sample.returns}
    body = {"data": data, "window": window, "step": step, "drift": False, "strategies": strategies}
    return run_backtest(BacktestRequest.model_validate(body), Context())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def number(value: float | None, digits: int, scale: float = 1) -> str:
    return "none" if value is None else f"{scale * value:.{digits}f}"


def beside(ours: float | None, theirs: float | None, digits: int, scale: float = 1) -> str:
    """Ours, with the paper's in brackets."""
    return number(ours, digits, scale) + ("" if theirs is None else f" ({theirs:.{digits}f})")


def named(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"


def failures(answers: Iterable[BacktestAnswer]) -> str:
    results = [result for answer in answers for result in answer.strategies.values()]
    failed, fitted = (
        sum(len(getattr(result, part)) for result in results) for part in ("failures", "rebalances")
    )
    return f"Of the {fitted:,} fits behind these figures, {failed:,} had no solution and kept their holdings."
