"""Walking strategies forward through a history."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, PositiveFloat, ValidationInfo, field_validator
from pydantic.json_schema import SkipJsonSchema

from api_schemas.asked import Asked
from api_schemas.base import AnswerModel, Notice, RequestModel
from api_schemas.data import Data
from api_schemas.metrics import Tracking
from api_schemas.requests import (
    Benchmark,
    Confidence,
    MarketRequest,
    OptimizeRequest,
    Rates,
    RebalanceRequest,
    TrackRequest,
)
from api_schemas.shapes import PerAsset
from api_schemas.studies import request_of_kind

Cost = Annotated[float, Field(ge=0, lt=1)]


class _OnBacktestData(MarketRequest):
    data: SkipJsonSchema[Data] = Field(default_factory=Data.model_construct, exclude=True)
    """Each window of the backtest's own data takes its place."""

    @field_validator("data", mode="before")
    @classmethod
    def _is_left_out(cls, given: Any) -> Any:
        raise ValueError("a strategy is fitted on the backtest's data; leave its own data out")


class OptimizeStrategy(_OnBacktestData, OptimizeRequest):
    """An `/optimize` request without `data`."""


class TrackStrategy(_OnBacktestData, TrackRequest):
    """A `/track` request without `data`."""

    def _needs(self) -> list[tuple[str, ...]]:
        return []  # the backtest may have a benchmark to lend


class RebalanceStrategy(_OnBacktestData, RebalanceRequest):
    """A `/rebalance` request without `data`. At each rebalance, `current` is what it then holds."""

    current: PerAsset | None = Field(default_factory=dict)
    """The weights held before the first rebalance; by default all cash."""


_STRATEGIES: dict[str, type[BaseModel]] = {
    "optimize": OptimizeStrategy,
    "track": TrackStrategy,
    "rebalance": RebalanceStrategy,
}


class Strategy(RequestModel):
    """A request that is solved again on each window, its tuning included."""

    kind: Literal["optimize", "track", "rebalance"]
    """The route that `request` is for."""
    request: OptimizeStrategy | TrackStrategy | RebalanceStrategy
    """That route's body without `data`."""

    @field_validator("request", mode="wrap")
    @classmethod
    def _is_of_its_kind(cls, given: Any, _: object, info: ValidationInfo) -> Any:
        return request_of_kind(_STRATEGIES, given, info)


class BacktestRequest(RequestModel):
    """Fit on past rows, hold for the next ones, and repeat."""

    data: Data
    """A history or a dataset. Unless `missing` drops gaps, an asset is eligible once it has a full window."""
    window: Annotated[int, Field(ge=2)]
    """The first portfolio is fitted on this many rows of returns."""
    step: Annotated[int, Field(ge=1)] = 1
    """Each portfolio is held for this many rows."""
    schedule: Literal["week_end", "month_end", "quarter_end", "year_end"] | None = None
    """In place of `step`: rebalance after the last row of each such period. It needs dates."""
    expanding: bool = False
    """Fit on all earlier rows, not only on the last `window`."""
    drift: bool = True
    """Weights move with prices between rebalances. With false they stay fixed, as in the papers."""
    cost: Cost = 0
    """Charged on each unit bought or sold, the first purchase included."""
    cost_levels: Annotated[list[Cost], Field(max_length=20)] = Field(default=[0, 0.001, 0.005])
    """Other values of `cost` to give results for."""
    benchmark: Benchmark | None = None
    """A column or a list of returns, for the strategies that have no benchmark of their own."""
    strategies: Annotated[
        dict[Annotated[str, Field(min_length=1, max_length=256)], Strategy],
        Field(min_length=1, max_length=50),
    ]
    """The strategies by name. A column that is anyone's benchmark is an asset for none."""
    include_weights: bool = True
    """Give the weights of every rebalance."""
    periods_per_year: PositiveFloat | None = None
    """Scales the `annualized_*` fields. By default inferred from the dates; without dates those are null."""
    risk_free: float = 0
    """The risk-free return, for Sharpe ratios. Whatever is not invested earns it."""
    borrow_cost: PerAsset | None = None
    """Paid in each period on the size of each short position, by strategies that have none of their own."""
    rates: Rates = "per_period"
    """With `annual`, `risk_free` and `borrow_cost` are per year. It is the strategies' default too."""
    confidence: Confidence = 0.95
    """For `value_at_risk` and `cvar`. It is the strategies' default too."""


