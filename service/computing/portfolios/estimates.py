"""The answer of /v1/estimate."""

import numpy as np

from api_schemas.answers import EstimateAnswer
from api_schemas.requests import EstimateRequest
from service.computing.context import Context
from service.computing.errors import invalid_request
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.market import ObservedMarket, load_market
from service.computing.portfolios.moments import require_few_dense_assets


def estimate(request: EstimateRequest, context: Context) -> EstimateAnswer:
    with refusing_failures():
        market = load_market(request.data, request.estimator, None, context)
        if not isinstance(market, ObservedMarket):
            raise invalid_request(
                "data", "Estimating needs a history: send data.returns, data.prices or data.dataset."
            )
        names = market.universe.kept_names
        require_few_dense_assets(len(names), context.limits)
        covariance = market.covariance.dense()
        eigenvalues = np.linalg.eigvalsh(covariance)
        singular = eigenvalues[0] <= 1e-14 * eigenvalues[-1]
        return EstimateAnswer(
            assets=names,
            covariance=covariance,
            mean=dict(zip(names, market.mean.tolist(), strict=True)),
            shrinkage=market.covariance_estimate.shrinkage,
            mean_shrinkage=market.mean_estimate[1],
            condition_number=None if singular else float(eigenvalues[-1] / eigenvalues[0]),
            periods=len(market.history.returns),
            warnings=list(market.warnings),
        )
