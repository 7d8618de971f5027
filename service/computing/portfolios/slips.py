"""Numbers that are probably in the wrong unit. Returns and risks, per year or in percent, are judged here."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from api_schemas import objectives
from api_schemas.base import Notice
from api_schemas.constraints import Constraints
from api_schemas.requests import MarketRequest, PortfolioRequest, RebalanceRequest
from service.computing.portfolios.books import Book
from service.computing.portfolios.outlooks import MarketOutlook, Outlook
from service.computing.portfolios.rates import Rates
from service.computing.portfolios.size_slips import gross_allowed, of_book, of_limits, of_weights, typical
from solvers.arrays import Vector

CODE = "implausible_units"
_ANNUAL = 'If it is per year, set rates to "annual"; if it is in percent, divide it by 100.'
_MOST_VOLATILITY = 1.75  # of a typical asset in a year, with room for small coins
_ASSETS_SAMPLED = 200
_PERCENT = "Rates are decimal fractions: 0.05 is 5%."


def slips_of_unit(request: PortfolioRequest, outlook: Outlook, book: Book | None) -> list[Notice]:
    """Raises for weights that can only be share counts or percentages."""
    constraints = request.constraints
    has_account = isinstance(request, RebalanceRequest) and request.account is not None
    messages = [*of_limits(constraints, has_account), *(of_book(constraints, book) if book else ())]
    if isinstance(request, MarketRequest) and isinstance(outlook, MarketOutlook):
        messages += _of_given_risks(request, outlook)
        messages += _of_rates(request, outlook)
        messages += _of_objective(request, outlook)
        messages += _of_forecasts(request, outlook)
    return [Notice(code=CODE, message=message) for message in messages]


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
        return math.sqrt(typical(covariance.diagonal)) or math.inf if covariance else math.inf

    @cached_property
    def best_mean(self) -> float:
        reward = self.outlook and self.outlook.reward
        return float(np.abs(reward.excess + reward.cash).max()) if reward else 0.0

    def _told(self, field: str, given: float, yearly: float | None) -> str:
        if self.rates.are_yearly:
            return f"{field} is {given:g}, which is {given:,.0%} a year. {_PERCENT}"
        meaning = "far beyond the assets' own figures" if yearly is None else f"{yearly:,.0%} a year"
        return f"{field} is {given:g} per period, which is {meaning}. {_ANNUAL}"

    def interest(self, field: str, given: float, most: float) -> Iterator[str]:
        """`most` is a year's. Where rates are high, a true daily one is still smaller than any yearly one."""
        rate, year = abs(given) * self.rates.of_return, self.rates.year
        if abs(given) < 0.002:
            return
        if self.rates.are_yearly:
            is_odd = abs(given) >= 3.5 * most
        elif year:
            is_odd = rate * year > most
        elif self.best_mean:
            is_odd = rate > max(self.volatility / 3, 2 * self.best_mean) or rate >= 1
        else:
            is_odd = rate > min(self.volatility, 1)
        if is_odd:
            yield self._told(field, given, year and rate * year)

    def is_out_of_reach(self, rate: float) -> bool:
        """Of a return per period."""
        rate, year = abs(rate) / self.size, self.rates.year
        if year:
            return rate * year > 0.55 and rate > 3 * self.best_mean
        return rate > max(self.volatility / 2, 5 * self.best_mean)

    def expected_return(self, field: str, given: float) -> Iterator[str]:
        rate, year = given * self.rates.of_return, self.rates.year
        if self.is_out_of_reach(rate):
            yield self._told(field, given, year and rate * year)

    def risk(self, field: str, given: float, is_active: bool) -> Iterator[str]:
        """Odd if it is large for a year, where that is known, and as a multiple of a typical asset's."""
        risk, year = given * self.rates.of_volatility / self.size, self.rates.year
        if self.rates.are_yearly:
            most, multiple = (0.45, 1.5) if is_active else (1, 3.75)
        elif not year:
            most, multiple = (0, 1) if is_active else (0, 3)
        elif is_active:
            most, multiple = 0.1, 0.33
        else:  # a round figure that is usual for a year needs less evidence
            most, multiple = (0.33, 1.3) if given >= 0.08 and given == round(given, 3) else (0.5, 1.5)
        if risk * math.sqrt(year or 1) > most and risk > multiple * self.volatility:
            yield self._told(field, given, year and risk * self.size * math.sqrt(year))

    def of_cash(self, risk_free: float, borrow_cost: Vector | None) -> Iterator[str]:
        yield from self.interest("risk_free", risk_free, 0.2)
        if borrow_cost is not None:
            yield from self.interest("borrow_cost", typical(borrow_cost), 0.22)


