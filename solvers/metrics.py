"""Figures that describe a portfolio, and how it follows a benchmark. An undefined one is None."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector
from solvers.quadratic import Quadratic

_ROUNDING = 1e-13  # of a return that was worked out from prices, or of weights that add up to 1


def varies(returns: Vector) -> bool:
    return bool(np.ptp(returns) > _ROUNDING)


def ratio(top: float, bottom: float) -> float | None:
    quotient = top / bottom if bottom else math.inf
    return quotient if math.isfinite(quotient) else None


@dataclass(frozen=True, eq=False)
class Risk:
    volatility: float
    contributions: Vector | None  # shares of the variance
    diversification_ratio: float | None
    risk_diversification: float | None


def risk_of(weights: Vector, covariance: Quadratic, against: Vector | None = None) -> Risk:
    """Of the weights, less those that they are measured `against`."""
    sizes = np.abs(weights)
    gross = float(sizes.sum())
    if against is not None:
        weights = weights - against
        sizes = np.abs(weights)
    parts = weights * covariance.times(weights)
    variance, deviations = float(parts.sum()), np.sqrt(covariance.diagonal)
    undiversified = float(deviations.dot(sizes))
    typical = float(deviations.sum()) / len(deviations)
    # Below these the variance is the rounding error of its own sum, or of the weights.
    if variance <= 1e-15 * undiversified**2 or undiversified <= _ROUNDING * gross * typical:
        return Risk(0.0, None, None, None)
    volatility, shares = math.sqrt(variance), parts / variance
    return Risk(
        volatility,
        shares,
        float(deviations.dot(weights)) / volatility,
        1 / (len(weights) * float(shares.dot(shares))),
    )


def weight_diversification(weights: Vector) -> float | None:
    """From 1/N for one holding to 1 for equal weights; shorts can take it lower."""
    return ratio(float(weights.sum()) ** 2, len(weights) * float(weights.dot(weights)))


@dataclass(frozen=True)
class TrackingFigures:
    mean_difference: float
    difference_volatility: float | None
    information_ratio: float | None
    correlation: float | None
    beta: float | None
    r_squared: float | None


def tracking_figures(portfolio: Vector, benchmark: Vector) -> TrackingFigures:
    differences = portfolio - benchmark
    mean = float(differences.mean())
    volatility = float(differences.std(ddof=1)) * varies(differences) if len(differences) > 1 else None
    ours, theirs = ((each - each.mean()) * varies(each) for each in (portfolio, benchmark))
    cross, spread = float(ours @ theirs), float(theirs @ theirs)
    unexplained = ratio(float(differences @ differences), spread)
    return TrackingFigures(
        mean,
        volatility,
        ratio(mean, volatility or 0.0),
        ratio(cross, math.sqrt(float(ours @ ours) * spread)),
        ratio(cross, spread),
        None if unexplained is None else 1 - unexplained,
    )


def forecast_tracking(
    weights: Vector, benchmark: Vector, covariance: Quadratic, lead: float
) -> TrackingFigures:
    """The same figures as a covariance foresees them; `lead` is the expected difference."""
    error = risk_of(weights, covariance, benchmark).volatility
    ours, theirs = (risk_of(each, covariance).volatility for each in (weights, benchmark))
    cross, unexplained = float(weights @ covariance.times(benchmark)), ratio(error**2 + lead**2, theirs**2)
    explained = None if unexplained is None else 1 - unexplained
    return TrackingFigures(
        lead, error, ratio(lead, error), ratio(cross, ours * theirs), ratio(cross, theirs**2), explained
    )