class Performance(AnswerModel):
    """Out-of-sample figures per period, after costs; only `annualized_*` ones are scaled."""

    mean: float
    """The mean return."""
    volatility: float | None
    """The standard deviation of the returns (divisor n-1)."""
    sharpe: float | None
    """`mean` less `risk_free`, over `volatility`."""
    annualized_mean: float | None = None
    """`mean` times the periods in a year."""
    annualized_volatility: float | None = None
    """`volatility` times the square root of the periods in a year."""
    annualized_sharpe: float | None = None
    """`sharpe` times the square root of the periods in a year."""
    total_return: float | None
    """The compounded return of all periods."""
    value_at_risk: float
    """The loss that is exceeded in `1 - confidence` of the periods, positive for a loss."""
    cvar: float | None = None
    """The mean loss in the worst `1 - confidence` of the periods."""
    max_drawdown: float
    """The largest fall from a peak, as a positive fraction of that peak."""


class BacktestMetrics(Performance):
    """Performance, and the means over the rebalances of the portfolios' own figures."""

    turnover: float | None
    """The mean of `sum abs(trade)` for a rebalance, the first purchase left out."""
    annualized_turnover: float | None = None
    """`turnover` times the rebalances in a year."""
    holdings: float
    """The number of weights that are not zero."""
    short_exposure: float
    """The sum of the sizes of the negative weights."""
    diversification_ratio: float | None
    """The weighted sum of the assets' volatilities over the portfolio's, by each window's covariance."""
    weight_diversification: float | None
    """`1 / (N sum w_i^2)` over the eligible assets: 1 for equal weights."""
    risk_diversification: float | None
    """`1 / (N sum c_i^2)` of the risk contributions c, by each window's covariance."""


class CostLevel(Performance):
    """The same trades at another cost."""

    cost: float
    """The cost of each unit traded."""


class Rebalance(AnswerModel):
    """One trade into a new portfolio."""

    period: int
    """The position in `returns` of the first period for which it is held."""
    date: str | None
    """That period's date. The fit uses only earlier rows."""
    turnover: float
    """The sum of the sizes of the trades, from the weights then held."""
    holdings: int
    """The number of weights that are not zero."""
    strength: float | None = None
    """The strength that tuning chose in this window."""
    weights: dict[str, float] | None = None
    """With `include_weights`: the weights that are not zero."""


class FailedWindow(AnswerModel):
    """A window with no solution, after which the previous holdings were kept."""

    period: int
    """The position in `returns` of the first period that it was for."""
    date: str | None
    """That period's date."""
    code: str
    """The error's code, such as `infeasible`."""
    detail: str
    """The cause."""


class StrategyResult(AnswerModel):
    """One strategy, out of sample."""

    returns: list[float]
    """The return in each period after the first window, after costs."""
    metrics: BacktestMetrics
    """Return, risk, trading and diversification."""
    benchmark_returns: list[float] | None = None
    """With a benchmark: its return in the same periods."""
    tracking: Tracking | None = None
    """With a benchmark: how closely `returns` followed it."""
    predictive_r_squared: float | None = None
    """With a benchmark: 1 less the squared tracking differences over the benchmark's squared returns."""
    cost_levels: list[CostLevel]
    """The results at each of `cost_levels`."""
    rebalances: list[Rebalance]
    """One for each window, failed ones included."""
    failures: list[FailedWindow]
    """The windows that had no solution."""
    warnings: list[Notice]
    """Each kind of warning that the windows gave, once."""


class Significance(AnswerModel):
    """A two-sided test that a difference is zero, robust to fat tails and serial correlation."""

    difference: float
    """The first strategy's figure less the second's."""
    statistic: float
    """`difference` over its standard error."""
    p_value: float
    """The chance of a statistic this large in size if the true difference is zero."""


class Comparison(AnswerModel):
    """Tests between two strategies. One that the returns cannot support is null."""

    first: str
    """A strategy's name."""
    second: str
    """A later strategy's name."""
    sharpe: Significance | None
    """Ledoit and Wolf's test of the Sharpe ratios per period."""
    variance: Significance | None
    """Ledoit and Wolf's test of the logarithms of the variances."""
    tracking: Significance | None
    """With one benchmark: Diebold and Mariano's test of the mean squared tracking differences."""


class BacktestAnswer(AnswerModel):
    """Strategies side by side."""

    dates: list[str] | None
    """The date of each period in the strategies' `returns`, if the data has dates."""
    periods_per_year: float | None
    """What the `annualized_*` fields were scaled by."""
    strategies: dict[str, StrategyResult]
    """The results by name."""
    comparisons: list[Comparison]
    """One for each pair of strategies."""
    warnings: list[Notice]
    """What was dropped from the data, or looks wrong in it."""
    asked: Asked | None = None
    """The request in brief."""
