"""Nonlinear shrinkage of a covariance's eigenvalues by cross-validation.

A sample's large eigenvalues are too large and its small ones too small, because their directions were chosen
on the same rows. The variance of rows that had no say in a direction has no such bias. Unlike the formulas of
random matrix theory, this holds with fat tails, repeated rows and filled gaps.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from solvers.arrays import Matrix, Vector

_FOLDS = 5
_NULL = 1e-10  # of the largest eigenvalue


def cross_validated_factors(rows: Matrix, known: Matrix) -> tuple[Matrix, float]:
    """F and f, with `F F' + f I` the shrunk form of `rows'rows + known'known`. F's largest column is first.

    The `known` rows are no observations, so they are never held out.
    """
    periods, assets = rows.shape
    stacked, wide = np.vstack([rows, known]), assets > periods
    products = stacked @ stacked.T if wide else stacked.T @ stacked
    folds = min(_FOLDS, periods)
    variances = np.zeros(assets)
    # Unbroken stretches, so that a direction also loses what does not last from one stretch to another.
    for held_out in np.array_split(np.arange(periods), folds):
        tested = np.vstack([rows[held_out], known / np.sqrt(folds)])
        if wide:
            kept = np.delete(np.arange(len(stacked)), held_out)
            sizes, mixes = _eigenpairs(products[np.ix_(kept, kept)])
            found = np.sum((tested @ stacked[kept].T @ mixes) ** 2, axis=0) / sizes
        else:
            _, directions = _eigenpairs(products - rows[held_out].T @ rows[held_out])
            found = np.sum((tested @ directions) ** 2, axis=0)
        variances[: len(found)] += found
        if len(found) < assets:  # the directions that the kept rows do not reach are all alike
            variances[len(found) :] += max(np.sum(tested**2) - found.sum(), 0) / (assets - len(found))
    variances = isotonic_regression(variances, increasing=False).x

    sizes, vectors = _eigenpairs(products)
    rank = min(max(int(np.sum(variances > variances[-1])), 1), len(sizes))
    directions = stacked.T @ (vectors[:, :rank] / np.sqrt(sizes[:rank])) if wide else vectors[:, :rank]
    return directions * np.sqrt(variances[:rank] - variances[-1]), float(variances[-1])


def _eigenpairs(matrix: Matrix) -> tuple[Vector, Matrix]:
    """Those with a positive eigenvalue, the largest first."""
    sizes, vectors = np.linalg.eigh(matrix)
    order = (sizes > _NULL * sizes[-1]).nonzero()[0][::-1]
    return sizes[order], vectors[:, order]
