"""What a dataset holds, as read from a file and as stored: a history, or a risk model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from api_schemas.data import Data


@dataclass(frozen=True, eq=False)
class Table:
    kind: Literal["prices", "returns"]
    assets: tuple[str, ...]
    dates: tuple[str, ...] | None  # ISO 8601, strictly rising
    values: NDArray[np.float64]  # periods x assets; returns are decimal fractions; NaN is missing

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


@dataclass(frozen=True, eq=False)
class RiskModel:
    data: Data  # with a `covariance` or a `factor_model`, and perhaps a `mean`

    @property
    def kind(self) -> Literal["covariance", "factor_model"]:
        return "covariance" if self.data.factor_model is None else "factor_model"

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(self.data.assets or ())

    @property
    def nbytes(self) -> int:
        model = self.data.factor_model
        matrices = [self.data.covariance] if model is None else [model.loadings, model.factor_covariance]
        return sum(matrix.nbytes for matrix in matrices if matrix is not None)


Stored = Table | RiskModel
