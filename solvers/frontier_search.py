"""The risk aversion at which the mean-variance portfolio has a given volatility, or the best ratio."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.failures import NoBestRatio, NothingBeatsRiskFree, VolatilityOutOfReach
from solvers.fit import Fit, fit_goal
from solvers.goals import FrontierPoint, QuadraticGoal
from solvers.penalties import ConcavePenalty, Penalty
from solvers.problem import Certificate, Problem, Solution
from solvers.quadratic import diagonal_form

_DECADES = 10  # of risk aversion either side of its natural size: beyond, one of the two terms is lost
_CLOSE = 1e-9
_LEVEL = 1e-11  # a relative slope of the ratio that counts as none
_ANY_SIZE = 6  # decades of size over which the ratio must stay level for the size to be arbitrary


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
        self.least = 0.0  # of the charges; the ratio is net of what they are above this
        self.moments: dict[float, tuple[float, float]] = {}

    def fit(self, position: float) -> Fit:
        risk_aversion = self.unit * 10.0**position
        fit = fit_goal(self.base, self.goal.at(risk_aversion), self.penalty, self.effort, self.start)
        self.start = fit.solution
        return replace(fit, risk_aversion=risk_aversion)

    def charges(self, weights: Vector) -> float:
        return self.base.objective(weights) + (self.penalty.value(weights) if self.penalty else 0.0)

    def excess_and_volatility(self, position: float) -> tuple[float, float]:
        if position not in self.moments:
            weights = self.fit(position).solution.weights
            excess = self.goal.reward.value(weights) - self.goal.risk_free
            net = excess - (self.charges(weights) - self.least)
            self.moments[position] = net, self.goal.risk.value(weights)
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
    frontier.least = (
        least_charges(base, penalty, effort) if goal.least_charges is None else goal.least_charges
    )
    return _best_on_a_grid(frontier) if isinstance(penalty, ConcavePenalty) else _tangency(frontier)


def least_charges(base: Problem, penalty: Penalty | None, effort: Effort) -> float:
    """The smallest that the penalty and costs can be within the constraints."""
    charged = any(kink.is_charged for kink in base.kinks) or (base.trading and base.trading.power is not None)
    if not (penalty or charged or base.quadratic.diagonal.any()):
        return base.constant
    zero, start = np.zeros(base.size), None
    if not base.trading and len(base.rows.lower) and base.rows.lower[0] == base.rows.upper[0]:
        even = np.full(base.size, base.rows.lower[0] / base.size)  # where a penalty is often least
        start = Solution(even, np.zeros(base.limit_count), Certificate(math.inf, math.inf), 0)
    own = Effort(effort.tolerance, effort.deadline)
    least = fit_goal(base, QuadraticGoal(diagonal_form(zero), zero), penalty, own, start).objective
    effort.iterations += own.iterations
    return least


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
    """With convex charges there is one peak, where the risk aversion is the net excess over the variance."""

    def rising(position: float) -> float:
        excess, volatility = frontier.excess_and_volatility(position)
        priced = frontier.unit * math.pow(10, position) * volatility**2
        return (excess - priced) / (abs(excess) + priced or 1.0)

    def is_level(position: float) -> bool:
        return abs(rising(position)) <= _LEVEL

    position, found = _root(rising)
    _require_a_peak(frontier, position, at_end=not found)
    if not (found and abs(position) < _ANY_SIZE and is_level(position - 1e-6)):
        return frontier.fit(position)
    # Books of many sizes share the best ratio. The largest has the least risk aversion.
    beyond = next(
        (position - down for down in range(1, _ANY_SIZE + 1) if not is_level(position - down)), None
    )
    if beyond is None:
        return _of_unit_gross(frontier, position, is_level)
    while position - beyond > 1e-11:
        middle = (position + beyond) / 2
        position, beyond = (middle, beyond) if is_level(middle) else (position, middle)
    return frontier.fit(beyond)


def _of_unit_gross(frontier: _Frontier, position: float, is_level: Callable[[float], bool]) -> Fit:
    scaled = position + math.log10(np.abs(frontier.fit(position).solution.weights).sum())
    fit = frontier.fit(scaled if is_level(scaled) else position)
    message = (
        "Every multiple of this portfolio has the same Sharpe ratio, and no constraint limits its size, so a "
        f"gross exposure of {np.abs(fit.solution.weights).sum():.6g} was taken. Set constraints.max_gross or "
        "constraints.max_volatility to choose the size."
    )
    return replace(fit, notes=(("size_arbitrary", message),))


def _best_on_a_grid(frontier: _Frontier) -> Fit:
    """A concave penalty's frontier can have several peaks and flat stretches: scan it, then close in."""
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
        best = max(moments[0] for moments in frontier.moments.values()) + frontier.goal.risk_free
        weights = frontier.fit(min(frontier.moments)).solution.weights
        raise NothingBeatsRiskFree(
            best, charged=bool(frontier.penalty) or frontier.charges(weights) > frontier.least
        )
    if at_end and position < 0 and volatility > 2 * frontier.volatility(position + 1):
        raise NoBestRatio("leverage")
    if not volatility or (position > _ANY_SIZE and volatility < 0.5 * frontier.volatility(position - 1)):
        vanishes = volatility and excess < 0.5 * frontier.excess_and_volatility(position - 1)[0]
        raise NoBestRatio("nothing" if vanishes else "riskless")