def yardstick_for(constraints: Constraints, outlook: Outlook) -> Yardstick:
    size = max(abs(constraints.budget or 0), gross_allowed(constraints) / 2, 1)
    return Yardstick(outlook.rates, outlook, size)


def _of_rates(request: MarketRequest, outlook: MarketOutlook) -> Iterator[str]:
    constraints, universe, given = request.constraints, outlook.universe, request.borrow_cost
    yardstick = yardstick_for(constraints, outlook)
    yield from yardstick.of_cash(
        request.risk_free, None if given is None else universe.vector(given, "borrow_cost", 0)
    )
    if constraints.min_return is not None:
        yield from yardstick.expected_return("constraints.min_return", constraints.min_return)
    for name in ("max_volatility", "max_tracking_error"):
        if most := getattr(constraints, name):
            yield from yardstick.risk(f"constraints.{name}", most, name == "max_tracking_error")
    if (constraints.max_cvar or 0) >= yardstick.size and constraints.budget:
        yield f"constraints.max_cvar is {constraints.max_cvar:g}, a loss of everything. {_PERCENT}"
    elif (most := constraints.max_cvar) and constraints.budget and _is_yearly_loss(most, yardstick):
        yield (
            f"constraints.max_cvar is {most:g}, far beyond the assets' own losses. It is a loss in one "
            "period, whatever rates says: divide a yearly figure by the root of the periods in a year."
        )


def _is_yearly_loss(cvar: float, yardstick: Yardstick) -> bool:
    """Beyond twice a typical asset's CVaR. Only a round figure that is usual for a year is doubted."""
    outlook = yardstick.outlook
    assert outlook
    history, year = outlook.market.history, outlook.rates.year or 1
    if not history or cvar < 0.08 or cvar * math.sqrt(year) < 1 or cvar != round(cvar, 3):
        return False
    rows = max(round((1 - outlook.confidence) * len(history.returns)), 1)
    worst = np.partition(history.returns[:, :_ASSETS_SAMPLED], rows - 1, axis=0)[:rows]
    return cvar > 2 * yardstick.size * typical(-worst.mean(axis=0)) > 0


def _of_given_risks(request: MarketRequest, outlook: MarketOutlook) -> Iterator[str]:
    """Vendors' models are annual, and `rates` seems to say so."""
    year = outlook.rates.year
    if request.rates != "annual" or outlook.market.history or not year or year <= 1:
        return
    if _MOST_VOLATILITY < (yearly := Yardstick(outlook.rates, outlook).volatility * year**0.5) < math.inf:
        yield (
            f"With periods_per_year {year:g}, data gives a typical asset a volatility of {yearly:,.0%} a "
            "year. All of data is per period, whatever rates says, and holds variances, not volatilities. "
            "For an annual model, set periods_per_year to 1."
        )


def _of_objective(request: MarketRequest, outlook: MarketOutlook) -> Iterator[str]:
    yardstick = yardstick_for(request.constraints, outlook)
    match getattr(request, "objective", None):
        case objectives.TargetReturn(target=float(target)):
            yield from yardstick.expected_return("objective.target", target)
        case objectives.TargetVolatility(target=target, relative=relative):
            yield from yardstick.risk("objective.target", target, relative)
        case objectives.MinSemivariance(threshold=threshold) if yardstick.is_out_of_reach(max(threshold, 0)):
            yield (
                f"objective.threshold is {threshold:g}, far beyond the assets' own returns. It is a decimal "
                "fraction per period, whatever rates says: divide a yearly figure by the periods in a year."
            )
        case objectives.TargetWeights(weights=given):
            weights = outlook.universe.aligned(given, "objective.weights", 0.0)
            yield from of_weights("objective.weights", weights, request.constraints, False)


def _of_forecasts(request: MarketRequest, outlook: MarketOutlook) -> Iterator[str]:
    """Means and views are judged by their Sharpe ratios."""
    universe, rates, options = outlook.universe, outlook.rates, request.black_litterman
    given = request.data.mean if request.data else None
    mean = None if outlook.market.history else outlook.market.mean
    mean = mean if given is None else universe.vector(given, "data.mean", None)
    if not (options or mean is not None) or not (covariance := outlook.market.covariance):
        return
    most = min(2.0, 4 / math.sqrt(rates.year or 1))
    if mean is not None and (risky := covariance.diagonal > 1e-20 * covariance.diagonal.max()).any():
        ratio = typical(np.abs(mean[risky] - outlook.risk_free) / np.sqrt(covariance.diagonal[risky]))
        before_cash = typical(np.abs(mean[risky]) / np.sqrt(covariance.diagonal[risky]))
        # Whoever gives every other rate per year is more likely to give the means so too.
        if min(ratio, before_cash) > most * (1 if rates.of_return == 1 else 0.6):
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
