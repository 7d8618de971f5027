"""Limits on how many weights are held or traded, and on how small they may be."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector


@dataclass(frozen=True)
class CountLimits:
    max_holdings: int | None = None
    min_position: float = 0.0
    max_trades: int | None = None
    min_trade: float = 0.0

    @property
    def on_holdings(self) -> bool:
        return self.max_holdings is not None or self.min_position > 0

    @property
    def on_trades(self) -> bool:
        return self.max_trades is not None or self.min_trade > 0

    @property
    def most(self) -> Vector:
        """The most holdings and the most trades."""
        counts = self.max_holdings, self.max_trades
        return np.array([np.inf if count is None else count for count in counts], dtype=float)

    def are_met(self, weights: Vector, current: Vector | None) -> bool:
        return _within(weights, self.max_holdings, self.min_position) and (
            current is None or _within(weights - current, self.max_trades, self.min_trade)
        )


def _within(values: Vector, most: int | None, least: float) -> bool:
    sizes = np.abs(values[values != 0])
    return (most is None or len(sizes) <= most) and bool((sizes >= least * (1 - 1e-12)).all())
