"""The constraints that an answer meets with equality."""

from typing import Literal

import numpy as np

from api_schemas.answers import BindingConstraint
from service.computing.portfolios.constraints import one_number
from service.computing.portfolios.counts import binding_counts
from service.computing.portfolios.formulation import Formulation
from solvers.arrays import Vector
from solvers.engine.scales import row_sizes
from solvers.fit import Fit


def binding_constraints(formulation: Formulation, fit: Fit) -> list[BindingConstraint]:
    weights, limits = fit.solution.weights, formulation.mandate.limits
    binding = [*_limits(formulation, fit), *_bounds(formulation, weights)]
    if limits:
        binding += binding_counts(limits, formulation.book, formulation.market.universe, weights)
    return binding


def _limits(formulation: Formulation, fit: Fit) -> list[BindingConstraint]:
    base, weights = formulation.mandate.base, fit.solution.weights
    (lower, upper), binding = base.limit_ends, []
    reached = at_upper = lower == upper
    if np.count_nonzero(base.ranged):
        values, margins = base.limit_values(weights), 1e-11 * row_sizes(base) * np.abs(weights).sum()
        at_upper = at_upper | (upper - values <= margins)
        reached = at_upper | (values - lower <= margins)
    for limit in reached.nonzero()[0].tolist():
        side: Literal["min", "max", "equal"] = (
            "equal" if lower[limit] == upper[limit] else "max" if at_upper[limit] else "min"
        )
        term = formulation.terms.of_limit(limit)
        binding.append(
            BindingConstraint(
                constraint=term.name,
                side=side,
                label=term.label,
                value=one_number(term.given(upper[limit] if at_upper[limit] else lower[limit]), term),
                shadow_price=0.0 - term.unit * float(fit.solution.multipliers[limit]) if fit.proved else None,
            )
        )
    return binding


def _bounds(formulation: Formulation, weights: Vector) -> list[BindingConstraint]:
    names, binding = formulation.market.universe.kept_names, []
    for member in formulation.mandate.base.members:
        if member.bounds is None or (member.name, member.side) == ("frozen", "min"):
            continue
        reached, term = weights == member.bounds, formulation.terms.bounds[member.name]
        if member.name == "min_weight" and formulation.request.constraints.long_only:
            reached &= weights != 0
        if np.count_nonzero(reached):
            assets = (
                []
                if member.name == "long_only"
                else [names[asset] for asset in reached.nonzero()[0].tolist()]
            )
            value = one_number(term.given(member.bounds)[reached], term)
            side = member.side if term.unit > 0 else "max"
            binding.append(BindingConstraint(constraint=member.name, side=side, value=value, assets=assets))
    return binding
