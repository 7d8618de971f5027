"""The whole way from a request for one portfolio to its answer."""

import time

from api_schemas.answers import PortfolioAnswer, TrackAnswer
from service.computing.context import Context
from service.computing.portfolios.answers import build_answer
from service.computing.portfolios.doubts import doubts_of_data
from service.computing.portfolios.efforts import fit_formulation, within_time_limit
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.formulation import Request, market_of
from service.computing.portfolios.relaxing import formulate
from service.computing.portfolios.second_looks import second_looks
from service.computing.studies.holdout import Holdout
from service.computing.studies.stages import stage
from service.computing.studies.tuning import tuned


def solve_request(request: Request, context: Context) -> PortfolioAnswer:
    context = within_time_limit(context, request.solver)
    with refusing_failures():
        formulation = formulate(request, market_of(request, context), context)
        holdout = Holdout.of(formulation, context)
        began = time.perf_counter()
        formulation, tuning = tuned(formulation, context)
        tuning_seconds = time.perf_counter() - began
        fit, report = fit_formulation(formulation, stage(context, 0, 0.5) if holdout else context)
        answer = build_answer(formulation, fit, report, context)
        answer.warnings += doubts_of_data(
            formulation.market, fit.solution.weights, formulation.rests_on_covariance
        )
        answer.warnings += second_looks(formulation, fit, context)
        if holdout and isinstance(answer, TrackAnswer):
            rest = stage(context, 0.5, 1)
            answer.tracking_out_of_sample = holdout.tracking(tuned(holdout.earlier, rest)[0], rest)
    if tuning:
        answer.tuning = tuning
        answer.solver.seconds += tuning_seconds
    return answer
