"""Simulated markets, and a request of each kind on them."""

import numpy as np

LONG_ONLY = {"long_only": True}


def simulate(periods=80, assets=12, seed=0):
    rng = np.random.default_rng(seed)
    loadings = np.vstack([rng.uniform(0.3, 1.6, assets), rng.normal(0, 0.4, (2, assets))])
    noise = rng.normal(size=(periods, assets)) * rng.uniform(0.01, 0.04, assets)
    return 0.006 + rng.normal(0, 0.04, (periods, 3)) @ loadings + noise


def months(count):
    return [f"{2000 + month // 12}-{month % 12 + 1:02}-28" for month in range(count)]


def problems(returns):
    """A request of each kind, with no penalty yet."""
    target = returns[:, :4].mean(axis=1) + np.random.default_rng(1).normal(0, 0.004, len(returns))
    return {
        "optimize": {"data": {"returns": returns}},
        "track": {"data": {"returns": returns}, "benchmark": target},
        "hedge": {"data": {"scenarios": 1e3 * returns}, "exposure": 1e6 * target},
        "rebalance": {
            "data": {"returns": returns},
            "current": 1 / returns.shape[1],
            "costs": {"buy": 0.0005, "sell": 0.001, "horizon": 24},
        },
    }
