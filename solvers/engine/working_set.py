"""The steady stage: ADMM on the assets that look promising, growing that set until no other wants in."""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.engine.admm import Admm, first_rho
from solvers.engine.attempt import Attempt
from solvers.engine.optimality import forces, gains, separable_gains

_FIRST_SIZE = 100
_BURST = 15
_MOST_BURSTS = 60
_FIRST_ACCURACY = 1e-3


def estimates(attempt: Attempt, weights: Vector, multipliers: Vector) -> Iterator[tuple[Vector, Vector]]:
    """Ever better weights and multipliers."""
    problem = attempt.problem
    rho = first_rho(attempt.scales)
    duals = {"rest": forces(problem, weights, multipliers)}
    assets = _promising(attempt, weights, multipliers, duals["rest"], np.zeros(0, dtype=np.intp), _FIRST_SIZE)
    admm, accuracy, rebuilds, since_rebuild = None, _FIRST_ACCURACY, 0, 0
    for burst in range(1, _MOST_BURSTS + 1):
        if not admm:
            part = problem if len(assets) == problem.size else problem.restricted(assets)
            admm = Admm(
                part, rho, weights[assets], {name: dual[assets] for name, dual in duals.items()}, multipliers
            )
            rebuilds, since_rebuild = rebuilds + 1, 0
        admm.run(_BURST)
        attempt.count(_BURST)
        since_rebuild += 1
        residual = max(admm.primal_residual, admm.dual_residual)
        if residual > accuracy and since_rebuild & (since_rebuild - 1) and burst < _MOST_BURSTS:
            continue

        inner = admm.duals()
        multipliers = admm.multipliers(inner)
        weights, smooth = np.zeros(problem.size), np.zeros(problem.size)
        weights[assets], smooth[assets] = admm.pattern(), admm.weights
        force = forces(problem, smooth, multipliers)
        duals = {name: force.copy() if name == "rest" else np.zeros(problem.size) for name in inner}
        for name, dual in inner.items():
            duals[name][assets] = dual
        wanting = np.maximum(*gains(problem, weights, duals["rest"], multipliers)) > 0
        wanting[assets] = False
        outsiders = int(np.count_nonzero(wanting))
        if outsiders > 0.02 * len(assets) or (outsiders and accuracy < _FIRST_ACCURACY):
            held = int(np.count_nonzero(weights))
            # Dropping idle assets keeps the early rounds small; later it could make the set cycle.
            kept = assets if rebuilds > 5 else assets[:0]
            room = min(outsiders, max(held, 50)) + held // 6 + 10
            assets, admm = _promising(attempt, weights, multipliers, duals["rest"], kept, room), None
        elif residual <= accuracy or burst == _MOST_BURSTS or since_rebuild >= 16:
            yield weights.copy(), multipliers
            accuracy = min(accuracy, residual) / 10
            if accuracy < 1e-11:
                return
        if admm and since_rebuild >= 2:
            balance = np.sqrt(admm.primal_residual / (admm.dual_residual + 1e-300))
            if not 0.5 < balance < 3:
                rho, admm = rho * float(np.clip(balance, 0.03, 30)), None
    yield weights, multipliers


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
    others = (~chosen).nonzero()[0]
    if room >= 0.9 * len(others):
        return np.arange(problem.size)
    pull = np.maximum(*separable_gains(problem, weights, force, multipliers))[others]
    chosen[others[np.lexsort((attempt.scales.deviations[others], -pull))[:room]]] = True
    return chosen.nonzero()[0]
