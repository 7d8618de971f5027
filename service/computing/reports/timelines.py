"""Charts of returns over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from api_schemas.shapes import Array
from service.computing.reports.charts import Unit, axis, figure
from service.computing.reports.parts import Json


def wealth(returns: ArrayLike) -> Array:
    """What 1 has grown to at the end of each period."""
    with np.errstate(all="ignore"):
        return np.cumprod(np.add(1, returns), dtype=np.float64)


def drawdown(returns: ArrayLike) -> Array:
    """The fall from the highest value so far, the starting 1 included."""
    values = wealth(returns)
    with np.errstate(all="ignore"):
        return values / np.maximum.accumulate(np.maximum(values, 1)) - 1


def periods(dates: Sequence[str] | None, count: int, first: int = 1) -> list[Any]:
    return list(dates or range(first, first + count))


def timeline(traces: Sequence[Json], title: str, unit: Unit, height: int = 340, **y: Any) -> Json:
    dated = any(isinstance(trace["x"][0], str) for trace in traces if len(trace["x"]))
    x = {"type": "date"} if dated else axis("Period")
    hover = "x unified" if len(traces) <= 12 else "closest"
    return figure(traces, x, axis(title, unit, **y), height, hovermode=hover, showlegend=len(traces) > 1)


def growth_scale(curves: Sequence[Array]) -> Json:
    """Logarithmic where a linear scale would flatten the early years."""
    low, high = min(curve.min() for curve in curves), max(curve.max() for curve in curves)
    if not (low > 0 and high > 8 * low):
        return {}
    return {"type": "log", "minorloglabels": "complete"} | ({"dtick": "D2"} if high < 1e4 * low else {})
