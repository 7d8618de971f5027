"""The least risk for each of many expected returns."""

from dataclasses import replace

import numpy as np

from api_schemas.objectives import TargetReturn
from api_schemas.requests import MarketRequest, OptimizeRequest
from api_schemas.studies import FrontierAnswer, FrontierPoint, FrontierRequest
from service.computing.context import Context
from service.computing.portfolios.answers import build_answer
from service.computing.portfolios.efforts import fit_formulation, within_time_limit
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.formulation import Formulation, formulate
from service.computing.portfolios.goals import required_mean
from service.computing.portfolios.market import load_market
from service.computing.studies.series import fit_series
from service.computing.studies.stages import require_few_points, require_small_answer, stage
from service.computing.studies.tuning import tuned
from solvers import engine
from solvers.arrays import Vector
from solvers.failures import Unbounded

_DEFAULT_POINTS = 30


def trace_frontier(study: FrontierRequest, context: Context) -> FrontierAnswer:
    context = within_time_limit(context, study.solver)
    field, count = (
        "targets" if study.targets else "points",
        len(study.targets or ()) or study.points or _DEFAULT_POINTS,
    )
    require_few_points(count, field, context)
    request = OptimizeRequest.model_construct(
        **{name: getattr(study, name) for name in MarketRequest.model_fields}
    )
    with refusing_failures():
        market = load_market(study.data, study.estimator, None, context)
        require_small_answer(3 * count * len(market.universe.names), field, "Ask for fewer points.", context)
        mean = required_mean(market, "A frontier")
        safest, tuning = tuned(formulate(request, market, context), stage(context, 0, 0.7))
        warnings = list(safest.warnings)

        def aiming_at(target: float) -> Formulation:
            objective = TargetReturn(type="target_return", target=target)
            aimed = formulate(request.model_copy(update={"objective": objective}), market, context)
            return replace(aimed, mandate=replace(aimed.mandate, penalty=safest.mandate.penalty), warnings=())

        fits = fit_series(
            "target",
            study.targets or _targets(safest, mean, count, context),
            aiming_at,
            stage(context, 0.7 if tuning else 0, 1),
            None if study.targets else warnings,
        )
        points = [
            FrontierPoint.model_construct(**vars(build_answer(aimed, fit, report)), target=target)
            for target, aimed, fit, report in fits
        ]
    return FrontierAnswer(points=points, tuning=tuning, warnings=warnings)


def _targets(safest: Formulation, mean: Vector, count: int, context: Context) -> list[float]:
    """Up to the highest return that the constraints allow; if they allow any, to the best single asset's."""
    weights = fit_formulation(safest, context)[0].solution.weights
    lowest = float(mean @ weights)
    with refusing_failures(safest):
        try:
            boldest = engine.solve(replace(safest.mandate.base, linear=mean), deadline=context.deadline)
            highest = float(mean @ boldest.weights)
        except Unbounded:
            size = abs(float(weights.sum())) or 1.0
            highest = max(size * float(mean.max()), lowest + size * float(np.ptp(mean)) / 2)
    if highest - lowest <= 1e-12 * float(np.abs(mean).max()):
        return [lowest]
    return [float(target) for target in np.linspace(lowest, highest, count)]
