"""The figures that describe a portfolio. One that the data cannot give is null."""

from api_schemas.base import AnswerModel


class Metrics(AnswerModel):
    """In-sample figures per period; only `annualized_*` ones are scaled."""

    holdings: int
    """The number of weights that are not zero."""
    long_exposure: float
    """The sum of the positive weights."""
    short_exposure: float
    """The sum of the sizes of the negative weights."""
    gross_exposure: float
    """The sum of the sizes of all weights."""
    expected_return: float | None = None
    """`m'w`, plus `risk_free` on the cash, which is 1 less the sum of the weights."""
    volatility: float | None = None
    """`sqrt(w'Sw)`."""
    sharpe: float | None = None
    """The expected return less `risk_free`, over the volatility."""
    annualized_expected_return: float | None = None
    """`expected_return` times the periods in a year."""
    annualized_volatility: float | None = None
    """`volatility` times the square root of the periods in a year."""
    annualized_sharpe: float | None = None
    """`sharpe` times the square root of the periods in a year."""
    diversification_ratio: float | None = None
    """The weighted sum of the assets' volatilities, over the portfolio's."""
    weight_diversification: float | None = None
    """`1 / (N sum w_i^2)`, with the weights as shares of their sum: 1 for equal weights."""
    risk_diversification: float | None = None
    """`1 / (N sum c_i^2)` of the risk contributions c: 1 when all are equal."""
    cvar: float | None = None
    """With a history: the mean loss in the worst `1 - confidence` of the periods, positive for a loss."""
    value_at_risk: float | None = None
    """With a history: the least of those losses."""


class Active(AnswerModel):
    """The portfolio against `benchmark_weights` b."""

    tracking_error: float | None
    """`sqrt((w-b)'S(w-b))`."""
    annualized_tracking_error: float | None
    """`tracking_error` times the square root of the periods in a year."""
    expected_return: float | None
    """The portfolio's expected return less the benchmark's."""
    active_share: float
    """`sum abs(w - b) / 2`."""


class Exposure(AnswerModel):
    """One sector's weight or one factor's exposure."""

    constraint: str
    """The `name` of its entry in `sectors`, or `factors`."""
    name: str
    """The sector's label, or the factor's name."""
    value: float
    """The portfolio's own exposure, with nothing taken off."""
    min: float | None
    """The lower limit, as given."""
    max: float | None
    """The upper limit, as given."""
    relative: bool
    """Whether the limits apply to `value` less `benchmark`."""
    benchmark: float | None
    """The exposure of `benchmark_weights`."""
    before: float | None
    """When rebalancing: the exposure before trading."""


class VarianceSplit(AnswerModel):
    """A factor model's variance per period, in two parts that add up to it."""

    factors: float
    """The part from the factors."""
    specific: float
    """The part from the assets' own risks."""


class Tracking(AnswerModel):
    """How closely the portfolio followed the benchmark. A difference is portfolio less benchmark.

    Without a history these are the covariance's forecasts, in which a `mean` that is not given counts as 0.
    """

    mean_difference: float
    """The mean of the differences."""
    difference_volatility: float | None
    """Their standard deviation (divisor T-1), often called tracking error."""
    information_ratio: float | None
    """`mean_difference` over `difference_volatility`."""
    annualized_mean_difference: float | None = None
    """`mean_difference` times the periods in a year."""
    annualized_difference_volatility: float | None = None
    """`difference_volatility` times the square root of the periods in a year."""
    annualized_information_ratio: float | None = None
    """`information_ratio` times the square root of the periods in a year."""
    correlation: float | None
    """Between the portfolio's and the benchmark's returns."""
    beta: float | None
    """The slope of the portfolio's returns on the benchmark's."""
    r_squared: float | None
    """1 less the squared differences over the benchmark's squared deviations from its mean."""


class ScenarioRisk(AnswerModel):
    """A book's profit and loss across the scenarios, weighted by their probabilities."""

    risk: float
    """The root mean square, which the squared loss minimises."""
    mean: float
    """The expected profit."""
    volatility: float
    """The standard deviation."""
    worst: float
    """The lowest profit in any scenario that can happen."""
    worst_scenario: int
    """That scenario's row, counted from 0."""
    cvar: float | None = None
    """The mean loss in the worst `1 - confidence` of the probability, positive for a loss."""
    value_at_risk: float | None = None
    """The least of those losses."""
    pnl: list[float]
    """The profit in each scenario."""
