"""One problem at many strengths of its penalty."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from api_schemas import penalties as wire
from api_schemas.answers import SolverReport
from api_schemas.base import Notice
from api_schemas.studies import (
    HedgePoint,
    OptimizePoint,
    PathAnswer,
    PathPoint,
    PathRequest,
    RebalancePoint,
    TrackPoint,
)
from service.computing.context import Context
from service.computing.errors import Refusal, invalid_request, too_large
from service.computing.portfolios.answers import build_answer
from service.computing.portfolios.doubts import doubts_of_data
from service.computing.portfolios.efforts import within_time_limit
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.formulation import Formulation, market_of
from service.computing.portfolios.market import ScenarioMarket
from service.computing.portfolios.relaxing import formulate
from service.computing.portfolios.second_looks import second_looks
from service.computing.studies import tuning
from service.computing.studies.holdout import Holdout
from service.computing.studies.series import fit_series
from service.computing.studies.stages import placed, require_few_points, require_small_answer, stage
from solvers.algorithms.finishing import finished
from solvers.algorithms.homotopy import breakpoints
from solvers.effort import Effort
from solvers.fit import Fit, objective_at
from solvers.goals import FrontierPoint, Replication, TailGoal
from solvers.penalties import Lasso
from solvers.studies.strengths import effect_range
from solvers.studies.sweep import at_strength

_DEFAULT_POINTS = 30
_POINTS: dict[str, type[PathPoint]] = {
    "optimize": OptimizePoint,
    "track": TrackPoint,
    "hedge": HedgePoint,
    "rebalance": RebalancePoint,
}
_Fits = Iterator[tuple[float, Formulation, Fit, SolverReport]]


def trace_path(study: PathRequest, context: Context) -> PathAnswer:
    context = within_time_limit(context, study.request.solver)
    field = "strengths" if study.strengths else "points"
    count = len(study.strengths or ()) or study.points or _DEFAULT_POINTS
    if not study.exact:
        require_few_points(count, field, context)
    with placed("request"), refusing_failures():
        formulation, warnings = _formulated(study, context)
    if not study.exact:
        require_small_answer(count * _numbers(formulation), field, "Ask for fewer points.", context)
    with placed("request"), refusing_failures(formulation):
        tracing = stage(context, 0, 0.4 if study.choose else 1)
        fits = (
            _exact(formulation, tracing) if study.exact else _on_grid(study, formulation, tracing, warnings)
        )
        holdout, points, held = Holdout.of(formulation, context), [], np.zeros(formulation.mandate.base.size)
        for strength, here, fit, report in fits:
            points.append(point := _point(study.kind, strength, here, fit, report, context))
            held += np.abs(fit.solution.weights)
            if holdout and isinstance(point, TrackPoint):
                point.tracking_out_of_sample = holdout.tracking(_at(holdout.earlier, strength), context)
        warnings += second_looks(here, fit, context)  # at the weakest, where the penalty is not to blame
        warnings += doubts_of_data(formulation.market, held, formulation.rests_on_covariance)
        assert study.request.penalty
        answer = PathAnswer(
            kind=study.kind,
            penalty=study.request.penalty.type,
            exact=study.exact,
            points=points,
            warnings=warnings,
        )
        if study.choose:
            _mark_choice(answer, formulation, stage(context, 0.4, 1))
    return answer


def _formulated(study: PathRequest, context: Context) -> tuple[Formulation, list[Notice]]:
    """The problem without its warnings, which would otherwise be repeated at every point, and those."""
    request, penalty = study.request, study.request.penalty
    if penalty is None or isinstance(penalty, wire.ElasticNet) or getattr(penalty, "sequence", None):
        raise invalid_request(
            "penalty",
            'A path varies penalty.strength, so it needs a penalty that has one, such as {"type": "lasso"} '
            'or {"type": "slope"} without a sequence.',
        )
    if request.tuning and (request.tuning.strengths or request.tuning.points):
        raise invalid_request(
            "tuning", "On a path, tuning chooses among the path's points: leave its grid out."
        )
    inert = []
    if penalty.strength is not None:
        inert.append("penalty.strength has no effect, as the path varies it.")
        request = request.model_copy(update={"penalty": penalty.model_copy(update={"strength": None})})
    if request.tuning and not study.choose:
        inert.append("tuning has no effect, as choose is false.")
    formulation = formulate(request, market_of(request, context), context)
    if request.tuning and study.choose:
        tuning.require_supported(formulation, request.tuning)
    warnings = [*formulation.warnings, *(Notice(code="option_inert", message=message) for message in inert)]
    return replace(formulation, warnings=(), seconds=0.0), warnings


def _numbers(formulation: Formulation) -> int:
    """About the most that one point holds."""
    market = formulation.market
    scenarios = len(market.replication.target) if isinstance(market, ScenarioMarket) else 0
    return len(market.universe.names) * (5 if formulation.book else 3) + 2 * scenarios


def _at(formulation: Formulation, strength: float) -> Formulation:
    return replace(formulation, mandate=at_strength(formulation.mandate, strength))


def _on_grid(study: PathRequest, formulation: Formulation, context: Context, warnings: list[Notice]) -> _Fits:
    if study.strengths:
        strengths, skipped = sorted(study.strengths, reverse=True), None
    else:
        span = effect_range(formulation.mandate, Effort(deadline=context.deadline))
        strengths, skipped = span.grid(study.points or _DEFAULT_POINTS), warnings
        if span.inert and all(notice.code != tuning.INERT.code for notice in warnings):
            warnings.append(tuning.INERT)
    return fit_series("strength", strengths, lambda strength: _at(formulation, strength), context, skipped)


def _exact(formulation: Formulation, context: Context) -> _Fits:
    mandate, options = formulation.mandate, formulation.request.solver
    goal, penalty = mandate.goal, mandate.penalty
    if not isinstance(penalty, Lasso):
        raise invalid_request("penalty.type", "exact needs a lasso penalty. For the others, ask for points.")
    if isinstance(goal, FrontierPoint) or (isinstance(goal, Replication) and goal.loss != "squared"):
        detail = "exact does not cover max_sharpe, target_volatility or a robust loss. Ask for points."
        raise invalid_request("loss" if isinstance(goal, Replication) else "objective", detail)
    if isinstance(goal, TailGoal) or not mandate.base.is_quadratic:
        raise invalid_request(
            "exact", "exact does not cover CVaR, caps on risk or power_impact. Ask for points."
        )
    if mandate.limits:
        raise invalid_request("constraints", "exact cannot limit holdings or trades. Ask for points.")
    if options.algorithm not in ("auto", "homotopy"):
        raise invalid_request(
            "solver.algorithm", "exact is the homotopy algorithm: leave solver.algorithm out."
        )
    problem, began, pivots = goal.added_to(mandate.base), time.perf_counter(), 0
    most = min(context.limits.max_path_points, context.limits.max_answer_numbers // _numbers(formulation))
    for count, (strength, iterate) in enumerate(breakpoints(problem, penalty.weights, 0.0, context.deadline)):
        if count == most:
            detail = f"The exact path has more breakpoints than the limit of {most:,}. Ask for points."
            raise too_large("data", detail)
        here, model = _at(formulation, strength), problem.with_l1(strength * penalty.weights)
        solution = finished("homotopy", model, iterate, options.tolerance, context.deadline)
        fit = Fit(
            solution, model, goal, objective_at(mandate.base, goal, here.mandate.penalty, solution), True
        )
        seconds = time.perf_counter() - began
        yield (
            strength,
            here,
            fit,
            SolverReport(algorithm="homotopy", iterations=solution.iterations - pivots, seconds=seconds),
        )
        began, pivots = time.perf_counter(), iterate.iterations
        context.report_progress(count / (count + problem.size))


def _point(
    kind: str, strength: float, formulation: Formulation, fit: Fit, report: SolverReport, context: Context
) -> PathPoint:
    fields: dict[str, Any] = {**vars(build_answer(formulation, fit, report, context)), "strength": strength}
    if kind == "track":
        fields["returns"] = None
    given, penalty = formulation.request.penalty, formulation.mandate.penalty
    if isinstance(given, wire.Lasso) and isinstance(penalty, Lasso) and given.weights is not None:
        fields.setdefault("cost", float(penalty.weights @ np.abs(fit.solution.weights)))
    return _POINTS[kind].model_construct(**fields)


def _mark_choice(answer: PathAnswer, formulation: Formulation, context: Context) -> None:
    """Tuning that was not asked for tries only some points, and is dropped if the data cannot bear it."""
    asked, strengths = formulation.request.tuning, [point.strength for point in answer.points]
    method, tried = asked or tuning.DEFAULT_METHOD, strengths
    if not asked:
        tried = [strengths[round(at)] for at in np.linspace(0, len(strengths) - 1, tuning.DEFAULT_POINTS)]
    try:
        tuning.require_supported(formulation, method)
        choice = tuning.choose(formulation, method, tried, context, refining=False)
    except Refusal:
        if asked:
            raise
        return
    answer.chosen, answer.tuning = strengths.index(choice.strength), choice.report(method)
    answer.warnings += choice.warnings
