"""The steady stage for mandates: an interior-point method, stopped as soon as the pattern shows.

Its number of steps hardly depends on how many limits bind, or on how little curvature there is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import Attempt
from solvers.engine.interior.program import Program
from solvers.engine.interior.steps import Iterate
from solvers.engine.rays import refuse_if_ray
from solvers.engine.scenarios import Scenarios
from solvers.failures import Infeasible

MOST_RANKED = 600  # assets for which SLOPE can be taken exactly
_MOST_STEPS = 80
_FIRST_GAP, _TIGHTEN, _LAST_GAP = 1e-3, 30, 1e-14  # of the first complementarity
_SLOPE_GAP = 1e-4  # a further factor: an order shows later than a pattern
# Newton mends a few doubts in a step if many weights are free, and at a vertex hardly any.
_FEW_DOUBTS, _DOUBTS_PER_FREEDOM, _DOUBTS_OUTLASTED = 2, 0.1, 1e-4
_FEASIBLE_ENOUGH = 1e-3
_ASTRAY = 1e10
_SUSPECT = 0.25  # after a shorter step, a proof of infeasibility is looked for
_STALLED, _MOST_STALLS = 0.01, 5  # the length of a step that gets nowhere, and how many may follow each other


@dataclass(frozen=True, eq=False)
class Estimate:
    weights: Vector  # exactly at the kinks and bounds that they are nearing
    multipliers: Vector  # exactly 0 for the limits that are letting go
    chances: tuple[Vector, ...]
    thresholds: Vector
    gap: float  # the share of the first complementarity that is left
    size: float  # of the portfolio that it started from
    doubts: int  # the pairs that show neither way yet


def interior_estimates(
    attempt: Attempt,
    weights: Vector,
    scenarios: Sequence[Scenarios] = (),
    first_gap: float = _FIRST_GAP,
    exactly: bool = False,
) -> Iterator[Estimate]:
    """Ever better ones, or none, or a proof that there is no answer. `exactly` is for SLOPE."""
    program = Program(attempt.problem, attempt.scales, scenarios, exactly)
    if not program.with_right.stop:
        return
    iterate, stalls, length = Iterate(program, weights), 0, 1.0
    wanted = first_gap * (1 if program.lambdas is None else _SLOPE_GAP)
    for _ in range(_MOST_STEPS):
        attempt.count()
        try:
            iterate.predict()
        except np.linalg.LinAlgError:
            break
        progress = iterate.gap / iterate.first_gap
        if iterate.is_running_away:
            refuse_if_ray(attempt, program.pieces.totals(iterate.positions)[: len(weights)] - weights)
        if not (progress < _ASTRAY and np.isfinite(iterate.shrinkage.sum())):
            break
        if iterate.infeasibility < _FEASIBLE_ENOUGH and progress < wanted:
            is_clear = iterate.doubts <= _FEW_DOUBTS + _DOUBTS_PER_FREEDOM * iterate.freedom
            if is_clear or progress < max(_DOUBTS_OUTLASTED * wanted, _LAST_GAP):
                yield _estimate(iterate)
                wanted = progress / _TIGHTEN
        if length < _SUSPECT and iterate.proves_infeasible():
            raise Infeasible
        length = iterate.correct()
        stalls = stalls + 1 if length < _STALLED else 0
        if progress < _LAST_GAP or stalls > _MOST_STALLS:
            break


def _estimate(iterate: Iterate) -> Estimate:
    """From the end of the affine-scaling step."""
    program, pieces, problem = iterate.program, iterate.program.pieces, iterate.program.problem
    moves, row_changes, price_changes = iterate.affine
    positions = np.minimum(np.maximum(iterate.positions + moves, pieces.left), pieces.right)
    vanishing = iterate.shrinkage < -0.5
    at_left, at_right = np.zeros((2, len(positions)), dtype=bool)
    at_left[iterate.left], at_right[iterate.right] = vanishing[: iterate.split], vanishing[iterate.split :]
    positions = np.where(at_left, pieces.left, np.where(at_right, pieces.right, positions))
    is_inside = pieces.added_up((~(at_left | at_right)).astype(float)) > 0
    # Where the pieces have filled in order, the first that is not full has the value without any rounding.
    totals, values = pieces.totals(positions), np.full(len(pieces.offsets), np.inf)
    np.minimum.at(values, pieces.owner[~at_right], positions[~at_right])
    values[: problem.size] = np.minimum(values[: problem.size], problem.upper)
    values = np.where(
        np.abs(values - totals) <= 1e-14 * (np.abs(totals) + np.abs(pieces.offsets)), values, totals
    )
    weights = values[: problem.size].clip(problem.lower, problem.upper)

    pushes = (iterate.multipliers + row_changes) * ~is_inside[program.first_row : program.first_limit]
    multipliers = np.zeros(problem.limit_count)
    multipliers[program.rows] = pushes[: len(program.rows)]
    prices = np.maximum(iterate.prices + price_changes, 1e-300)
    multipliers[program.limits] = prices * ~is_inside[program.first_limit :]
    chances = []
    for place, each in enumerate(program.scenarios):
        edge = slice(program.edge_starts[place], program.edge_starts[place + 1])
        price = each.tail.scale * (1.0 if each.limit is None else prices[program.limits.index(each.limit)])
        beyond = each.tail.shares[each.edge] * (values[edge] > -each.tail.target[each.edge])
        shares = pushes[edge.start - program.first_row : edge.stop - program.first_row] / price
        chances.append(each.chances(np.where(is_inside[edge], beyond, shares)))
    if program.ranks:
        at_kink = ~is_inside[program.edge_starts[-1] : program.first_limit]
        weights = program.ranks.tied(weights, is_inside[: problem.size], at_kink).clip(
            problem.lower, problem.upper
        )
    thresholds = values[problem.size : problem.size + len(chances)]
    return Estimate(
        weights,
        multipliers,
        tuple(chances),
        thresholds,
        iterate.gap / iterate.first_gap,
        iterate.size,
        iterate.doubts,
    )
