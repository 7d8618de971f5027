"""Covariance and mean estimates from a history of returns (periods x assets), where NaN is a gap."""

from solvers.estimators.classical import ewma, ledoit_wolf, oas, sample_covariance
from solvers.estimators.covariance import Covariance, constant_columns, gram, nearest_semidefinite
from solvers.estimators.forecast import adaptive
from solvers.estimators.gaps import LEAST_VALUES, TooFewValues, value_counts
from solvers.estimators.means import james_stein, sample_mean

__all__ = [
    "LEAST_VALUES",
    "Covariance",
    "TooFewValues",
    "adaptive",
    "constant_columns",
    "ewma",
    "gram",
    "james_stein",
    "ledoit_wolf",
    "nearest_semidefinite",
    "oas",
    "sample_covariance",
    "sample_mean",
    "value_counts",
]
