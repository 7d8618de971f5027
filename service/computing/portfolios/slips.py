"""Numbers that are probably in the wrong unit: per year, in percent, in basis points or in shares."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from api_schemas import objectives
from api_schemas.base import Notice
from api_schemas.constraints import Constraints
from api_schemas.requests import MarketRequest, PortfolioRequest
from service.computing.errors import invalid_data
from service.computing.portfolios.books import Book
from service.computing.portfolios.outlooks import MarketOutlook, Outlook
from service.computing.portfolios.rates import Rates
from solvers.arrays import Vector

CODE = "implausible_units"
_DEAREST_TRADE = 0.1
_ANNUAL = 'If it is per year, set rates to "annual"; if it is in percent, divide it by 100.'
_PERCENT = "Rates are decimal fractions: 0.05 is 5%."


def slips_of_unit(request: PortfolioRequest, outlook: Outlook, book: Book | None) -> list[Notice]:
    """Raises for weights that can only be share counts or percentages."""
    messages = [*_of_limits(request.constraints), *(_of_book(request.constraints, book) if book else ())]
    if isinstance(request, MarketRequest) and isinstance(outlook, MarketOutlook):
        messages += _of_rates(request, outlook)
        if isinstance(objective := getattr(request, "objective", None), objectives.TargetWeights):
            weights = outlook.universe.aligned(objective.weights, "objective.weights", 0.0)
            messages += _of_weights("objective.weights", weights, request.constraints, False)
    return [Notice(code=CODE, message=message) for message in messages]


def _gross_allowed(constraints: Constraints) -> float:
    """The largest size that the constraints speak of; 0 if none."""
    sides = (constraints.max_long or 0) + (constraints.max_short or 0)
    return max(abs(constraints.budget or 0), constraints.max_gross or 0, constraints.min_gross or 0, sides)


def _of_weights(field: str, weights: Vector, constraints: Constraints, are_fractions: bool) -> Iterator[str]:
    """`are_fractions` of a known value. Otherwise a book with no stated size may be in currency."""
    net, gross, budget = float(weights.sum()), float(np.abs(weights).sum()), constraints.budget
    if not (_gross_allowed(constraints) or are_fractions) or (budget and abs(net - budget) < abs(budget) / 2):
        return
    size, are_whole = max(_gross_allowed(constraints), 1.0), bool((weights == weights.round()).all())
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


def _of_book(constraints: Constraints, book: Book) -> Iterator[str]:
    dealing = book.dealing
    if not dealing or dealing.shares is None:
        yield from _of_weights("current", book.current, constraints, bool(dealing))
    if dealing and abs(constraints.budget or 0) > 10:
        yield (
            f"budget is {constraints.budget:g} times the portfolio's value, and the orders borrow "
            f"accordingly. With {dealing.field}, it is a fraction: 1 is fully invested."
        )
    for name, costs in ("buy", book.buy), ("sell", book.sell):
        yield from dear_trading(f"costs.{name}", _typical(costs))
    if (fixed := _typical(book.fixed)) > 0.05 * max(_gross_allowed(constraints), 1):
        yield (
            f"costs.fixed is {fixed:g} of the whole portfolio for each order. A fee in currency is "
            "account.fee."
        )


def _typical(values: Vector) -> float:
    given = np.sort(values[values > 0])
    return float(given[len(given) // 2]) if len(given) else 0.0


def dear_trading(field: str, cost: float) -> Iterator[str]:
    if cost > _DEAREST_TRADE:
        yield (
            f"{field} is {cost:g}, which is {cost:.0%} of the amount traded. Divide basis points by 10,000, "
            "and percent by 100: 0.001 is 10 basis points."
        )


def _of_limits(constraints: Constraints) -> Iterator[str]:
    """On a long-only book of size 1, a limit of 5 or 30 can never be reached."""
    if not (constraints.long_only and 0 < (constraints.budget or 0) <= 1):
        return
    names = "max_weight", "max_active_weight", "max_buy", "max_sell", "max_turnover"
    limits = {name: getattr(constraints, name) for name in names}
    limits |= {f"sectors.{place}.max": rule.max for place, rule in enumerate(constraints.sectors)}
    for name, given in limits.items():
        values = given.values() if isinstance(given, dict) else given if isinstance(given, list) else [given]
        least = min((value for value in values if value), default=0)
        if (4 if name == "max_turnover" else 2) < least < 100:
            yield (
                f"constraints.{name} is {least:g}, which is {least:.0%} and limits nothing. Divide "
                "percentages by 100."
            )


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Judges a request's numbers by the calendar where that is known, and by the assets' own figures."""

    rates: Rates
    outlook: Outlook | None = None
    size: float = 1.0  # of the book

    @cached_property
    def volatility(self) -> float:
        """A typical asset's; infinite if unknown."""
        covariance = self.outlook and self.outlook.covariance
        return math.sqrt(_typical(covariance.diagonal)) or math.inf if covariance else math.inf

    @cached_property
    def best_mean(self) -> float:
        reward = self.outlook and self.outlook.reward
        return float(np.abs(reward.excess + reward.cash).max()) if reward else 0.0

    def _told(self, field: str, given: float, yearly: float | None) -> str:
        if self.rates.of_return != 1 or self.rates.year == 1:
            return f"{field} is {given:g}, which is {given:,.0%} a year. {_PERCENT}"
        meaning = "far beyond the assets' own figures" if yearly is None else f"{yearly:,.0%} a year"
        return f"{field} is {given:g} per period, which is {meaning}. {_ANNUAL}"

    def interest(self, field: str, given: float, most: float) -> Iterator[str]:
        """`most` is a year's. Where rates are high, a true daily one is still smaller than any yearly one."""
        rate, year = abs(given) * self.rates.of_return, self.rates.year
        if abs(given) < 0.002:
            return
        if year and (self.rates.of_return != 1 or year == 1):
            is_odd = abs(given) >= 3.5 * most
        else:
            is_odd = (
                rate * year > most
                if year
                else rate > max(self.volatility / 2, 2 * self.best_mean) or rate >= 1
            )
        if is_odd:
            yield self._told(field, given, year and rate * year)

    def expected_return(self, field: str, given: float) -> Iterator[str]:
        rate, year = abs(given) * self.rates.of_return / self.size, self.rates.year
        if (
            rate * year > 0.6 and rate > 3 * self.best_mean
            if year
            else rate > max(self.volatility / 2, 5 * self.best_mean)
        ):
            yield self._told(field, given, year and given * self.rates.of_return * year)

    def risk(self, field: str, given: float, is_active: bool) -> Iterator[str]:
        risk, year = given * self.rates.of_volatility / self.size, self.rates.year
        most, multiple = (0.15, 0.6) if is_active else (0.5, 1.5)
        if year and self.rates.of_return == 1 and year > 1:
            is_odd = risk * math.sqrt(year) > most and risk > multiple * self.volatility
        else:
            is_odd = risk > 2.5 * multiple * self.volatility and (not year or risk * math.sqrt(year) >= 1)
        if is_odd:
            yield self._told(field, given, year and given * self.rates.of_volatility * math.sqrt(year))

    def of_cash(self, risk_free: float, borrow_cost: Vector | None) -> Iterator[str]:
        yield from self.interest("risk_free", risk_free, 0.2)
        if borrow_cost is not None:
            yield from self.interest("borrow_cost", _typical(borrow_cost), 0.22)


