"""The labelled numbers at the top of a report, a year's where the answer has them and else a period's."""

from collections.abc import Callable

from pydantic import BaseModel

from api_schemas.answers import PortfolioAnswer
from api_schemas.metrics import Metrics, Tracking
from service.computing.reports.parts import Figures, Table
from service.computing.reports.wording import UNKNOWN, decimal, number, percent


def scaled(model: BaseModel, field: str, name: str) -> tuple[str, float | None]:
    """A figure with a label that says what span it is for."""
    yearly = getattr(model, f"annualized_{field}", None)
    return (f"{name}, per period", getattr(model, field)) if yearly is None else (f"{name}, annual", yearly)


def written(model: BaseModel, field: str, name: str, write: Callable[[float], str] = percent) -> Figures:
    heading, value = scaled(model, field, name)
    return {} if value is None else {heading: write(value)}


def portfolio_figures(metrics: Metrics) -> Figures:
    figures = {
        "Holdings": f"{metrics.holdings:,}",
        **written(metrics, "volatility", "Volatility"),
        **written(metrics, "expected_return", "Expected return"),
        **written(metrics, "sharpe", "Sharpe ratio", decimal),
        "Long": percent(metrics.long_exposure),
        "Short": percent(metrics.short_exposure),
    }
    if metrics.diversification_ratio is not None:
        figures["Diversification ratio"] = decimal(metrics.diversification_ratio)
    return figures


def tracking_figures(tracking: Tracking) -> Figures:
    return {
        **written(tracking, "difference_volatility", "Tracking error"),
        **written(tracking, "mean_difference", "Mean difference"),
        **written(tracking, "information_ratio", "Information ratio", decimal),
        "Correlation": number(tracking.correlation),
        "Beta": decimal(tracking.beta),
    }


def before_and_after(before: Figures, after: Figures, note: str) -> Table:
    rows = [[name, before.get(name, UNKNOWN), after.get(name, UNKNOWN)] for name in after | before]
    return Table("Before and after", note, ["", "Before", "After"], rows)


def standing(answer: PortfolioAnswer) -> str:
    if answer.status == "optimal":
        return "Certified optimal."
    return "Heuristic: it meets every constraint, but a better answer may exist."


def certificate(answer: PortfolioAnswer) -> str:
    return (
        f"Objective {answer.objective:.6g}; optimality residual {answer.certificate.kkt_residual:.1e}; "
        f"constraint violation {answer.certificate.constraint_violation:.1e}."
    )
