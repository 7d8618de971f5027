"""Once no support is proved to exist: the few constraints that clash, and the least change to each."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.effort import Effort
from solvers.failures import Clash, TimeLimit, check_deadline
from solvers.goals import Nearest
from solvers.holdings.counting import is_ruled_out
from solvers.holdings.feasibility import POOLS, decide
from solvers.holdings.limits import CountLimits
from solvers.holdings.options import Options
from solvers.problem import Certificate, Problem, Rows, Solution

_NODES = 200
_PROOF_ALLOWANCE = 48_000  # options handed to HiGHS while the set is cut down
_MOST_EXPLAINED = 16
_DIGITS = 4
_FARTHEST = 10**12  # steps


def explain(options: Options, guide: Solution, effort: Effort) -> list[Clash]:
    inquiry = _Inquiry(options, guide, effort)
    return _with_changes(inquiry, inquiry.needed(_members(options)))


def under_limits(clashes: list[Clash], problem: Problem, limits: CountLimits, effort: Effort) -> list[Clash]:
    """Clashes among the convex constraints alone, with changes that are enough under `limits` too."""
    if (problem.lower > problem.upper).any() or (problem.rows.lower > problem.rows.upper).any():
        return clashes
    weights = np.clip(problem.trading.current if problem.trading else 0.0, problem.lower, problem.upper)
    guide = Solution(weights, np.zeros(problem.limit_count), Certificate(math.inf, math.inf), 0)
    with np.errstate(all="ignore"):
        try:
            return _with_changes(_Inquiry(Options(problem, limits), guide, effort), clashes)
        except TimeLimit:  # the proof stands
            return [replace(clash, change=None) for clash in clashes]


def _with_changes(inquiry: "_Inquiry", members: list[Clash]) -> list[Clash]:
    return [
        replace(member, change=inquiry.least_change(member) if place < _MOST_EXPLAINED else None)
        for place, member in enumerate(members)
    ]


def _members(options: Options) -> list[Clash]:
    """Every constraint. Of two that can stand in for each other, the earlier is blamed."""
    problem, limits = options.problem, options.limits
    members = [
        Clash("max_holdings", "max"),
        Clash("max_trades", "max"),
        Clash("min_position", "min"),
        Clash("min_trade", "min"),
        Clash("gross", "max"),
        Clash("turnover", "max"),
    ]
    members = [member for member in members if _value(problem, limits, member) < math.inf]
    members = [member for member in members if member.side == "max" or _value(problem, limits, member)]
    has_lower, has_upper = np.isfinite(problem.lower), np.isfinite(problem.upper)
    for member, among in (
        (Clash("bound", "max"), has_upper & (problem.upper != 0)),
        (Clash("bound", "min"), has_lower & (problem.lower != 0)),
        (Clash("bound", "max"), problem.upper == 0),
        (Clash("bound", "min"), problem.lower == 0),
    ):
        if among.any():
            members.append(replace(member, assets=tuple(among.nonzero()[0].tolist())))
    ends = [Clash("row", side, row) for row in range(len(problem.rows.lower)) for side in ("min", "max")]
    return members + [member for member in ends if math.isfinite(_value(problem, limits, member))]


def _value(problem: Problem, limits: CountLimits, member: Clash) -> float:
    """The member's limit; for bounds, a typical one."""
    if member.kind == "row":
        return float((problem.rows.lower if member.side == "min" else problem.rows.upper)[member.row])
    if member.kind == "bound":
        return float(
            np.abs(problem.lower if member.side == "min" else problem.upper)[list(member.assets)].min()
        )
    if member.kind in ("gross", "turnover"):
        return problem.max_gross if member.kind == "gross" else problem.max_turnover
    value = getattr(limits, member.kind)
    return math.inf if value is None else float(value)


def _loosened(problem: Problem, limits: CountLimits, members: list[Clash], amount: float) -> Options:
    bounds = {"min": problem.lower.copy(), "max": problem.upper.copy()}
    ends = {"min": problem.rows.lower.copy(), "max": problem.rows.upper.copy()}
    for member in members:
        change = -amount if member.side == "min" else amount
        value = _value(problem, limits, member) + change
        count = None if math.isinf(value) else round(value)
        match member.kind:
            case "bound":
                bounds[member.side][list(member.assets)] += change
            case "row":
                ends[member.side][member.row] = value
            case "gross":
                problem = replace(problem, max_gross=value)
            case "turnover":
                problem = replace(problem, max_turnover=value)
            case "max_holdings":
                limits = replace(limits, max_holdings=count)
            case "max_trades":
                limits = replace(limits, max_trades=count)
            case "min_position":
                limits = replace(limits, min_position=max(value, 0.0))
            case "min_trade":
                limits = replace(limits, min_trade=max(value, 0.0))
    rows = Rows(problem.rows.matrix, ends["min"], ends["max"])
    return Options(replace(problem, rows=rows, lower=bounds["min"], upper=bounds["max"]), limits)


