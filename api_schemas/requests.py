"""The requests for one portfolio, and for estimates."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from api_schemas.base import RequestModel
from api_schemas.constraints import Constraints, HedgeConstraints
from api_schemas.data import Data, Estimator, Scenarios
from api_schemas.objectives import Loss, Objective, TargetWeights
from api_schemas.penalties import Penalty
from api_schemas.shapes import PerAsset
from api_schemas.tuning import Tuning
from api_schemas.views import BlackLitterman

Benchmark = str | list[float | None]
Confidence = Annotated[float, Field(gt=0, le=1)]
Rates = Literal["per_period", "annual"]


class SolverOptions(RequestModel):
    """How the problem is solved."""

    algorithm: Literal["auto", "admm", "split_bregman", "adaptive_split_bregman", "homotopy"] = "auto"
    """`auto` is the fastest and covers every problem. The others are the papers' own."""
    tolerance: Annotated[float, Field(ge=1e-15, le=1e-3)] = 1e-9
    """The largest `kkt_residual` that counts as optimal. `auto` aims for machine precision regardless."""
    time_limit: PositiveFloat | None = None
    """Seconds after which the solve stops with `time_limit`. The server's own limit applies too."""
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    """With limits that are not convex: search until the answer is proved this near to the best."""


class Selection(RequestModel):
    """Keeps only some assets of a SLOPE solution, chosen by their groups."""

    type: Literal["slope_mv", "slope_slc"]
    """`slope_mv` keeps each group's least volatile asset and solves long-only minimum variance on those.
    `slope_slc`, for clones, keeps the groups with a high median partial correlation with the benchmark."""
    percentile: Annotated[float, Field(ge=0, le=100)] | None = None
    """With `slope_slc`: groups whose median is below this percentile are dropped; by default 75."""
    method: Literal["rescale", "refit"] | None = None
    """With `slope_slc`: scale the kept weights up to the budget (default), or fit them again unpenalised."""


class Costs(RequestModel):
    """Adds the sum of these costs, over `horizon`."""

    buy: PerAsset | None = None
    """The cost of buying, as a fraction of the amount bought."""
    sell: PerAsset | None = None
    """The cost of selling, as a fraction of the amount sold."""
    impact: PerAsset | None = None
    """The cost of a trade's square."""
    power_impact: PerAsset | None = None
    """The cost of a trade's size to the power 1.5: the square-root law of market impact."""
    fixed: PerAsset | None = None
    """The cost of trading an asset at all, as a fraction of the portfolio. Not convex."""
    horizon: PositiveFloat = 1
    """The number of periods over which a trade pays off."""


class OrderOptions(RequestModel):
    """What it takes to turn weights into whole-share orders."""

    prices: PerAsset
    """The price of one share. Needed for every asset that trades."""
    portfolio_value: PositiveFloat
    """The value of the holdings and the cash together, before trading."""
    lot_size: PerAsset | None = None
    """Orders are multiples of this many shares. 1 where not given."""


class Account(RequestModel):
    """Holdings as shares and cash. The answer has orders."""

    shares: PerAsset
    """What is held, fractions and shorts included. `{}` is all cash."""
    cash: float = 0
    """In the prices' currency; negative for a loan."""
    prices: PerAsset | None = None
    """The price of one share. Those left out come from the last row, where the data is prices."""
    lot_size: PerAsset | None = None
    """Orders are multiples of this many shares. 1 where not given."""
    fee: NonNegativeFloat = 0
    """A fixed charge for each order, in currency."""


class PortfolioRequest(RequestModel):
    """What every request for one portfolio may carry."""

    penalty: Penalty | None = None
    """What is added to the objective to make the weights sparse, grouped or stable."""
    tuning: Tuning | None = None
    """How `penalty.strength` is chosen where it is left out; by default `cross_validation`."""
    # As a plain default, it would be deep-copied for each request.
    constraints: Constraints = Field(
        default_factory=Constraints, json_schema_extra={"default": Constraints().model_dump(mode="json")}
    )
    """Limits on the weights."""
    solver: SolverOptions = SolverOptions()
    """The algorithm, tolerance and time limit."""
    borrow_cost: PerAsset | None = None
    """The cost of a short position as a fraction of its size, per period unless `rates` is `annual`."""
    confidence: Confidence = 0.95
    """CVaR is the mean of the worst `1 - confidence` share of the losses; 1 is the worst case."""


