"""The optimum of a small problem under count limits, by enumeration, with Clarabel alone."""

import math
from itertools import pairwise

import clarabel
import numpy as np
from scipy import sparse

from solvers.arrays import Matrix, Vector
from solvers.holdings.limits import CountLimits
from solvers.kinks import Hinge
from solvers.problem import Problem
from solvers.risks import Tail

_FAR = 200.0  # idle unknowns would run off, and loosen Clarabel's relative tolerances
_SLACK = 1e-11


class _Program:
    """The convex problem as a cone program, in the weights and one unknown for each term that bends."""

    def __init__(self, problem: Problem) -> None:
        self.problem, size = problem, problem.size
        self.unknowns, self.used = np.eye(20 * size + 30), 0
        self.weights = self._more(size)
        self.below: list[tuple[Matrix, Vector]] = []
        self.cones: list[tuple[Matrix, Vector, object]] = []
        rows, trading = problem.rows.dense @ self.weights, problem.trading
        self.below += [(rows, problem.rows.upper), (-rows, -problem.rows.lower)]
        sizes = self._terms(Hinge(0.0, 1.0, 1.0))
        self.cost = -problem.linear @ self.weights + (0 if problem.l1 is None else problem.l1 @ sizes)
        for hinge in (
            *problem.hinges,
            *([Hinge(trading.current, trading.sell, trading.buy)] if trading else []),
        ):
            self.cost += self._terms(hinge).sum(axis=0)
        for limit in problem.sum_limits.values():
            self.below.append((self._terms(limit.hinge).sum(axis=0)[None], np.array([limit.most])))
        if problem.slope:  # the dual of assigning lambdas to sizes
            by_asset, by_rank = self._more(size), self._more(size)
            self.cost += (by_asset + by_rank).sum(axis=0)
            self.below.append((-by_rank, np.zeros(size)))
            for rank, level in enumerate(problem.slope.lambdas):
                self.below.append((level * sizes - by_asset - by_rank[rank], np.zeros(size)))
        if trading and trading.power is not None:
            for impact, weight, held, rate in zip(
                self._more(size), self.weights, trading.current, trading.power, strict=True
            ):
                self.cost += rate * impact
                cone = clarabel.PowerConeT(2 / 3)
                self.cones.append((-np.array([impact, 0 * impact, weight]), np.array([0, 1, -held]), cone))
        self._add_risks()
        self.below.append((self.unknowns[size : self.used], np.full(self.used - size, _FAR)))

    def _more(self, count: int) -> Matrix:
        self.used += count
        return self.unknowns[self.used - count : self.used]

    def _terms(self, hinge: Hinge) -> Matrix:
        terms, ones = self._more(self.problem.size), np.ones(self.problem.size)
        for rate in hinge.above * ones, -hinge.below * ones:
            self.below.append((rate[:, None] * self.weights - terms, rate * hinge.centre))
        return terms

    def _cvar(self, tail: Tail) -> Vector:
        threshold, beyond = self._more(1), self._more(len(tail.target))
        self.below += [
            (-beyond, 0 * tail.target),
            (-tail.returns @ self.weights - threshold - beyond, -tail.target),
        ]
        value: Vector = tail.scale * (threshold[0] + tail.shares @ beyond)
        return value

    def _add_risks(self) -> None:
        if self.problem.tail:
            self.cost += self._cvar(self.problem.tail)
        for cap in self.problem.caps:
            if isinstance(cap.risk, Tail):
                self.below.append((self._cvar(cap.risk)[None], np.array([cap.most])))
                continue
            values, vectors = np.linalg.eigh(cap.risk.quadratic.dense())
            root = (vectors * np.sqrt(np.maximum(values, 0))).T
            matrix = np.vstack([0 * self.cost, -root @ self.weights])
            ends = np.append(cap.most, -root @ cap.risk.centre)
            self.cones.append((matrix, ends, clarabel.SecondOrderConeT(len(ends))))

    def least(self, lower: Vector, upper: Vector, rows: Matrix, caps: Vector) -> float:
        """Within these bounds and `rows @ w <= caps`; infinite if nothing is."""
        below = [*self.below, (self.weights, upper), (-self.weights, -lower), (rows @ self.weights, caps)]
        matrix, ends = np.vstack([left for left, _ in below]), np.concatenate([right for _, right in below])
        parts = [(matrix[ends < np.inf], ends[ends < np.inf] + _SLACK)]
        cones = [clarabel.NonnegativeConeT(len(parts[0][1])), *(cone for *_, cone in self.cones)]
        parts += [(left, right) for left, right, _ in self.cones]
        hessian = np.pad(np.triu(self.problem.quadratic.dense()), (0, self.used - self.problem.size))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        result = clarabel.DefaultSolver(
            sparse.csc_matrix(hessian),
            self.cost[: self.used],
            sparse.csc_matrix(np.vstack([left[:, : self.used] for left, _ in parts])),
            np.concatenate([right for _, right in parts]),
            cones,
            settings,
        ).solve()
        weights = np.clip(result.x[: self.problem.size], lower, upper)
        values, (least, most) = self.problem.limit_values(weights), self.problem.limit_ends
        excess = np.concatenate((least - values, values - most, rows @ weights - caps))
        is_feasible = excess.max() <= 1e-7 and "Infeasible" not in str(result.status)
        return self.problem.objective(weights) if is_feasible else math.inf


