"""A problem's equality rows, made orthonormal and rid of those that repeat others."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.failures import NotCovered
from solvers.problem import Problem


@dataclass(frozen=True, eq=False)
class Equalities:
    matrix: Matrix
    ends: Vector
    to_given: Matrix  # turns these rows' multipliers into those of the problem's rows

    @staticmethod
    def of(problem: Problem, algorithm: str) -> "Equalities":
        rows = problem.rows
        if (rows.lower != rows.upper).any():
            raise NotCovered(algorithm, "a linear constraint whose min and max differ")
        if problem.sum_limits:
            raise NotCovered(algorithm, "max_gross, max_turnover, max_long or max_short")
        if not problem.is_quadratic:
            raise NotCovered(algorithm, "CVaR, caps on risk or costs.power_impact")
        lengths = np.linalg.norm(rows.dense, axis=1)
        lengths[lengths == 0] = 1
        left, sizes, right = np.linalg.svd(rows.dense / lengths[:, None], full_matrices=False)
        kept = sizes > 1e-12
        to_given = left[:, kept] / sizes[kept] / lengths[:, None]
        return Equalities(right[kept], rows.lower @ to_given, to_given)
