"""The adaptive estimator: recent volatilities around correlations with their noise taken out."""

import math

import numpy as np

from solvers.arrays import Mask, Matrix, Vector
from solvers.estimators.covariance import ROUNDING, Covariance, constant_columns, of_varying_columns
from solvers.estimators.gaps import LEAST_VALUES, centred_and_unseen, require_enough_values, value_counts
from solvers.estimators.spectrum import cross_validated_factors
from solvers.quadratic import Dense, LowRank

_HALF_LIVES = np.array([10.0, 63.0])  # in daily rows: two weeks and a quarter
_DAILY, _WEEKLY = 252, 52
_CAP = 4.0  # times the size that nine moves in ten stay under; 6.6 standard deviations of a normal
_STALE_RUN = 5  # so many returns of exactly zero in a row are a price that was not updated


def adaptive(returns: Matrix, periods_per_year: float | None) -> Covariance:
    """A forecast for the coming weeks, from rows in time order.

    Longer rows are fewer, and need a longer memory to see through their noise. So the half-lives, in rows,
    fall only with the root of the frequency, and no further than for weeks, which are the default.
    """
    half_lives = _HALF_LIVES * math.sqrt(max(periods_per_year or _WEEKLY, _WEEKLY) / _DAILY)
    require_enough_values(returns)
    return of_varying_columns(returns, lambda varying: _forecast(varying, half_lives))


def _forecast(returns: Matrix, half_lives: Vector) -> Covariance:
    periods, assets = returns.shape
    moves = _capped(np.where(_stale(returns), np.nan, returns))
    moves -= np.nanmean(moves, axis=0)
    levels = _volatility_levels(moves, half_lives)
    calmed, unseen = centred_and_unseen(moves / levels[:-1])
    unseen = unseen or LowRank(np.zeros((assets, 0)), np.zeros(assets))
    scales = np.sqrt(np.mean(calmed**2, axis=0) + unseen.diagonal)
    factors, floor = cross_validated_factors(
        calmed / (scales * math.sqrt(periods)), unseen.loadings.T / scales
    )

    specific = floor + unseen.specific / scales**2
    factors[:, 0] = _towards_their_mean(factors[:, 0], periods)
    volatilities = scales * levels[-1] * math.sqrt(periods / (periods - 1))
    forecast = LowRank(np.ascontiguousarray(factors * volatilities[:, None]), specific * volatilities**2)
    return Covariance(forecast if assets > periods else Dense(forecast.dense()))


def _stale(returns: Matrix) -> Mask:
    """The long runs of zeros, in the assets that have enough of a history without them."""
    zeros, starts = returns == 0, max(len(returns) - _STALE_RUN + 1, 0)
    runs = np.logical_and.reduce([zeros[lag : lag + starts] for lag in range(_STALE_RUN)])
    stale = np.zeros(returns.shape, dtype=bool)
    for lag in range(_STALE_RUN):
        stale[lag : lag + starts] |= runs
    rest = np.where(stale, np.nan, returns)
    stale[:, (value_counts(rest) < LEAST_VALUES) | constant_columns(rest)] = False
    return stale


def _capped(returns: Matrix) -> Matrix:
    """The distances from each asset's median, with those of a bad price cut to the size of a bad day."""
    columns = np.arange(returns.shape[1])
    middle = (value_counts(returns).astype(np.intp) - 1) // 2
    moves = returns - np.sort(returns, axis=0)[middle, columns]
    # Only rows that moved set the cap, or an asset that seldom trades would lose all its risk.
    sizes = np.where(np.abs(moves) > ROUNDING / 4, np.abs(moves), np.nan)
    cap = _CAP * np.sort(sizes, axis=0)[np.ceil(0.9 * (value_counts(sizes) - 1)).astype(np.intp), columns]
    capped: Matrix = np.clip(moves, -cap, cap)
    return capped


def _volatility_levels(moves: Matrix, half_lives: Vector) -> Matrix:
    """Each asset's volatility before each row and after the last, as a multiple of its usual one.

    It is the plain average of the mean absolute move under each half-life and over the whole history.
    """
    sizes = np.abs(moves) / np.nanmean(np.abs(moves), axis=0)
    gaps = np.isnan(sizes)
    # In its gaps an asset is taken to be as turbulent as the others.
    others = (np.nansum(sizes, axis=1) + 1) / (np.sum(~gaps, axis=1) + 1)
    sizes = np.where(gaps, others[:, None], sizes)
    speeds = 1 - 0.5 ** (1 / half_lives[:, None])
    recent = np.ones((len(half_lives), moves.shape[1]))
    levels = np.ones((len(moves) + 1, moves.shape[1]))
    for row, size in enumerate(sizes, 1):
        recent += speeds * (size - recent)
        levels[row] = (recent.sum(axis=0) + 1) / (len(half_lives) + 1)
    return levels


def _towards_their_mean(loadings: Vector, periods: int) -> Vector:
    """James-Stein on the first factor's loadings, whose spread is partly the noise of a correlation."""
    noise, spread = float(np.mean((1 - loadings**2) ** 2)) / periods, float(loadings.var())
    shrunk: Vector = loadings + (noise / spread if spread > noise else 1.0) * (loadings.mean() - loadings)
    return shrunk
