"""Branch and bound over the options: the lowest bound first, each node from its parent's solutions."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Mask
from solvers.failures import Infeasible, NotConverged, Unbounded, check_deadline
from solvers.holdings.proofs import branching
from solvers.holdings.proofs.ascent import NODE, Ascent, Peak
from solvers.holdings.proofs.diving import rounded
from solvers.holdings.proofs.dual import Bound, DualPoint
from solvers.holdings.proofs.relaxation import Relaxation
from solvers.holdings.pruning import leverages
from solvers.holdings.rules import rules_of
from solvers.holdings.support import Support
from solvers.problem import Solution

PROVED = 1e-6  # the gap that counts as optimal
TREE_BYTES = 128 * 2**20
_NODE_OVERHEAD = 1_500  # bytes of Python objects
_ROUNDING_EVERY = 4  # nodes


def gap_between(objective: float, bound: float) -> float:
    """At most 2, which it also is where either is infinite."""
    size = max(abs(objective), abs(bound))
    return 2.0 if size == math.inf else (objective - bound) / (size or 1.0)


@dataclass(frozen=True, eq=False)
class _Node:
    bound: float
    allowed: Mask
    start: Solution  # the optimum on a set of options that covers these
    is_solved: bool  # `start` was offered, and counts in the bound
    point: DualPoint
    temperature: float


class Tree:
    """`bound` is valid between any two calls, also after one that ran out of time."""

    def __init__(self, relaxation: Relaxation, gap: float, ceiling: float = math.inf) -> None:
        """Portfolios that are not below `ceiling` are of no interest."""
        self.relaxation, self.cells, self.gap, self.ceiling = relaxation, relaxation.cells, gap, ceiling
        self.best: Solution | None = None
        self.value, self.rounding, self.nodes = math.inf, 0.0, 0
        self._floor = math.inf  # of all that was closed; what reached the cutoff counts as just there
        self._ascent: Ascent | None = None
        self._leverages, self._order = leverages(relaxation.problem), itertools.count()
        problem, root, allowed = relaxation.problem, relaxation.root, self.cells.exists
        whole = Support(problem.lower, problem.upper)
        bound = relaxation.convex_bound(allowed, whole, root)
        first = _Node(bound.value, allowed, root, False, relaxation.point(root), 0.0)
        self._heap: list[tuple[float, int, _Node]] = []
        self._stack = [first]  # searched depth first
        vectors = (
            2 * (problem.size + len(self.cells.ends)) + problem.limit_count + sum(map(len, root.chances))
        )
        self._room = max(TREE_BYTES // (8 * vectors + allowed.size + _NODE_OVERHEAD), 4)

    @property
    def bound(self) -> float:
        """Infinite if there is no portfolio."""
        waiting = [node.bound for node in self._stack] + [entry[0] for entry in self._heap[:1]]
        return min(self._floor, self.value, *waiting)

    @property
    def reached(self) -> float:
        """The gap so far."""
        return gap_between(self.value, self.bound)

    @property
    def cutoff(self) -> float:
        """A bound from which on the gap is reached."""
        if not self.best:
            return self.ceiling
        return min(self.value - max(0.99 * self.gap * abs(self.value), self.rounding), self.ceiling)

    @property
    def is_open(self) -> bool:
        return bool(self._stack or (self._heap and self._heap[0][0] < self.cutoff))

    def offer(self, solution: Solution | None) -> None:
        options = self.relaxation.options
        if solution and options.limits.are_met(solution.weights, options.current):
            value = self.relaxation.value(solution.weights)
            if value < self.value:
                self.best, self.value = solution, value
                self.rounding = self.relaxation.rounding(solution.weights)

    def run(self, nodes: float) -> None:
        """Until the gap is reached, or so many nodes in all are done."""
        while self.is_open and self.nodes < nodes:
            self.step()

    def step(self) -> None:
        """Bound one node, and close or split it."""
        check_deadline(self.relaxation.effort.deadline)
        if not self._stack:
            self._stack.append(heapq.heappop(self._heap)[2])
        children = self._children(self._stack[-1])
        self._stack.pop()
        self.nodes += 1
        for child in children:
            if self.best and len(self._heap) < self._room // 2:
                heapq.heappush(self._heap, (child.bound, -next(self._order), child))
            elif len(self._stack) < self._room // 2:
                self._stack.append(child)
            else:  # no memory is left, so its bound stands for good
                self._floor = min(self._floor, child.bound)

    def _children(self, given: _Node) -> list[_Node]:
        node, peak = self._tightened(given, None), None
        if node and (self._ascent or not self.nodes) and self.cutoff < math.inf:
            peak = self._ascended(node)
        if node and peak:
            node = self._tightened(replace(node, point=peak.point, temperature=peak.temperature), peak.bound)
        if not node:
            return []
        self._stack[-1] = node
        if peak and self.nodes % _ROUNDING_EVERY == 0:
            self.offer(rounded(self.relaxation, node.allowed, peak, node.start))
        if not (peak and self._ascent):
            return self._by_violation(node)
        if points := branching.by_number(self.cells, peak):
            return [replace(node, point=point) for point in points]
        split = branching.by_fractions(node.allowed, peak, self._leverages)
        return self._halves(node, split) if split else self._by_violation(node)

    def _by_violation(self, given: _Node) -> list[_Node]:
        try:
            node = self._solved(given)
        except Infeasible:
            return []
        except (NotConverged, Unbounded):
            return self._halves(given, branching.anyhow(given.allowed))
        if not node:
            return []
        split = branching.by_violation(self.cells, node.allowed, node.start.weights, self._leverages)
        return self._halves(node, split)

    def _halves(self, node: _Node, split: branching.Split | None) -> list[_Node]:
        if split:
            (asset, side), halves = split, (node.allowed.copy(), node.allowed.copy())
            halves[0][:, asset] &= ~side
            halves[1][:, asset] &= side
            if all(half[:, asset].any() for half in halves):
                return [replace(node, allowed=half) for half in halves]
        self._floor = min(self._floor, node.bound)
        return []

    def _tightened(self, node: _Node, bound: Bound | None) -> _Node | None:
        """With a higher bound, and without the options that it or the counts rule out. None if closed."""
        value, allowed = max(node.bound, bound.value) if bound else node.bound, node.allowed
        if value >= self.cutoff:
            self._floor = min(self._floor, self.cutoff)
            return None
        if bound and (costly := allowed & (bound.value + bound.excess >= self.cutoff)).any():
            self._floor = min(self._floor, self.cutoff)
            allowed = allowed & ~costly
        narrowed = self.cells.narrowed(allowed)
        return None if narrowed is None else replace(node, bound=value, allowed=narrowed)

    def _ascended(self, node: _Node) -> Peak | None:
        if self._ascent:
            return self._ascent.run(node.allowed, node.point, node.temperature, self.cutoff, NODE)
        ascent, weights = self.relaxation.perspective(self.best), (self.best or node.start).weights
        goal = min(self.value, self.ceiling)
        limits, way = self.cells.options.limits, goal - node.bound
        only_counts = all(rule.is_count for rule in rules_of(limits)) and not np.any(limits.fixed)
        if (
            self.best
            and only_counts
            and way < math.inf
            and not self.relaxation.may_gain(ascent, weights, way)
        ):
            return None
        peak = ascent.from_root(node.point, node.bound, goal, int(np.count_nonzero(weights)))
        if peak.is_worthwhile(node.bound, goal):
            self._ascent = ascent
        return peak

    def _solved(self, node: _Node) -> _Node | None:
        """With the optimum on its own hull."""
        hull, weights = self.cells.hull(node.allowed), node.start.weights
        is_inside = (hull.lower <= weights).all() and (weights <= hull.upper).all()
        if node.is_solved and is_inside and not (hull.rows or self.relaxation.options.fees.any()):
            return node
        solution = self.relaxation.solve(hull, node.start)
        own = hull.split(self.relaxation.problem, solution)[0]
        self.offer(own)
        bound = self.relaxation.convex_bound(node.allowed, hull, solution)
        found = self._tightened(replace(node, start=own, is_solved=True), bound)
        if found and not np.array_equal(found.allowed, node.allowed):
            return self._solved(found)
        return found
