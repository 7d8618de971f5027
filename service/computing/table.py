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


@dataclass(frozen=True, eq=False)
class RiskModel:
    data: Data  # with a `covariance` or a `factor_model`, and perhaps a `mean`


Stored = Table | RiskModel
