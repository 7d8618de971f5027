"""The least risk for each of many expected returns."""

from dataclasses import replace

import numpy as np

from api_schemas.base import Notice
from api_schemas.objectives import MinCvar, MinVariance
from api_schemas.requests import MarketRequest, OptimizeRequest
from api_schemas.studies import FrontierAnswer, FrontierPoint, FrontierRequest
from service.computing.context import Context
from service.computing.portfolios import slips
from service.computing.portfolios.answers import build_answer
from service.computing.portfolios.doubts import UNUSED_VIEWS, doubts_of_data
from service.computing.portfolios.efforts import fit_formulation, within_time_limit
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.formulation import Formulation, market_of
from service.computing.portfolios.goals import with_target
from service.computing.portfolios.relaxing import formulate
from service.computing.studies.series import fit_series
from service.computing.studies.stages import require_few_points, require_small_answer, stage
from service.computing.studies.tuning import tuned
from solvers import engine
from solvers.failures import Unbounded
from solvers.goals import ExpectedReturn

_DEFAULT_POINTS = 30


def trace_frontier(study: FrontierRequest, context: Context) -> FrontierAnswer:
    context = within_time_limit(context, study.solver)
    field, count = (
        "targets" if study.targets else "points",
        len(study.targets or ()) or study.points or _DEFAULT_POINTS,
    )
    require_few_points(count, field, context)
    relative = study.benchmark is not None or study.benchmark_weights is not None
    objective = (
        MinCvar(type="min_cvar", relative=relative)
        if study.risk == "cvar"
        else MinVariance(relative=relative)
    )
    fields = {name: getattr(study, name) for name in MarketRequest.model_fields}
    request = OptimizeRequest.model_construct(**fields, objective=objective)
    with refusing_failures():
        market = market_of(request, context)
        require_small_answer(3 * count * len(market.universe.names), field, "Ask for fewer points.", context)
        safest = formulate(request, market, context)
        reward, unit = safest.outlook.expected_return("A frontier"), safest.outlook.rates.of_return
        safest, tuning = tuned(safest, stage(context, 0, 0.7))
        shared = (*(each for each in safest.warnings if each is not UNUSED_VIEWS), *_slips(study, safest))

        def aiming_at(target: float) -> Formulation:
            aimed = formulate(
                request, market, context, lambda aim, outlook: with_target(aim, target, outlook)
            )
            # The slips stay for now, to explain a target that is out of reach.
            warnings = (*shared, *(notice for notice in aimed.warnings if notice not in shared))
            return replace(
                aimed, mandate=replace(aimed.mandate, penalty=safest.mandate.penalty), warnings=warnings
            )

        targets = study.targets or [target / unit for target in _targets(safest, reward, count, context)]
        warnings, points, held = list(shared), [], np.zeros(len(reward.excess))
        skipped = None if study.targets else warnings
        for target, aimed, fit, report in fit_series(
            "target", targets, aiming_at, stage(context, 0.7 if tuning else 0, 1), skipped
        ):
            answer = build_answer(
                replace(aimed, warnings=aimed.warnings[len(shared) :]), fit, report, context
            )
            points.append(FrontierPoint.model_construct(**vars(answer), target=target * unit))
            held += np.abs(fit.solution.weights)
        warnings += doubts_of_data(market, held, safest.rests_on_covariance)
    return FrontierAnswer(points=points, tuning=tuning, warnings=warnings)


def _slips(study: FrontierRequest, safest: Formulation) -> list[Notice]:
    yardstick = slips.yardstick_for(study.constraints, safest.outlook)
    messages = yardstick.expected_return("The largest of targets", max(study.targets or [0.0], key=abs))
    return [Notice(code=slips.CODE, message=message) for message in messages]


def _targets(safest: Formulation, reward: ExpectedReturn, count: int, context: Context) -> list[float]:
    """Up to the highest return that the constraints allow; if they allow any, to the best single asset's."""
    weights, base, mean = (
        fit_formulation(safest, stage(context, 0, 1 / (count + 1)))[0].solution.weights,
        safest.mandate.base,
        reward.excess,
    )
    lowest = reward.value(weights)
    with refusing_failures(safest):
        try:
            boldest = engine.solve(replace(base.constraints_alone(), linear=mean), deadline=context.deadline)
            highest = reward.value(boldest.weights)
            if base.deviations:  # at the very top a cap leaves one portfolio, which has no multiplier
                highest -= 1e-7 * (highest - lowest)
        except Unbounded:
            size = abs(float(weights.sum())) or 1.0
            highest = max(size * float(mean.max()) + reward.cash, lowest + size * float(np.ptp(mean)) / 2)
    if highest - lowest <= 1e-12 * float(np.abs(mean).max()):
        return [lowest]
    return [float(target) for target in np.linspace(lowest, highest, count)]
