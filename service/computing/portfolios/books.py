"""What is held before a rebalance, from weights or from an account, and what trading costs."""

import math
from dataclasses import dataclass

import numpy as np

from api_schemas.requests import Account, OrderOptions, RebalanceRequest
from service.computing.errors import invalid_data, invalid_request
from service.computing.portfolios.outlooks import Outlook
from service.computing.portfolios.universe import LARGEST, Universe
from solvers.arrays import Vector


@dataclass(frozen=True, eq=False)
class Dealing:
    """What turns weights into orders."""

    field: str  # of the request
    value: float  # of the holdings and the cash
    prices: Vector  # NaN for none
    lot_sizes: Vector
    shares: Vector | None = None  # an account's; otherwise the weights imply them
    fee: float = 0.0


@dataclass(frozen=True, eq=False)
class Book:
    """Current holdings and undivided trading costs, for all assets, dropped ones included."""

    current: Vector
    buy: Vector
    sell: Vector
    impact: Vector
    power_impact: Vector
    fixed: Vector
    horizon: float
    dealing: Dealing | None

    @property
    def fee(self) -> float:
        """An account's charge for each order, as a fraction of its value."""
        return self.dealing.fee / self.dealing.value if self.dealing else 0.0

    @property
    def has_costs(self) -> bool:
        rates = self.buy, self.sell, self.impact, self.power_impact, self.fixed
        return self.fee > 0 or any(map(np.count_nonzero, rates))

    def costs(self, trades: Vector) -> Vector:
        linear = self.buy * np.maximum(trades, 0) - self.sell * np.minimum(trades, 0)
        impact = self.impact * trades**2 + self.power_impact * np.abs(trades) ** 1.5
        costs: Vector = linear + impact + self.fixed * (trades != 0)
        return costs

    def forced_sales(self, universe: Universe) -> Vector:
        """The trades that close the positions in dropped assets."""
        trades = -self.current
        trades[universe.kept] = 0
        return trades


def frozen_assets(request: RebalanceRequest) -> dict[str, bool]:
    """Whether the holdings name each. One that neither they nor the data name is more likely a slip."""
    held = request.account.shares if request.account else request.current
    return {name: isinstance(held, dict) and name in held for name in request.constraints.frozen}


def read_book(request: RebalanceRequest, outlook: Outlook) -> Book:
    universe, dealing = outlook.universe, None
    if request.account:
        for name in ("current", "orders"):
            if getattr(request, name) is not None:
                raise invalid_request(
                    name, f"account takes the place of current and orders: leave {name} out."
                )
        history = outlook.market.history
        current, dealing = _of_account(request.account, universe, history.last_prices if history else None)
    else:
        assert request.current is not None
        current = universe.aligned(request.current, "current", 0.0)
        if request.orders:
            prices, lot_sizes = _prices_and_lots(request.orders, "orders", universe)
            dealing = Dealing("orders", request.orders.portfolio_value, prices, lot_sizes)
    buy, sell, impact, power_impact, fixed = (
        universe.aligned(getattr(request.costs, name), f"costs.{name}", 0.0, signed=False)
        for name in ("buy", "sell", "impact", "power_impact", "fixed")
    )
    return Book(current, buy, sell, impact, power_impact, fixed, request.costs.horizon, dealing)


def _prices_and_lots(
    options: Account | OrderOptions, field: str, universe: Universe
) -> tuple[Vector, Vector]:
    prices = universe.aligned(options.prices, f"{field}.prices", math.nan)
    lot_sizes = universe.aligned(options.lot_size, f"{field}.lot_size", 1.0)
    if (faulty := prices <= 0).any():
        raise invalid_data(
            f"{field}.prices", f"{field}.prices must be positive, but is not for {universe.named(faulty)}."
        )
    if (faulty := lot_sizes <= 0).any():
        detail = f"{field}.lot_size must be positive, but is not for {universe.named(faulty)}."
        raise invalid_request(f"{field}.lot_size", detail)
    return prices, lot_sizes


def _of_account(account: Account, universe: Universe, last_prices: Vector | None) -> tuple[Vector, Dealing]:
    shares = universe.aligned(account.shares, "account.shares", 0.0)
    prices, lot_sizes = _prices_and_lots(account, "account", universe)
    if last_prices is not None:
        prices = np.where(np.isnan(prices), last_prices, prices)
    if (unpriced := np.isnan(prices) & (shares != 0)).any():
        source = "the data is not prices" if last_prices is None else "neither has the data's last row"
        detail = (
            f"account.prices has no price for {universe.named(unpriced)}, and {source}. Every holding needs "
            "one."
        )
        raise invalid_request("account.prices", detail)
    value = math.fsum([*(shares * prices)[shares != 0], account.cash])
    if not 0 < value < LARGEST:
        raise invalid_data(
            "account",
            f"The account's shares and cash are worth {value:,.2f}, and weights need a value above zero. "
            "account.cash includes the proceeds of short sales.",
        )
    return np.nan_to_num(shares * prices) / value, Dealing(
        "account", value, prices, lot_sizes, shares, account.fee
    )
