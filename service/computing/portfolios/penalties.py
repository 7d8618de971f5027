"""A request's penalty and group selection, on arrays."""

import numpy as np

from api_schemas import penalties as wire
from api_schemas.base import Notice
from api_schemas.requests import Selection
from service.computing.errors import invalid_request
from service.computing.portfolios.goals import Aim
from service.computing.portfolios.outlooks import Outlook
from service.computing.portfolios.universe import LARGEST, Universe
from solvers import group_selection, penalties
from solvers.arrays import Vector
from solvers.problem import Problem
from solvers.sorted_l1 import quantile_lambdas


def needs_tuning(given: wire.Penalty | None) -> bool:
    """Whether the request leaves the penalty's strength to be chosen from the data."""
    if isinstance(given, wire.ElasticNet):
        return given.l1 is None and given.l2 is None
    return given is not None and given.strength is None and getattr(given, "sequence", None) is None


def read_penalty(
    given: wire.Penalty, universe: Universe, tracks: bool, spreads: Vector | None
) -> penalties.Penalty:
    """A strength that is left to tuning is 1 here, and an elastic net left to the bootstrap is 0."""
    if isinstance(given, wire.ElasticNet):
        l1, l2 = (
            universe.vector(getattr(given, name), f"penalty.{name}", 0.0, signed=False)
            for name in ("l1", "l2")
        )
        return penalties.ElasticNet(l1, l2)
    strength = 1.0 if given.strength is None else given.strength
    if strength > LARGEST:
        raise invalid_request("penalty.strength", f"penalty.strength is larger than {LARGEST:g}.")
    match given:
        case wire.Lasso():
            if given.weights is None and spreads is not None:
                return penalties.Lasso(strength, spreads)
            return penalties.Lasso(
                strength, universe.vector(given.weights, "penalty.weights", 1.0, signed=False)
            )
        case wire.Ridge():
            return penalties.Ridge(strength)
        case wire.Scad():
            return penalties.Scad(strength, given.a)
        case wire.Log():
            return penalties.Log(strength, given.gamma)
        case wire.Slope():
            if given.sequence is None:
                return penalties.Slope(
                    strength,
                    quantile_lambdas(len(universe.kept), max(given.q or (0.1 if tracks else 0.01), 1e-300)),
                )
            # Dropped assets are zeros, which take the last lambdas.
            sequence = universe.aligned(
                list(given.sequence), "penalty.sequence", given.sequence[-1] if given.sequence else 0.0
            )
            return penalties.Slope(1.0, sequence[: len(universe.kept)])


def inert_penalty(penalty: penalties.Penalty | None, base: Problem, budget: float | None) -> list[Notice]:
    """With a budget and no shorts the sizes have a fixed sum, so an equal charge on each changes nothing."""
    match penalty:
        case penalties.Lasso(strength, charges) | penalties.Slope(strength, charges) if strength:
            advice = "For fewer holdings use max_holdings, a log penalty or unequal penalty weights."
        case penalties.ElasticNet(charges, _):
            advice = "Only l2 acts. For fewer holdings use max_holdings or unequal l1."
        case _:
            return []
    if budget is None or base.lower.min() < 0 or not charges[0] or np.any(charges != charges[0]):
        return []
    message = (
        f"An equal L1 charge is constant on a long-only book with a budget, so it has no effect. {advice}"
    )
    return [Notice(code="penalty_inert", message=message)]


def read_selection(
    given: Selection, penalty: wire.Penalty | None, outlook: Outlook, aim: Aim, budget: float | None
) -> group_selection.Selection:
    if not isinstance(penalty, wire.Slope):
        raise invalid_request(
            "selection", 'selection works on the groups of SLOPE: set penalty.type to "slope".'
        )
    if given.type == "slope_mv":
        if aim.relative:
            raise invalid_request(
                "selection.type", '"slope_mv" ignores the benchmark: use "slope_slc" for a clone.'
            )
        if given.percentile is not None or given.method is not None:
            raise invalid_request("selection", 'percentile and method go with the type "slope_slc".')
        return group_selection.LeastVolatile(outlook.deviation("slope_mv", False).quadratic)
    history = outlook.market.history
    if not aim.relative or outlook.series is None or not history or history.has_gaps:
        raise invalid_request(
            "selection.type",
            '"slope_slc" needs a benchmark and whole rows of history: use /v1/track, or "slope_mv".',
        )
    percentile = 75.0 if given.percentile is None else given.percentile
    return group_selection.MostCorrelated(
        history.returns, outlook.series, percentile, given.method == "refit", bool(budget)
    )
