"""Black and Litterman's blend of a prior mean with views, as He and Litterman (1999) state it."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Indices, Matrix, Vector
from solvers.failures import SolverFailure
from solvers.quadratic import Dense, LowRank, Quadratic, cheapest_form

_SINGULAR = 1e-12  # of a variance that would be 1 if nothing offset anything
_AGREEMENT = 1e-8  # of the returns compared


@dataclass(frozen=True, eq=False)
class Views:
    """`portfolios @ mean` is `returns`, with errors of the variance `tau p'Sp (1 - c) / c`."""

    portfolios: Matrix  # views x assets
    returns: Vector
    confidences: Vector  # from 0, which is ignored, to 1, which is certain


class ContradictoryViews(SolverFailure):
    """Views held with certainty that no mean can satisfy together."""

    def __init__(self, views: Indices) -> None:
        super().__init__(f"the certain views at {views.tolist()} contradict each other")
        self.views = views


class RisklessViews(SolverFailure):
    """Views that differ from the prior on portfolios without variance, whose means nothing can move."""

    def __init__(self, views: Indices) -> None:
        super().__init__(f"the views at {views.tolist()} are on portfolios without risk")
        self.views = views


class ViewsTooBroad(SolverFailure):
    """The views name so many assets of a factor model that its update would not fit in memory."""

    def __init__(self, named: int, most: int) -> None:
        super().__init__(f"the views name {named} assets, and the covariance can be updated for {most}")
        self.named, self.most = named, most


def prior_mean(
    covariance: Quadratic, market_weights: Vector, risk_aversion: float, risk_free: float
) -> Vector:
    """The mean that makes the market the best portfolio. Its weights must have a positive sum."""
    return risk_free + risk_aversion * covariance.times(market_weights / market_weights.sum())


def posterior_mean(covariance: Quadratic, prior: Vector, views: Views) -> Vector:
    """`prior + tau S P' A^-1 (q - P prior)`, with `A = tau P S P' + diag(variances)`, where tau cancels."""
    system = _System.of(covariance, views)
    surprises = views.returns - views.portfolios @ prior
    slack = _AGREEMENT * (np.abs(views.returns) + np.abs(views.portfolios) @ np.abs(prior))
    if (stuck := (system.scales == 0) & (views.confidences > 0) & (np.abs(surprises) > slack)).any():
        raise RisklessViews(stuck.nonzero()[0])
    unmet = np.abs(system.redundant @ (system.redundant.T @ (system.scales * surprises)))
    if (clashing := unmet > np.linalg.norm(system.scales * slack)).any():
        raise ContradictoryViews(clashing.nonzero()[0])
    mean: Vector = prior + system.exposures @ (system.root @ (system.root.T @ surprises))
    return mean


def posterior_covariance(
    covariance: Quadratic, views: Views, tau: float, most_dense: int = 5_000
) -> Quadratic:
    """`S + tau S - tau^2 S P' A^-1 P S`, in no more numbers than a matrix of `most_dense` assets has."""
    system = _System.of(covariance, views)
    if isinstance(covariance, Dense):
        learned = system.exposures @ system.root
        return Dense((1 + tau) * covariance.matrix - tau * (learned @ learned.T))
    return _updated_factors(covariance, system.root.T @ views.portfolios, tau, most_dense)


@dataclass(frozen=True, eq=False)
class _System:
    """A, scaled to a unit diagonal so that neither a confidence of 0 or 1 nor a view's size is special."""

    exposures: Matrix  # S P'
    scales: Vector  # zero for a view without confidence or without risk
    root: Matrix  # root @ root.T is tau A^-1
    redundant: Matrix  # the mixes of scaled views that say nothing, in columns

    @staticmethod
    def of(covariance: Quadratic, views: Views) -> "_System":
        exposures = np.array([covariance.times(row) for row in views.portfolios])
        exposures = exposures.reshape(views.portfolios.shape).T
        among = views.portfolios @ exposures
        risky = among.diagonal() > _SINGULAR * (views.portfolios**2 @ covariance.diagonal)
        scales = np.sqrt(views.confidences / np.where(risky, among.diagonal(), np.inf))
        scaled = among * np.outer(scales, scales)
        np.fill_diagonal(scaled, 1.0)
        sizes, mixes = np.linalg.eigh(scaled)
        kept = sizes > _SINGULAR * len(sizes)
        root = scales[:, None] * mixes[:, kept] / np.sqrt(sizes[kept])
        return _System(exposures, scales, root, mixes[:, ~kept])


def _updated_factors(covariance: LowRank, whitened: Matrix, tau: float, most_dense: int) -> Quadratic:
    """`S + tau (S - S W'W S)`, exactly, with one more factor for each asset that the views W name.

    With those assets' specific risks as factors too, `S = F F' + D` and `W D = 0`, so the bracket is
    `F (I - F'W'W F) F' + D`. A view on every asset leaves no such form smaller than the whole matrix.
    """
    assets, rank = covariance.loadings.shape
    named = (whitened.any(axis=0) & (covariance.specific > 0)).nonzero()[0]
    if len(named) > (most := most_dense**2 // assets):
        raise ViewsTooBroad(len(named), most)
    own = np.sqrt(covariance.specific[named])
    # The first S adds to the old factors only, which keeps every specific variance positive.
    sizes = np.sqrt(np.append(np.full(rank, 1 + tau), np.full(len(named), tau)))
    factors = np.hstack([covariance.loadings, np.zeros((assets, len(named)))])
    factors[named, rank + np.arange(len(named))] = own
    _, learned, directions = np.linalg.svd(
        np.sqrt(tau) * (whitened @ factors) / (sizes + (sizes == 0)), False
    )
    factors *= sizes
    factors -= (factors @ directions.T * (1 - np.sqrt(np.maximum(1 - learned**2, 0)))) @ directions
    specific = (1 + tau) * covariance.specific
    specific[named] = covariance.specific[named]
    return cheapest_form(factors, specific)
