"""A history of prices or returns, as read from a file and as stored."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Table:
    kind: Literal["prices", "returns"]
    assets: tuple[str, ...]
    dates: tuple[str, ...] | None  # ISO 8601, strictly rising
    values: NDArray[np.float64]  # periods x assets; returns are decimal fractions; NaN is missing
