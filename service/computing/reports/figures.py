"""The labelled numbers at the top of a report, a year's where the answer has them and else a period's."""

from collections.abc import Callable

from pydantic import BaseModel

from api_schemas.answers import PortfolioAnswer
from api_schemas.asked import Asked
from api_schemas.backtests import Performance
from api_schemas.metrics import Active, Metrics, ScenarioRisk, Tracking
from service.computing.reports.asked import settings_of
from service.computing.reports.parts import Figures, Table
from service.computing.reports.wording import UNKNOWN, decimal, number, percent


def scaled(model: BaseModel, field: str, name: str) -> tuple[str, float | None]:
    """A figure with a label that says what span it is for."""
    yearly = getattr(model, f"annualized_{field}", None)
    return (f"{name}, per period", getattr(model, field)) if yearly is None else (f"{name}, annual", yearly)


def written(model: BaseModel, field: str, name: str, write: Callable[[float], str] = percent) -> Figures:
    heading, value = scaled(model, field, name)
    return {} if value is None else {heading: write(value)}


def tail_name(name: str, asked: Asked | None) -> str:
    """With its confidence, where the answer tells it."""
    return f"{name} at {100 * float(settings_of(asked).get('confidence') or 0.95):.10g}%" if asked else name


def tail_figures(
    model: Metrics | Performance | ScenarioRisk,
    asked: Asked | None,
    write: Callable[[float], str] = percent,
    span: str = ", per period",
) -> Figures:
    losses = {"Value at risk": model.value_at_risk, "CVaR": model.cvar}
    return {tail_name(name, asked) + span: write(loss) for name, loss in losses.items() if loss is not None}


def portfolio_figures(metrics: Metrics, asked: Asked | None) -> Figures:
    figures = {
        "Holdings": f"{metrics.holdings:,}",
        **written(metrics, "volatility", "Volatility"),
        **written(metrics, "expected_return", "Expected return"),
        **written(metrics, "sharpe", "Sharpe ratio", decimal),
        **tail_figures(metrics, asked),
        "Long": percent(metrics.long_exposure),
        "Short": percent(metrics.short_exposure),
    }
    if metrics.diversification_ratio is not None:
        figures["Diversification ratio"] = decimal(metrics.diversification_ratio)
    return figures


FORECAST_TRACKING = "Tracking error, forecast"


def tracking_name(answer: PortfolioAnswer) -> str:
    """`tracking` is the covariance's forecast where there are no whole rows, and so no tail either."""
    return FORECAST_TRACKING if answer.active and answer.metrics.cvar is None else "Tracking error, in-sample"


def tracking_error(answer: PortfolioAnswer) -> Figures:
    return written(answer.tracking, "difference_volatility", tracking_name(answer)) if answer.tracking else {}


def active_figures(active: Active | None) -> Figures:
    if active is None:
        return {}
    return {
        **written(active, "tracking_error", FORECAST_TRACKING),
        **written(active, "expected_return", "Expected active return"),
        "Active share": percent(active.active_share),
    }


def tracking_figures(tracking: Tracking, name: str = "Tracking error") -> Figures:
    return {
        **written(tracking, "difference_volatility", name),
        **written(tracking, "mean_difference", "Mean difference"),
        **written(tracking, "information_ratio", "Information ratio", decimal),
        "Correlation": number(tracking.correlation),
        "Beta": decimal(tracking.beta),
    }


def side_by_side(title: str, note: str, columns: dict[str, Figures]) -> Table:
    names = dict.fromkeys(name for column in reversed(columns.values()) for name in column)
    rows = [[name, *(column.get(name, UNKNOWN) for column in columns.values())] for name in names]
    return Table(title, note, ["", *columns], rows)
