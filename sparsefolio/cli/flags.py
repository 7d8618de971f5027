"""The flags that several commands share, in groups."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from api_schemas.files import ReadHints


def flag(help: str, panel: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel, metavar=metavar, show_default=False)


def input_file(help: str) -> Any:
    return typer.Argument(help=help, metavar="FILE", show_default=False)


_DATA, _MODEL, _LIMITS, _OUTPUT = "Data", "Portfolio", "Constraints", "Output"
_MARKET = "Rates, benchmarks and holdings files"


@dataclass
class History:
    start: Annotated[str | None, flag("The first date to use.", _DATA, metavar="DATE")] = None
    end: Annotated[str | None, flag("The last date to use.", _DATA, metavar="DATE")] = None
    assets: Annotated[str | None, flag("The assets to use, with commas between.", _DATA, metavar="A,B")] = (
        None
    )
    missing: Annotated[
        Literal["error", "drop_assets", "drop_periods", "use_available"] | None,
        flag("What to do about missing values.", _DATA),
    ] = None


@dataclass
class Goal:
    objective: Annotated[
        str | None,
        flag(
            "min_variance (default), mean_variance, target_return, target_volatility, max_sharpe, "
            "max_return, min_cvar, mean_cvar, min_semivariance, risk_parity, hierarchical_risk_parity "
            "or equal_weight.",
            _MODEL,
            metavar="NAME",
        ),
    ] = None
    risk_aversion: Annotated[float | None, flag("For mean_variance and mean_cvar.", _MODEL)] = None
    target: Annotated[float | None, flag("The target return or volatility.", _MODEL)] = None
    relative: Annotated[
        bool | None, flag("Measure the risk against the benchmark.", _MODEL, "--relative")
    ] = None


@dataclass
class Market:
    annual: Annotated[
        bool | None, flag("Targets, rates and risk limits are per year, not per period.", _MARKET, "--annual")
    ] = None
    periods_per_year: Annotated[float | None, flag("By default inferred from the dates.", _MARKET)] = None
    risk_free: Annotated[float | None, flag("What cash earns.", _MARKET)] = None
    borrow_cost: Annotated[float | None, flag("What a short position costs, as a rate.", _MARKET)] = None
    confidence: Annotated[float | None, flag("For CVaR; 0.95 by default.", _MARKET)] = None
    mean: Annotated[
        Path | None, flag("Assets and their expected returns per period.", _MARKET, metavar="FILE")
    ] = None
    benchmark_weights: Annotated[
        Path | None, flag("An index fund's holdings, or a table of weights.", _MARKET, metavar="FILE")
    ] = None
    target_weights: Annotated[
        Path | None, flag("Your own weights, as the objective.", _MARKET, metavar="FILE")
    ] = None
    sectors: Annotated[
        Path | None,
        flag("Each asset's sector; by default from --benchmark-weights.", _MARKET, metavar="FILE"),
    ] = None
    max_sector: Annotated[float | None, flag("The greatest weight of a sector.", _LIMITS)] = None
    sector_band: Annotated[
        float | None, flag("How far a sector's weight may be from the benchmark's.", _LIMITS)
    ] = None
    match_tickers: Annotated[
        bool | None,
        flag("Take BRK.B in these files for the data's BRK-B, and the like.", _MARKET, "--match-tickers"),
    ] = None
    drop_unknown: Annotated[
        bool | None, flag("Leave out holdings that the data lacks.", _MARKET, "--drop-unknown")
    ] = None
    read: Annotated[
        list[str] | None,
        flag(
            "How to read one of these files: --read current.unit=percent",
            _MARKET,
            metavar="FILE.OPTION=VALUE",
        ),
    ] = None


@dataclass
class Model:
    penalty: Annotated[
        str | None, flag("lasso, ridge, elastic_net, slope, scad or log.", _MODEL, metavar="NAME")
    ] = None
    strength: Annotated[float | None, flag("The penalty's strength. Tuned if left out.", _MODEL)] = None
    gap: Annotated[
        float | None, flag("With limits on holdings: search until proved this near to the best.", _MODEL)
    ] = None
    request: Annotated[Path | None, flag("JSON with more fields of the request.", _MODEL, metavar="FILE")] = (
        None
    )
    set: Annotated[
        list[str] | None,
        flag("Any field of the request: --set penalty.q=0.05", _MODEL, metavar="FIELD=VALUE"),
    ] = None


@dataclass
class Constraints:
    long_only: Annotated[bool | None, flag("No negative weights.", _LIMITS, "--long-only")] = None
    budget: Annotated[float | None, flag("The sum of the weights.", _LIMITS)] = None
    min_weight: Annotated[float | None, flag("Each weight's lower bound.", _LIMITS)] = None
    max_weight: Annotated[float | None, flag("Each weight's upper bound.", _LIMITS)] = None
    max_gross: Annotated[float | None, flag("The most that the weights' sizes add up to.", _LIMITS)] = None
    max_holdings: Annotated[int | None, flag("The most assets to hold.", _LIMITS)] = None
    min_position: Annotated[float | None, flag("The least size of a weight that is not 0.", _LIMITS)] = None
    max_turnover: Annotated[float | None, flag("The most that the trades' sizes add up to.", _LIMITS)] = None
    max_short: Annotated[float | None, flag("The most that the shorts' sizes add up to.", _LIMITS)] = None
    min_trade: Annotated[float | None, flag("The least size of a trade that is not 0.", _LIMITS)] = None
    min_return: Annotated[float | None, flag("The least expected return.", _LIMITS)] = None
    max_volatility: Annotated[float | None, flag("The greatest volatility.", _LIMITS)] = None
    max_tracking_error: Annotated[float | None, flag("The greatest tracking error.", _LIMITS)] = None
    max_cvar: Annotated[float | None, flag("The greatest mean loss in the worst periods.", _LIMITS)] = None
    min_active_weight: Annotated[
        float | None, flag("The least of a weight less the benchmark's.", _LIMITS)
    ] = None
    max_active_weight: Annotated[
        float | None, flag("The most of a weight less the benchmark's.", _LIMITS)
    ] = None
    frozen: Annotated[str | None, flag("Assets that do not trade.", _LIMITS, metavar="A,B")] = None
    relax: Annotated[
        str | None, flag("The limits that give way if they must, in order.", _LIMITS, metavar="NAME,NAME")
    ] = None


Url = Annotated[
    str | None,
    flag(
        "Use this server, with the key in SPARSEFOLIO_API_KEY, in place of this process.",
        _OUTPUT,
        metavar="URL",
    ),
]


@dataclass
class Output:
    url: Url = None
    format: Annotated[
        Literal["table", "json", "csv"] | None, flag("By default a table, or what --output ends in.", _OUTPUT)
    ] = None
    output: Annotated[
        Path | None, flag("Write the answer here.", _OUTPUT, "--output", "-o", metavar="FILE")
    ] = None
    report: Annotated[
        Path | None, flag("Also write an HTML report with charts.", _OUTPUT, metavar="FILE")
    ] = None


def _flags_of(group: Any) -> dict[str, Any]:
    if group is ReadHints:
        return {
            name: Annotated[
                field.annotation
                if "Literal" in str(field.annotation)
                else bool | None
                if field.annotation is bool
                else str | None,
                flag(
                    (field.description or "").replace("`", ""),
                    "Reading the file",
                    f"--{name.replace('_', '-')}",
                ),
            ]
            for name, field in ReadHints.model_fields.items()
        }
    return {f.name: f.type for f in dataclasses.fields(group)} if dataclasses.is_dataclass(group) else {}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Typer has no shared options, so each group among the parameters is spread out into its flags."""
    own = inspect.signature(command).parameters.values()
    groups = {p.name: (p.annotation, flags) for p in own if (flags := _flags_of(p.annotation))}
    keyword = inspect.Parameter.KEYWORD_ONLY
    spread = [p.replace(kind=keyword) for p in own if p.name not in groups] + [
        inspect.Parameter(name, keyword, default=None, annotation=annotation)
        for _, flags in groups.values()
        for name, annotation in flags.items()
    ]

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        for name, (group, flags) in groups.items():
            given[name] = group(**{f: value for f in flags if (value := given.pop(f)) is not None})
        command(**given)

    gathered.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return gathered
