"""The algorithms that the papers measure their own against."""

import math

import numpy as np
from numba import njit
from scipy.sparse.linalg import LinearOperator, eigsh

from solvers.algorithms.split_bregman import guaranteed
from solvers.arrays import Matrix, Vector
from solvers.problem import Problem

MOST_SWEEPS = 20_000


def fista(problem: Problem, curvature: float, gap: float) -> Vector:
    """Beck and Teboulle's method with step 1/L and gradient restarts, stopping on Ho's guarantee.

    It multiplies by Q just as the engine does, so it too skips the rows of zero weights.
    """
    assert problem.l1 is not None
    product, ones = problem.quadratic.times, np.ones(problem.size)
    operator = LinearOperator((problem.size,) * 2, matvec=product, dtype=float)
    step = 1 / (1.01 * eigsh(operator, 1, v0=ones, ncv=4, tol=1e-2, return_eigenvectors=False)[0])
    weights, ahead, momentum, threshold = 0 * ones, 0 * ones, 1.0, step * problem.l1
    while not guaranteed(problem, weights, curvature, gap)[0]:
        for _ in range(20):
            moved = ahead + step * (problem.linear - product(ahead))
            previous, weights = weights, moved - np.clip(moved, -threshold, threshold)
            if (ahead - weights) @ (weights - previous) > 0:
                momentum = 1.0
            earlier, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            ahead = weights + (earlier - 1) / momentum * (weights - previous)
    return weights


@njit(fastmath=True)
def coordinate_descent(matrix: Matrix, strength: float, tolerance: float) -> tuple[Vector, int]:
    """Cyclic descent on `w'Qw/2 + strength |w|` from equal weights, and the sweeps taken. It is compiled.

    The budget is kept by an augmented Lagrangian whose multiplier moves after each sweep. It stops once a
    sweep changes no weight by more than `tolerance`, and the budget is met as closely.
    """
    size = len(matrix)
    weights = np.full(size, 1 / size)
    gradient = matrix @ weights
    stiffness, excess = np.trace(matrix) / size**2, 0.0
    multiplier = -gradient.mean() - strength
    for sweep in range(MOST_SWEEPS):
        largest = 0.0
        for i in range(size):
            curvature = matrix[i, i] + stiffness
            pull = curvature * weights[i] - gradient[i] - multiplier - stiffness * excess
            change = math.copysign(max(abs(pull) - strength, 0.0), pull) / curvature - weights[i]
            if change != 0:
                weights[i] += change
                excess += change
                largest = max(largest, abs(change))
                for j in range(size):
                    gradient[j] += change * matrix[i, j]
        multiplier += stiffness * size * excess / 10
        if max(largest, abs(excess)) <= tolerance:
            return weights, sweep + 1
    return weights, MOST_SWEEPS
