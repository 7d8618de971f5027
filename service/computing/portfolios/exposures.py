"""A portfolio against its benchmark, its sectors and its factors."""

import math

import numpy as np

from api_schemas.constraints import Factors
from api_schemas.metrics import Active, Exposure, Tracking, VarianceSplit
from service.computing.portfolios.bands import factor_bands
from service.computing.portfolios.figures import as_tracking, tracking_metrics, yearly
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.outlooks import Outlook
from solvers.arrays import Vector
from solvers.metrics import forecast_tracking


def tracking_of(weights: Vector, outlook: Outlook) -> Tracking | None:
    """From the history if it has every row; else from the covariance."""
    if not outlook.has_benchmark:
        return None
    if outlook.series is not None and (earned := outlook.outcomes(weights)) is not None:
        return tracking_metrics(earned, outlook.series, outlook.rates.year)
    if outlook.benchmark_weights is None or not outlook.covariance:
        return None
    lead = _lead(weights, outlook.benchmark_weights, outlook) or 0.0
    return as_tracking(
        forecast_tracking(weights, outlook.benchmark_weights, outlook.covariance, lead), outlook.rates.year
    )


def _lead(weights: Vector, benchmark: Vector, outlook: Outlook) -> float | None:
    reward = outlook.reward
    return reward.value(weights) - reward.value(benchmark) if reward else None


def active_of(weights: Vector, outlook: Outlook) -> Active | None:
    if (benchmark := outlook.benchmark_weights) is None:
        return None
    error = risk.volatility if (risk := outlook.risk_of(weights, benchmark)) else None
    return Active(
        tracking_error=error,
        annualized_tracking_error=yearly(error, outlook.rates.year, 0.5),
        expected_return=_lead(weights, benchmark, outlook),
        active_share=float(np.abs(weights - benchmark).sum()) / 2,
    )


def variance_split(weights: Vector | None, outlook: Outlook) -> VarianceSplit | None:
    """By the factor model as it was given."""
    if weights is None or not (form := outlook.factor_model):
        return None
    common = weights @ form.loadings
    return VarianceSplit(factors=float(common @ common), specific=float(form.specific @ weights**2))


def exposures_of(weights: Vector, formulation: Formulation) -> list[Exposure]:
    outlook, book, found = formulation.outlook, formulation.book, []
    every = [bands for bands in formulation.terms.bands if bands.labels]
    if outlook.factor_names and not formulation.request.constraints.factors:
        every.append(factor_bands(Factors(), outlook))
    current = book.current[outlook.universe.kept] if book else None
    for bands in every:
        values, benchmark, before = (
            [None] * len(bands.labels) if each is None else bands.matrix.dot(each).tolist()
            for each in (weights, outlook.benchmark_weights, current)
        )
        lower, upper = (
            [end if math.isfinite(end) else None for end in ends.tolist()]
            for ends in (bands.lower, bands.upper)
        )
        found += [
            Exposure(
                constraint=bands.name,
                name=label,
                value=values[row],
                min=lower[row],
                max=upper[row],
                relative=bands.relative,
                benchmark=benchmark[row],
                before=before[row],
            )
            for row, label in enumerate(bands.labels)
        ]
    return found
