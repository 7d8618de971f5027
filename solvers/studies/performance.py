"""Figures of a series of returns. An undefined one is None."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector
from solvers.metrics import ratio, varies
from solvers.risks import even_tail_figures


@dataclass(frozen=True)
class Figures:
    mean: float
    volatility: float | None
    sharpe: float | None
    total_return: float | None
    value_at_risk: float
    cvar: float
    max_drawdown: float


def figures_of(returns: Vector, risk_free: float, confidence: float = 0.95) -> Figures:
    mean = float(returns.mean())
    volatility = float(returns.std(ddof=1)) * varies(returns) if len(returns) > 1 else None
    total, drawdown = -1.0, 1.0
    if returns.min() > -1:
        growth = np.append(0, np.log1p(returns).cumsum())
        total = math.expm1(growth[-1]) if growth[-1] < 700 else math.inf
        drawdown = 0.0 - math.expm1((growth - np.maximum.accumulate(growth)).min())
    return Figures(
        mean,
        volatility,
        ratio(mean - risk_free, volatility or 0.0),
        total if math.isfinite(total) else None,
        0.0 - float(np.quantile(returns, round(1 - confidence, 12))),
        even_tail_figures(returns, confidence)[0],
        drawdown,
    )


def predictive_r_squared(portfolio: Vector, benchmark: Vector) -> float | None:
    """Against a forecast of zero, as the benchmark's mean is not known beforehand."""
    unexplained = ratio(float(np.square(portfolio - benchmark).sum()), float(benchmark @ benchmark))
    return None if unexplained is None else 1 - unexplained