def yardstick_for(constraints: Constraints, outlook: Outlook) -> Yardstick:
    size = max(abs(constraints.budget or 0), _gross_allowed(constraints) / 2, 1)
    return Yardstick(outlook.rates, outlook, size)


def _of_rates(request: MarketRequest, outlook: MarketOutlook) -> Iterator[str]:
    constraints, universe, given = request.constraints, outlook.universe, request.borrow_cost
    yardstick = yardstick_for(constraints, outlook)
    yield from yardstick.of_cash(
        request.risk_free, None if given is None else universe.vector(given, "borrow_cost", 0)
    )
    match getattr(request, "objective", None):
        case objectives.TargetReturn(target=float(target)):
            yield from yardstick.expected_return("objective.target", target)
        case objectives.TargetVolatility(target=target, relative=relative):
            yield from yardstick.risk("objective.target", target, relative)
    if constraints.min_return is not None:
        yield from yardstick.expected_return("constraints.min_return", constraints.min_return)
    for name in ("max_volatility", "max_tracking_error"):
        if most := getattr(constraints, name):
            yield from yardstick.risk(f"constraints.{name}", most, name == "max_tracking_error")
    if (constraints.max_cvar or 0) >= yardstick.size and constraints.budget:
        yield f"constraints.max_cvar is {constraints.max_cvar:g}, a loss of everything. {_PERCENT}"
    yield from of_forecasts(request, outlook)


def of_forecasts(request: MarketRequest, outlook: MarketOutlook) -> Iterator[str]:
    """Means and views are judged by their Sharpe ratios."""
    universe, rates, options = outlook.universe, outlook.rates, request.black_litterman
    given = request.data.mean if request.data else None
    mean = getattr(outlook.market, "mean", None) if not outlook.market.history else None
    mean = mean if given is None else universe.vector(given, "data.mean", None)
    if not (options or mean is not None) or not (covariance := outlook.market.covariance):
        return
    most = min(2.0, 4 / math.sqrt(rates.year or 1))
    if mean is not None and (risky := covariance.diagonal > 0).any():
        ratio = _typical(np.abs(mean[risky] - outlook.risk_free) / np.sqrt(covariance.diagonal[risky]))
        if ratio > most and _typical(np.abs(mean[risky]) / np.sqrt(covariance.diagonal[risky])) > most:
            yield (
                f"data.mean gives a typical asset {ratio:.3g} times its volatility in each period. It must "
                "be a decimal fraction per period of the covariance, whatever rates says: divide "
                "percentages by 100, and yearly figures by the periods in a year."
            )
    for place, view in enumerate(options.views if options else ()):
        weights = universe.vector(view.weights, "black_litterman.views", 0.0)
        risk = math.sqrt(max(float(weights @ covariance.times(weights)), 0))
        if abs(view.expected_return) * rates.of_return > 0.8 * most * risk + abs(outlook.risk_free) > 0:
            advice = _ANNUAL if rates.of_return == 1 else _PERCENT
            yield (
                f"black_litterman.views.{place}.expected_return is {view.expected_return:g}, far beyond that "
                f"portfolio's volatility of {risk:.3g} per period. {advice}"
            )
            return
