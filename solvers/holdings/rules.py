"""The limits that are not convex, as rules that can be blamed and loosened beside a problem's members."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from solvers.holdings.limits import CountLimits
from solvers.problem import Side

BY_SECTOR = "sector_holdings"
_COUNTS = ("max_holdings", "max_trades", "min_holdings", BY_SECTOR)
_LEAST_POSITION = 1e-6  # of what it was: under `min_holdings` a position must keep some size


@dataclass(frozen=True)
class Rule:
    kind: str  # the request's field, or BY_SECTOR
    name: str
    group: int = -1  # the position among the limits' `groups`

    @property
    def side(self) -> Side:
        return "min" if self.kind.startswith("min_") else "max"

    @property
    def is_count(self) -> bool:
        return self.kind in _COUNTS

    def value(self, limits: CountLimits) -> float:
        """Of one with many values, the one that must move furthest to be lifted."""
        if self.kind == BY_SECTOR:
            return float(limits.groups[self.group].most.min(initial=math.inf))
        value = limits.max_large if self.kind == "concentration" else getattr(limits, self.kind)
        return math.inf if value is None else float(np.max(value))


def rules_of(limits: CountLimits) -> list[Rule]:
    kinds = (
        "max_holdings",
        "max_trades",
        "min_holdings",
        "min_position",
        "min_trade",
        "concentration",
        "min_gross",
    )
    rules = [Rule(kind, kind) for kind in kinds]
    rules += [Rule(BY_SECTOR, group.name, place) for place, group in enumerate(limits.groups)]
    return [rule for rule in rules if rule.value(limits) != (0 if rule.side == "min" else math.inf)]


def loosened_limits(limits: CountLimits, rules: Collection[Rule], amount: float) -> CountLimits:
    """Infinity lifts them. A count moves by the whole part of `amount`."""
    whole = float(np.floor(amount))

    def raised(count: int | None) -> int | None:
        return None if count is None or whole == math.inf else count + int(whole)

    for rule in rules:
        match rule.kind:
            case "max_holdings":
                limits = replace(limits, max_holdings=raised(limits.max_holdings))
            case "max_trades":
                limits = replace(limits, max_trades=raised(limits.max_trades))
            case "min_holdings":
                limits = replace(limits, min_holdings=int(max(limits.min_holdings - whole, 0)))
            case "min_position":
                least = _LEAST_POSITION * limits.min_position if limits.min_holdings else 0.0
                limits = replace(limits, min_position=np.maximum(limits.min_position - amount, least))
            case "min_trade":
                limits = replace(limits, min_trade=np.maximum(limits.min_trade - amount, 0.0))
            case "concentration":
                limits = replace(limits, max_large=limits.max_large + amount)
            case "min_gross":
                limits = replace(limits, min_gross=max(limits.min_gross - amount, 0.0))
            case _:
                groups = list(limits.groups)
                groups[rule.group] = replace(groups[rule.group], most=groups[rule.group].most + whole)
                limits = replace(limits, groups=tuple(groups))
    return limits
