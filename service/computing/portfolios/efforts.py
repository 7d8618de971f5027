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


def within_time_limit(context: Context, options: SolverOptions) -> Context:
    if options.time_limit is None:
        return context
    return replace(context, deadline=min(context.deadline, time.monotonic() + options.time_limit))


def effort_for(formulation: Formulation, context: Context) -> Effort:
    options = formulation.request.solver
    return Effort(
        options.tolerance, context.deadline, algorithm_named(options.algorithm, formulation.mandate)
    )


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
