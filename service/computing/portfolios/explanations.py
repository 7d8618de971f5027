"""Why a problem has no answer, in the request's own names."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from api_schemas.errors import Conflict
from service.computing.errors import Refusal, invalid_request
from service.computing.portfolios.formulation import TARGET_ROW, Formulation
from service.computing.portfolios.universe import listed
from solvers import failures
from solvers.failures import Clash
from solvers.goals import FrontierPoint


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
                return _nothing_beats(failure.best_return, formulation)
            case failures.NoBestRatio(towards="riskless"):
                detail = (
                    "The Sharpe ratio has no maximum: a riskless portfolio beats risk_free. Raise "
                    "risk_free, or remove the riskless asset."
                )
                return Refusal("unbounded", detail)
            case failures.NoBestRatio():
                detail = (
                    "The Sharpe ratio has no maximum: it keeps rising with leverage. Add long_only, "
                    "max_gross or bounds, or lower risk_free."
                )
                return Refusal("unbounded", detail)
    return Refusal("not_converged", str(failure))


def _rounded(value: float, upwards: bool) -> float:
    """To six digits, on the side that works, so that the printed number can be used as it is."""
    exact = Decimal(f"{value:.13g}")
    step = Decimal(1).scaleb(exact.adjusted() - 5)
    return float(exact.quantize(step, ROUND_CEILING if upwards else ROUND_FLOOR)) + 0.0


def _infeasible(clashes: list[Clash], formulation: Formulation) -> Refusal:
    conflicts = [conflict for clash in clashes for conflict in _conflicts(clash, formulation)]
    names = list(dict.fromkeys(conflict.constraint for conflict in conflicts))
    if len(names) == 1:
        opening = f"The constraint {names[0]} cannot be met."
    else:
        opening = f"These constraints cannot hold together: {listed(names, 12)}."
    # A budget is rarely what the caller wants to give up.
    fixes = sorted(
        (c for c in conflicts if c.change is not None), key=lambda conflict: conflict.constraint == "budget"
    )
    advice = "No change to one of them alone was found to be enough: loosen several."
    if fixes:
        advice = ("Any one of these changes is enough. " if len(fixes) > 1 else "") + " ".join(
            fix.message for fix in fixes[:4]
        )
    return Refusal("infeasible", f"{opening} {advice}", conflicts=conflicts)


def _conflicts(clash: Clash, formulation: Formulation) -> list[Conflict]:
    constraints, base = formulation.request.constraints, formulation.mandate.base
    if clash.kind == "bound":
        return _bound_conflicts(clash, formulation)
    if clash.kind != "row":
        name = {"gross": "max_gross", "turnover": "max_turnover"}.get(clash.kind, clash.kind)
        return [_conflict(name, name, clash, getattr(constraints, name), _names(clash.assets, formulation))]
    name = formulation.row_names[clash.row]
    is_linear = name != TARGET_ROW and (clash.row > 0 or constraints.budget is None)
    value = float((base.rows.lower if clash.side == "min" else base.rows.upper)[clash.row])
    both = is_linear and base.rows.lower[clash.row] == base.rows.upper[clash.row]
    return [
        _conflict(name, f"the {clash.side} of {name}" if is_linear and not both else name, clash, value, [])
    ]


def _names(assets: tuple[int, ...] | list[int], formulation: Formulation) -> list[str]:
    return [formulation.market.universe.kept_names[asset] for asset in assets]


def _bound_conflicts(clash: Clash, formulation: Formulation) -> list[Conflict]:
    constraints, base = formulation.request.constraints, formulation.mandate.base
    name, ends = f"{clash.side}_weight", base.lower if clash.side == "min" else base.upper
    unsigned = [
        asset for asset in clash.assets if clash.side == "min" and constraints.long_only and not ends[asset]
    ]
    bounded = sorted(set(clash.assets) - set(unsigned))
    if formulation.mandate.selection and not np.isfinite(ends[bounded]).all():
        message = "The selection holds the assets that it does not keep at 0, and slope_mv allows no shorts."
        return [Conflict(constraint="selection", message=message)]
    conflicts = []
    if bounded:
        given = getattr(constraints, name)
        phrase = name if isinstance(given, float) else f"{name} for {listed(_names(bounded, formulation))}"
        levels = set(ends[bounded].tolist())
        alone = clash if not unsigned else Clash("bound", clash.side)
        conflicts.append(
            _conflict(
                name, phrase, alone, levels.pop() if len(levels) == 1 else None, _names(bounded, formulation)
            )
        )
    if unsigned:
        change = None if bounded else clash.change
        message = "long_only forbids the short positions that would be needed."
        if change is not None:
            change = _rounded(change, upwards=False)
            message = f"Replace long_only by a min_weight of {change:g}."
        assets = _names(unsigned, formulation)
        conflicts.append(
            Conflict(
                constraint="long_only",
                side="min",
                assets=assets,
                value=0,
                change=change,
                suggested=change,
                message=message,
            )
        )
    return conflicts


def _conflict(name: str, phrase: str, clash: Clash, value: float | None, assets: list[str]) -> Conflict:
    change, suggested = clash.change, None
    if change is None:
        message = f"No change to {phrase} alone was found to be enough."
    elif value is None:
        change = _rounded(change, change > 0)
        message = f"{'Raise' if change > 0 else 'Lower'} {phrase} by {abs(change):g} each."
    else:
        total = value + change
        suggested = 0.0 if abs(total) < 1e-13 * abs(value) else _rounded(total, change > 0)
        verb = (
            "Raise {} from {:.12g} to at least {:g}."
            if change > 0
            else "Lower {} from {:.12g} to at most {:g}."
        )
        message, change = verb.format(phrase, value, suggested), float(f"{suggested - value:.12g}")
    return Conflict(
        constraint=name,
        side=clash.side,
        assets=assets,
        value=value,
        change=change,
        suggested=suggested,
        message=message,
    )


def _unbounded(failure: failures.Unbounded, formulation: Formulation) -> Refusal:
    direction = failure.direction
    order = [
        int(asset) for asset in np.argsort(-np.abs(direction), kind="stable") if abs(direction[asset]) > 1e-6
    ]
    legs = [
        f"{verb} {listed(names, 3)}"
        for verb, sign in (("buying", 1), ("selling", -1))
        if (names := _names([asset for asset in order if sign * direction[asset] > 0], formulation))
    ]
    return Refusal(
        "unbounded",
        f"The objective has no minimum: {' and '.join(legs)} gains without any risk, and no "
        "constraint limits it. "
        'Add bounds, max_gross or a ridge penalty, or use a covariance of full rank such as "ledoit_wolf".',
    )


def _out_of_reach(nearest: float, formulation: Formulation) -> Refusal:
    goal = formulation.mandate.goal
    assert isinstance(goal, FrontierPoint)
    assert goal.volatility
    too_low = nearest > goal.volatility
    clash = Clash("row", "max" if too_low else "min", change=nearest - goal.volatility)
    conflict = _conflict(TARGET_ROW, TARGET_ROW, clash, goal.volatility, [])
    detail = (
        f"The {'lowest' if too_low else 'highest'} volatility on this frontier is {nearest:.6g} per "
        f"period. {conflict.message}"
    )
    return Refusal("infeasible", detail, conflicts=[conflict])


def _nothing_beats(best_return: float, formulation: Formulation) -> Refusal:
    goal = formulation.mandate.goal
    assert isinstance(goal, FrontierPoint)
    detail = (
        f"No portfolio beats the risk-free rate: the best expected return is {best_return:.6g} per "
        "period, and risk_free "
        f"is {goal.risk_free:.6g}. Check that risk_free is per period and not per year, or use min_variance."
    )
    suggested = (
        _rounded(best_return - 1e-9 * abs(best_return), upwards=False) if math.isfinite(best_return) else None
    )
    change = None if suggested is None else suggested - goal.risk_free
    conflict = Conflict(
        constraint="risk_free", value=goal.risk_free, change=change, suggested=suggested, message=detail
    )
    return Refusal("infeasible", detail, conflicts=[conflict])
