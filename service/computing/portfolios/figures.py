"""The parts of an answer that describe a set of weights."""

import math
from dataclasses import asdict

import numpy as np

from api_schemas.metrics import Metrics, ScenarioRisk, Tracking
from service.computing.portfolios.outlooks import Outlook
from solvers.arrays import Vector
from solvers.metrics import Risk, TrackingFigures, ratio, tracking_figures, weight_diversification
from solvers.risks import even_tail_figures, tail_figures, tail_shares


def yearly(value: float | None, periods_per_year: float | None, power: float) -> float | None:
    """A mean grows with the number of periods (power 1); a volatility or ratio with its square root."""
    return None if value is None or periods_per_year is None else float(value * periods_per_year**power)


def portfolio_metrics(weights: Vector, risk: Risk | None, outlook: Outlook) -> Metrics:
    long, short = float(np.maximum(weights, 0).sum()), float(np.maximum(-weights, 0).sum())
    volatility, periods_per_year = risk.volatility if risk else None, outlook.rates.year
    expected = outlook.reward.value(weights) if outlook.reward else None
    sharpe = None if expected is None else ratio(expected - outlook.risk_free, volatility or 0.0)
    cvar = value_at_risk = None
    if (earned := outlook.outcomes(weights)) is not None:
        cvar, value_at_risk = even_tail_figures(earned, outlook.confidence)
    return Metrics(
        holdings=int(np.count_nonzero(weights)),
        long_exposure=long,
        short_exposure=short + 0.0,
        gross_exposure=long + short,
        expected_return=expected,
        volatility=volatility,
        sharpe=sharpe,
        annualized_expected_return=yearly(expected, periods_per_year, 1),
        annualized_volatility=yearly(volatility, periods_per_year, 0.5),
        annualized_sharpe=yearly(sharpe, periods_per_year, 0.5),
        diversification_ratio=risk.diversification_ratio if risk else None,
        weight_diversification=weight_diversification(weights),
        risk_diversification=risk.risk_diversification if risk else None,
        cvar=cvar,
        value_at_risk=value_at_risk,
    )


def tracking_metrics(portfolio: Vector, benchmark: Vector, periods_per_year: float | None) -> Tracking:
    return as_tracking(tracking_figures(portfolio, benchmark), periods_per_year)


def as_tracking(figures: TrackingFigures, periods_per_year: float | None) -> Tracking:
    return Tracking(
        **asdict(figures),
        annualized_mean_difference=yearly(figures.mean_difference, periods_per_year, 1),
        annualized_difference_volatility=yearly(figures.difference_volatility, periods_per_year, 0.5),
        annualized_information_ratio=yearly(figures.information_ratio, periods_per_year, 0.5),
    )


def scenario_risk(pnl: Vector, probabilities: Vector | float, confidence: float) -> ScenarioRisk:
    cvar, value_at_risk = tail_figures(
        -pnl, tail_shares(np.broadcast_to(probabilities, len(pnl)), confidence)
    )
    mean = float(np.sum(probabilities * pnl))
    worst = int(np.where(np.asarray(probabilities) > 0, pnl, np.inf).argmin())
    return ScenarioRisk(
        risk=math.sqrt(np.sum(probabilities * pnl**2)),
        mean=mean,
        volatility=math.sqrt(np.sum(probabilities * (pnl - mean) ** 2)),
        worst=float(pnl[worst]),
        worst_scenario=worst,
        cvar=cvar,
        value_at_risk=value_at_risk,
        pnl=pnl.tolist(),
    )
