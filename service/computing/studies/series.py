"""Solving a series of related problems, each from the solution before it."""

from collections.abc import Callable, Iterator, Sequence

from api_schemas.answers import SolverReport
from api_schemas.base import Notice
from service.computing.context import Context
from service.computing.errors import Refusal
from service.computing.portfolios.efforts import fit_formulation
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.universe import listed
from service.computing.studies.stages import placed, stage
from solvers.fit import Fit
from solvers.studies.trail import Trail

NO_SOLUTION = ("infeasible", "unbounded", "not_converged")  # faults of one problem, not of the request


def fit_series(
    name: str,
    values: Sequence[float],
    formulated: Callable[[float], Formulation],
    context: Context,
    skipped: list[Notice] | None,
) -> Iterator[tuple[float, Formulation, Fit, SolverReport]]:
    """A value with no solution is refused; or, given `skipped`, left out and told of there."""
    trail, failures = Trail(), {}
    for done, value in enumerate(values, start=1):
        formulation = formulated(value)
        try:
            with placed(opening=f"At {name} {value:.6g}: "):
                start = trail.guess(value, formulation.mandate) or trail.last
                own = stage(context, (done - 1) / len(values), done / len(values))
                fit, report = fit_formulation(formulation, own, start)
        except Refusal as refusal:
            failures[f"{value:.6g}"] = refusal
            if (
                skipped is None
                or refusal.problem.code not in NO_SOLUTION
                or (done == len(values) and not trail.last)
            ):
                raise
            continue
        trail.add(value, fit)
        yield value, formulation, fit, report
        context.report_progress(done / len(values))
    if failures and skipped is not None:
        first = next(iter(failures.values())).problem.detail
        message = f"Left out, as they have no solution: {listed(list(failures))}. {first}"
        skipped.append(Notice(code="points_skipped", message=message))
