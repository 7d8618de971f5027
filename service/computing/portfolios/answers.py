"""A fitted portfolio as the answer of its route."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from api_schemas.answers import (
    Certificate,
    Group,
    HedgeAnswer,
    PortfolioAnswer,
    RebalanceAnswer,
    SolverReport,
    TrackAnswer,
    TrackedReturns,
)
from api_schemas.base import Notice
from api_schemas.penalties import Lasso
from service.computing.context import Context
from service.computing.portfolios import kinds
from service.computing.portfolios.binding import binding_constraints
from service.computing.portfolios.exposures import active_of, exposures_of, tracking_of, variance_split
from service.computing.portfolios.figures import portfolio_metrics, scenario_risk
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.orders import build_orders
from service.computing.portfolios.outlooks import ScenarioOutlook
from solvers import penalties
from solvers.arrays import Vector
from solvers.fit import Fit
from solvers.goals import Nearest, Replication
from solvers.group_selection import median_partial_correlations
from solvers.holdings.proofs.tree import gap_between
from solvers.sorted_l1 import ranked_by_size

Fields = dict[str, Any]


def build_answer(
    formulation: Formulation, fit: Fit, report: SolverReport, context: Context
) -> PortfolioAnswer:
    answer_of = _ANSWERS[type(kinds.kind_of(formulation.request))]
    return answer_of(formulation, fit, _shared_fields(formulation, fit, report), context)


def _shared_fields(formulation: Formulation, fit: Fit, report: SolverReport) -> Fields:
    outlook, weights, certificate = formulation.outlook, fit.solution.weights, fit.solution.certificate
    universe, benchmark = outlook.universe, outlook.benchmark_weights
    if not math.isfinite(fit.objective):
        raise OverflowError
    risk, contributions = outlook.risk_of(weights), None
    if risk and risk.contributions is not None:
        held, names = weights.nonzero()[0], universe.kept_names
        contributions = dict(
            zip([names[asset] for asset in held.tolist()], risk.contributions[held].tolist(), strict=True)
        )
    return {
        "status": "optimal" if fit.proved else "heuristic",
        "weights": universe.keyed(universe.spread(weights)),
        "objective": fit.objective,
        "groups": _groups(formulation, weights),
        "metrics": portfolio_metrics(weights, risk, outlook),
        "risk_contributions": contributions,
        "binding": binding_constraints(formulation, fit),
        "relaxed": list(formulation.relaxed),
        "active": active_of(weights, outlook),
        "tracking": tracking_of(weights, outlook),
        "exposures": exposures_of(weights, formulation),
        "variance": variance_split(weights, outlook),
        "active_variance": variance_split(None if benchmark is None else weights - benchmark, outlook),
        "risk_aversion": fit.risk_aversion,
        "certificate": Certificate(
            kkt_residual=certificate.kkt_residual,
            constraint_violation=certificate.constraint_violation,
            bound=fit.bound,
            gap=None if fit.bound is None else gap_between(fit.objective, fit.bound),
        ),
        "solver": report,
        "warnings": [*formulation.warnings, *_notices(formulation, fit)],
    }


def _notices(formulation: Formulation, fit: Fit) -> Iterator[Notice]:
    yield from (Notice(code=code, message=message) for code, message in fit.notes)
    yield from baseline_adjusted(formulation, fit)


def baseline_adjusted(formulation: Formulation, fit: Fit) -> Iterator[Notice]:
    if isinstance(fit.goal, Nearest) and _differ(fit.solution.weights, fit.goal.target):
        message = (
            "Constraints, costs or the penalty keep the weights from the exact baseline; these are the "
            "nearest to it."
        )
        total, budget = float(fit.goal.target.sum()), formulation.request.constraints.budget
        universe, weights = formulation.market.universe, fit.solution.weights
        if budget is not None and abs(total - budget) > 1e-9 * max(abs(budget), 1):
            whose = " of the assets that were not dropped" * (len(universe.kept) < len(universe.names))
            message += (
                f" objective.weights{whose} add up to {total:.6g}, but constraints.budget is {budget:g}. To "
                "leave the difference in cash, set the budget to null."
            )
        if (shorted := (weights < 0) & (fit.goal.target >= 0)).any():
            names = universe.named(universe.spread(shorted.astype(float)) > 0)
            message += f" They are short in {names}, unlike the baseline; constraints.long_only forbids that."
        yield Notice(code="baseline_adjusted", message=message)


def _differ(weights: Vector, target: Vector) -> bool:
    """By more than rounding, which is all that even costs on a purchase from cash leave."""
    return bool(np.abs(weights - target).max() > 1e-12 * np.abs(target).sum())


def _groups(formulation: Formulation, weights: Vector) -> list[Group]:
    outlook, history = formulation.outlook, formulation.market.history
    order, starts = ranked_by_size(weights)
    names = outlook.universe.kept_names
    members = [names[asset] for asset in order.tolist()]
    runs = [members[start:end] for start, end in pairwise([*starts.tolist(), len(order)])]
    groups = list(map(Group, np.abs(weights[order[starts]]).tolist(), runs))
    is_slope_clone = isinstance(formulation.mandate.penalty, penalties.Slope) and formulation.aim.relative
    if is_slope_clone and history and not history.has_gaps and outlook.series is not None:
        medians = median_partial_correlations(history.returns, outlook.series, weights)
        for group, median in zip(groups, medians.tolist(), strict=True):
            group.partial_correlation = median
    return groups


def _huber_threshold(fit: Fit) -> float | None:
    return fit.goal.threshold if isinstance(fit.goal, Replication) else None


def _optimize_answer(formulation: Formulation, fit: Fit, shared: Fields, context: Context) -> PortfolioAnswer:
    return PortfolioAnswer(**shared)


def _track_answer(formulation: Formulation, fit: Fit, shared: Fields, context: Context) -> TrackAnswer:
    outlook, history, returns = formulation.outlook, formulation.market.history, None
    if (
        history
        and outlook.series is not None
        and (earned := outlook.outcomes(fit.solution.weights)) is not None
    ):
        dates = None if history.dates is None else list(history.dates)
        returns = TrackedReturns(dates=dates, portfolio=earned.tolist(), benchmark=outlook.series.tolist())
    return TrackAnswer(**shared, returns=returns, huber_threshold=_huber_threshold(fit))


def _hedge_answer(formulation: Formulation, fit: Fit, shared: Fields, context: Context) -> HedgeAnswer:
    outlook, weights = formulation.outlook, fit.solution.weights
    assert isinstance(outlook, ScenarioOutlook)
    book, spreads, given = outlook.book, formulation.spreads, formulation.request.penalty
    if spreads is None and isinstance(given, Lasso) and given.weights is not None:
        spreads = outlook.universe.vector(given.weights, "penalty.weights", 1.0)
    return HedgeAnswer(
        **shared,
        before=scenario_risk(-book.target, book.probabilities, outlook.confidence),
        after=scenario_risk(book.differences(weights), book.probabilities, outlook.confidence),
        cost=None if spreads is None else float(spreads @ np.abs(weights)),
    )


def _rebalance_answer(
    formulation: Formulation, fit: Fit, shared: Fields, context: Context
) -> RebalanceAnswer:
    outlook, book = formulation.outlook, formulation.book
    assert book
    universe, orders = outlook.universe, None
    current, weights = book.current[universe.kept], universe.spread(fit.solution.weights)
    if book.dealing:
        orders, notices = build_orders(formulation, book, book.dealing, weights, context.deadline)
        shared["warnings"] += notices
    trades = weights - book.current
    return RebalanceAnswer(
        **shared,
        current=universe.keyed(book.current),
        trades=universe.keyed(trades),
        turnover=float(np.abs(trades).sum()),
        cost=float(book.costs(trades).sum()),
        before=portfolio_metrics(current, outlook.risk_of(current), outlook),
        tracking_before=tracking_of(current, outlook),
        huber_threshold=_huber_threshold(fit),
        orders=orders,
    )


_ANSWERS: dict[type, Callable[[Formulation, Fit, Fields, Context], PortfolioAnswer]] = {
    kinds.Optimize: _optimize_answer,
    kinds.Track: _track_answer,
    kinds.Hedge: _hedge_answer,
    kinds.Rebalance: _rebalance_answer,
}
