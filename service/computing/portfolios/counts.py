"""A request's limits that are not convex: reading them, and saying where they bind or are broken."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from api_schemas.answers import BindingConstraint
from api_schemas.constraints import Constraints
from api_schemas.errors import Conflict
from api_schemas.requests import PortfolioRequest
from service.computing.errors import Refusal, invalid_request
from service.computing.portfolios.bands import sector_labels
from service.computing.portfolios.books import Book
from service.computing.portfolios.constraints import is_plain
from service.computing.portfolios.universe import Universe, listed
from solvers.arrays import Vector
from solvers.goals import FrontierPoint
from solvers.holdings.limits import CountLimits, GroupCounts
from solvers.mandate import Mandate
from solvers.penalties import ConcavePenalty

_ROUNDING = 1e-11
_TOLERANCE = 1e-9  # of the orders


def count_limits(request: PortfolioRequest, book: Book | None, universe: Universe) -> CountLimits | None:
    constraints, concentration = request.constraints, request.constraints.concentration
    if not book and is_plain(constraints):
        return None
    min_position, min_trade = (
        universe.aligned(getattr(constraints, name), f"constraints.{name}", 0.0, signed=False)
        for name in ("min_position", "min_trade")
    )
    if constraints.min_holdings and (sizeless := universe.spread(min_position[universe.kept] == 0) > 0).any():
        which = (
            ""
            if sizeless.sum() == len(universe.kept)
            else f", and there is none for {universe.named(sizeless)}"
        )
        raise invalid_request(
            "constraints.min_holdings",
            f"min_holdings needs a min_position above zero for every asset{which}. Without one, any speck "
            "would count as a holding.",
        )
    limits = CountLimits(
        constraints.max_holdings,
        min_position[universe.kept],
        _trades_left(constraints, min_trade, book, universe) if book else None,
        min_trade[universe.kept],
        constraints.min_holdings or 0,
        tuple(_sector_counts(constraints, universe)),
        concentration.above if concentration else math.inf,
        concentration.max if concentration else math.inf,
        constraints.min_gross or 0.0,
        (book.fixed[universe.kept] + book.fee) / book.horizon if book else 0.0,
    )
    return None if limits.is_empty else limits


def _trades_left(constraints: Constraints, min_trade: Vector, book: Book, universe: Universe) -> int | None:
    """After the sales of dropped assets."""
    sizes, most = np.abs(book.forced_sales(universe)), constraints.max_trades
    count, small = int(np.count_nonzero(sizes)), (sizes > 0) & (sizes < min_trade)
    if small.any() or (most is not None and count > most and "max_trades" not in constraints.relax):
        name, needed = ("min_trade", float(sizes[small].min())) if small.any() else ("max_trades", count)
        names = [universe.names[position] for position in sizes.nonzero()[0]]
        detail = (
            f"{listed(names)} must be sold, having been dropped for missing values. That alone "
            f"needs a {name} of {needed:g}."
        )
        raise Refusal(
            "infeasible", detail, conflicts=[Conflict(constraint=name, assets=names, message=detail)]
        )
    return None if most is None else most - count


def _sector_counts(constraints: Constraints, universe: Universe) -> Iterator[GroupCounts]:
    for place, rule in enumerate(constraints.sectors):
        if rule.max_holdings is None:
            continue
        field, name = f"constraints.sectors.{place}", rule.name or f"sectors[{place}]"
        sectors, labels = sector_labels(rule, field, universe)
        given = rule.max_holdings
        most = sectors.aligned(
            {**given} if isinstance(given, dict) else given, f"{field}.max_holdings", math.inf
        )
        is_relaxed_with_all = "sectors" in constraints.relax and name not in constraints.relax
        if np.isfinite(most).any():
            yield GroupCounts("sectors" if is_relaxed_with_all else name, labels, most, sectors.names)


def require_provable(request: PortfolioRequest, mandate: Mandate) -> None:
    """Branch and bound closes a gap only where the objective is convex on each support."""
    if request.solver.gap is None:
        return
    if isinstance(mandate.penalty, ConcavePenalty):
        reason = "a scad or log penalty, which is not convex. Use lasso, or max_holdings alone"
    elif mandate.selection:
        reason = "a selection, which is a rule and has no best portfolio. Use max_holdings in its place"
    elif mandate.limits and isinstance(mandate.goal, FrontierPoint):
        reason = (
            "max_sharpe or target_volatility under limits that are not convex. Use mean_variance, or "
            "max_return with constraints.max_volatility"
        )
    else:
        return
    raise invalid_request("solver.gap", f"No gap can be proved for {reason}, or leave solver.gap out.")


def over_all_assets(limits: CountLimits, book: Book | None, universe: Universe) -> CountLimits:
    """The same limits on weights that include the dropped assets."""
    forced, ones = np.count_nonzero(book.forced_sales(universe)) if book else 0, np.ones(len(universe.kept))
    return replace(
        limits,
        min_position=universe.spread(limits.min_position * ones),
        max_trades=None if limits.max_trades is None else limits.max_trades + int(forced),
        min_trade=universe.spread(limits.min_trade * ones),
        groups=tuple(
            replace(group, labels=universe.spread(group.labels.astype(float) + 1).astype(np.intp) - 1)
            for group in limits.groups
        ),
        fixed=0.0,
        fallback=None,
    )


def _counted(
    limits: CountLimits, book: Book | None, weights: Vector
) -> Iterator[tuple[str, int | None, str, Vector, Vector]]:
    """For holdings and for trades: the count's name and limit, the size's name and limits, and the sizes."""
    zero = 0 * weights
    yield "max_holdings", limits.max_holdings, "min_position", limits.min_position + zero, np.abs(weights)
    if book:
        yield (
            "max_trades",
            limits.max_trades,
            "min_trade",
            limits.min_trade + zero,
            np.abs(weights - book.current),
        )


def binding_counts(
    limits: CountLimits, book: Book | None, universe: Universe, weights: Vector
) -> Iterator[BindingConstraint]:
    limits, weights = over_all_assets(limits, book, universe), universe.spread(weights)
    for count_name, most, size_name, least, sizes in _counted(limits, book, weights):
        if np.count_nonzero(sizes) == most:
            yield BindingConstraint(constraint=count_name, side="max", value=most)
        if (smallest := (least > 0) & np.isclose(sizes, least, rtol=_ROUNDING, atol=0)).any():
            value = float(least[smallest][0]) if np.ptp(least[smallest]) == 0 else None
            assets = [universe.names[asset] for asset in smallest.nonzero()[0]]
            yield BindingConstraint(constraint=size_name, side="min", value=value, assets=assets)
    if limits.min_holdings and np.count_nonzero(weights) == limits.min_holdings:
        yield BindingConstraint(constraint="min_holdings", side="min", value=limits.min_holdings)
    for group in limits.groups:
        for at in (group.held(weights) == group.most).nonzero()[0]:
            name = f"{group.name}.max_holdings"
            yield BindingConstraint(
                constraint=name, side="max", label=group.sectors[at], value=group.most[at]
            )
    gross, capped = float(np.abs(weights).sum()), (weights == limits.large) & (weights != 0)
    if capped.any() or limits.concentration(weights) >= limits.max_large - _ROUNDING * gross:
        assets = [universe.names[asset] for asset in capped.nonzero()[0]]
        yield BindingConstraint(constraint="concentration", side="max", value=limits.max_large, assets=assets)
    if limits.min_gross and gross <= limits.min_gross * (1 + _ROUNDING):
        yield BindingConstraint(constraint="min_gross", side="min", value=limits.min_gross)


def broken_counts(limits: CountLimits, book: Book, universe: Universe, after: Vector) -> list[str]:
    """`limits` are over all assets, like the weights `after` the orders."""
    broken = []
    for count_name, most, size_name, least, sizes in _counted(limits, book, after):
        if (faulty := (sizes != 0) & (sizes < least - _TOLERANCE)).any():
            broken.append(f"{size_name} for {universe.named(faulty)}")
        if most is not None and np.count_nonzero(sizes) > most:
            broken.append(f"{count_name} is {most}, and the orders reach {np.count_nonzero(sizes)}")
    broken += [
        f"{group.name}.max_holdings for {listed([group.sectors[at] for at in over])}"
        for group in limits.groups
        if len(over := (group.held(after) > group.most).nonzero()[0])
    ]
    if np.count_nonzero(after) < limits.min_holdings:
        broken.append(
            f"min_holdings is {limits.min_holdings}, and the orders reach {np.count_nonzero(after)}"
        )
    if (large := float(after[after > limits.large + _TOLERANCE].sum())) > limits.max_large + _TOLERANCE:
        broken.append(f"concentration is {large:.6g}, over {limits.max_large:.6g}")
    if (gross := float(np.abs(after).sum())) < limits.min_gross - _TOLERANCE:
        broken.append(f"min_gross is {gross:.6g}, under {limits.min_gross:.6g}")
    return broken
