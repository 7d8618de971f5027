"""The books of a backtest: what is held, traded and earned in each period."""

import numpy as np

from solvers.arrays import Matrix, Vector


class Ledger:
    """Weights are fractions of wealth, and whatever they leave over is cash."""

    def __init__(
        self,
        held: Vector,
        periods: int,
        drift: bool,
        risk_free: float,
        borrow_cost: Vector,
        power_impact: Vector,
    ) -> None:
        self.held, self.drift, self.risk_free = held, drift, risk_free
        self.borrow_cost, self.power_impact = borrow_cost, power_impact
        self.gross_returns, self.traded, self.impacts = np.zeros((3, periods))
        self.period = 0  # the next to be earned
        # For an asset, the first period in which it was held with no return.
        self.unpriced: dict[int, int] = {}

    def trade(self, weights: Vector) -> float:
        sizes = np.abs(weights - self.held)
        self.held, self.traded[self.period] = weights, sizes.sum()
        self.impacts[self.period] = self.power_impact @ sizes**1.5
        return float(sizes.sum())

    def hold(self, returns: Matrix) -> None:
        """Earn these rows. A holding with no return keeps its last value."""
        for row in returns:
            if (gaps := np.isnan(row)).any():
                for asset in (gaps & (self.held != 0)).nonzero()[0].tolist():
                    self.unpriced.setdefault(asset, self.period)
                row = np.where(gaps, 0, row)
            earned = float(self.held @ row) + (1 - float(self.held.sum())) * self.risk_free
            earned += float(self.borrow_cost @ np.minimum(self.held, 0))
            self.gross_returns[self.period] = earned
            self.period += 1
            if self.drift:
                # A book that has lost everything has no weights; it waits in cash for the next rebalance.
                self.held = self.held * (1 + row) / (1 + earned) if earned > -1 else np.zeros(len(row))

    def returns(self, cost: float) -> Vector:
        """Costs are paid first, and the rest is invested."""
        charged = np.minimum(cost * self.traded + self.impacts, 1)
        net: Vector = self.gross_returns - charged * np.maximum(1 + self.gross_returns, 0)
        return net


def index_returns(returns: Matrix, weights: Vector, invested: float, risk_free: float) -> Vector:
    """Of fixed weights. In each row, those with a return are scaled to `invested`; the rest is cash."""
    present = ~np.isnan(returns) @ weights
    can_scale = present * invested > 1e-9
    scales = np.divide(invested, present, out=np.ones(len(returns)), where=can_scale)
    earned: Vector = scales * (np.nan_to_num(returns) @ weights) + (1 - scales * present) * risk_free
    return earned


def complete_since(returns: Matrix) -> np.typing.NDArray[np.int32]:
    """For each row and asset, the first row of the unbroken run of returns that ends there."""
    after_gap = np.isnan(returns) * np.arange(1, len(returns) + 1, dtype=np.int32)[:, None]
    return np.maximum.accumulate(after_gap, axis=0)


def carried_forward(prices: Matrix) -> Matrix:
    """Each gap filled with the last price before it, so that the move across a gap is earned when it ends."""
    last = np.maximum.accumulate(~np.isnan(prices) * np.arange(len(prices))[:, None], axis=0)
    return np.take_along_axis(prices, last, axis=0)
