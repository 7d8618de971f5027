"""The constraints that an answer meets with equality."""

from typing import Literal

import numpy as np

from api_schemas.answers import BindingConstraint
from service.computing.portfolios.formulation import Formulation
from solvers.arrays import Vector
from solvers.fit import Fit


def binding_constraints(formulation: Formulation, fit: Fit) -> list[BindingConstraint]:
    weights = fit.solution.weights
    return [*_limits(formulation, fit), *_bounds(formulation, weights), *_counts(formulation, weights)]


def _limits(formulation: Formulation, fit: Fit) -> list[BindingConstraint]:
    base, constraints, weights = (
        formulation.mandate.base,
        formulation.request.constraints,
        fit.solution.weights,
    )
    lower, upper = base.limit_ends
    sizes = np.append(np.abs(base.rows.matrix) @ np.abs(weights), [np.abs(weights).sum()] * 2)
    given = {len(lower) - 2: constraints.max_gross, len(lower) - 1: constraints.max_turnover}
    names = [*formulation.row_names, "max_gross", "max_turnover"]
    binding = []
    for limit, value in enumerate(base.limit_values(weights).tolist()):
        at_lower, at_upper = (
            value - lower[limit] <= 1e-11 * sizes[limit],
            upper[limit] - value <= 1e-11 * sizes[limit],
        )
        if at_lower or at_upper or lower[limit] == upper[limit]:
            side: Literal["min", "max", "equal"] = (
                "equal" if lower[limit] == upper[limit] else "max" if at_upper else "min"
            )
            end = given.get(limit, float(upper[limit] if at_upper else lower[limit]))
            price = 0.0 - float(fit.solution.multipliers[limit]) if fit.proved else None
            binding.append(
                BindingConstraint(constraint=names[limit], side=side, value=end, shadow_price=price)
            )
    return binding


def _bounds(formulation: Formulation, weights: Vector) -> list[BindingConstraint]:
    base, names = formulation.mandate.base, formulation.market.universe.kept_names
    unsigned = (base.lower == 0) & formulation.request.constraints.long_only
    binding = []
    if (unsigned & (weights == 0)).any():
        binding.append(BindingConstraint(constraint="long_only", side="min", value=0))
    sides: tuple[Literal["min", "max"], ...] = ("min", "max")
    for side, reached in zip(
        sides, ((weights == base.lower) & ~unsigned, weights == base.upper), strict=True
    ):
        if levels := set(weights[reached].tolist()):
            assets = [names[asset] for asset in reached.nonzero()[0].tolist()]
            value = levels.pop() if len(levels) == 1 else None
            binding.append(
                BindingConstraint(constraint=f"{side}_weight", side=side, value=value, assets=assets)
            )
    return binding


def _counts(formulation: Formulation, weights: Vector) -> list[BindingConstraint]:
    if not formulation.mandate.limits:
        return []
    constraints, universe = formulation.request.constraints, formulation.market.universe
    amounts = {("max_holdings", "min_position"): universe.spread(weights)}
    if formulation.book:
        amounts["max_trades", "min_trade"] = universe.spread(weights) - formulation.book.current
    binding = []
    for (count_name, size_name), values in amounts.items():
        most, least = getattr(constraints, count_name), getattr(constraints, size_name)
        if np.count_nonzero(values) == most:
            binding.append(BindingConstraint(constraint=count_name, side="max", value=most))
        if least and len(smallest := np.isclose(np.abs(values), least, rtol=1e-11, atol=0).nonzero()[0]):
            assets = [universe.names[asset] for asset in smallest]
            binding.append(BindingConstraint(constraint=size_name, side="min", value=least, assets=assets))
    return binding
