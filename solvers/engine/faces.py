"""The pattern of a point: which weights sit at a kink or bound, and which are tied.

All points with one pattern form a face, on which the objective is a plain quadratic in a few unknowns.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.engine.bordering import Factored, factor_for
from solvers.problem import Problem
from solvers.quadratic import Quadratic
from solvers.sorted_l1 import run_lengths, run_starts

_NO_STEP = 1e-13  # a shorter step would only round away the nudges that opened the face


def is_free(problem: Problem, weights: Vector) -> Mask:
    free = (weights > problem.lower) & (weights < problem.upper)
    for kink in problem.kinks:
        free &= weights != kink.centre
    return free


def _pieces(problem: Problem, assets: Indices, weights: Vector) -> tuple[Vector, Vector, Vector | None]:
    """For each of `assets`: the nearest kinks below and above its weight, and the charges' slope between."""
    floor, ceiling, slopes = problem.lower[assets], problem.upper[assets], None
    for kink in problem.kinks:
        hinge = kink.restricted(assets)
        beyond = weights > hinge.centre
        np.maximum(floor, hinge.centre, out=floor, where=weights >= hinge.centre)
        np.minimum(ceiling, hinge.centre, out=ceiling, where=~beyond)
        rates = np.where(beyond, hinge.above, -hinge.below)
        slopes = rates if slopes is None else slopes + rates
    return floor, ceiling, slopes


def _times_to_close(gaps: Vector, closing: Vector) -> Vector:
    """The fraction of a step after which each gap is closed; infinite if it stays open."""
    times = np.full(len(gaps), np.inf)
    np.divide(gaps, closing, out=times, where=closing > gaps)
    return times


class Face:
    """A face without SLOPE: each free weight is an unknown."""

    def __init__(self, problem: Problem, weights: Vector, first: int = 0) -> None:
        """Weights before `first` stay where they are."""
        self.weights = weights
        free = is_free(problem, weights)
        if first:
            free[:first] = False
        self.free = free.nonzero()[0]
        self.position = weights[self.free]
        self.floor, self.ceiling, self.slopes = _pieces(problem, self.free, self.position)

    def curvature(self, quadratic: Quadratic, fallback: float) -> Quadratic | Factored:
        return factor_for(quadratic, self.free, fallback)

    def reduce(self, coefficients: Matrix) -> Matrix:
        """Coefficients of the free assets, along the last axis, as coefficients of the unknowns."""
        return coefficients

    def point(self, unknowns: Vector | float) -> Vector:
        weights = self.weights.copy()
        weights[self.free] = unknowns
        return weights

    def project(self, target: Vector) -> tuple[Vector, int]:
        """The face's nearest point to `target`, and the number of new kinks and ties there."""
        inside = np.minimum(np.maximum(target, self.floor), self.ceiling)
        return self.point(inside), int(np.count_nonzero(inside != target))

    def advance(self, target: Vector, longest: float) -> tuple[Vector, float]:
        """Walk towards `target` up to the face's edge, or `longest` of the way. Also gives how far."""
        moved, fraction, _ = _walk(self.position, target, self.floor, self.ceiling, longest)
        return self.point(moved), fraction

    def snap(self, distance: float) -> Vector | None:
        """The point with every gap shorter than `distance` closed, if there is one."""
        low, high = self.position - self.floor <= distance, self.ceiling - self.position <= distance
        if not np.count_nonzero(low | high):
            return None
        return self.point(np.where(low, self.floor, np.where(high, self.ceiling, self.position)))


def _walk(
    start: Vector, target: Vector, floor: Vector, ceiling: Vector, longest: float
) -> tuple[Vector, float, Mask]:
    step = target - start
    ends = np.where(step > 0, ceiling, floor)
    times = _times_to_close(np.abs(ends - start), np.abs(step))
    fraction = float(times.min(initial=longest))
    stopped = times <= _reached(fraction, step, start)
    moved = target if fraction == 1 else start + _moving(fraction, step, start) * step
    return np.where(stopped, ends, np.clip(moved, floor, ceiling)), fraction, stopped


