"""Weights, costs and limits that are probably in percent, in basis points or in shares."""

from collections.abc import Iterator

import numpy as np

from api_schemas.constraints import Constraints
from api_schemas.shapes import PerAsset
from service.computing.errors import invalid_data
from service.computing.portfolios.books import Book
from service.computing.portfolios.constraints import is_plain
from solvers.arrays import Vector

_DEAREST_TRADE = 0.05
_DEAREST_IMPACT = 2
_NO_LIMIT = 100, 1e9  # the least that may stand for none; the second where shares and currency are at hand


def gross_allowed(constraints: Constraints) -> float:
    """The largest size that the constraints speak of; 0 if none."""
    sides = (constraints.max_long or 0) + (constraints.max_short or 0)
    return max(abs(constraints.budget or 0), constraints.max_gross or 0, constraints.min_gross or 0, sides)


def of_weights(field: str, weights: Vector, constraints: Constraints, are_fractions: bool) -> Iterator[str]:
    """`are_fractions` of a known value. Otherwise a book with no stated size may be in currency."""
    net, gross, budget = float(weights.sum()), float(np.abs(weights).sum()), constraints.budget
    if not (gross_allowed(constraints) or are_fractions) or (budget and abs(net - budget) < abs(budget) / 2):
        return
    size, are_whole = max(gross_allowed(constraints), 1.0), bool((weights == weights.round()).all())
    excess = max(abs(net) / (max(abs(budget), 1) if budget else size), gross / (3 * size))
    told = f"{field} adds up to {net:.6g}, and to {gross:.6g} in size, but " + (
        f"budget is {budget:g}." if budget else f"a size of about {size:g} is expected."
    )
    advice = "Weights are fractions of the portfolio's value: divide percentages by 100"
    advice += ", and send share counts as account.shares in place of current." if field == "current" else "."
    if excess > (4.5 if are_whole else 8):
        raise invalid_data(field, f"{told} {advice}")
    if are_whole and excess > 2:
        yield f"{told} {advice}"


def of_book(constraints: Constraints, book: Book) -> Iterator[str]:
    dealing = book.dealing
    if not dealing or dealing.shares is None:
        yield from of_weights("current", book.current, constraints, bool(dealing))
    elif _are_weights(dealing.shares):
        yield "account.shares are fractions that add up to 1. Send weights as current, and counts as shares."
    if abs(constraints.budget or 0) > 10 and not dealing and _are_weights(book.current):
        yield f"current adds up to 1, but budget is {constraints.budget:g}. Give both in the same unit."
    if dealing and abs(constraints.budget or 0) > 10:
        yield (
            f"budget is {constraints.budget:g} times the portfolio's value, and the orders borrow "
            f"accordingly. With {dealing.field}, it is a fraction: 1 is fully invested."
        )
    for name, costs in ("buy", book.buy), ("sell", book.sell):
        yield from dear_trading(f"costs.{name}", typical(costs))
    if (power := typical(book.power_impact)) > _DEAREST_IMPACT:
        yield (
            f"costs.power_impact is {power:g}, so a trade of 1% of the portfolio costs {power / 10:.0%} of "
            "its amount. Divide basis points by 10,000."
        )
    if (fixed := typical(book.fixed)) > 0.05 * max(gross_allowed(constraints), 1):
        yield (
            f"costs.fixed is {fixed:g} of the whole portfolio for each order. A fee in currency is "
            "account.fee."
        )


def _are_weights(values: Vector) -> bool:
    return bool(abs(values.sum() - 1) < 1e-3 and np.count_nonzero(values) > 1 and values.max() < 1)


def typical(values: Vector) -> float:
    given = np.sort(values[values > 0])
    return float(given[len(given) // 2]) if len(given) else 0.0


def dear_trading(field: str, cost: float) -> Iterator[str]:
    if cost >= _DEAREST_TRADE:
        yield (
            f"{field} is {cost:g}, which is {cost:.0%} of the amount traded. Divide basis points by 10,000, "
            "and percent by 100: 0.001 is 10 basis points."
        )


def of_limits(constraints: Constraints, has_account: bool) -> Iterator[str]:
    """On a book of size 1, a limit of 5 or 30 means nothing."""
    if not 0 < (constraints.budget or 0) <= 1 or is_plain(constraints):
        return
    advice = "Limits are fractions of the portfolio's value: divide percentages by 100"
    advice += ", and amounts by the account's value." if has_account else "."
    for name, given, most in _limits_beside_the_most_meant(constraints):
        if given and most < abs(least := _nearest_zero(given)) < _NO_LIMIT[has_account]:
            yield f"constraints.{name} is {least:g}, which is {least:,.0%} and limits nothing. {advice}"
    for name in ("max_gross", "max_long"):
        if 100 < (size := getattr(constraints, name) or 0) <= 300:
            yield f"constraints.{name} is {size:g}, which allows {size:g} times the portfolio. {advice}"
    for name in ("min_position", "min_trade"):
        if (least := _nearest_zero(getattr(constraints, name))) > 2 * max(gross_allowed(constraints), 1):
            yield f"constraints.{name} is {least:g} times the whole portfolio. {advice}"


def _limits_beside_the_most_meant(constraints: Constraints) -> Iterator[tuple[str, PerAsset | None, float]]:
    """With shorts, a weight can be as large as the gross exposure."""
    size = 1 if constraints.long_only else max(gross_allowed(constraints), 2.5)
    yield "max_short", constraints.max_short, 9
    for name in ("min_active_weight", "max_active_weight", "max_buy", "max_sell"):
        yield name, getattr(constraints, name), size
    for place, rule in enumerate(constraints.sectors):
        yield f"sectors.{place}.max", rule.max, size
        if rule.relative:
            yield f"sectors.{place}.min", rule.min, size
    if concentration := constraints.concentration:
        yield "concentration.above", concentration.above, size
        yield "concentration.max", concentration.max, size
    if constraints.long_only:
        yield "max_weight", constraints.max_weight, 2
        yield "max_turnover", constraints.max_turnover, 4
        for place, row in enumerate(constraints.linear):
            if row.assets:
                yield f"linear.{place}.max", row.max, 2


def _nearest_zero(given: PerAsset | None) -> float:
    """Of the values that are not zero."""
    if not isinstance(given, dict | list):
        return given or 0
    values = given.values() if isinstance(given, dict) else given
    return min((value for value in values if value), key=abs, default=0)
