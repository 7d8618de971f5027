"""Tests that two series of returns differ, robust to fat tails and serial correlation.

By the delta method, the error of each difference is the mean of a series of influences. Its standard error
comes from that series' long-run variance. A test that the returns cannot support is None.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector
from solvers.metrics import varies

_FEWEST_PERIODS = 10


@dataclass(frozen=True)
class Outcome:
    difference: float
    statistic: float
    p_value: float


def sharpe_test(first: Vector, second: Vector) -> Outcome | None:
    """Ledoit and Wolf (2008), on excess returns."""
    if not (varies(first) and varies(second)):
        return None
    ratios, influences = [], []
    for returns in (first, second):
        sharpe, scores = float(returns.mean() / returns.std(ddof=1)), _standardised(returns)
        ratios.append(sharpe)
        influences.append(scores - sharpe * (scores**2 - 1) / 2)
    return _outcome(ratios[0] - ratios[1], influences[0], influences[1], moments=4)


def variance_test(first: Vector, second: Vector) -> Outcome | None:
    """Ledoit and Wolf (2011), on the logarithms of the variances."""
    if not (varies(first) and varies(second)):
        return None
    difference = math.log(first.var()) - math.log(second.var())
    return _outcome(difference, _standardised(first) ** 2, _standardised(second) ** 2, moments=4)


def tracking_test(first: Vector, second: Vector) -> Outcome | None:
    """Diebold and Mariano (1995), on two series of tracking differences."""
    return _outcome(float(np.mean(first**2 - second**2)), first**2, second**2, moments=1)


def long_run_variance(series: Vector) -> float:
    """With the Parzen kernel, and Andrews' (1991) bandwidth for a first-order autoregression."""
    centred, periods = series - series.mean(), len(series)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * periods)) ** 2)[:periods] / periods
    if covariances[0] <= 0:
        return 0.0
    rho = min(float(covariances[1] / covariances[0]), 0.97)
    bandwidth = max(2.6614 * (4 * rho**2 / (1 - rho) ** 4 * periods) ** 0.2, 1.0)
    lags = np.minimum(np.arange(1, periods) / bandwidth, 1)
    kernel = np.where(lags <= 0.5, 1 - 6 * lags**2 + 6 * lags**3, 2 * (1 - lags) ** 3)
    return float(covariances[0] + 2 * kernel @ covariances[1:])


def _standardised(returns: Vector) -> Vector:
    scores: Vector = (returns - returns.mean()) / returns.std()
    return scores


def _outcome(difference: float, first: Vector, second: Vector, moments: int) -> Outcome | None:
    if len(first) < _FEWEST_PERIODS:
        return None
    variance = long_run_variance(first - second)
    if variance <= 1e-16 * float(np.mean(first**2 + second**2)):  # the same series, but for rounding
        return None
    statistic = difference / math.sqrt(variance / (len(first) - moments))
    return Outcome(difference, statistic, math.erfc(abs(statistic) / math.sqrt(2)))
