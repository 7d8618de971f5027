"""A covariance or factor model from a request, checked to be one."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh, lapack

from api_schemas.base import Notice
from api_schemas.data import Data, FactorModel
from service.computing.errors import invalid_data, invalid_request, too_large
from service.computing.limits import Limits
from service.computing.portfolios.tables import require_few_cells
from service.computing.portfolios.universe import LARGEST, Universe, asset_names, listed, require_distinct
from solvers.arrays import Matrix
from solvers.estimators import nearest_semidefinite
from solvers.layered import Layered
from solvers.quadratic import Dense, Factors, LowRank, Quadratic

_ASYMMETRY = 1e-8  # in a correlation; less is the rounding of whatever wrote the matrix
_INDEFINITE = 1e-11  # in an eigenvalue of the correlations


def require_few_dense_assets(assets: int, limits: Limits) -> None:
    if assets > limits.max_dense_assets:
        raise too_large(
            "data",
            f"A dense covariance of {assets:,} assets is over the limit of {limits.max_dense_assets:,}. "
            "For a portfolio of that size, send a factor_model or a history.",
        )


def read_covariance(
    data: Data, matrix: Matrix, limits: Limits
) -> tuple[Universe, Quadratic, tuple[Notice, ...]]:
    require_few_dense_assets(len(matrix), limits)
    require_few_cells(matrix, "data.covariance", limits)
    _require_square(matrix, len(matrix), "data.covariance")
    names = asset_names(data.assets, len(matrix), limits)
    require_finite(matrix, "data.covariance", names, names)
    fault = _fault(matrix, names)
    if not fault:
        return Universe.of(names), Dense((matrix + matrix.T) / 2), ()
    if not data.repair:
        raise invalid_data(
            "data.covariance",
            f"The covariance {fault} Correct it, or set data.repair to true to use the nearest valid one.",
        )
    repaired = nearest_semidefinite(matrix)
    message = (
        f"The covariance {fault} The nearest valid one was used; no entry moved by more than "
        f"{np.abs(repaired - matrix).max():.3g}."
    )
    return Universe.of(names), Dense(repaired), (Notice(code="covariance_repaired", message=message),)


def read_factor_model(data: Data, model: FactorModel, limits: Limits) -> tuple[Universe, LowRank]:
    require_few_cells(model.loadings, "data.factor_model.loadings", limits)
    require_few_dense_assets(len(model.factor_covariance), limits)
    universe = Universe.of(asset_names(data.assets, len(model.loadings), limits))
    field = "data.factor_model.factor_covariance"
    _require_square(model.factor_covariance, model.loadings.shape[1], field)
    factors = factor_names(model)
    require_finite(model.loadings, "data.factor_model.loadings", universe.names, factors)
    require_finite(model.factor_covariance, field, factors, factors)
    if fault := _fault(model.factor_covariance, factors):
        raise invalid_data(field, f"The factor_covariance {fault}")
    specific = universe.vector(
        model.specific_variance, "data.factor_model.specific_variance", None, signed=False
    )
    eigenvalues, vectors = np.linalg.eigh(model.factor_covariance)
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    return universe, LowRank(model.loadings @ root, specific, Factors(Layered.of(model.loadings.T), root))


def factor_names(model: FactorModel) -> list[str]:
    count, field = model.loadings.shape[1], "data.factor_model.factors"
    if model.factors is None:
        return [f"factor_{position}" for position in range(count)]
    if len(model.factors) != count:
        raise invalid_request(
            field, f"{field} has {len(model.factors)} names, but the loadings have {count} columns."
        )
    require_distinct(model.factors, field)
    return model.factors


def require_finite(matrix: Matrix, field: str, rows: Sequence[str], columns: Sequence[str]) -> None:
    if not -LARGEST <= matrix.min() <= matrix.max() <= LARGEST:
        row, column = divmod(int((np.abs(matrix) <= LARGEST).argmin()), matrix.shape[1])
        found = "missing" if np.isnan(matrix[row, column]) else f"{matrix[row, column]:g}"
        raise invalid_data(
            field,
            f"{field} is {found} for {rows[row]} and {columns[column]}. Every entry must be a finite number.",
        )


def _require_square(matrix: Matrix, size: int, field: str) -> None:
    if matrix.shape != (size, size):
        raise invalid_request(
            field, f"{field} is {matrix.shape[0]} x {matrix.shape[1]}, but must be {size} x {size}."
        )


def _fault(matrix: Matrix, names: Sequence[str]) -> str | None:
    """Why this is no covariance, as the end of a sentence."""
    variances = matrix.diagonal()
    if variances.min() < 0:
        return f"gives {names[int(variances.argmin())]} the negative variance {variances.min():.6g}."
    deviations = np.sqrt(np.where(variances > 0, variances, 1e-8 * variances.max() or 1e-200))
    correlations = matrix / deviations[:, None]
    correlations /= deviations
    asymmetry = correlations - correlations.T
    if asymmetry.max() > _ASYMMETRY:
        row, column = divmod(int(asymmetry.argmax()), matrix.shape[1])
        return (
            f"is not symmetric: {names[row]} with {names[column]} is {matrix[row, column]:.9g}, but "
            f"{matrix[column, row]:.9g} the other way."
        )
    correlations.flat[:: len(matrix) + 1] = 1 + _INDEFINITE
    if not lapack.dpotrf(correlations.T, lower=1, clean=0, overwrite_a=1)[1]:
        return None
    eigenvalue, vector = eigh(matrix, subset_by_index=(0, 0))
    involved = np.argsort(-np.abs(vector[:, 0]), kind="stable")[:3]
    return (
        f"is not positive semidefinite: its smallest eigenvalue is {eigenvalue[0]:.6g}, so a mix mainly of "
        f"{listed([names[position] for position in involved])} has a negative variance."
    )
