"""The estimation errors of means and variances, by resampling a history (Ho, Sun and Xin 2015)."""

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.failures import check_deadline

_CELLS_AT_ONCE = 2_000_000


class Resamples:
    """Each resample is a row of the shares with which it draws the periods, so a mean is one product."""

    def __init__(self, periods: int, probabilities: Vector | float, samples: int, seed: int) -> None:
        chances = np.broadcast_to(probabilities, periods)
        self.chances: Vector = chances / chances.sum()
        self.shares = np.random.default_rng(seed).multinomial(periods, self.chances, samples) / periods

    def mean_errors(self, values: Matrix, quantile: float, deadline: float) -> Vector:
        """For each column, a quantile of the distances between the resamples' means and the sample's."""
        return self._errors(values, quantile, deadline, of_variance=False)

    def variance_errors(self, values: Matrix, quantile: float, deadline: float) -> Vector:
        """The same for variances, with the divisor T-1."""
        return (
            self._errors(values, quantile, deadline, of_variance=True) * len(values) / max(len(values) - 1, 1)
        )

    def _errors(self, values: Matrix, quantile: float, deadline: float, of_variance: bool) -> Vector:
        width, parts = max(1, _CELLS_AT_ONCE // len(self.shares)), []
        for first in range(0, values.shape[1], width):
            check_deadline(deadline)
            block = values[:, first : first + width]
            centred = block - self.chances @ block
            errors = centred.T @ self.shares.T
            if of_variance:
                squares = centred**2
                errors = (squares - self.chances @ squares).T @ self.shares.T - errors**2
            parts.append(np.quantile(np.abs(errors), quantile, axis=1, method="inverted_cdf"))
        return np.concatenate(parts)
