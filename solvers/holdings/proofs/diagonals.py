"""A quadratic form as a diagonal plus a remainder that is still positive semidefinite.

The diagonal is what the perspective relaxation strengthens, so more of it gives a higher bound.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import ArpackError, eigsh

from solvers.arrays import Matrix, Vector
from solvers.quadratic import Dense, LowRank, Quadratic

_MOST_ASSETS = 3_000  # a dense form beyond this costs more to split than a search takes
_MOST_REFINED = 250
_MARGIN = 1e-10  # of the unit diagonal: the remainder is positive by far more than a factorisation's rounding
_BARRIERS = (1.0, 0.3, 0.1, 0.1, 0.03, 0.03, 0.01, 0.01, 0.003, 0.003)


def split(form: Quadratic, worth: Vector) -> tuple[Vector, Quadratic]:
    """The diagonal and the remainder. `worth` is what each entry of the diagonal adds to a bound, roughly."""
    if isinstance(form, LowRank):
        return form.specific, LowRank(form.loadings, 0 * form.specific, form.factors)
    diagonal, risky = np.zeros(len(form.matrix)), (form.diagonal > 0).nonzero()[0]
    if not 0 < len(risky) <= _MOST_ASSETS:
        return diagonal, form
    variances = form.diagonal[risky]
    correlations = form.restricted(risky).matrix / np.sqrt(variances) / np.sqrt(variances)[:, None]
    diagonal[risky] = variances * _shares(correlations, worth[risky] * variances)
    return diagonal, Dense(form.shifted(-diagonal).matrix) if diagonal.any() else form


def _shares(correlations: Matrix, worth: Vector) -> Vector:
    """In proportion to the variances that the other assets do not explain, or better."""
    inverse = _inverse(correlations, np.zeros(len(correlations)))
    if inverse is None:
        return np.zeros(len(correlations))
    shares = _largest_multiple(correlations, inverse, 1 / inverse.diagonal())
    if len(shares) > _MOST_REFINED or not shares.any():
        return shares
    refined = _largest_multiple(correlations, inverse, _refined(correlations, 0.6 * shares, worth))
    return refined if worth @ refined > worth @ shares else shares


def _largest_multiple(correlations: Matrix, inverse: Matrix, shares: Vector) -> Vector:
    """An eigenvalue suggests it, and a factorisation proves it."""
    scaled = inverse * np.sqrt(shares) * np.sqrt(shares)[:, None]
    with suppress(ArpackError, np.linalg.LinAlgError):
        if len(shares) > _MOST_REFINED:
            largest = float(eigsh(scaled, 1, v0=np.cos(np.arange(len(shares))), tol=1e-3)[0][-1])
        else:
            largest = float(np.linalg.eigvalsh(scaled)[-1])
        for fraction in 0.999, 0.99, 0.8:
            if _factor(correlations, trial := fraction / largest * shares) is not None:
                return trial
    return 0 * shares


def _refined(correlations: Matrix, shares: Vector, worth: Vector) -> Vector:
    """Newton steps towards the largest `worth @ shares`, with logarithmic barriers."""
    worth = worth / (float(worth @ shares) or 1.0) * len(shares)
    for barrier in _BARRIERS:
        inverse = _inverse(correlations, shares)
        if inverse is None:
            break
        gradient = worth / barrier - inverse.diagonal() + 1 / shares
        step, failed = lapack.dposv(inverse**2 + np.diag(1 / shares**2), gradient)[1:]
        length = min(1.0, 0.9 / max(float((-step / shares).max()), 1e-300))
        for _ in range(0 if failed else 12):
            # Somewhat further must be allowed too, or the next step would start against the barrier.
            if _factor(correlations, shares + 1.3 * length * step) is not None:
                shares = shares + length * step
                break
            length /= 2
    return shares


def _factor(correlations: Matrix, shares: Vector) -> Matrix | None:
    """None unless the remainder is positive definite."""
    remainder = correlations.copy()
    remainder.flat[:: len(shares) + 1] -= shares + _MARGIN
    factor, failed = lapack.dpotrf(remainder.T, lower=1, overwrite_a=1)
    return None if failed or not np.isfinite(shares).all() else np.asarray(factor)


def _inverse(correlations: Matrix, shares: Vector) -> Matrix | None:
    factor = _factor(correlations, shares)
    if factor is None:
        return None
    half: Matrix = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    return half + np.tril(half, -1).T
