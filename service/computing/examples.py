"""A request of each kind, on simulated numbers, for the interactive docs."""

from typing import Any

_ASSETS = ["ALFA", "BRAVO", "CHARLIE", "DELTA"]
_RETURNS = [
    [0.012, 0.004, -0.008, 0.021],
    [-0.021, 0.009, 0.014, -0.016],
    [0.030, -0.006, 0.002, 0.035],
    [0.008, 0.011, 0.019, -0.004],
    [-0.015, 0.002, -0.011, -0.028],
    [0.024, -0.003, 0.016, 0.031],
    [0.005, 0.013, -0.004, 0.009],
    [-0.009, 0.006, 0.010, 0.002],
]
_HISTORY = {"assets": _ASSETS, "dates": [f"2024-0{month}-28" for month in range(1, 9)], "returns": _RETURNS}

OPTIMIZE: dict[str, Any] = {
    "data": _HISTORY,
    "penalty": {"type": "slope", "strength": 1e-4},
    "constraints": {"long_only": True, "max_weight": 0.5},
}
TRACK: dict[str, Any] = {
    "data": _HISTORY,
    "benchmark": [0.008, -0.004, 0.016, 0.008, -0.013, 0.018, 0.006, 0.002],
    "constraints": {"long_only": True, "max_holdings": 3},
}
HEDGE: dict[str, Any] = {
    "data": {"assets": ["FUTURE", "PUT"], "scenarios": [[-900, 450], [-300, 60], [200, -80], [800, -100]]},
    "exposure": [-52000, -14000, 9000, 35000],
    "probabilities": [0.1, 0.3, 0.4, 0.2],
    "spreads": {"FUTURE": 2, "PUT": 6},
    "penalty": {"type": "lasso", "strength": 1000},
}
REBALANCE: dict[str, Any] = {
    "data": _HISTORY,
    "current": {"ALFA": 0.5, "DELTA": 0.5},
    "costs": {"buy": 0.0005, "sell": 0.0005, "horizon": 12},
    "constraints": {"long_only": True, "max_turnover": 0.6},
    "orders": {"prices": [52.1, 18.4, 96.0, 7.75], "portfolio_value": 100_000},
}
ESTIMATE: dict[str, Any] = {
    "data": _HISTORY,
    "estimator": {"covariance": "ledoit_wolf", "mean": "james_stein"},
}
PATH: dict[str, Any] = {
    "kind": "optimize",
    "request": {
        "data": _HISTORY,
        "penalty": {"type": "slope"},
        "tuning": {"type": "cross_validation", "folds": 2},
    },
    "points": 10,
}
FRONTIER: dict[str, Any] = {"data": _HISTORY, "constraints": {"long_only": True}, "points": 10}
BACKTEST: dict[str, Any] = {
    "data": _HISTORY,
    "window": 4,
    "cost": 0.001,
    "strategies": {
        "least risk": {"kind": "optimize", "request": {"constraints": {"long_only": True}}},
        "equal": {"kind": "optimize", "request": {"objective": {"type": "equal_weight"}}},
    },
}
