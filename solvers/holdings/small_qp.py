"""A small strictly convex quadratic program in one compiled call, with no certificate.

The search tries thousands of supports, many of them infeasible, and needs each verdict in microseconds.
In the variables that make the Hessian the identity, the minimum is the point of a polyhedron nearest to
the origin, whose dual is a non-negative least squares problem (Lawson and Hanson 1974, chapter 23).
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from solvers.arrays import Matrix, Vector


def minimise(hessian: Matrix, linear: Vector, rows: Matrix, ends: Vector) -> tuple[Vector, Vector] | None:
    """The minimum of `x'Hx/2 - linear'x` with `rows @ x >= ends`, and its multipliers; or None."""
    factor, failed = lapack.dpotrf(hessian.T, lower=1, overwrite_a=1)
    if failed:
        return None
    whitener = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
    centre = whitener.dot(linear)
    normals = rows.dot(whitener.T)
    lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + 1e-150
    gaps = (ends - normals.dot(centre)) / lengths
    reach = gaps.max(initial=0)
    if reach <= 0:
        return centre.dot(whitener), np.zeros(len(ends))
    system, target = np.empty((len(linear) + 1, len(ends))), np.zeros(len(linear) + 1)
    np.divide(normals.T, lengths, out=system[:-1])
    system[-1], target[-1] = np.maximum(gaps / reach, -1e8), 1
    try:
        duals, residual = nnls(system, target, maxiter=10 * len(ends))
    except RuntimeError:
        return None
    if residual < 1e-7:
        return None
    duals *= (reach / residual**2) / lengths
    return (centre + duals.dot(normals)).dot(whitener), duals
