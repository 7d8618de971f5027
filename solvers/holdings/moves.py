"""The change in the objective for every move of one or two assets, from one small inverse.

In a move one asset jumps to the nearest point of another option, and one pinned asset enters another
option, wherever it does best. The free assets (those on segments), with Hessian H, adjust to both. For a
jump of s by a free asset i and a step of t by the entrant j, with u = H^-1 Q_j, the second-order term is

    (Q_jj - Q_j'u) t^2 / 2 + (s + u_i t)^2 / (2 H^-1_ii).

The first-order terms come from the Lagrangian. Equalities are stiff springs in Q. Inequalities that bind
are springs too, whose stiffness the caller varies: with none the estimate tends to be too low, and with
much it is too high wherever the constraint would let go.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.holdings.landscape import Landscape, Point
from solvers.holdings.options import HOLDINGS, Options
from solvers.quadratic import cholesky

STIFF = 1e4  # in typical variances
_MOST_PINNED_JUMPS = 30
_MANY_FREE = 15
_SHORTLIST = 60


@dataclass(frozen=True, eq=False)
class Moves:
    jumps: Indices  # options; the last is -1, for none
    entrances: Indices  # likewise
    changes: Matrix  # by jump and entrance; infinite where a move is not allowed

    def applied(self, options: Options, taken: Indices, place: int) -> Indices:
        """The options after the move at this place in the flattened `changes`."""
        row, column = divmod(place, len(self.entrances))
        taken = taken.copy()
        for option in self.jumps[row], self.entrances[column]:
            if option >= 0:
                taken[options.asset[option]] = option
        return taken


@dataclass(frozen=True, eq=False)
class _Jumps:
    """With an entrant's step t, a jump adds `costs + pulls * t + bends * t^2 / 2` to the objective."""

    options: Indices
    costs: Vector
    pulls: Matrix
    bends: Matrix


