"""A trading system's rebalance call: from shares and cash to orders, or to a reason not to trade.

    python examples/simulate.py && python examples/rebalance.py prices.csv

The account and the prices are simulated. The server is at SPARSEFOLIO_URL, by default the local one.
"""

import sys
from pathlib import Path

from sparsefolio import Client, Infeasible, SparsefolioError

SHARES = {"BANK1": 900, "BANK2": 700, "FOOD1": 1_200, "TECH1": 800, "TECH2": 600, "UTIL1": 1_000}
CASH = 25_000.0


def last_prices(path):
    """Stands in for the system's own quotes."""
    with Path(path).open() as file:
        header, *_, last = (line.strip().split(",")[1:] for line in file)
    return dict(zip(header, map(float, last), strict=True))


def main(history, max_turnover=0.8):
    prices = last_prices(history)
    banks = [asset for asset in prices if asset.startswith("BANK")]
    try:
        with Client() as client:
            answer = client.rebalance(
                history,
                account={"shares": SHARES, "cash": CASH, "prices": prices},
                costs={"buy": 0.0005, "sell": 0.0005, "horizon": 63},
                constraints={
                    "long_only": True,
                    "max_weight": 0.15,
                    "max_turnover": float(max_turnover),
                    "linear": [{"name": "banks", "assets": banks, "max": 0.25}],
                },
            )
    except Infeasible as error:
        sys.exit("\n".join(["No orders, as the limits clash:", *(c.message for c in error.conflicts)]))
    except SparsefolioError as error:
        sys.exit(f"No orders ({error.code}): {error}")

    for order in answer.orders.orders:
        print(f"{order.side.upper():4} {abs(order.shares):6.0f} {order.asset} at {order.price:.2f}")
    before, after = answer.before.annualized_volatility, answer.metrics.annualized_volatility
    print(f"Volatility {before:.1%} -> {after:.1%}, turnover {answer.turnover:.1%}")
    print(f"Cash left {answer.orders.cash_left:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