class MarketRequest(PortfolioRequest):
    """A request for a portfolio of assets that have returns."""

    data: Data | None = None
    """The assets' history, moments or factor model, or a stored dataset. Only `target_weights` needs none."""
    estimator: Estimator | None = None
    """How moments are estimated from a history."""
    selection: Selection | None = None
    """Thins out a SLOPE solution by its groups."""
    periods_per_year: PositiveFloat | None = None
    """Scales the `annualized_*` fields. By default inferred from the dates; without dates those are null."""
    risk_free: float = 0
    """What cash earns, per period unless `rates` is `annual`. Cash is 1 less the sum of the weights."""
    rates: Rates = "per_period"
    """With `annual`, targets, `risk_free`, `borrow_cost`, views and return and risk limits are per year."""
    benchmark: Benchmark | None = None
    """A column's name (it is then no asset), or a list of returns. With no objective, it is tracked."""
    benchmark_weights: PerAsset | None = None
    """An index as weights, 0 where not given. With no objective, it is tracked."""
    black_litterman: BlackLitterman | None = None
    """Views, blended with a prior into the mean."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        """Checked here, so that a job that lacks a field is refused before it is queued."""
        for name, *others in self._needs():
            if all(getattr(self, each) is None for each in (name, *others)):
                fault = PydanticCustomError("missing", "Field required", {"others": others})
                raise ValidationError.from_exception_data(
                    type(self).__name__, [{"type": fault, "loc": (name,), "input": None}]
                )
        return self

    def _needs(self) -> list[tuple[str, ...]]:
        """The required fields, each with those that can take its place."""
        return [] if isinstance(getattr(self, "objective", None), TargetWeights) else [("data",)]


class OptimizeRequest(MarketRequest):
    """Choose a portfolio."""

    objective: Objective | None = None
    """What to minimise, besides the penalty; by default `min_variance`."""


class TrackRequest(MarketRequest):
    """Clone an index or a fund."""

    loss: Loss | None = None
    """How tracking differences are charged; by default squared."""
    holdout: Annotated[float, Field(gt=0, lt=1)] | None = None
    """A share of the last rows: the clone is also fitted without them, and earned on them."""

    def _needs(self) -> list[tuple[str, ...]]:
        return [*super()._needs(), ("benchmark", "benchmark_weights")]


class RebalanceRequest(MarketRequest):
    """Trade from current holdings towards an objective, or towards a benchmark."""

    current: PerAsset | None = None
    """The weights held now; whatever is short of 1 is cash. `{}` is all cash."""
    account: Account | None = None
    """Shares and cash, in place of `current` and `orders`."""
    objective: Objective | None = None
    """What to minimise, besides the penalty and costs; by default the benchmark's tracking, else variance."""
    loss: Loss | None = None
    """With a benchmark and no objective: how tracking differences are charged."""
    costs: Costs = Costs()
    """What trading costs."""
    orders: OrderOptions | None = None
    """Also give whole-share orders."""

    def _needs(self) -> list[tuple[str, ...]]:
        return [*super()._needs(), ("current", "account")]


class HedgeRequest(PortfolioRequest):
    """Offset an existing book's profit and loss across scenarios."""

    data: Scenarios
    """The instruments' profit and loss."""
    exposure: list[float]
    """The existing book's profit and loss, one for each scenario."""
    probabilities: list[float] | None = None
    """One for each scenario, adding up to 1. Equal by default."""
    spreads: PerAsset | None = None
    """The cost of one unit of each instrument. Gives `cost`, and is a LASSO's `weights` if it has none."""
    loss: Loss | None = None
    """How the hedged book's profit and loss is charged; by default squared."""
    constraints: HedgeConstraints = HedgeConstraints()
    """Limits on the positions."""


class EstimateRequest(RequestModel):
    """Estimate the covariance and mean of a history."""

    data: Data
    """A history, or a stored dataset."""
    estimator: Estimator | None = None
    """The estimators; by default Ledoit-Wolf and the sample mean."""
    black_litterman: BlackLitterman | None = None
    """Views, blended with a prior into the mean. With them, `data` may also be a covariance."""
    periods_per_year: PositiveFloat | None = None
    """For annual `rates` and the `adaptive` estimator. By default inferred from the dates."""
    risk_free: float = 0
    """For the prior of `black_litterman`."""
    rates: Rates = "per_period"
    """With `annual`, `risk_free` and the views are per year."""