class _Inquiry:
    def __init__(self, options: Options, guide: Solution, effort: Effort) -> None:
        # With this objective no loosening can make the problem unbounded or hard.
        self.problem = Nearest(guide.weights).added_to(options.problem.constraints_alone())
        self.limits, self.effort = options.limits, effort
        self.guide = replace(guide, multipliers=0 * guide.multipliers)
        self.unit = options.portfolio_size(guide.weights)
        self.allowance = 0 if is_ruled_out(options) else _PROOF_ALLOWANCE

    def needed(self, members: list[Clash]) -> list[Clash]:
        """Drop members, in ever smaller blocks, for as long as the rest are still proved infeasible."""
        dropped: list[Clash] = []
        blocks = [members]
        while blocks:
            block = blocks.pop()
            if self._is_impossible_without(dropped + block):
                dropped += block
            elif len(block) > 1:
                blocks += [block[: len(block) // 2], block[len(block) // 2 :]]
        kept = [member for member in members if member not in dropped]
        for place, member in enumerate(kept):
            forcing = (self.problem.lower > 0) | (self.problem.upper < 0)
            few = tuple(asset for asset in member.assets if forcing[asset])
            others = replace(member, assets=tuple(asset for asset in member.assets if not forcing[asset]))
            if few and others.assets and self._is_impossible_without([*dropped, others]):
                kept[place] = replace(member, assets=few)
                dropped.append(others)
        return kept

    def _is_impossible_without(self, members: list[Clash]) -> bool:
        check_deadline(self.effort.deadline)
        options = _loosened(self.problem, self.limits, members, math.inf)
        if self.allowance <= 0:
            return is_ruled_out(options)
        self.allowance -= max(len(options.asset), 400)
        return decide(options, self.guide, self.effort, _NODES, POOLS[-1:], keep_near=False).is_impossible

    def least_change(self, member: Clash) -> float | None:
        """The least loosening, to four digits of the limit, at which a support was found and solved."""
        value = _value(self.problem, self.limits, member)
        size = self.unit * (np.abs(self.problem.rows.dense[member.row]).max() if member.kind == "row" else 1)
        step, most = 10.0 ** (math.floor(math.log10(abs(value) or size or 1)) + 1 - _DIGITS), _FARTHEST
        stride, is_size = 10 ** (_DIGITS - 1), member.kind in ("min_position", "min_trade")
        if member.kind in ("max_holdings", "max_trades"):
            step, most, stride = 1, self.problem.size, 1
        elif is_size:
            most = math.ceil(value / step)

        def loosened(steps: int) -> Options:
            check_deadline(self.effort.deadline)
            return _loosened(self.problem, self.limits, [member], math.inf if steps == most else steps * step)

        def works(steps: int) -> bool:
            return self._is_solved(loosened(steps))

        steps = _first(lambda steps: not is_ruled_out(loosened(steps)), 0, most, stride)
        if steps is not None and not (steps and works(steps)):
            steps = _first(works, steps, most, stride)
        if steps is None or steps == _FARTHEST:
            return None
        amount = min(float(f"{steps * step:.15g}"), value if is_size else math.inf)
        change = -amount if member.side == "min" else amount
        return change if self._works_as_a_move(member, change) else None

    def _works_as_a_move(self, member: Clash, change: float) -> bool:
        """Changing an equality moves both of its ends, and may step over the one value that is reachable."""
        rows = self.problem.rows
        if member.kind != "row" or rows.lower[member.row] < rows.upper[member.row]:
            return True
        shift = change * (np.arange(len(rows.lower)) == member.row)
        moved = replace(self.problem, rows=Rows(rows.matrix, rows.lower + shift, rows.upper + shift))
        return self._is_solved(Options(moved, self.limits))

    def _is_solved(self, options: Options) -> bool:
        return bool(decide(options, self.guide, self.effort, _NODES, POOLS[:3], keep_near=False).solution)


def _first(holds: Callable[[int], bool], low: int, most: int, stride: int) -> int | None:
    """The least integer from `low` to `most` from which on something holds."""
    if not holds(most):
        return None
    low -= 1
    while (high := min(low + stride, most)) < most and not holds(high):
        low, stride = high, 4 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
