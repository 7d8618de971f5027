"""Why a problem has no answer, in the request's own names."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from api_schemas.errors import Conflict
from service.computing.errors import Refusal, invalid_request
from service.computing.portfolios.bands import TARGET_ROW
from service.computing.portfolios.conflicts import conflict, conflicts_of, rounded
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.slips import CODE
from service.computing.portfolios.universe import listed
from solvers import failures
from solvers.failures import Clash
from solvers.goals import FrontierPoint

_NO_BEST_RATIO = {
    "riskless": "a riskless portfolio beats risk_free. Raise risk_free, or remove the riskless asset.",
    "leverage": "it keeps rising with leverage. Add long_only, max_gross or bounds, or lower risk_free.",
    "nothing": "the charges weigh less the smaller the book is. Set a budget that is not zero, or use "
    '"mean_variance" or "target_volatility".',
}


@contextmanager
def refusing_failures(formulation: Formulation | None = None) -> Iterator[None]:
    """Turn a solver's failure, or arithmetic out of range, into a `Refusal`."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            yield
    except failures.SolverFailure as failure:
        raise refusal_for(failure, formulation) from None
    except (ArithmeticError, np.linalg.LinAlgError):
        detail = (
            "The request's numbers are too large or too small to compute with. Rescale them to be nearer 1."
        )
        raise Refusal("invalid_data", detail) from None


def refusal_for(failure: failures.SolverFailure, formulation: Formulation | None) -> Refusal:
    if isinstance(failure, failures.TimeLimit):
        detail = (
            "The time limit passed before an answer was certified. If you set solver.time_limit, raise it. "
            "It cannot exceed the server's own limit, which is longer for requests sent to /v1/jobs."
        )
        return Refusal("time_limit", detail)
    if isinstance(failure, failures.NotCovered):
        advice = 'The default algorithm, "auto", covers every problem, and so does a path without exact.'
        return invalid_request("solver.algorithm", f"{failure} {advice}")
    if formulation:
        match failure:
            case failures.Infeasible():
                return _infeasible(failure.clashes, formulation)
            case failures.Unbounded():
                return _unbounded(failure, formulation)
            case failures.VolatilityOutOfReach():
                return _out_of_reach(failure.nearest, formulation)
            case failures.NothingBeatsRiskFree():
                return _nothing_beats(failure, formulation)
            case failures.NoBestRatio():
                return Refusal(
                    "unbounded", f"The Sharpe ratio has no maximum: {_NO_BEST_RATIO[failure.towards]}"
                )
    return Refusal("not_converged", str(failure))


def _with_slips(detail: str, formulation: Formulation) -> str:
    """A slip of unit is the likeliest cause."""
    return " ".join([detail, *(notice.message for notice in formulation.warnings if notice.code == CODE)])


def _infeasible(clashes: list[Clash], formulation: Formulation) -> Refusal:
    conflicts = conflicts_of(clashes, formulation)
    names = list(dict.fromkeys(each.constraint for each in conflicts))
    if not names:
        opening = (
            "The constraints are proved to clash, but the few at fault could not be told in the time allowed."
        )
    elif len(names) == 1:
        opening = f"The constraint {names[0]} cannot be met."
    else:
        opening = f"These constraints cannot hold together: {listed(names, 12)}."
    # A budget is rarely what the caller wants to give up.
    fixes = sorted(
        (each for each in conflicts if each.change is not None), key=lambda fix: fix.constraint == "budget"
    )
    advice = "No change to one of them alone was found to be enough: loosen several."
    if fixes:
        advice = "Any one of these changes is enough. " * (len(fixes) > 1) + " ".join(
            fix.message for fix in fixes[:4]
        )
    return Refusal("infeasible", _with_slips(f"{opening} {advice}", formulation), conflicts=conflicts)


def _unbounded(failure: failures.Unbounded, formulation: Formulation) -> Refusal:
    direction, names, aim = failure.direction, formulation.market.universe.kept_names, formulation.aim
    order = [
        int(asset) for asset in np.argsort(-np.abs(direction), kind="stable") if abs(direction[asset]) > 1e-6
    ]
    legs = " and ".join(
        f"{verb} {listed(traded, 3)}"
        for verb, sign in (("buying", 1), ("selling", -1))
        if (traded := [names[asset] for asset in order if sign * direction[asset] > 0])
    )
    if aim.score == "tail":
        cause, remedy = (
            "gains even in its worst rows",
            "Add long_only, bounds, max_gross or a penalty, or send more rows.",
        )
    elif aim.risk_aversion == 0:
        cause, remedy = (
            "raises the return",
            "Add max_volatility, max_tracking_error, max_gross, long_only or bounds.",
        )
    else:
        cause = "gains without any risk"
        remedy = (
            "Add bounds, max_gross or a ridge penalty, or use a covariance of full rank such as "
            '"ledoit_wolf".'
        )
    detail = f"The objective has no minimum: {legs} {cause}, and no constraint limits it. {remedy}"
    return Refusal("unbounded", _with_slips(detail, formulation))


def _frontier_point(formulation: Formulation) -> FrontierPoint:
    assert isinstance(formulation.mandate.goal, FrontierPoint)
    return formulation.mandate.goal


def _out_of_reach(nearest: float, formulation: Formulation) -> Refusal:
    unit = formulation.outlook.rates.of_volatility
    target, nearest = (_frontier_point(formulation).volatility or 0.0) / unit, nearest / unit
    too_low = nearest > target
    found = conflict(
        TARGET_ROW, TARGET_ROW, "max" if too_low else "min", nearest - target, float(f"{target:.14g}")
    )
    detail = (
        f"The {'lowest' if too_low else 'highest'} volatility on this frontier is {nearest:.6g} per "
        f"{'period' if unit == 1 else 'year'}. {found.message}"
    )
    return Refusal("infeasible", _with_slips(detail, formulation), conflicts=[found])


def _nothing_beats(failure: failures.NothingBeatsRiskFree, formulation: Formulation) -> Refusal:
    unit = formulation.outlook.rates.of_return
    best, risk_free = failure.best_return / unit, _frontier_point(formulation).risk_free / unit
    advice = "Check that risk_free is per period and not per year" if unit == 1 else "Lower risk_free"
    detail = (
        "No portfolio beats the risk-free rate: the best expected "
        f"return{' after charges' * failure.charged} is {best:.6g} per {'period' if unit == 1 else 'year'}, "
        f"and risk_free is {risk_free:.6g}. {advice}, "
        f"{'lower the penalty, raise costs.horizon, ' * failure.charged}or use min_variance."
    )
    # Where cash can be held, a lower rate lowers that return too.
    is_invested = formulation.request.constraints.budget == 1 and math.isfinite(best)
    suggested = rounded(best - 1e-9 * abs(best), upwards=False) if is_invested else None
    change = None if suggested is None else suggested - risk_free
    found = Conflict(
        constraint="risk_free", value=risk_free, change=change, suggested=suggested, message=detail
    )
    return Refusal("infeasible", detail, conflicts=[found])
