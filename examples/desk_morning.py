"""An enhanced index fund's morning: store the risk model, then turn the day's alphas into orders.

    python examples/desk_morning.py

The model, the index, the alphas and the fund are simulated. The server is at SPARSEFOLIO_URL, by default the
local one.
"""

import numpy as np

from sparsefolio import Client

SECTORS = ("BANK", "FOOD", "TECH", "UTIL")
SECTOR_OF = {f"{sector}{number}": sector for sector in SECTORS for number in range(1, 26)}
ASSETS = list(SECTOR_OF)
HALTED = "TECH7"
MAX_TRACKING_ERROR = 0.015  # a year


def risk_model(generator):
    """Stands in for a vendor's file: a market, two styles and the sectors, in annual variances."""
    styles = generator.normal([1, 0, 0], [0.2, 1, 1], (len(ASSETS), 3))
    members = np.array([[own == sector for sector in SECTORS] for own in SECTOR_OF.values()])
    return {
        "factors": ["market", "value", "momentum", *SECTORS],
        "loadings": np.hstack([styles, members]),
        "factor_covariance": np.diag([0.16, 0.03, 0.04, 0.08, 0.05, 0.1, 0.06]) ** 2,
        "specific_variance": generator.uniform(0.15, 0.35, len(ASSETS)) ** 2,
    }


def todays_inputs(generator):
    """Stands in for the index provider, the research team and the custodian."""
    sizes, prices = generator.lognormal(0, 0.8, len(ASSETS)), generator.uniform(20, 200, len(ASSETS)).round(2)
    held = sizes * generator.uniform(0.7, 1.3, len(ASSETS))
    account = {"shares": (50e6 * held / held.sum() / prices).round(), "cash": 400_000, "prices": prices}
    return sizes / sizes.sum(), generator.normal(0, 0.015, len(ASSETS)), account


def main(max_turnover=0.15):
    generator = np.random.default_rng(0)
    with Client() as client:
        # Once for each new model. After that, a call carries only what changes from day to day.
        model = client.upload({"assets": ASSETS, "factor_model": risk_model(generator)})
        index, alphas, account = todays_inputs(generator)
        band = {"min": -0.02, "max": 0.02, "relative": True}
        answer = client.rebalance(
            {"dataset": model.id, "mean": alphas},
            periods_per_year=1,  # the model and the alphas are annual, and so the horizon is in years
            benchmark_weights=index,
            account=account,
            objective="max_return",
            costs={"buy": 0.0005, "sell": 0.0005, "power_impact": 0.01, "horizon": 0.25},
            constraints={
                "long_only": True,
                "max_tracking_error": MAX_TRACKING_ERROR,
                "min_active_weight": -0.015,
                "max_active_weight": 0.015,
                "sectors": [{"name": "sectors", "labels": SECTOR_OF, **band}],
                "factors": {"min": {"market": -0.02}, "max": {"market": 0.02}, "relative": True},
                "frozen": [HALTED],
                "max_turnover": max_turnover,
                "relax": ["max_turnover", "sectors"],
            },
        )
    show(answer)


def show(answer):
    active, orders = answer.active, answer.orders
    print(f"Tracking error {active.annualized_tracking_error:.2%}, alpha {active.expected_return:.2%}")
    for each in answer.exposures:
        if each.constraint == "sectors":
            print(f"{each.name} {each.value:6.1%}, active {each.value - each.benchmark:+.2%}")
    for order in orders.orders:
        print(f"{order.side.upper():4} {abs(order.shares):7,.0f} {order.asset} at {order.price:.2f}")
    print(f"Turnover {answer.turnover:.1%}, costs {orders.cost:,.2f}, cash left {orders.cash_left:,.2f}")


if __name__ == "__main__":
    main()
