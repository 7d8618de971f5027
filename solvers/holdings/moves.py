"""The change in the objective for every move of one or two assets, from one small inverse.

In a move one asset jumps to the nearest point of another option, and one pinned asset enters another
option, wherever it does best. The assets on segments, with Hessian H, adjust to both. For a jump of `s` by
such an asset i and a step of `t` by the entrant j, with u = H^-1 Q_j, the second-order term is

    (Q_jj - Q_j'u) t^2 / 2 + (s + u_i t)^2 / (2 H^-1_ii).

The first-order terms come from the Lagrangian. Equalities are stiff springs in Q. Inequalities that bind
are springs too, whose stiffness the caller varies: with none the estimate is too low, as a lower bound,
and with much it is too high wherever the constraint would let go.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.holdings.landscape import Landscape, Point
from solvers.quadratic import cholesky

P = dict(f=15, n=1000)
STIFF = 1e4  # in typical variances
_MOST_PINNED_JUMPS = 40


@dataclass(frozen=True, eq=False)
class Moves:
    jumps: Indices  # options; -1 for none
    entrances: Indices
    changes: Matrix  # by jump and entrance; infinite where a move is not allowed


class MoveScorer:
    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.options = landscape, landscape.options
        options, limits = self.options, self.options.limits
        self.variances = landscape.matrix.diagonal()[options.asset] + landscape.damping
        self.most = np.minimum(limits.most, options.problem.size)
        # Without a gap to cross, a weight changes segment by way of the pin in between.
        self.has_gaps = bool(limits.min_position or limits.min_trade)

    def score(self, point: Point, spring: float, barred: Mask) -> Moves:
        """`barred` marks the options that no move may lead to."""
        landscape, options = self.landscape, self.options
        present = point.taken[options.asset]  # for each option, the one that its asset is on
        at, pinned = point.weights[options.asset], options.is_pin[present]
        rates = landscape.rates + point.multipliers.dot(landscape.slopes)
        fees = landscape.fees + point.multipliers.dot(landscape.offsets)
        slopes = point.gradient[options.asset] + rates
        tolls = (rates - rates[present]) * at + fees - fees[present]  # for crossing a kink
        least, most = options.lower - at, options.upper - at
        nearest = np.minimum(np.maximum(least, 0), most)
        needs = options.uses - options.uses.take(present, 1)
        spare = self.most - options.uses.take(point.taken, 1).sum(axis=1)
        is_open = ~barred
        is_open[point.taken] = False

        free = (~options.is_pin[point.taken]).nonzero()[0]
        chosen = point.taken[free]
        entrances = (is_open & pinned).nonzero()[0]
        jumps = (is_open & ~pinned & (options.is_pin | self.has_gaps)).nonzero()[0]
        stiffness = landscape.variance * np.where(
            landscape.is_equality, STIFF, spring * (point.multipliers != 0)
        )
        held_back = (spring * landscape.variance) * ((least[chosen] == 0) | (most[chosen] == 0))

        def coupling(left: Indices, right: Indices) -> Matrix:
            block = landscape.matrix.take(options.asset[left], 0).take(options.asset[right], 1)
            block += (landscape.slopes.take(left, 1).T * stiffness).dot(landscape.slopes.take(right, 1))
            return block

        block = coupling(chosen, np.concatenate((chosen, entrances)))
        cross = block[:, len(chosen) :]
        inverse = _inverse(block[:, : len(chosen)] + np.diag(held_back + landscape.damping[chosen]))
        responses = inverse @ cross
        curvatures = self.variances[entrances] + stiffness.dot(landscape.slopes.take(entrances, 1) ** 2)
        curvatures -= np.einsum("ij,ij->j", cross, responses)
        np.maximum(curvatures, landscape.damping[entrances], out=curvatures)

        if len(chosen) > P["f"] + np.count_nonzero(stiffness) and len(entrances) > P["n"]:
            # Among many holdings one jump changes little, so an entrant must be good by itself.
            step = np.clip(-slopes[entrances] / curvatures, least[entrances], most[entrances])
            alone = tolls[entrances] + step * (slopes[entrances] + 0.5 * step * curvatures)
            best = np.argpartition(alone, P["n"])[: P["n"]]
            entrances, curvatures = entrances[best], curvatures[best]
            cross, responses = cross.take(best, 1), responses.take(best, 1)

        places = free.searchsorted(options.asset[jumps])
        steps, firmness = nearest[jumps], 1 / inverse.diagonal()[places]
        costs = tolls[jumps] + steps * (slopes[jumps] + 0.5 * steps * (firmness - held_back[places]))
        second = entrances[:0]  # places in `entrances` of the pinned assets that jump
        if options.problem.trading or (self.has_gaps and spare[0] > 1):
            step = nearest[entrances]
            alone = tolls[entrances] + step * (slopes[entrances] + 0.5 * step * curvatures)
            second = _best_jumps(alone, step, needs.take(entrances, 1), spare)
            costs = np.concatenate((costs, alone[second]))

        # The objective is `costs + tolls + pulls * t + bends * t^2 / 2`. The last row is for no jump.
        pulls = np.zeros((len(costs) + 1, len(entrances)))
        bends = np.zeros(pulls.shape)
        responses_of_jumps = responses.take(places, 0)
        np.multiply(responses_of_jumps, (steps * firmness)[:, None], out=pulls[: len(jumps)])
        np.multiply(responses_of_jumps**2, firmness[:, None], out=bends[: len(jumps)])
        if len(second):
            links = coupling(entrances[second], entrances) - cross.take(second, 1).T @ responses
            pulls[len(jumps) : -1] = links * nearest[entrances[second], None]
        pulls += slopes[entrances]
        bends += curvatures
        bends *= -1
        step = pulls / bends
        np.minimum(np.maximum(step, least[entrances], out=step), most[entrances], out=step)
        bends *= step
        bends *= -0.5
        bends += pulls
        changes = np.zeros((len(pulls), len(entrances) + 1))  # the last column is for no entrance
        np.multiply(bends, step, out=changes[:, :-1])
        changes[:, :-1][step == 0] = np.inf
        changes[:, :-1] += tolls[entrances]
        changes[:-1] += costs[:, None]
        changes[-1, -1] = np.inf
        if len(second):
            assets = options.asset[entrances]
            changes[len(jumps) : -1, :-1][assets[second, None] == assets] = np.inf

        jumps, entrances = np.concatenate((jumps, entrances[second], [-1])), np.append(entrances, -1)
        for need, room in zip(needs, spare, strict=True):
            if room < 2:
                need = np.append(need, 0)
                changes[need[jumps, None] > room - need[entrances]] = np.inf
        return Moves(jumps, entrances, changes)


def _inverse(hessian: Matrix) -> Matrix:
    if not len(hessian):
        return hessian
    root = lapack.dtrtri(np.tril(cholesky(hessian, 1.0, 1e-14)[0]), lower=1)[0]
    return root.T.dot(root)  # type: ignore[no-any-return]


def _best_jumps(costs: Vector, steps: Vector, needs: Matrix, spare: Vector) -> Indices:
    """The cheapest of the jumps that need no count which is used up, and the cheapest of those that do."""
    blocked = (needs > spare[:, None]).any(axis=0)
    order = np.argsort(costs, kind="stable")
    order = order[steps[order] != 0]
    return np.concatenate([order[blocked[order] == kind][:_MOST_PINNED_JUMPS] for kind in (False, True)])
