"""A fit under limits that are not convex, with a proved bound wherever its objective allows one."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solvers.effort import Effort
from solvers.failures import Infeasible, NotConverged, Unbounded
from solvers.fit import Fit, fit_goal
from solvers.goals import Replication
from solvers.holdings import choose_support
from solvers.holdings.conflicts import explain
from solvers.holdings.integer_program import implied_bounds
from solvers.holdings.limits import CountLimits
from solvers.holdings.options import Options
from solvers.holdings.proofs.relaxation import Relaxation
from solvers.holdings.proofs.tree import PROVED, Tree, gap_between
from solvers.holdings.support import Support
from solvers.penalties import ConcavePenalty, ElasticNet, Lasso, Penalty, Ridge, Slope
from solvers.problem import Problem, Solution

_EXACT = 1e-12  # a convex optimum with no more of a residual than rounding is its own bound
_FINEST = 1e-9  # a smaller gap is lost in rounding
_UNASKED = 0.9999e-4  # the least gap that a search claims unless a gap was asked for; it reads as 0.01%
_FEW = 25  # free weights: with more, a short branch and bound seldom gains anything
_MOST_NODES, _MOST_SLOW_NODES, _NODES_FOR_EACH_ASSET = 350, 60, 8
_WIDE = 400  # assets, beyond which a node costs more in proportion
_HOPEFUL, _TINY = 0.05, 8  # beyond this gap and so many assets, the nodes are cut in proportion


def fit_on(
    support: Support,
    base: Problem,
    limits: CountLimits,
    start: Solution,
    fit: Callable[[Problem, Solution], Fit],
) -> Fit:
    """`fit` on a support, told in terms of `base`, with the fixed costs."""
    current = base.trading.current if base.trading else None
    fees = limits.fees(start.weights, current)
    found = fit(replace(support.applied(base), constant=base.constant + fees), support.widened(base, start))
    solution, prices = support.split(base, found.solution)
    model = found.model
    if support.rows:  # at their prices they are part of the objective, and the limits stay those of `base`
        linear = model.linear - support.rows.combined(prices)
        model = replace(model, rows=base.rows, members=base.members, linear=linear)
    objective = found.objective - fees + limits.fees(solution.weights, current)
    return replace(found, solution=solution, model=model, objective=objective, proved=False)


def is_within(fit: Fit, base: Problem, limits: CountLimits) -> bool:
    """Whether the limits neither bar it nor charge it anything."""
    weights, current = fit.solution.weights, base.trading.current if base.trading else None
    return limits.are_met(weights, current) and not limits.fees(weights, current)


def fit_counted(
    base: Problem, penalty: Penalty | None, limits: CountLimits, relaxed: Fit, effort: Effort
) -> Fit:
    """`relaxed` is the fit without the limits."""
    if (
        relaxed.proved
        and is_within(relaxed, base, limits)
        and relaxed.solution.certificate.kkt_residual <= _EXACT
    ):
        return replace(relaxed, bound=relaxed.objective)
    task = _Task(base, penalty, limits if base.trading else limits.without_trades(), relaxed, effort)
    with np.errstate(all="ignore"):  # open ends and barred options are infinities
        if isinstance(penalty, ConcavePenalty) and not relaxed.proved:
            return task.under_concave(penalty)
        return task.convex()


@dataclass(frozen=True)
class _Task:
    base: Problem
    penalty: Penalty | None
    limits: CountLimits
    relaxed: Fit
    effort: Effort

    def convex(self) -> Fit:
        penalty = None if isinstance(self.penalty, ConcavePenalty) else self.penalty  # one of no strength
        tree = self._tree(penalty, self.relaxed)
        if is_within(self.relaxed, self.base, self.limits):
            tree.offer(self.relaxed.solution)
            tree.run(1)
            return self._bounded(self.relaxed, tree)
        try:
            self._search(tree)
        except NotConverged:
            self._branch(tree)
            if tree.bound == np.inf:
                raise self._infeasible() from None
            if not tree.best:
                raise
        if self.effort.gap is not None:
            self._branch(tree)
        assert tree.best
        options = tree.relaxation.options
        return self._bounded(
            self._fit_on(options.support(options.nearest(tree.best.weights)), tree.best), tree
        )

    def under_concave(self, penalty: ConcavePenalty) -> Fit:
        """Up to the largest size that a weight can have, a concave penalty lies above its chord."""
        fit = self.relaxed
        if not is_within(fit, self.base, self.limits):
            fit = self._fit_on(*choose_support(fit.model, self.limits, fit.solution, self.effort))
        reach = float(np.abs(implied_bounds(self.base)).max())
        chord = Lasso(
            penalty.value(np.array([reach])) / reach if 0 < reach < np.inf else 0.0, np.ones(self.base.size)
        )
        with suppress(Unbounded, NotConverged):
            own = replace(self.effort, algorithm=Effort.algorithm)
            tree = self._tree(chord, fit_goal(self.base, fit.goal, chord, own, self.relaxed.solution))
            tree.offer(fit.solution)
            tree.run(1)
            return self._bounded(fit, tree)
        return fit

    def _tree(self, penalty: Lasso | Ridge | ElasticNet | Slope | None, relaxed: Fit) -> Tree:
        goal, problem, loss = relaxed.goal, relaxed.model, None
        if isinstance(goal, Replication) and goal.loss != "squared":
            problem, loss = penalty.added_to(self.base) if penalty else self.base, goal
        options = Options(problem, self.limits)
        if (options.table < 0).all(axis=0).any():
            raise self._infeasible()
        gap = PROVED if self.effort.gap is None else min(max(self.effort.gap, _FINEST), PROVED)
        return Tree(Relaxation(options, loss, relaxed.solution, self.effort), gap)

    def _search(self, tree: Tree) -> None:
        """With few holdings, branch and bound from a quick first support often ends before a search would."""
        model, options = self.relaxed.model, tree.relaxation.options
        is_plain = model.is_quadratic and not (tree.relaxation.loss or model.slope)
        is_short = model.size <= _FEW or (is_plain and (self.limits.max_holdings or 0) <= _FEW)
        for thoroughness in (0, 1) if is_short else (1,):
            support, found = choose_support(
                model, self.limits, self.relaxed.solution, self.effort, thoroughness
            )
            tree.offer(self._fit_on(support, found).solution if tree.relaxation.loss else found)
            if not tree.best:
                raise NotConverged(
                    "The portfolio found misses a limit by rounding. Loosen the limits a little."
                )
            free = np.count_nonzero(~options.is_pin[options.nearest(tree.best.weights)])
            nodes = self._nodes(is_plain) if free <= _FEW else thoroughness
            while tree.is_open and tree.nodes < nodes * self._hope(tree):
                tree.step()
                if self.effort.is_late:
                    return
            if not tree.is_open:
                return

    def _hope(self, tree: Tree) -> float:
        """The share of the nodes that a gap of this size is worth. Few assets are soon enumerated anyway."""
        return min(1.0, max(_HOPEFUL / (tree.reached or 1), _TINY / self.base.size))

    def _nodes(self, is_plain: bool) -> float:
        """About as much work as the search itself."""
        size, most = self.base.size, _MOST_NODES if is_plain else _MOST_SLOW_NODES
        return min(most, _NODES_FOR_EACH_ASSET * size) / max(1, size / _WIDE)

    def _branch(self, tree: Tree) -> None:
        effort, began, shown = self.effort, time.monotonic(), 0.0
        if effort.gap is None:
            tree.run(self._nodes(is_plain=True))
            return
        tree.gap, first = max(effort.gap, _FINEST), tree.reached
        while tree.is_open and not effort.is_late:
            tree.step()
            spent = (time.monotonic() - began) / max(effort.stop_at - began, 1e-9)
            done = min(max(spent, (first - tree.reached) / max(first - tree.gap, 1e-9)), 1.0)
            if done > shown + 0.005:
                effort.report_progress(shown := done)

    def _fit_on(self, support: Support, start: Solution) -> Fit:
        def fit(part: Problem, start: Solution) -> Fit:
            return fit_goal(part, self.relaxed.goal, self.penalty, self.effort, start)

        return fit_on(support, self.base, self.limits, start, fit)

    def _infeasible(self) -> Infeasible:
        return Infeasible(lambda: explain(self.base, self.limits, self.relaxed.solution.weights, self.effort))

    def _bounded(self, fit: Fit, tree: Tree) -> Fit:
        bound = fit.objective if tree.bound >= fit.objective - 2 * tree.rounding else tree.bound
        wanted = self.effort.gap
        if wanted is None and not fit.proved:  # the status must not hang on how far a short search got
            bound = min(bound, fit.objective - _UNASKED * abs(fit.objective))
        gap, notes = gap_between(fit.objective, bound), fit.notes
        if wanted is not None and gap > max(wanted, _FINEST):
            message = _shortfall(gap if bound > -np.inf else None, wanted, self.effort.is_late)
            notes += (("gap_not_reached", message),)
        return replace(
            fit, bound=bound if bound > -np.inf else None, proved=fit.proved or gap <= PROVED, notes=notes
        )


def _shortfall(gap: float | None, wanted: float, is_late: bool) -> str:
    proved = "no bound is proved" if gap is None else f"the proved gap is {gap:.3g}"
    advice = (
        "Time ran out. Raise solver.gap or solver.time_limit, or send the request as a job."
        if is_late
        else "The search is out of memory or precision. Raise solver.gap, or bound every weight."
    )
    return f"This is the best portfolio found; {proved}, and solver.gap is {wanted:g}. {advice}"
