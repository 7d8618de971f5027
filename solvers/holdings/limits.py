"""The limits that are not convex: on how many weights are held or traded, and on their sizes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.kinks import PerWeight

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class GroupCounts:
    """The most holdings in each of some sectors."""

    name: str
    labels: Indices  # each asset's sector; -1 for none
    most: Vector  # infinite for no limit
    sectors: tuple[str, ...] = ()  # their names

    def held(self, weights: Vector) -> Indices:
        return np.bincount(self.labels[(weights != 0) & (self.labels >= 0)], minlength=len(self.most))


@dataclass(frozen=True, eq=False)
class CountLimits:
    max_holdings: int | None = None
    min_position: PerWeight = 0.0
    max_trades: int | None = None
    min_trade: PerWeight = 0.0
    min_holdings: int = 0  # needs a positive `min_position` for every asset
    groups: tuple[GroupCounts, ...] = ()
    large: float = math.inf  # the weights above this add up to at most `max_large`
    max_large: float = math.inf
    min_gross: float = 0.0
    fixed: PerWeight = 0.0  # added to the objective for each asset that trades
    fallback: Vector | None = None  # weights that are known to meet everything, should a search find none

    @property
    def counts_holdings(self) -> bool:
        return self.max_holdings is not None or bool(self.groups)

    @property
    def on_holdings(self) -> bool:
        return self.counts_holdings or bool(np.count_nonzero(self.min_position))

    @property
    def on_trades(self) -> bool:
        return self.max_trades is not None or bool(
            np.count_nonzero(self.min_trade) or np.count_nonzero(self.fixed)
        )

    @property
    def on_concentration(self) -> bool:
        return self.max_large < math.inf

    @property
    def is_empty(self) -> bool:
        others = self.on_concentration or self.min_holdings > 0 or self.min_gross > 0
        return not (self.on_holdings or self.on_trades or others)

    @property
    def most(self) -> Vector:
        """The most holdings and the most trades."""
        counts = self.max_holdings, self.max_trades
        return np.array([np.inf if count is None else count for count in counts], dtype=float)

    def without_trades(self) -> "CountLimits":
        return replace(self, max_trades=None, min_trade=0.0, fixed=0.0)

    def fees(self, weights: Vector, current: Vector | None) -> float:
        return 0.0 if current is None else float(np.sum(self.fixed * (weights != current)))

    def concentration(self, weights: Vector) -> float:
        return float(weights[weights > self.large].sum())

    def are_met(self, weights: Vector, current: Vector | None) -> bool:
        gross = float(np.abs(weights).sum())
        return (
            _within(weights, self.max_holdings, self.min_position)
            and (current is None or _within(weights - current, self.max_trades, self.min_trade))
            and int(np.count_nonzero(weights)) >= self.min_holdings
            and all((group.held(weights) <= group.most).all() for group in self.groups)
            and self.concentration(weights) <= self.max_large + _ROUNDING * gross
            and gross >= self.min_gross * (1 - _ROUNDING)
        )

    def left_to(self, assets: Indices, others: Vector, trades: Vector) -> "CountLimits":
        """The limits on `assets`, given the weights and trades of the others, which are zero at `assets`."""

        def at(values: PerWeight) -> PerWeight:
            return values[assets] if isinstance(values, np.ndarray) else values

        held, traded = int(np.count_nonzero(others)), int(np.count_nonzero(trades))
        return CountLimits(
            None if self.max_holdings is None else self.max_holdings - held,
            at(self.min_position),
            None if self.max_trades is None else self.max_trades - traded,
            at(self.min_trade),
            max(self.min_holdings - held, 0),
            tuple(GroupCounts(it.name, it.labels[assets], it.most - it.held(others)) for it in self.groups),
            self.large,
            self.max_large - self.concentration(others),
            max(self.min_gross - float(np.abs(others).sum()), 0.0),
            at(self.fixed),
        )


def _within(values: Vector, most: int | None, least: PerWeight) -> bool:
    is_small = (values != 0) & (np.abs(values) < least * (1 - _ROUNDING))
    return (most is None or int(np.count_nonzero(values)) <= most) and not is_small.any()
