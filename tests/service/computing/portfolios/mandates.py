"""A random desk, and each of its objectives, limits and costs as a request's field and in CVXPY."""

import cvxpy as cp
import numpy as np

SIZE, ROWS, YEAR = 6, 60, 12
NAMES = [f"asset_{asset}" for asset in range(SIZE)]
LABELS = ["x", "x", "y", "y", "z", None]
SECTORS = np.array([[label == each for each in LABELS] for label in "xyz"], dtype=float)


class Desk:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.loadings = rng.normal(0.7, 0.5, (SIZE, 2))
        noise = rng.normal(0.008, 0.04, (ROWS, SIZE))
        self.returns = rng.normal(0, 0.03, (ROWS, 2)) @ self.loadings.T + noise
        self.mean, self.has_history = rng.normal(0.008, 0.004, SIZE), seed % 3 > 0
        self.index, self.current = rng.dirichlet(np.full(SIZE, 4), 2)
        self.risk_free, self.year = rng.uniform(0, 0.004), [1, YEAR][seed % 2]
        self.budget = [1, 1, 0.8, None][rng.integers(4)]
        self.request = {
            "risk_free": self.risk_free * self.year,
            "rates": "per_period" if self.year == 1 else "annual",
            "periods_per_year": YEAR,
            "benchmark_weights": self.index.tolist(),
            "current": self.current.tolist(),
            "confidence": 0.875,
        }
        if self.has_history:
            self.covariance, data = np.cov(self.returns.T), {"returns": self.returns}
            self.request["estimator"] = {"covariance": "sample"}
        else:
            self.covariance = 9e-4 * self.loadings @ self.loadings.T + 0.0016 * np.eye(SIZE)
            model = {"loadings": self.loadings, "factor_covariance": 9e-4 * np.eye(2)}
            data = {"factor_model": model | {"specific_variance": 0.0016}}
        self.request["data"] = data | {"mean": self.mean.tolist()}
        self.w = w = cp.Variable(SIZE)
        cash = self.risk_free * (1 - cp.sum(w))
        self.expected, self.earned = self.mean @ w + cash, self.returns @ w + cash

    def volatility(self, weights):
        return cp.norm(np.linalg.cholesky(self.covariance).T @ weights)

    def variance(self, weights):
        return cp.sum_squares(np.linalg.cholesky(self.covariance).T @ weights)

    def cvar(self, earned):
        """Of seven and a half rows."""
        return cp.dotsort(-earned, np.r_[np.ones(7), 0.5]) / 7.5

    def objectives(self):
        w, lead = self.w, self.earned - self.returns @ self.index
        every = [
            (None, self.variance(w - self.index) / 2),
            ({"type": "max_return"}, -self.expected),
            ({"type": "mean_variance", "risk_aversion": 4}, 2 * self.variance(w) - self.expected),
            (
                {"type": "mean_variance", "risk_aversion": 8, "relative": True},
                4 * self.variance(w - self.index) - self.expected,
            ),
            (
                {"type": "target_weights", "weights": 1 / SIZE},
                self.covariance.trace() / SIZE * cp.sum_squares(w - 1 / SIZE) / 2,
            ),
        ]
        return every + self.has_history * [
            ({"type": "min_cvar"}, self.cvar(self.earned)),
            ({"type": "min_cvar", "relative": True}, self.cvar(lead)),
            ({"type": "mean_cvar", "risk_aversion": 0.3}, 0.3 * self.cvar(self.earned) - self.expected),
            (
                {"type": "min_semivariance", "threshold": 0.01},
                cp.sum_squares(cp.neg(self.earned - 0.01)) / (2 * ROWS),
            ),
        ]

    def limits(self):
        """By field: its value, and the amounts by which it is exceeded, in the request's unit."""
        w, rng, root = self.w, self.rng, self.year**0.5
        active, trades, row = w - self.index, w - self.current, rng.normal(size=SIZE)
        numbers = {
            "max_volatility": (root * rng.uniform(0.025, 0.06), root * self.volatility(w)),
            "max_tracking_error": (root * rng.uniform(0.002, 0.02), root * self.volatility(active)),
            "max_active_weight": (rng.uniform(0.01, 0.2), active),
            "max_long": (rng.uniform(0.98, 1.3), cp.sum(cp.pos(w))),
            "max_short": (rng.uniform(0, 0.2), cp.sum(cp.neg(w))),
            "max_buy": (rng.uniform(0.02, 0.2), trades),
            "max_sell": (rng.uniform(0.02, 0.2), -trades),
            "max_turnover": (rng.uniform(0.05, 0.6), cp.norm1(trades)),
        }
        if self.has_history:
            numbers["max_cvar"] = rng.uniform(0.03, 0.1), self.cvar(self.earned)
        floor, band = self.year * rng.uniform(0.005, 0.01), rng.uniform(0.01, 0.2)
        bands = {"min": -band, "max": band, "relative": True}
        limits = {name: (most, value - most) for name, (most, value) in numbers.items()} | {
            "min_return": (floor, floor - self.year * self.expected),
            "min_active_weight": (-band, -band - active),
            "sectors": ([bands | {"labels": LABELS}], cp.abs(SECTORS @ active) - band),
            "linear": ([bands | {"coefficients": row.tolist()}], cp.abs(row @ active) - band),
            "frozen": (NAMES[:1], cp.abs(trades[0])),
        }
        if not self.has_history:
            limits["factors"] = bands, cp.abs(self.loadings.T @ active) - band
        return limits

    def some_limits(self, count):
        limits = self.limits()
        return {str(name): limits[name] for name in self.rng.permutation(list(limits))[:count]}

    def constrained(self, limits):
        """The field `constraints`, with a budget and a gross; and those two in CVXPY."""
        given = {name: value for name, (value, _) in limits.items()}
        budget = [] if self.budget is None else [cp.sum(self.w) == self.budget]
        return given | {"budget": self.budget, "max_gross": 2}, [*budget, cp.norm1(self.w) <= 2]

    def charges(self):
        trades = self.w - self.current
        buy, sell, power, borrow = self.rng.uniform(0, 0.003, (4, SIZE)) * (self.rng.random((4, 1)) < 0.6)
        costs = {"buy": buy.tolist(), "sell": sell.tolist(), "power_impact": power.tolist(), "horizon": 3}
        paid = buy @ cp.pos(trades) + sell @ cp.neg(trades) + power @ cp.abs(trades) ** 1.5
        fields = {"costs": costs, "borrow_cost": (self.year * borrow).tolist()}
        return fields, paid / 3 + borrow @ cp.neg(self.w)
