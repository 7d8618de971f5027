"""Warnings that a request, or the data behind its answer, may not say what was meant."""

from collections.abc import Iterator

import numpy as np

from api_schemas.base import Notice
from api_schemas.requests import PortfolioRequest
from service.computing.portfolios.goals import Aim
from service.computing.portfolios.market import Market, ObservedMarket
from service.computing.portfolios.outlooks import Outlook
from service.computing.portfolios.slips import CODE
from service.computing.portfolios.universe import listed
from solvers.arrays import Indices
from solvers.goals import TailGoal
from solvers.problem import Problem

_FEWEST_IN_A_TAIL = 5
_MOST_INFLATION = 10
_FEWEST_FROZEN = 10  # rows


def doubts_of_request(
    request: PortfolioRequest, outlook: Outlook, aim: Aim, base: Problem
) -> Iterator[Notice]:
    yield from constant_columns(outlook.market)
    if idle := outlook.universe.idle:
        message = (
            f"These frozen holdings have no usable data: {listed(idle, 20)}. They count in the budget and "
            "the limits, but with no risk and no return."
        )
        yield Notice(code="frozen_without_data", message=message)
    tails = [aim.goal.tail] if isinstance(aim.goal, TailGoal) else [tail for tail, _ in base.tails]
    if tails and request.confidence < 0.5:
        message = (
            f"confidence is {request.confidence:g}, so the tail is the worst {1 - request.confidence:.0%} "
            "of all rows. For the worst 5%, give 0.95."
        )
        yield Notice(code=CODE, message=message)
    elif tails and request.confidence < 1:
        rows = np.count_nonzero(tails[0].shares)
        if (length := rows * (1 - request.confidence)) < _FEWEST_IN_A_TAIL - 1e-9:
            message = (
                f"At a confidence of {request.confidence:g}, the tail is only {length:.3g} of {rows:,} "
                "rows, and the weights are fitted to those few. Send more rows, or lower confidence."
            )
            yield Notice(code="thin_tail", message=message)
    if aim.risk_aversion == 0 and getattr(getattr(request, "objective", None), "relative", False):
        yield Notice(
            code="option_inert", message="objective.relative has no effect, as max_return has no risk."
        )


def constant_columns(market: Market) -> Iterator[Notice]:
    if isinstance(market, ObservedMarket) and market.constants:
        message = (
            f"The return of {listed(market.constants, 20)} never varies, so it counts as riskless. If it is "
            "not cash, its price is stale: leave it out, or name it in constraints.frozen."
        )
        yield Notice(code="constant_column", message=message)


def doubts_of_data(market: Market, held: Indices, uses_covariance: bool) -> Iterator[Notice]:
    """A stale price matters only if the asset is held; an inflated variance is what keeps an asset out."""
    if not isinstance(market, ObservedMarket):
        return
    names, returns = market.universe.kept_names, market.history.returns
    known = {*market.constants, *market.universe.idle}
    still = (returns.take(held, 1) if 4 * len(held) < len(names) else returns) == 0
    counts = np.count_nonzero(still, axis=0)
    counts = counts if len(counts) == len(held) else counts[held]
    stale = [
        f"{names[asset]} ({count:,} of {len(returns):,} rows)"
        for asset, count in zip(held.tolist(), counts.tolist(), strict=True)
        if count >= _FEWEST_FROZEN and 2 * count > len(returns) and names[asset] not in known
    ]
    if stale:
        message = (
            "These prices do not move for most of the history, so they look safer than they are: "
            f'{listed(stale)}. Send null for the stale rows with data.missing "use_available", or leave the '
            "asset out."
        )
        yield Notice(code="frozen_price", message=message)
    # A bad price inflates every variance, and has a warning of its own.
    if not uses_covariance or any(notice.code == "extreme_returns" for notice in market.warnings):
        return
    inflation = market.covariance_estimate.inflation
    if inflation is not None and inflation.max() > _MOST_INFLATION:
        worst = [asset for asset in np.argsort(-inflation).tolist() if inflation[asset] > _MOST_INFLATION]
        message = (
            "Shrinkage has raised these variances many times over, as the other assets are far riskier: "
            f"{listed([f'{names[asset]} ({inflation[asset]:,.0f} times)' for asset in worst])}. Set "
            'estimator.covariance to "adaptive" or "sample", which keep them.'
        )
        yield Notice(code="variance_inflated", message=message)
