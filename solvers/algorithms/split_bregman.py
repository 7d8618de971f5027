"""Split Bregman and its adaptive-support form: Algorithms 2 and 3 of Ho, Sun and Xin (2015).

Both stop on his guarantee: if Q has no eigenvalue below `curvature`, a subgradient g with
`|g|^2 <= epsilon * curvature` puts the objective within epsilon of its minimum.
"""

import math

import numpy as np
from scipy.linalg import eigvalsh

from solvers.algorithms.finishing import MOST_ITERATIONS, RELATIVE_GAP, Iterate, finished, objective_size
from solvers.arrays import Vector
from solvers.failures import NotCovered, check_deadline
from solvers.problem import Problem, Solution
from solvers.quadratic import LowRank

_BURST = 5
_FEWEST_ADDED = 50
_EARLY_GAP = 1e-3  # enough to rank the assets, while the support is still growing
COUPLING = 0.7  # the paper's lambda times a typical squared charge, over a typical variance


def solve(
    problem: Problem,
    start: Solution | None,
    tolerance: float,
    deadline: float,
    adaptive: bool,
    curvature: float,
) -> Solution:
    """`curvature` is a lower bound on the eigenvalues of Q, or 0 if none is known."""
    name = "adaptive_split_bregman" if adaptive else "split_bregman"
    _require_covered(problem, name)
    curvature = curvature or _least_eigenvalue(problem)
    if curvature <= 1e-12 * problem.quadratic.diagonal.max():
        raise NotCovered(
            name, "a singular covariance, unless an elastic net has a positive l2 for every asset"
        )
    weights = start.weights if start else np.zeros(problem.size)
    last = (iterate_adaptively if adaptive else iterate)(problem, weights, curvature, deadline)
    return finished(name, problem, last, tolerance, deadline)


def iterate(
    problem: Problem,
    weights: Vector,
    curvature: float,
    deadline: float = math.inf,
    gap: float = RELATIVE_GAP,
    coupling: float = COUPLING,
) -> Iterate:
    """Algorithm 2, with d and b divided by the charges, so that a charge of zero divides nothing."""
    charges, variance = _charges(problem), float(np.median(problem.quadratic.diagonal))
    # The paper's lambda * beta_i^2, kept within a range that a few odd charges cannot slow down.
    relative = charges / (float(np.median(charges)) or math.inf)
    stiffness = coupling * variance * np.where(relative > 0, np.clip(relative, 0.3, 3) ** 2, 1)
    linear_step, _ = problem.quadratic.shifted(stiffness).factorised(variance)
    threshold = charges / stiffness
    # Equation (38), kept within the values that b can take.
    force = problem.linear - problem.quadratic.times(weights)
    bregman = np.clip(force / stiffness, -threshold, threshold)
    iterations = 0
    while not (converged := guaranteed(problem, weights, curvature, gap)[0]) and iterations < MOST_ITERATIONS:
        check_deadline(deadline)
        for _ in range(_BURST):
            shifted = linear_step(problem.linear + stiffness * (weights - bregman)) + bregman
            bregman = np.minimum(np.maximum(shifted, -threshold), threshold)
            weights = shifted - bregman
        iterations += _BURST
    return Iterate(weights, np.zeros(0), iterations, converged)


def iterate_adaptively(
    problem: Problem, weights: Vector, curvature: float, deadline: float = math.inf, gap: float = RELATIVE_GAP
) -> Iterate:
    """Algorithm 3: Algorithm 2 on the assets held and on those that most want in, until none does."""
    iterations, accuracy = 0, max(gap, _EARLY_GAP)
    while iterations < MOST_ITERATIONS:
        converged, excess = guaranteed(problem, weights, curvature, gap)
        if converged:
            return Iterate(weights, np.zeros(0), iterations)
        held, wanting = weights.nonzero()[0], ((weights == 0) & (excess > 0)).nonzero()[0]
        if len(wanting) <= 0.05 * len(held):
            accuracy = min(accuracy / 10, gap / 2)
        added = wanting[np.argsort(-excess[wanting])[: max(_FEWEST_ADDED, len(held))]]
        support = np.union1d(held, added)
        part = iterate(problem.restricted(support), weights[support], curvature, deadline, accuracy)
        weights, iterations = np.zeros(problem.size), iterations + max(part.iterations, 1)
        weights[support], accuracy = part.weights, max(accuracy / 2, gap / 20)
    return Iterate(weights, np.zeros(0), iterations, converged=False)


def _charges(problem: Problem) -> Vector:
    return np.zeros(problem.size) if problem.l1 is None else problem.l1


def guaranteed(problem: Problem, weights: Vector, curvature: float, gap: float) -> tuple[bool, Vector]:
    """Whether the guarantee holds, and the size of each entry of the smallest subgradient."""
    product, charges = problem.quadratic.times(weights), _charges(problem)
    gradient = product - problem.linear + charges * np.sign(weights)
    excess = np.maximum(np.abs(gradient) - charges * (weights == 0), 0)
    return bool(excess @ excess <= gap * objective_size(problem, weights, product) * curvature), excess


def _least_eigenvalue(problem: Problem) -> float:
    """Or, for a low-rank form, a lower bound on it."""
    if isinstance(problem.quadratic, LowRank):
        return float(problem.quadratic.specific.min())
    return float(eigvalsh(problem.quadratic.matrix, subset_by_index=(0, 0))[0])


def _require_covered(problem: Problem, name: str) -> None:
    if problem.slope:
        raise NotCovered(name, "SLOPE")
    if problem.trading and (problem.trading.buy.any() or problem.trading.sell.any()):
        raise NotCovered(name, "costs of buying and selling")
    if problem.hinges:
        raise NotCovered(name, "borrow costs")
    limited = problem.sum_limits or min(problem.upper.min(), -problem.lower.max()) < math.inf
    if limited or len(problem.rows.lower):
        raise NotCovered(
            name, "constraints or a target return, not even the default budget, which null lifts"
        )
