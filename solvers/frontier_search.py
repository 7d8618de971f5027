"""The risk aversion at which the mean-variance portfolio has a given volatility, or the best ratio."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from solvers.effort import Effort
from solvers.failures import NoBestRatio, NothingBeatsRiskFree, VolatilityOutOfReach
from solvers.fit import Fit, fit_goal
from solvers.goals import FrontierPoint
from solvers.penalties import ConcavePenalty, Penalty
from solvers.problem import Problem, Solution

_DECADES = 10  # of risk aversion either side of its natural size: beyond, one of the two terms is lost
_CLOSE = 1e-9


class _Frontier:
    """The portfolios by position, which is log10 of the risk aversion over its natural size."""

    def __init__(
        self,
        base: Problem,
        goal: FrontierPoint,
        penalty: Penalty | None,
        effort: Effort,
        start: Solution | None,
    ) -> None:
        self.base, self.goal, self.penalty, self.effort, self.start = base, goal, penalty, effort, start
        self.unit = goal.natural_risk_aversion
        self.moments: dict[float, tuple[float, float]] = {}

    def fit(self, position: float) -> Fit:
        risk_aversion = self.unit * 10.0**position
        fit = fit_goal(self.base, self.goal.at(risk_aversion), self.penalty, self.effort, self.start)
        self.start = fit.solution
        return replace(fit, risk_aversion=risk_aversion)

    def excess_and_volatility(self, position: float) -> tuple[float, float]:
        if position not in self.moments:
            weights = self.fit(position).solution.weights
            variance = max(float(weights @ self.goal.covariance.times(weights)), 0.0)
            self.moments[position] = (
                float(self.goal.mean @ weights) - self.goal.risk_free,
                math.sqrt(variance),
            )
        return self.moments[position]

    def volatility(self, position: float) -> float:
        return self.excess_and_volatility(position)[1]

    def sharpe(self, position: float) -> float:
        excess, volatility = self.excess_and_volatility(position)
        return excess / volatility if volatility else -math.inf


def fit_frontier_point(
    base: Problem, goal: FrontierPoint, penalty: Penalty | None, effort: Effort, start: Solution | None
) -> Fit:
    frontier = _Frontier(base, goal, penalty, effort, start)
    if goal.volatility is not None:
        return _with_volatility(frontier, goal.volatility)
    charged = base.trading and (base.trading.buy.any() or base.trading.sell.any())
    if penalty or charged or base.quadratic.diagonal.any():
        return _best_on_a_grid(frontier)
    return _tangency(frontier)


def _root(falling: Callable[[float], float]) -> tuple[float, bool]:
    """Where a function goes from positive to negative; or the end of the range, and False."""
    here = 0.0
    step = 1.0 if falling(here) > 0 else -1.0
    while abs(falling(here)) > 1e-13:
        if abs(here) >= _DECADES:
            return here, False
        if falling(here + step) * step <= 0:
            return brentq(falling, here, here + step, xtol=1e-14, maxiter=200, disp=False), True
        here += step
    return here, True


def _with_volatility(frontier: _Frontier, target: float) -> Fit:
    position, _ = _root(lambda position: frontier.volatility(position) / target - 1)
    # The frontier of a concave penalty has gaps; the side of a gap with less risk is the safe one.
    safe = [at for at in frontier.moments if frontier.volatility(at) <= target * (1 + _CLOSE)]
    if abs(frontier.volatility(position) / target - 1) <= _CLOSE:
        return frontier.fit(position)
    if isinstance(frontier.penalty, ConcavePenalty) and 0 < len(safe) < len(frontier.moments):
        position = max(safe, key=frontier.volatility)
        message = (
            "This penalty's frontier jumps over the target; the volatility is "
            f"{frontier.volatility(position):.6g}."
        )
        return replace(frontier.fit(position), notes=(("target_missed", message),))
    raise VolatilityOutOfReach(frontier.volatility(position))


def _tangency(frontier: _Frontier) -> Fit:
    """With no penalty there is one peak, where the risk aversion is the excess return over the variance."""

    def rising(position: float) -> float:
        excess, volatility = frontier.excess_and_volatility(position)
        priced = frontier.unit * math.pow(10, position) * volatility**2
        return (excess - priced) / (abs(excess) + priced or 1.0)

    position, found = _root(rising)
    _require_a_peak(frontier, position, at_end=not found)
    return frontier.fit(position)


def _best_on_a_grid(frontier: _Frontier) -> Fit:
    """A penalised frontier can have several peaks and flat stretches: scan it, then close in on the best."""
    grid = np.concatenate(([_DECADES, 8, 6, 5], np.arange(4, -3.1, -0.25), [-4, -5, -6]))
    for _ in range(4):
        ratios = np.array([frontier.sharpe(float(position)) for position in grid])
        best = float(ratios.max())
        level = (ratios >= best - 1e-12 * abs(best)).nonzero()[0]
        low, high = grid[min(level[-1] + 1, len(grid) - 1)], grid[max(level[0] - 1, 0)]
        if len(level) == 1 or not math.isfinite(best):
            break
        # A higher peak can hide just off either end of a flat stretch.
        grid = np.concatenate((np.linspace(high, grid[level[0]], 5), np.linspace(grid[level[-1]], low, 5)))
    if math.isfinite(best) and low < high:
        minimize_scalar(
            lambda shift: -max(frontier.sharpe(low + shift), -1e100),
            bounds=(0, high - low),
            method="bounded",
            options={"xatol": 1e-10},
        )
    position = max(frontier.moments, key=frontier.sharpe)
    _require_a_peak(frontier, position, at_end=position < -5)
    return frontier.fit(position)


def _require_a_peak(frontier: _Frontier, position: float, at_end: bool) -> None:
    excess, volatility = frontier.excess_and_volatility(position)
    if excess <= 0:
        raise NothingBeatsRiskFree(
            max(moments[0] for moments in frontier.moments.values()) + frontier.goal.risk_free
        )
    if at_end and position < 0 and volatility > 2 * frontier.volatility(position + 1):
        raise NoBestRatio(riskless=False)
    if not volatility or (at_end and position > 0 and volatility < 0.5 * frontier.volatility(position - 1)):
        raise NoBestRatio(riskless=True)
