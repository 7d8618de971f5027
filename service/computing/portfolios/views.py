"""The covariance and mean that a request works with: its market's, after its own `mean` and views."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from api_schemas.base import Notice
from api_schemas.requests import MarketRequest
from api_schemas.views import BlackLitterman
from service.computing.errors import invalid_request, too_large
from service.computing.portfolios.market import ObservedMarket
from service.computing.portfolios.rates import Rates
from service.computing.portfolios.risk_models import GivenMarket
from service.computing.portfolios.universe import Universe, listed
from solvers import black_litterman
from solvers.arrays import Vector
from solvers.quadratic import Quadratic

_MOST_VIEW_CELLS = 10_000_000


@dataclass(frozen=True, eq=False)
class Forecast:
    """The market's estimates are made only if they are needed."""

    market: GivenMarket | ObservedMarket
    own_mean: Vector | None = None
    own_covariance: Quadratic | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def covariance(self) -> Quadratic | None:
        return self.own_covariance or self.market.covariance

    @cached_property
    def mean(self) -> Vector | None:
        return self.market.mean if self.own_mean is None else self.own_mean


def forecast(request: MarketRequest, market: GivenMarket | ObservedMarket, rates: Rates) -> Forecast:
    given, universe = request.data.mean if request.data else None, market.universe
    plain = Forecast(market, None if given is None else universe.vector(given, "data.mean", None))
    if not (options := request.black_litterman):
        return plain
    if not (covariance := plain.covariance):
        raise invalid_request("data", "data: this field is required for black_litterman.")
    if options.market_weights is not None:
        field = "black_litterman.market_weights"
        weights = universe.vector(options.market_weights, field, 0.0)
        if weights.sum() <= 1e-9 * np.abs(weights).sum():
            raise invalid_request(field, f"{field} must add up to more than zero.")
        prior = black_litterman.prior_mean(
            covariance, weights, options.risk_aversion, request.risk_free * rates.of_return
        )
    elif plain.mean is None:
        raise invalid_request(
            "black_litterman", "black_litterman needs a prior: give market_weights or data.mean."
        )
    else:
        prior = plain.mean
    views = _views(options, universe, rates)
    with _refusing():
        mean = black_litterman.posterior_mean(covariance, prior, views)
        updated = (
            black_litterman.posterior_covariance(covariance, views, options.tau)
            if options.update_covariance
            else None
        )
    ignored = [str(at) for at, view in enumerate(options.views) if view.confidence > views.confidences[at]]
    message = f"The views at {listed(ignored)} have no effect, as they name assets without usable data."
    return Forecast(market, mean, updated, (Notice(code="option_inert", message=message),) if ignored else ())


def unused_means(request: MarketRequest) -> list[Notice]:
    has_prior = request.black_litterman is not None and request.black_litterman.market_weights is not None
    sources = {
        "black_litterman.market_weights": has_prior,
        "data.mean": request.data is not None and request.data.mean is not None,
        "estimator.mean": request.estimator is not None and request.estimator.mean != "sample",
    }
    given = [name for name, is_given in sources.items() if is_given]
    return [
        Notice(code="option_inert", message=f"{name} has no effect, as {given[0]} gives the mean.")
        for name in given[1:]
    ]


def _views(options: BlackLitterman, universe: Universe, rates: Rates) -> black_litterman.Views:
    """A view on a dropped asset has no effect."""
    count = len(options.views)
    if count * max(len(universe.names), 4 * count) > _MOST_VIEW_CELLS:
        raise too_large("black_litterman.views", f"{count:,} views are too many. Put them into data.mean.")
    portfolios, confidences = np.zeros((count, len(universe.kept))), np.zeros(count)
    for place, view in enumerate(options.views):
        field = f"black_litterman.views.{place}.weights"
        weights = universe.aligned(view.weights, field, 0.0)
        if not weights.any():
            raise invalid_request(field, f"{field} is zero for every asset.")
        portfolios[place], confidences[place] = weights[universe.kept], view.confidence
        if weights[~universe.has_data].any():
            confidences[place] = 0
    returns = np.array([view.expected_return for view in options.views]) * rates.of_return
    return black_litterman.Views(portfolios, returns, confidences)


@contextmanager
def _refusing() -> Iterator[None]:
    field = "black_litterman.views"
    try:
        yield
    except black_litterman.ContradictoryViews as failure:
        detail = (
            f"The views at {listed(list(map(str, failure.views)))} are certain and contradict each other."
        )
        raise invalid_request(field, f"{detail} Lower their confidence below 1.") from None
    except black_litterman.RisklessViews as failure:
        detail = f"The views at {listed(list(map(str, failure.views)))} are on portfolios without risk"
        raise invalid_request(field, f"{detail}, whose return is known. Leave them out.") from None
    except black_litterman.ViewsTooBroad as failure:
        detail = f"The views name {failure.named:,} assets; update_covariance can take {failure.most:,}."
        raise too_large(field, f"{detail} Set it to false.") from None