class _Model:
    """The objective around one point. A step is the change in an asset's weight on going to an option."""

    def __init__(self, landscape: Landscape, point: Point, spring: float, barred: Mask) -> None:
        self.landscape, self.options = landscape, landscape.options
        options = self.options
        present = point.taken[options.asset]  # for each option, the one that its asset is on
        at = point.weights[options.asset]
        rates = landscape.rates + point.multipliers.dot(landscape.slopes)
        fees = landscape.fees + point.multipliers.dot(landscape.offsets)
        self.slopes = point.gradient[options.asset] + rates
        self.tolls = (rates - rates[present]) * at + fees - fees[present]  # for crossing a kink
        self.least, self.most = options.lower - at, options.upper - at
        self.shortest = np.minimum(np.maximum(self.least, 0), self.most)
        counts = options.counts.dense
        spare = options.counts.upper - counts.take(point.taken, 1).sum(axis=1)
        counts, self.spare = counts[spare < 2], spare[spare < 2]  # only these can stop a move
        self.needs = counts - counts.take(present, 1)
        is_open, pinned = ~barred, options.is_pin[present]
        is_open[point.taken] = False
        self.exits, self.entrances = (is_open & ~pinned).nonzero()[0], (is_open & pinned).nonzero()[0]

        self.free = (~options.is_pin[point.taken]).nonzero()[0]
        chosen = point.taken[self.free]
        binding = spring * (point.multipliers != 0)
        self.springs = landscape.variance * np.where(landscape.is_equality, STIFF, binding)
        at_an_end = (self.least[chosen] == 0) | (self.most[chosen] == 0)
        self.own_springs = spring * landscape.variance * at_an_end
        block = self._coupling(chosen, np.concatenate((chosen, self.entrances)))
        hessian = block[:, : len(chosen)] + np.diag(self.own_springs + landscape.damping[chosen])
        self.inverse, self.cross = _inverse(hessian), block[:, len(chosen) :]
        self.responses = self.inverse @ self.cross
        curvatures = landscape.matrix.diagonal()[options.asset[self.entrances]]
        curvatures += self.springs.dot(landscape.slopes.take(self.entrances, 1) ** 2)
        curvatures -= np.einsum("ij,ij->j", self.cross, self.responses)
        self.curvatures = np.maximum(curvatures, 0) + landscape.damping[self.entrances]

    def _coupling(self, left: Indices, right: Indices) -> Matrix:
        landscape, asset = self.landscape, self.options.asset
        block = landscape.matrix.take(asset[left], 0).take(asset[right], 1)
        block += (landscape.slopes.take(left, 1).T * self.springs).dot(landscape.slopes.take(right, 1))
        return block

    def _alone(self, steps: Vector) -> Vector:
        slopes: Vector = self.slopes[self.entrances] + steps * self.curvatures / 2
        changes: Vector = self.tolls[self.entrances] + steps * slopes
        return changes

    def shortlist(self) -> None:
        """Among many free assets one jump changes little, so an entrant must be good by itself."""
        entrances = self.entrances
        if len(self.free) <= _MANY_FREE + np.count_nonzero(self.springs) or len(entrances) <= 2 * _SHORTLIST:
            return
        steps = np.clip(
            -self.slopes[entrances] / self.curvatures, self.least[entrances], self.most[entrances]
        )
        best = _cheapest_by_kind(self._alone(steps), self._is_blocked(), _SHORTLIST)
        self.entrances, self.curvatures = entrances[best], self.curvatures[best]
        self.cross, self.responses = self.cross.take(best, 1), self.responses.take(best, 1)

    def _is_blocked(self) -> Mask:
        """For each entrance, whether it needs a count that is used up."""
        return np.asarray((self.needs.take(self.entrances, 1) > self.spare[:, None]).any(axis=0))

    def free_jumps(self, to_segments: bool) -> _Jumps:
        jumps = self.exits if to_segments else self.exits[self.options.is_pin[self.exits]]
        places = self.free.searchsorted(self.options.asset[jumps])
        steps, firmness = self.shortest[jumps], 1 / self.inverse.diagonal()[places]
        slopes = self.slopes[jumps] + 0.5 * steps * (firmness - self.own_springs[places])
        responses = self.responses.take(places, 0)
        scaled = responses * firmness[:, None]
        return _Jumps(jumps, self.tolls[jumps] + steps * slopes, scaled * steps[:, None], scaled * responses)

    def pinned_jumps(self) -> _Jumps:
        steps, asset = self.shortest[self.entrances], self.options.asset[self.entrances]
        costs = np.where(steps == 0, np.inf, self._alone(steps))
        best = _cheapest_by_kind(costs, self._is_blocked(), _MOST_PINNED_JUMPS)
        best = best[steps[best] != 0]
        jumps = self.entrances[best]
        links = self._coupling(jumps, self.entrances) - self.cross.take(best, 1).T @ self.responses
        bends = np.where(asset[best, None] == asset, np.nan, 0)  # no asset moves twice
        return _Jumps(jumps, costs[best], links * steps[best, None], bends)

    def combined(self, kinds: list[_Jumps]) -> Moves:
        entrances, none = self.entrances, np.zeros((1, len(self.entrances)))
        pulls = np.concatenate([*(kind.pulls for kind in kinds), none])
        bends = np.concatenate([*(kind.bends for kind in kinds), none])
        pulls += self.slopes[entrances]
        bends += self.curvatures
        steps = np.minimum(np.maximum(-pulls / bends, self.least[entrances]), self.most[entrances])
        gains = (0.5 * bends * steps + pulls) * steps + self.tolls[entrances]
        changes = np.zeros((len(pulls), len(entrances) + 1))
        changes[:, :-1] = np.where(np.abs(steps) > 0, gains, np.inf)
        changes += np.concatenate([*(kind.costs for kind in kinds), [0]])[:, None]
        changes[-1, -1] = np.inf
        jumps = np.concatenate([*(kind.options for kind in kinds), [-1]])
        entrances = np.concatenate((entrances, [-1]))
        for needs, spare in zip(self.needs, self.spare, strict=True):
            needs = np.concatenate((needs, [0]))
            changes[needs[jumps, None] > spare - needs[entrances]] = np.inf
        return Moves(jumps, entrances, changes)


def score_moves(landscape: Landscape, point: Point, spring: float, barred: Mask) -> Moves:
    """`barred` marks the options that no move may lead to."""
    model, limits = _Model(landscape, point, spring, barred), landscape.options.limits
    model.shortlist()
    # Without a gap to cross, a weight changes segment by way of the pin in between.
    has_gaps = bool(np.any(limits.min_position) or np.any(limits.min_trade))
    kinds = [model.free_jumps(to_segments=has_gaps)]
    has_room = limits.most[HOLDINGS] - np.count_nonzero(point.weights) > 1
    if landscape.problem.trading or (has_gaps and has_room):
        kinds.append(model.pinned_jumps())
    return model.combined(kinds)


def _inverse(hessian: Matrix) -> Matrix:
    if not len(hessian):
        return hessian
    root: Matrix = lapack.dtrtri(np.tril(cholesky(hessian, 1.0, 1e-14)[0]), lower=1)[0]
    return root.T @ root


def _cheapest_by_kind(costs: Vector, kinds: Mask, count: int) -> Indices:
    order = np.argsort(costs, kind="stable")
    return np.concatenate((order[kinds[order]][:count], order[~kinds[order]][:count]))
