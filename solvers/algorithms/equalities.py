"""A problem's equality rows, made orthonormal and rid of those that repeat others."""

import math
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
        if min(problem.max_gross, problem.max_turnover) < math.inf:
            raise NotCovered(algorithm, "max_gross or max_turnover")
        lengths = np.linalg.norm(rows.matrix, axis=1)
        lengths[lengths == 0] = 1
        left, sizes, right = np.linalg.svd(rows.matrix / lengths[:, None], full_matrices=False)
        kept = sizes > 1e-12
        to_given = left[:, kept] / sizes[kept] / lengths[:, None]
        return Equalities(right[kept], rows.lower @ to_given, to_given)
