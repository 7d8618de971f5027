"""The answers that hold one portfolio, and estimates."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Literal

from pydantic import Field, with_config

from api_schemas.asked import Asked
from api_schemas.base import AnswerModel, Notice
from api_schemas.metrics import Active, Exposure, Metrics, ScenarioRisk, Tracking, VarianceSplit
from api_schemas.shapes import Rows
from api_schemas.tuning import TuningReport


# A path has tens of thousands of groups, and a model takes several times as long to build.
@with_config(AnswerModel.model_config)
@dataclass(slots=True)
class Group:
    """Assets whose weights are exactly equal in size."""

    weight: float
    """The size of each member's weight."""
    assets: list[str]
    """The members, in input order."""
    partial_correlation: float | None = None
    """For a SLOPE clone: the members' median correlation with what the other groups leave unexplained."""


class Certificate(AnswerModel):
    """Recomputed from the final weights."""

    kkt_residual: float
    """The largest relative failure of the optimality conditions; if `heuristic`, on the chosen support."""
    constraint_violation: float
    """The most by which any constraint is exceeded, relative to the size of its terms."""
    bound: float | None = None
    """With limits that are not convex: no portfolio within them has a lower objective. Null if unknown."""
    gap: float | None = None
    """`(objective - bound) / max(abs(objective), abs(bound))`. At most 1e-6 is `optimal`."""

    def gap_in_words(self) -> str | None:
        """None for a gap of 100% or more, as from a bound of zero, which tells a reader nothing."""
        if self.gap is None or self.gap >= 1:
            return None
        # Rounded up, so that the words never claim more than was proved.
        percent = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{100 * max(self.gap, 0):.12g}")
        return f"within {percent:f}% of the best possible"


class SolverReport(AnswerModel):
    """The work done."""

    algorithm: str
    """The algorithm that was asked for."""
    iterations: int
    """Steps of all kinds."""
    seconds: float
    """The engine's time, with scaling, certificate and any tuning; reading and estimating are not."""


class BindingConstraint(AnswerModel):
    """A constraint that holds with equality."""

    constraint: str
    """The field, or a linear constraint's `name`."""
    side: Literal["min", "max", "equal"]
    """The end that is reached."""
    label: str | None = None
    """For `sectors` and `factors`: the one that is at its limit."""
    value: float | None = None
    """The limit, where it is one number."""
    assets: list[str] = Field(default_factory=list)
    """For a bound on weights: the assets that are at it."""
    shadow_price: float | None = None
    """The change in `objective` for each unit that the limit is raised."""


class Relaxed(AnswerModel):
    """A constraint that `relax` loosened."""

    constraint: str
    """Its field or `name`."""
    by: float
    """How far each of its limits was moved outwards, in the unit in which they were given."""


class PortfolioAnswer(AnswerModel):
    """A portfolio that meets every constraint."""

    status: Literal["optimal", "heuristic"]
    """`optimal` is certified. `heuristic` is a feasible answer to a problem that is not convex."""
    weights: dict[str, float]
    """Every asset, in input order. One that is not held is exactly 0."""
    objective: float
    """The value of the minimised formula at `weights`."""
    groups: list[Group]
    """The held assets by the size of their weight, largest first."""
    metrics: Metrics
    """Return, risk, exposure and diversification."""
    risk_contributions: dict[str, float] | None = None
    """Each held asset's share of the variance; the shares add up to 1."""
    binding: list[BindingConstraint] = Field(default_factory=list)
    """The constraints that are met exactly."""
    relaxed: list[Relaxed] = Field(default_factory=list)
    """The constraints that gave way, in the order of `relax`."""
    active: Active | None = None
    """With `benchmark_weights`: risk, return and holdings against them."""
    tracking: Tracking | None = None
    """With a benchmark: how closely the weights followed it in the data given."""
    exposures: list[Exposure] = Field(default_factory=list)
    """Each sector's and factor's exposure, beside its limits."""
    variance: VarianceSplit | None = None
    """With a factor model: the portfolio's variance."""
    active_variance: VarianceSplit | None = None
    """With a factor model and `benchmark_weights`: the square of the tracking error."""
    risk_aversion: float | None = None
    """For `target_volatility` and `max_sharpe`: where on the `mean_variance` frontier the answer lies."""
    tuning: TuningReport | None = None
    """Where the penalty was chosen from the data: the choice, and the scores behind it."""
    certificate: Certificate
    """The evidence that the weights are feasible and optimal."""
    solver: SolverReport
    """The work done."""
    warnings: list[Notice]
    """Everything that was repaired, dropped or without effect."""
    asked: Asked | None = None
    """The request in brief; null in the points of a path or frontier."""


