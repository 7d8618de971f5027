"""Simulated markets, and requests sent through the same path as the routes'."""

import json

import numpy as np
import pytest

from service.computing.context import Context
from service.computing.errors import Refusal
from service.computing.kinds import KINDS
from service.computing.pipeline import answer

LONG_ONLY = {"long_only": True}


def simulate(periods=80, assets=12, seed=0):
    rng = np.random.default_rng(seed)
    loadings = np.vstack([rng.uniform(0.3, 1.6, assets), rng.normal(0, 0.4, (2, assets))])
    noise = rng.normal(size=(periods, assets)) * rng.uniform(0.01, 0.04, assets)
    return 0.006 + rng.normal(0, 0.04, (periods, 3)) @ loadings + noise


def months(count):
    return [f"{2000 + month // 12}-{month % 12 + 1:02}-28" for month in range(count)]


def _plain(array):
    return np.where(np.isnan(array), None, array).tolist()


def ask(route, body, **context):
    return json.loads(answer(KINDS[route], json.dumps(body, default=_plain).encode(), Context(**context)))


def refusal(route, body, **context):
    with pytest.raises(Refusal) as caught:
        ask(route, body, **context)
    return caught.value.problem


def weights(portfolio):
    return np.array(list(portfolio["weights"].values()))


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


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
