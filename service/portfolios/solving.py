"""The whole way from a request for one portfolio to its answer."""

import time
from dataclasses import replace

from api_schemas.answers import PortfolioAnswer, SolverReport
from api_schemas.requests import SolverOptions
from service.context import Context
from service.errors import invalid_request
from service.portfolios.answers import build_answer
from service.portfolios.explanations import refusing_failures
from service.portfolios.formulation import Formulation, Request, formulate, market_of
from service.portfolios.penalties import needs_tuning
from solvers.effort import Effort
from solvers.fit import Fit
from solvers.mandate import fit_mandate
from solvers.problem import Solution


def within_time_limit(context: Context, options: SolverOptions) -> Context:
    if options.time_limit is None:
        return context
    return replace(context, deadline=min(context.deadline, time.monotonic() + options.time_limit))


def fit_formulation(
    formulation: Formulation, context: Context, start: Solution | None = None
) -> tuple[Fit, SolverReport]:
    options = formulation.request.solver
    effort = Effort(options.tolerance, context.deadline)
    began = time.perf_counter()
    with refusing_failures(formulation):
        fit = fit_mandate(formulation.mandate, effort, start)
    return fit, SolverReport(
        algorithm=options.algorithm, iterations=effort.iterations, seconds=time.perf_counter() - began
    )


def solve_request(request: Request, context: Context) -> PortfolioAnswer:
    context = within_time_limit(context, request.solver)
    with refusing_failures():
        formulation = formulate(request, market_of(request, context), context)
        if needs_tuning(request.penalty):
            raise invalid_request("penalty.strength", "penalty.strength is required.")
        return build_answer(formulation, *fit_formulation(formulation, context))
