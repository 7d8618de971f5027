"""The whole way from a request for one portfolio to its answer."""

import time

from api_schemas.answers import PortfolioAnswer
from service.computing.context import Context
from service.computing.portfolios.answers import build_answer
from service.computing.portfolios.efforts import fit_formulation, within_time_limit
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.formulation import Request, formulate, market_of
from service.computing.studies.tuning import tuned


def solve_request(request: Request, context: Context) -> PortfolioAnswer:
    context = within_time_limit(context, request.solver)
    with refusing_failures():
        formulation = formulate(request, market_of(request, context), context)
        began = time.perf_counter()
        formulation, tuning = tuned(formulation, context)
        tuning_seconds = time.perf_counter() - began
        answer = build_answer(formulation, *fit_formulation(formulation, context))
    if tuning:
        answer.tuning = tuning
        answer.solver.seconds += tuning_seconds
    return answer
