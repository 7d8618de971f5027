"""The constraints that clash, each with its least change, in the request's own names and units."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from api_schemas.errors import Conflict
from service.computing.portfolios.constraints import one_number
from service.computing.portfolios.counts import over_all_assets
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.universe import listed
from solvers.failures import Clash
from solvers.holdings.rules import BY_SECTOR
from solvers.problem import SIDES, Member


def rounded(value: float, upwards: bool) -> float:
    """To six digits, on the side that works, so that the printed number can be used as it is."""
    exact = Decimal(f"{value:.13g}")
    step = Decimal(1).scaleb(exact.adjusted() - 5)
    return float(exact.quantize(step, ROUND_CEILING if upwards else ROUND_FLOOR)) + 0.0


def conflicts_of(clashes: list[Clash], formulation: Formulation) -> list[Conflict]:
    return [_conflict_of(clash, formulation) for clash in clashes]


def _conflict_of(clash: Clash, formulation: Formulation) -> Conflict:
    assets = [formulation.market.universe.kept_names[asset] for asset in clash.assets]
    if (member := clash.member) is None:
        return _of_count(clash, formulation)
    if not member.name:
        message = "The selection holds the assets that it does not keep at 0, and slope_mv allows no shorts."
        return Conflict(constraint="selection", message=message)
    return (
        _of_limits(clash, member, formulation)
        if member.bounds is None
        else _of_bounds(clash, member, assets, formulation)
    )


def _of_count(clash: Clash, formulation: Formulation) -> Conflict:
    """Of a limit that is not convex."""
    limits, universe = formulation.mandate.limits, formulation.market.universe
    assert limits
    name = phrase = clash.kind
    if clash.kind == BY_SECTOR:
        group = limits.groups[clash.row]
        name, phrase = group.name, f"the max_holdings of {group.name}"
        values = group.most[np.isfinite(group.most)]
    elif clash.kind == "concentration":
        phrase, values = "concentration.max", np.array([limits.max_large])
    else:
        values = np.atleast_1d(getattr(over_all_assets(limits, formulation.book, universe), name))
        values = values[values != 0] if values.any() else values
    return conflict(name, phrase, clash.side, clash.change, float(values[0]) if np.ptp(values) == 0 else None)


def _of_limits(clash: Clash, member: Member, formulation: Formulation) -> Conflict:
    lower, upper = ends = formulation.mandate.base.limit_ends
    terms = {limit: formulation.terms.of_limit(limit) for limit in member.limits}
    values = {
        one_number(term.given(ends[SIDES.index(member.side)][limit]), term) for limit, term in terms.items()
    }
    first, term = next(iter(terms.items()))
    labels = [label for limit in clash.limits if (label := terms[limit].label)]
    phrase = member.name
    if term.has_sides and (len(terms) > 1 or lower[first] != upper[first]):
        phrase = f"the {member.side} of {member.name}"
    change = None if clash.change is None else clash.change / term.unit
    found = conflict(member.name, phrase, member.side, change, values.pop() if len(values) == 1 else None)
    if labels:
        found.labels, found.message = labels, f"{found.message} It is in the way for {listed(labels)}."
    return found


def _of_bounds(clash: Clash, member: Member, assets: list[str], formulation: Formulation) -> Conflict:
    name, term = member.name, formulation.terms.bounds[member.name]
    change = None if clash.change is None else clash.change / term.unit
    if name == "frozen":
        assets = [asset for asset in assets if asset not in formulation.market.universe.idle] or assets
        message = f"Take {listed(assets)} out of frozen."
        change = None if clash.change is None else rounded(abs(clash.change), True)
        return Conflict(constraint=name, side=member.side, assets=assets, change=change, message=message)
    if name == "long_only":
        message = "long_only forbids the short positions that would be needed."
        if change is not None:
            change = rounded(change, upwards=False)
            message = f"Replace long_only by a min_weight of {change:g}."
        return Conflict(
            constraint=name,
            side="min",
            assets=assets,
            value=0,
            change=change,
            suggested=change,
            message=message,
        )
    assert member.bounds is not None
    given = term.given(member.bounds)
    phrase, value = name, one_number(given[list(clash.assets)], term)
    if not isinstance(getattr(formulation.request.constraints, name), float):
        # The change was found for all of its bounds at once.
        is_all = np.count_nonzero(np.isfinite(given)) == len(assets)
        phrase = f"{name} for {listed(assets)}" + " and the other assets alike" * (not is_all)
    return conflict(name, phrase, member.side if term.unit > 0 else "max", change, value, assets)


def conflict(
    name: str,
    phrase: str,
    side: str,
    change: float | None,
    value: float | None,
    assets: list[str] | None = None,
) -> Conflict:
    suggested = None
    if change is None:
        message = f"No change to {phrase} alone was found to be enough."
    elif value is None:
        change = rounded(change, change > 0)
        message = f"{'Raise' if change > 0 else 'Lower'} {phrase} by {abs(change):g} each."
    else:
        total = value + change
        suggested = 0.0 if abs(total) < 1e-13 * abs(value) else rounded(total, change > 0)
        verb = (
            "Raise {} from {:.12g} to at least {:g}."
            if change > 0
            else "Lower {} from {:.12g} to at most {:g}."
        )
        message, change = verb.format(phrase, value, suggested), float(f"{suggested - value:.12g}")
    return Conflict(
        constraint=name,
        side=side,
        assets=assets or [],
        value=value,
        change=change,
        suggested=suggested,
        message=message,
    )