def _ranges(
    problem: Problem, limits: CountLimits, asset: int, held: float
) -> list[tuple[float, float, float]]:
    """The points, and the stretches between points, that an asset may take; each with a weight inside it."""
    position, trade = (
        np.broadcast_to(it, problem.size)[asset] for it in (limits.min_position, limits.min_trade)
    )
    lower, upper = problem.lower[asset], problem.upper[asset]
    marks = {0.0, held, position, -position, held - trade, held + trade, limits.large, lower, upper}
    points = sorted(mark for mark in marks if lower - 1e-12 <= mark <= upper + 1e-12)
    ranges = [
        (low, high, (max(low, -9) + min(high, 9)) / 2) for low, high in pairwise(points) if high - low > 1e-12
    ]
    ranges += [(point, point, point) for point in points if math.isfinite(point)]
    allowed = [
        each
        for each in ranges
        if (each[2] == 0 or abs(each[2]) >= position - 1e-12)
        and (each[2] == held or abs(each[2] - held) >= trade - 1e-12)
    ]
    # A point that only ends a stretch, and counts as that stretch does, adds nothing.
    return [
        (low, high, inside)
        for low, high, inside in allowed
        if low < high
        or low in (0, held, limits.large)
        or not any(start < end and low in (start, end) for start, end, _ in allowed)
    ]


def enumerated_optimum(problem: Problem, limits: CountLimits) -> float:
    """Tries every range for every asset, unless the first choices alone cost more than the best so far."""
    program, size, best = _Program(problem), problem.size, math.inf
    current = problem.trading.current if problem.trading else np.zeros(size)
    choices = [_ranges(problem, limits, asset, current[asset]) for asset in range(size)]

    def least(chosen: list[tuple[float, float, float]]) -> float:
        count, lower, upper, inside = len(chosen), problem.lower.copy(), problem.upper.copy(), np.zeros(size)
        lower[:count], upper[:count], inside[:count] = np.transpose(chosen)
        traded = (inside != current) & (np.arange(size) < count)
        held = np.count_nonzero(inside)
        if (
            held > limits.most[0]
            or traded.sum() > limits.most[1]
            or held + size - count < limits.min_holdings
        ):
            return math.inf
        for group in limits.groups:
            if any(np.count_nonzero(inside[group.labels == at]) > most for at, most in enumerate(group.most)):
                return math.inf
        rows = np.array([inside > limits.large, -np.sign(inside)], dtype=float)
        ends = np.array(
            [limits.max_large, -limits.min_gross if count == size and limits.min_gross else np.inf]
        )
        return program.least(lower, upper, rows, ends) + float(np.sum(limits.fixed * traded))

    def visit(chosen: list[tuple[float, float, float]]) -> None:
        nonlocal best
        for value, choice in sorted((least([*chosen, choice]), choice) for choice in choices[len(chosen)]):
            if value < best and len(chosen) + 1 == size:
                best = value
            elif value < best:
                visit([*chosen, choice])

    visit([])
    return best
