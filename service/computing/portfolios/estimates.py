"""The answer of /v1/estimate."""

import numpy as np

from api_schemas.answers import EstimateAnswer
from api_schemas.requests import EstimateRequest, MarketRequest
from service.computing.context import Context
from service.computing.errors import invalid_request
from service.computing.portfolios.doubts import constant_columns, doubts_of_data
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.market import ObservedMarket, load_market
from service.computing.portfolios.moments import require_few_dense_assets
from service.computing.portfolios.outlooks import MarketOutlook
from service.computing.portfolios.slips import slips_of_unit


def estimate(request: EstimateRequest, context: Context) -> EstimateAnswer:
    with refusing_failures():
        market = load_market(request.data, request.estimator, None, context, request.periods_per_year)
        observed = market if isinstance(market, ObservedMarket) else None
        if not (observed or request.black_litterman):
            raise invalid_request(
                "data", "Estimating needs a history: send data.returns, data.prices or data.dataset."
            )
        names = market.universe.kept_names
        require_few_dense_assets(len(names), context.limits)
        asked = MarketRequest.model_construct(**dict(request))
        outlook = MarketOutlook(asked, market)
        covariance = outlook.deviation("data", False).quadratic.dense()
        eigenvalues = np.linalg.eigvalsh(covariance)
        singular = eigenvalues[0] <= 1e-14 * eigenvalues[-1]
        views = request.black_litterman
        is_estimated = request.data.mean is None and (views is None or views.market_weights is None)
        return EstimateAnswer(
            assets=names,
            covariance=covariance,
            mean=dict(zip(names, np.asarray(outlook.mean).tolist(), strict=True)),
            shrinkage=observed.covariance_estimate.shrinkage if observed else 0.0,
            mean_shrinkage=observed.mean_estimate[1] if observed and is_estimated else 0.0,
            condition_number=None if singular else float(eigenvalues[-1] / eigenvalues[0]),
            periods=len(observed.history.returns) if observed else 0,
            warnings=[
                *market.warnings,
                *outlook.notices,
                *slips_of_unit(asked, outlook, None),
                *constant_columns(market),
                *doubts_of_data(market, np.ones(len(names)), True),
            ],
        )
