"""CVaR on a working set of scenarios.

CVaR is the least, over a threshold, of the threshold plus each scenario's share of its loss beyond it
(Rockafellar and Uryasev). Scenarios deep in the tail are then linear, and those far outside do not count, so
only the ones near the edge need rows. Misplacing a scenario only lowers the value: the model is a relaxation,
and exact once no scenario is on the wrong side of the threshold.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import Indices, Mask, Vector
from solvers.risks import Tail


@dataclass(frozen=True, eq=False)
class Scenarios:
    tail: Tail
    limit: int | None
    edge: Indices
    deep: Mask

    @staticmethod
    def around(tail: Tail, limit: int | None, losses: Vector, inside: int, outside: int) -> "Scenarios":
        """The edge is so many scenarios on either side of the value at risk of these losses."""
        order = np.argsort(-losses, kind="stable")
        order = order[tail.shares[order] > 0]
        last = int(np.searchsorted(tail.shares[order].cumsum(), 1 - 1e-12))
        first, deep = max(last - inside, 0), np.zeros(len(losses), dtype=bool)
        deep[order[:first]] = True
        return Scenarios(tail, limit, np.sort(order[first : last + 1 + outside]), deep)

    @cached_property
    def folded(self) -> tuple[Vector, float, float]:
        """From the deep scenarios: the coefficients of the weights and of the threshold, and a constant."""
        shares = self.tail.shares * self.deep
        return self.tail.gradient(shares), 1 - float(shares.sum()), float(shares @ self.tail.target)

    @property
    def is_partial(self) -> bool:
        return len(self.edge) < int(np.count_nonzero(self.tail.shares))

    def shared(self, chances: Vector) -> Indices:
        """The scenarios that have only a part of their share: their losses are the threshold."""
        return ((chances > 0) & (chances < self.tail.shares)).nonzero()[0]

    def threshold(self, losses: Vector) -> float:
        """The best one for these losses."""
        order = self.edge[np.argsort(-losses[self.edge], kind="stable")]
        last = np.searchsorted(self.tail.shares[order].cumsum(), self.folded[1] - 1e-12)
        return float(losses[order[min(int(last), len(order) - 1)]])

    def misplaced(self, losses: Vector, threshold: float, margin: float) -> Indices:
        """The worst first."""
        wrong = np.where(self.deep, threshold - losses, losses - threshold) * (self.tail.shares > 0)
        wrong[self.edge] = 0
        found = (wrong > margin).nonzero()[0]
        return found[np.argsort(-wrong[found], kind="stable")]

    def widened(self, more: Indices) -> "Scenarios":
        deep = self.deep.copy()
        deep[more] = False
        return Scenarios(self.tail, self.limit, np.union1d(self.edge, more), deep)

    def chances(self, on_edge: Vector) -> Vector:
        chances: Vector = self.tail.shares * self.deep
        chances[self.edge] = np.clip(on_edge, 0, self.tail.shares[self.edge])
        return chances
