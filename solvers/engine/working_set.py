"""The steady stage: ADMM on the assets that look promising, growing that set until no other wants in."""

import math
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.engine.admm import Admm
from solvers.engine.attempt import Attempt
from solvers.engine.optimality import forces, gains, separable_gains

# A larger set needs fewer regroupings, and each of its iterations costs more.
_FIRST_SIZE, _LEAST_GROWTH = 100, 50
_MOST_PRUNINGS = 5  # dropping idle assets keeps the early rounds small; later it could make the set cycle
_BURST, _MOST_BURSTS = 15, 60  # iterations between two looks at the residuals, and looks in all
# The residual at which Newton first tries. Sooner wastes its factorisations, and later wastes iterations.
_FIRST_ACCURACY, _TIGHTEN, _LAST_ACCURACY = 1.5e-3, 5, 1e-10
_FEW_GROUPS = 50  # with more of SLOPE's, Newton's steps cost more and need a better order: ADMM goes on
_STALLED_BURSTS = 16  # after so many, an estimate is tried although it is short of that accuracy
# Times a typical variance. Ranges and norm limits are met sooner with a stiffer start.
_FIRST_RHO, _FIRST_RHO_WITH_LIMITS, _LEAST_RHO = 0.6, 1.8, 1e-9
_MOST_RHO = 1e4  # times the stiffness
# A new rho costs a factorisation: it changes a little where one is due anyway, else only when far off.
_RHO_CHANGE_WHEN_FREE, _BALANCED, _RHO_CHANGE = (0.5, 3), (0.4, 2.5), (0.03, 30)


def estimates(attempt: Attempt, weights: Vector, multipliers: Vector) -> Iterator[tuple[Vector, Vector]]:
    """Ever better weights and multipliers."""
    problem, scales = attempt.problem, attempt.scales
    rho = (_FIRST_RHO_WITH_LIMITS if problem.ranged.any() else _FIRST_RHO) * scales.variance
    stiffest = _MOST_RHO * scales.stiffness
    duals = {"rest": forces(problem, weights, multipliers)}
    room = _FIRST_SIZE if np.count_nonzero(weights) < _FIRST_SIZE else _FIRST_SIZE // 2
    assets = _promising(attempt, weights, multipliers, duals["rest"], np.zeros(0, dtype=np.intp), room)
    admm, part, accuracy, regroupings, bursts_here = None, None, _FIRST_ACCURACY, 0, 0
    offered = math.inf  # the residual of the last estimate; one that is no better is not worth a try
    for burst in range(1, _MOST_BURSTS + 1):
        if not admm:
            part = part or (problem if len(assets) == problem.size else problem.restricted(assets))
            admm = Admm(
                part, rho, weights[assets], {name: dual[assets] for name, dual in duals.items()}, multipliers
            )
            bursts_here = 0
        admm.run(_BURST)
        attempt.count(_BURST)
        bursts_here += 1
        residual = max(admm.primal_residual, admm.dual_residual)
        if problem.slope and offered == math.inf:
            groups = len(np.unique(np.abs(admm.copies[0])))
            accuracy = _FIRST_ACCURACY * min(1.0, (_FEW_GROUPS / groups) ** 2)
        # Looking outside costs several iterations, so it is done after 1, 2, 4, ... bursts.
        if residual > accuracy and bursts_here & (bursts_here - 1) and burst < _MOST_BURSTS:
            continue

        weights, multipliers, duals = _in_full(attempt, admm, assets)
        outsiders = _count_outsiders(attempt, weights, multipliers, duals["rest"], assets)
        balance = _balance(admm, duals["rest"][assets])
        if outsiders:
            held = int(np.count_nonzero(weights))
            kept = assets if regroupings > _MOST_PRUNINGS else assets[:0]
            room = min(outsiders, max(held, _LEAST_GROWTH)) + held // 6 + 10
            assets = _promising(attempt, weights, multipliers, duals["rest"], kept, room)
            admm, part, regroupings = None, None, regroupings + 1
            rho = min(rho * _clipped(balance, *_RHO_CHANGE_WHEN_FREE), stiffest)
            continue
        if residual <= accuracy or (bursts_here >= _STALLED_BURSTS and residual < offered / 2):
            yield weights.copy(), multipliers
            offered = residual
            accuracy = min(accuracy, residual) / _TIGHTEN
            if accuracy < _LAST_ACCURACY:
                return
        if bursts_here >= 2 and not _BALANCED[0] < balance < _BALANCED[1]:
            rho, admm = max(rho * _clipped(balance, *_RHO_CHANGE), _LEAST_RHO * scales.variance), None
            if rho > stiffest:
                # However hard they are pulled together, the blocks do not meet.
                attempt.require_feasible()
                break
    yield weights, multipliers


def _clipped(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


def _in_full(attempt: Attempt, admm: Admm, assets: Indices) -> tuple[Vector, Vector, dict[str, Vector]]:
    """The working set's weights, multipliers and duals as those of the whole problem."""
    size, inner = attempt.problem.size, admm.duals()
    multipliers = admm.multipliers(inner)
    weights, smooth = np.zeros(size), np.zeros(size)
    weights[assets], smooth[assets] = admm.pattern(), admm.weights
    duals = {name: np.zeros(size) for name in inner} | {"rest": forces(attempt.problem, smooth, multipliers)}
    for name, dual in inner.items():
        duals[name][assets] = dual
    return weights, multipliers, duals


def _count_outsiders(
    attempt: Attempt, weights: Vector, multipliers: Vector, force: Vector, assets: Indices
) -> int:
    if len(assets) == len(weights):
        return 0
    wanting = np.maximum(*gains(attempt.problem, weights, force, multipliers)) > 0
    wanting[assets] = False
    return int(np.count_nonzero(wanting))


def _balance(admm: Admm, dual: Vector) -> float:
    """The factor by which rho should change for the primal and dual residuals to fall together."""
    dual_size = float(np.linalg.norm(dual)) / (admm.rho * float(np.linalg.norm(admm.weights)) + 1e-300)
    return math.sqrt(
        2 * math.sqrt(min(dual_size, 1e6)) * admm.primal_residual / (admm.dual_residual + 1e-300)
    )


def _promising(
    attempt: Attempt, weights: Vector, multipliers: Vector, force: Vector, kept: Indices, room: int
) -> Indices:
    """The assets that must be in the working set, and `room` more of those pulled hardest."""
    problem = attempt.problem
    chosen = weights != 0
    chosen[kept] = True
    chosen |= (problem.lower > 0) | (problem.upper < 0)
    if problem.trading:
        chosen |= problem.trading.current != 0
    if problem.slope:
        chosen[len(problem.slope.lambdas) :] = True
    others = (~chosen).nonzero()[0]
    if room >= 0.9 * len(others):
        return np.arange(problem.size)
    pull = np.maximum(*separable_gains(problem, weights, force, multipliers))[others]
    chosen[others[np.lexsort((attempt.scales.deviations[others], -pull))[:room]]] = True
    return np.flatnonzero(chosen)