class TrackedReturns(AnswerModel):
    """The returns that the clone was fitted on."""

    dates: list[str] | None
    """The periods' dates, if the data has any."""
    portfolio: list[float]
    """The clone's return in each period."""
    benchmark: list[float]
    """The benchmark's return in each period."""


class TrackAnswer(PortfolioAnswer):
    """A clone of a benchmark."""

    tracking: Tracking
    """How closely it followed the benchmark in the data given."""
    tracking_out_of_sample: Tracking | None = None
    """With `holdout`: how closely a clone fitted without the last rows followed it on those rows."""
    returns: TrackedReturns | None = None
    """Both series of returns."""
    huber_threshold: float | None = None
    """With the Huber loss: the threshold used."""


class HedgeAnswer(PortfolioAnswer):
    """Positions in the instruments, as `weights`."""

    before: ScenarioRisk
    """The book alone."""
    after: ScenarioRisk
    """The book with the hedge, before its cost."""
    cost: float | None
    """`sum spreads_i * abs(w_i)`, or with the LASSO's `weights` as spreads; null without either."""


class Order(AnswerModel):
    """One asset's order."""

    asset: str
    """The asset's name."""
    shares: float
    """Positive to buy, negative to sell. Whole lots, except to sell off an odd lot."""
    price: float
    """The price of one share."""
    value: float
    """`shares` times `price`."""
    cost: float
    """The order's trading cost and fee, in currency."""
    side: Literal["buy", "sell"] | None = None
    """The sign of `shares`, in a word."""
    shares_before: float | None = None
    """The shares held before the order."""
    shares_after: float | None = None
    """The shares held after it."""


class Orders(AnswerModel):
    """Whole-share orders that the cash pays for."""

    orders: list[Order]
    """Sales first, as they pay for the purchases."""
    cost: float
    """The trading costs of all orders, in currency."""
    cash_left: float
    """The cash after all orders and their costs."""
    weights: dict[str, float]
    """The holdings after the orders, as fractions of the portfolio's value before them."""
    drift: float
    """The sum of the distances between these weights and the target's."""


class RebalanceAnswer(PortfolioAnswer):
    """New weights, and the trades that lead to them."""

    current: dict[str, float]
    """The weights before trading, keyed like `weights`."""
    trades: dict[str, float]
    """`weights` less `current`. An asset that does not trade has exactly 0."""
    turnover: float
    """The sum of the sizes of the trades."""
    cost: float
    """The trades' cost as a fraction of the portfolio, not divided by `horizon`."""
    before: Metrics
    """The current holdings' figures; `metrics` has the new ones."""
    tracking_before: Tracking | None = None
    """With a benchmark: how closely the current weights followed it."""
    huber_threshold: float | None = None
    """With the Huber loss: the threshold used."""
    orders: Orders | None = None
    """Whole-share orders, with `account` or `orders`."""


class EstimateAnswer(AnswerModel):
    """Moments per period."""

    assets: list[str]
    """The names of the covariance's rows and columns."""
    covariance: Rows
    """Assets x assets."""
    mean: dict[str, float]
    """Each asset's expected return."""
    shrinkage: float
    """The weight of the identity target in the covariance, from 0 to 1."""
    mean_shrinkage: float
    """The weight of the common average in the mean, from 0 to 1."""
    condition_number: float | None
    """The covariance's largest eigenvalue over its smallest; null if it is singular."""
    periods: int
    """The number of returns used; 0 without a history."""
    warnings: list[Notice]
    """Everything that was dropped or looks wrong."""
    asked: Asked | None = None
    """The request in brief."""