def _shortest(step: Vector, start: Vector) -> float:
    """The fraction of `step` that is lost in the rounding of `start`."""
    sizes = np.abs(start)
    moving = (sizes > 1e-100) & (step != 0)
    return min(1e-3, 8e-16 * float((sizes[moving] / np.abs(step[moving])).min())) if moving.any() else 1e-100


def _moving(fraction: float, step: Vector, start: Vector) -> float:
    return fraction if fraction > _shortest(step, start) else 0.0


def _reached(fraction: float, step: Vector, start: Vector) -> float:
    return fraction * (1 + _NO_STEP) + _shortest(step, start)


class SortedFace(Face):
    """A face with SLOPE: held assets form levels of equal size, and each free level is an unknown."""

    def __init__(self, problem: Problem, weights: Vector, lambdas: Vector) -> None:
        self.weights = weights
        held = weights[: len(lambdas)].nonzero()[0]
        self.order = order = held[(-np.abs(weights[held])).argsort()]
        signed = weights[order]
        self.signs, sizes = np.sign(signed), np.abs(signed)
        starts = run_starts(sizes)
        self.lengths = run_lengths(starts, len(order))
        self.levels = sizes[starts]
        floor, ceiling, slopes = _pieces(problem, order, signed)
        long = signed > 0
        floor, ceiling = np.where(long, floor, -ceiling), np.where(long, ceiling, -floor)
        floor, ceiling = np.maximum.reduceat(floor, starts), np.minimum.reduceat(ceiling, starts)
        self.moves = (floor < self.levels) & (self.levels < ceiling)
        self.floor, self.ceiling = (
            np.where(self.moves, floor, self.levels),
            np.where(self.moves, ceiling, self.levels),
        )
        members = self.moves.repeat(self.lengths)
        self.free, self.free_signs = order[members], self.signs[members]
        self.starts = self.lengths[self.moves].cumsum() - self.lengths[self.moves]
        self.position = self.levels[self.moves]
        ranked = self.signs * lambdas[: len(order)]
        self.slopes = (ranked if slopes is None else ranked + slopes)[members]

    def curvature(self, quadratic: Quadratic, fallback: float) -> Quadratic | Factored:
        return quadratic.grouped(self.free, self.free_signs, self.starts)

    def reduce(self, coefficients: Matrix) -> Matrix:
        return np.add.reduceat(coefficients * self.free_signs, self.starts, axis=-1)

    def point(self, unknowns: Vector | float) -> Vector:
        return self._point_at(self._levels(unknowns))

    def project(self, target: Vector) -> tuple[Vector, int]:
        wanted = self._levels(target)
        if np.count_nonzero(wanted[1:] >= wanted[:-1]):
            heaviness = np.where(self.moves, self.lengths, 1e12)
            pooled = isotonic_regression(wanted, weights=heaviness, increasing=False)
            starts = pooled.blocks[:-1]
            lengths = run_lengths(starts, len(wanted))
            alone = (lengths == 1).repeat(lengths)
            levels = self._merged(np.where(alone, wanted, pooled.x), starts, ~self.moves, self.levels)
        else:
            levels = np.minimum(np.maximum(wanted, self.floor), self.ceiling)
        return self._point_at(levels), int(np.count_nonzero(levels != wanted))

    def advance(self, target: Vector, longest: float) -> tuple[Vector, float]:
        wanted = self._levels(target)
        step = wanted - self.levels
        meeting = _times_to_close(-np.diff(self.levels), np.diff(step))
        moved, fraction, stopped = _walk(
            self.levels, wanted, self.floor, self.ceiling, float(meeting.min(initial=longest))
        )
        joined = (meeting <= _reached(fraction, step, self.levels)) | (np.diff(moved) > 0)
        return self._point_at(
            self._merged(moved, _unjoined(joined, len(moved)), stopped | ~self.moves, moved)
        ), fraction

    def snap(self, distance: float) -> Vector | None:
        low, high = self.levels - self.floor <= distance, self.ceiling - self.levels <= distance
        joined = self.levels[:-1] - self.levels[1:] <= distance
        if not (np.count_nonzero(joined) or np.count_nonzero((low | high) & self.moves)):
            return None
        levels = np.where(low, self.floor, np.where(high, self.ceiling, self.levels))
        levels = self._merged(levels, _unjoined(joined, len(levels)), low | high, levels)
        return None if (levels == self.levels).all() else self._point_at(levels)

    def _merged(self, levels: Vector, starts: Indices, pinned: Mask, pins: Vector) -> Vector:
        """Give each run of levels one value: that of a pinned member if it has one."""
        floor, ceiling = np.where(pinned, pins, self.floor), np.where(pinned, pins, self.ceiling)
        shared = np.minimum(
            np.maximum(levels[starts], np.maximum.reduceat(floor, starts)),
            np.minimum.reduceat(ceiling, starts),
        )
        merged: Vector = np.clip(shared.repeat(run_lengths(starts, len(levels))), floor, ceiling)
        return merged

    def _levels(self, unknowns: Vector | float) -> Vector:
        levels = self.levels.copy()
        levels[self.moves] = unknowns
        return levels

    def _point_at(self, levels: Vector) -> Vector:
        weights = np.zeros(len(self.weights))
        weights[self.order] = self.signs * levels.repeat(self.lengths)
        return weights


