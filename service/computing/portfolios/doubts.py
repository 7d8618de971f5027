"""Warnings that a request, or the data behind its answer, may not say what was meant."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from api_schemas.base import Notice
from api_schemas.constraints import Sectors
from api_schemas.objectives import MaxReturn, MeanCvar
from api_schemas.requests import PortfolioRequest
from service.computing.portfolios.goals import Aim
from service.computing.portfolios.market import Market, ObservedMarket
from service.computing.portfolios.outlooks import Outlook
from service.computing.portfolios.slips import CODE
from service.computing.portfolios.universe import listed
from solvers.arrays import Indices, Vector, highest
from solvers.goals import TailGoal
from solvers.problem import Problem

_FEWEST_IN_A_TAIL = 5
_MOST_INFLATION = 10
_LEAST_CONTRAST = 200  # of variances; a short window alone sets stocks up to about this far apart
_FEWEST_FROZEN = 10  # rows
_LEAST_SHARE = 0.001  # of the book, for a stale price to matter
_FEWEST_ENDED = 5  # rows; fewer may be a holiday

UNUSED_VIEWS = Notice(
    code="option_inert",
    message="black_litterman changes the expected returns, which this objective ignores, so the views do "
    'not move the weights. Set objective.type to "mean_variance" or "max_sharpe", or constraints.min_return.',
)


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
    if isinstance(objective := getattr(request, "objective", None), MaxReturn) and objective.relative:
        yield Notice(
            code="option_inert", message="objective.relative has no effect, as max_return has no risk."
        )
    views = getattr(request, "black_litterman", None)
    weighs_means = aim.score in ("utility", "sharpe") or aim.rows or isinstance(objective, MeanCvar)
    if views and not (views.update_covariance or weighs_means or request.constraints.min_return is not None):
        yield UNUSED_VIEWS
    for place, rule in enumerate(request.constraints.sectors):
        yield from _similar_labels(rule, f"constraints.sectors.{place}.labels")


def _similar_labels(rule: Sectors, field: str) -> Iterator[Notice]:
    """A sector that is spelt in two ways gets its limit twice."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(rule.labels.values() if isinstance(rule.labels, dict) else rule.labels):
        if label:
            spellings["".join(label.casefold().split())].append(repr(label))
    if twins := [" and ".join(alike) for alike in spellings.values() if len(alike) > 1]:
        message = (
            f"{field} has labels that differ only in case or spaces, and each is a sector with its own "
            f"limits: {listed(twins)}. If they are one sector, spell them alike."
        )
        yield Notice(code="similar_labels", message=message)


def constant_columns(market: Market) -> Iterator[Notice]:
    if isinstance(market, ObservedMarket) and market.constants:
        message = (
            f"The return of {listed(market.constants, 20)} never varies, so it counts as riskless. If it is "
            "not cash, its price is stale: leave it out, or name it in constraints.frozen."
        )
        yield Notice(code="constant_column", message=message)


def doubts_of_data(market: Market, weights: Vector, uses_covariance: bool) -> Iterator[Notice]:
    """A stale price matters only if the asset is held; an inflated variance is what keeps an asset out."""
    if not isinstance(market, ObservedMarket):
        return
    sizes = np.abs(weights)
    yield from _frozen_prices(market, (sizes > _LEAST_SHARE * sizes.sum()).nonzero()[0])
    if market.history.has_gaps:
        yield from _ended(market, sizes.nonzero()[0])
    # A bad price inflates every variance, and has a warning of its own.
    if uses_covariance and all(notice.code != "extreme_returns" for notice in market.warnings):
        yield from _inflated_variances(market)


def _frozen_prices(market: ObservedMarket, held: Indices) -> Iterator[Notice]:
    """A thinly traded stock often does not move either, but seldom for long."""
    names, returns = market.universe.kept_names, market.history.returns
    rows, known, counts = len(returns), {*market.constants, *market.universe.idle}, market.still_rows
    stale = [
        f"{names[asset]} ({counts[asset]:,} of {rows:,} rows)"
        for asset in held[counts[held] >= max(_FEWEST_FROZEN, rows // 2 + 1)].tolist()
        if names[asset] not in known
        and (
            counts[asset] >= 0.75 * rows or _longest_still(returns[:, asset]) >= max(_FEWEST_FROZEN, rows / 4)
        )
    ]
    if stale:
        message = (
            "These prices do not move for most of the history, so they look safer than they are: "
            f'{listed(stale)}. Send null for the stale rows with data.missing "use_available", or leave the '
            "asset out."
        )
        yield Notice(code="frozen_price", message=message)


def _longest_still(returns: Vector) -> int:
    return int(np.diff(returns.nonzero()[0], prepend=-1, append=len(returns)).max()) - 1


def _ended(market: ObservedMarket, held: Indices) -> Iterator[Notice]:
    ended = held[np.isnan(market.history.returns[-_FEWEST_ENDED:, held]).all(axis=0)]
    if len(ended):
        message = (
            f"The portfolio holds {listed([market.universe.kept_names[asset] for asset in ended])}, whose "
            "data ends before the last rows. If it no longer trades, leave it out, or name it in "
            "constraints.frozen."
        )
        yield Notice(code="data_ended", message=message)


def _inflated_variances(market: ObservedMarket) -> Iterator[Notice]:
    inflation, names = market.covariance_estimate.inflation, market.universe.kept_names
    if inflation is None or highest(inflation) <= _MOST_INFLATION:
        return
    variances = market.covariance.diagonal / inflation
    is_calm = _LEAST_CONTRAST * variances < np.quantile(variances, 0.75, method="higher")
    worst = sorted((is_calm & (inflation > _MOST_INFLATION)).nonzero()[0], key=lambda at: -inflation[at])
    if worst:
        message = (
            "Shrinkage has raised these variances many times over, as the other assets are far riskier: "
            f"{listed([f'{names[asset]} ({inflation[asset]:,.0f} times)' for asset in worst])}. Set "
            'estimator.covariance to "adaptive" or "sample", which keep them.'
        )
        yield Notice(code="variance_inflated", message=message)
