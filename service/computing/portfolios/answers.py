"""A fitted portfolio as the answer of its route."""

import math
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
from api_schemas.metrics import Metrics, Tracking
from api_schemas.penalties import Lasso
from api_schemas.requests import HedgeRequest, RebalanceRequest, TrackRequest
from service.computing.portfolios.binding import binding_constraints
from service.computing.portfolios.figures import portfolio_metrics, scenario_risk, tracking_metrics
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.market import ObservedMarket, ScenarioMarket
from service.computing.portfolios.orders import build_orders
from solvers import penalties
from solvers.arrays import Vector
from solvers.fit import Fit
from solvers.goals import Nearest, Replication
from solvers.group_selection import median_partial_correlations
from solvers.metrics import Risk, risk_of
from solvers.sorted_l1 import ranked_by_size


def build_answer(formulation: Formulation, fit: Fit, report: SolverReport) -> PortfolioAnswer:
    request, market, weights = formulation.request, formulation.market, fit.solution.weights
    shared = _shared_fields(formulation, fit, report)
    if isinstance(request, HedgeRequest):
        return _hedge_answer(formulation, weights, shared)
    threshold = fit.goal.threshold if isinstance(fit.goal, Replication) else None
    if isinstance(request, TrackRequest):
        assert isinstance(market, ObservedMarket)
        assert market.history.benchmark is not None
        history = market.history
        returns = TrackedReturns(
            dates=None if history.dates is None else list(history.dates),
            portfolio=(history.returns @ weights).tolist(),
            benchmark=market.history.benchmark.tolist(),
        )
        return TrackAnswer(
            **shared, tracking=_tracking(formulation, weights), returns=returns, huber_threshold=threshold
        )
    if isinstance(request, RebalanceRequest):
        return _rebalance_answer(formulation, request, weights, shared | {"huber_threshold": threshold})
    return PortfolioAnswer(**shared)


def _shared_fields(formulation: Formulation, fit: Fit, report: SolverReport) -> dict[str, Any]:
    universe, weights, certificate = (
        formulation.market.universe,
        fit.solution.weights,
        fit.solution.certificate,
    )
    if not math.isfinite(fit.objective):
        raise OverflowError
    metrics, risk = _metrics(formulation, weights)
    contributions = None
    if risk and risk.contributions is not None:
        held = weights.nonzero()[0]
        contributions = dict(
            zip(
                [universe.kept_names[asset] for asset in held.tolist()],
                risk.contributions[held].tolist(),
                strict=True,
            )
        )
    warnings = [*formulation.warnings, *(Notice(code=code, message=message) for code, message in fit.notes)]
    if isinstance(fit.goal, Nearest) and not np.array_equal(weights, fit.goal.target):
        message = (
            "Constraints, costs or the penalty keep the weights from the exact baseline; these are "
            "the nearest to it."
        )
        warnings.append(Notice(code="baseline_adjusted", message=message))
    return {
        "status": "optimal" if fit.proved else "heuristic",
        "weights": universe.keyed(universe.spread(weights)),
        "objective": fit.objective,
        "groups": _groups(formulation, weights),
        "metrics": metrics,
        "risk_contributions": contributions,
        "binding": binding_constraints(formulation, fit),
        "risk_aversion": fit.risk_aversion,
        "certificate": Certificate(
            kkt_residual=certificate.kkt_residual, constraint_violation=certificate.constraint_violation
        ),
        "solver": report,
        "warnings": warnings,
    }


def periods_per_year(formulation: Formulation) -> float | None:
    request, market = formulation.request, formulation.market
    given = None if isinstance(request, HedgeRequest) else request.periods_per_year
    return given or (market.history.periods_per_year if isinstance(market, ObservedMarket) else None)


def _metrics(formulation: Formulation, weights: Vector) -> tuple[Metrics, Risk | None]:
    request, market = formulation.request, formulation.market
    if isinstance(request, HedgeRequest) or isinstance(market, ScenarioMarket):
        return portfolio_metrics(weights, None, None, 0.0, None), None
    risk = risk_of(weights, market.covariance)
    expected = None if market.mean is None else float(market.mean @ weights)
    return portfolio_metrics(weights, risk, expected, request.risk_free, periods_per_year(formulation)), risk


def _groups(formulation: Formulation, weights: Vector) -> list[Group]:
    market, names = formulation.market, formulation.market.universe.kept_names
    order, starts = ranked_by_size(weights)
    members = [names[asset] for asset in order.tolist()]
    spans = zip(
        np.abs(weights[order[starts]]).tolist(), pairwise([*starts.tolist(), len(order)]), strict=True
    )
    groups = [Group(size, members[start:end]) for size, (start, end) in spans]
    is_slope = isinstance(formulation.mandate.penalty, penalties.Slope)
    if is_slope and isinstance(market, ObservedMarket) and market.history.benchmark is not None:
        medians = median_partial_correlations(market.history.returns, market.history.benchmark, weights)
        for group, median in zip(groups, medians.tolist(), strict=True):
            group.partial_correlation = median
    return groups


def _tracking(formulation: Formulation, weights: Vector) -> Tracking | None:
    market = formulation.market
    if not isinstance(market, ObservedMarket) or market.history.benchmark is None:
        return None
    return tracking_metrics(
        market.history.returns @ weights, market.history.benchmark, periods_per_year(formulation)
    )


def _hedge_answer(formulation: Formulation, weights: Vector, shared: dict[str, Any]) -> HedgeAnswer:
    assert isinstance(formulation.market, ScenarioMarket)
    replication, spreads, given = (
        formulation.market.replication,
        formulation.spreads,
        formulation.request.penalty,
    )
    if spreads is None and isinstance(given, Lasso) and given.weights is not None:
        spreads = formulation.market.universe.vector(given.weights, "penalty.weights", 1.0)
    return HedgeAnswer(
        **shared,
        before=scenario_risk(-replication.target, replication.probabilities),
        after=scenario_risk(replication.differences(weights), replication.probabilities),
        cost=None if spreads is None else float(spreads @ np.abs(weights)),
    )


def _rebalance_answer(
    formulation: Formulation, request: RebalanceRequest, weights: Vector, shared: dict[str, Any]
) -> RebalanceAnswer:
    universe, book = formulation.market.universe, formulation.book
    assert book
    current, trades = book.current[universe.kept], universe.spread(weights) - book.current
    orders = None
    if request.orders:
        orders, notices = build_orders(formulation, universe.spread(weights))
        shared["warnings"] += notices
    return RebalanceAnswer(
        **shared,
        current=universe.keyed(book.current),
        trades=universe.keyed(trades),
        turnover=float(np.abs(trades).sum()),
        cost=float(book.costs(trades).sum()),
        before=_metrics(formulation, current)[0],
        tracking=_tracking(formulation, weights),
        tracking_before=_tracking(formulation, current),
        orders=orders,
    )
