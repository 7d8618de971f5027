"""A request's `solver` options as a deadline and an `Effort`, and the work done as a report."""

import time
from dataclasses import replace

from api_schemas.answers import SolverReport
from api_schemas.requests import SolverOptions
from service.computing.context import Context
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.formulation import Formulation
from solvers.algorithms import algorithm_named
from solvers.effort import Effort
from solvers.fit import Fit
from solvers.mandate import fit_mandate
from solvers.problem import Solution

# A search for `solver.gap` leaves the lesser of these for the last solve, the orders and the answer.
_SPARE_SHARE, _SPARE_SECONDS = 0.25, 5.0


def within_time_limit(context: Context, options: SolverOptions) -> Context:
    if options.time_limit is None:
        return context
    left = context.deadline - (now := time.monotonic())
    if left <= options.time_limit:
        return context
    share = min(context.time_share * left / options.time_limit, 1.0)
    return replace(context, deadline=now + options.time_limit, time_share=share)


def effort_for(formulation: Formulation, context: Context) -> Effort:
    options = formulation.request.solver
    effort = Effort(
        options.tolerance, context.deadline, algorithm_named(options.algorithm, formulation.mandate)
    )
    if options.gap is None:
        return effort
    left = context.deadline - (now := time.monotonic())
    stop_at = now + context.time_share * (left - min(_SPARE_SHARE * left, _SPARE_SECONDS))
    return replace(effort, gap=options.gap, stop_at=stop_at, report_progress=context.report_progress)


def fit_formulation(
    formulation: Formulation, context: Context, start: Solution | None = None
) -> tuple[Fit, SolverReport]:
    began = time.perf_counter()
    with refusing_failures(formulation):
        effort = effort_for(formulation, context)
        fit = fit_mandate(formulation.mandate, effort, start)
    return fit, SolverReport(
        algorithm=formulation.request.solver.algorithm,
        iterations=effort.iterations,
        seconds=time.perf_counter() - began + formulation.seconds,
    )