def _unjoined(joined: Mask, count: int) -> Indices:
    return np.append(True, ~joined)[:count].nonzero()[0]


class JointFace(Face):
    """SLOPE's levels, followed by unknowns that SLOPE does not count."""

    def __init__(self, problem: Problem, weights: Vector, lambdas: Vector) -> None:
        self.weights, self.assets = weights, len(lambdas)
        self.head, self.rest = SortedFace(problem, weights, lambdas), Face(problem, weights, len(lambdas))
        head, rest = self.head, self.rest
        self.levels = len(head.position)
        self.free, self.position = np.append(head.free, rest.free), np.append(head.position, rest.position)
        self.signs = np.append(head.free_signs, np.ones(len(rest.free)))
        self.starts = np.append(head.starts, len(head.free) + np.arange(len(rest.free)))
        self.slopes = np.append(head.slopes, rest.slopes)  # type: ignore[arg-type]  # SLOPE has a kink

    def curvature(self, quadratic: Quadratic, fallback: float) -> Quadratic | Factored:
        return quadratic.grouped(self.free, self.signs, self.starts)

    def reduce(self, coefficients: Matrix) -> Matrix:
        return np.add.reduceat(coefficients * self.signs, self.starts, axis=-1)

    def point(self, unknowns: Vector | float) -> Vector:
        first, second = self._split(np.broadcast_to(unknowns, len(self.position)))
        return self._joined(self.head.point(first), self.rest.point(second))

    def project(self, target: Vector) -> tuple[Vector, int]:
        first, second = self._split(target)
        (head, some), (rest, more) = self.head.project(first), self.rest.project(second)
        return self._joined(head, rest), some + more

    def advance(self, target: Vector, longest: float) -> tuple[Vector, float]:
        first, second = self._split(target)
        head, fraction = self.head.advance(first, self.rest.advance(second, longest)[1])
        return self._joined(head, self.rest.advance(second, fraction)[0]), fraction

    def snap(self, distance: float) -> Vector | None:
        head, rest = self.head.snap(distance), self.rest.snap(distance)
        if head is None and rest is None:
            return None
        return self._joined(self.weights if head is None else head, self.weights if rest is None else rest)

    def _split(self, unknowns: Vector) -> tuple[Vector, Vector]:
        return unknowns[: self.levels], unknowns[self.levels :]

    def _joined(self, head: Vector, rest: Vector) -> Vector:
        return np.append(head[: self.assets], rest[self.assets :])


def face_at(problem: Problem, weights: Vector) -> Face:
    if not problem.slope:
        return Face(problem, weights)
    lambdas = problem.slope.lambdas
    return (SortedFace if len(lambdas) == problem.size else JointFace)(problem, weights, lambdas)
