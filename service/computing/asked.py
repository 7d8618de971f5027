"""A request in brief, for its answer to carry. No vector or matrix is read, so size costs nothing."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from pydantic import BaseModel

from api_schemas.asked import Asked, AskedData, Setting
from api_schemas.backtests import BacktestRequest
from api_schemas.data import Data, Scenarios
from service.computing.context import Context
from service.computing.portfolios.tables import stored_rows
from service.computing.table import RiskModel

Compute = Callable[[Any, Context], BaseModel]

_MOST_SPELLED_OUT = 6
_FORMS = ("returns", "prices", "covariance", "factor_model", "scenarios")
# `AskedData` and `strategies` tell of these, so a dataset and the same numbers inline give one answer.
_TOLD_ELSEWHERE = {f"data.{name}" for name in (*_FORMS, "dataset", "assets", "dates", "start", "end")}
_TOLD_ELSEWHERE |= {"strategies"}


def saying_what_was_asked(compute: Callable[[Any, Context], Any]) -> Compute:
    def compute_and_say(request: Any, context: Context) -> Any:
        answer = compute(request, context)
        answer.asked = _in_brief(request, context)
        return answer

    return compute_and_say


def _in_brief(request: Any, context: Context) -> Asked:
    # `getattr` is slow to find that a model lacks a field.
    data, strategies = vars(request).get("request", request).data, None
    if isinstance(request, BacktestRequest):
        strategies = {name: dict(_settings(strategy)) for name, strategy in request.strategies.items()}
    return Asked(
        settings=dict(_settings(request)), strategies=strategies, data=_data(data, context) if data else None
    )


@cache
def _defaults(model: type[BaseModel]) -> dict[str, Any]:
    return {name: field.get_default(call_default_factory=True) for name, field in model.model_fields.items()}


def _settings(model: BaseModel, prefix: str = "") -> Iterator[tuple[str, Setting]]:
    defaults = _defaults(type(model))
    for name in filter(model.model_fields_set.__contains__, defaults):
        if (path := prefix + name) in _TOLD_ELSEWHERE:
            continue
        value = getattr(model, name)
        if isinstance(value, BaseModel):
            # A path's or a strategy's `request` reads as if it had been sent to its own route.
            yield from _settings(value, prefix if name == "request" else f"{path}.")
        elif name == "type" or value != defaults[name]:
            yield from _setting(path, value)


def _setting(path: str, value: Any) -> Iterator[tuple[str, Setting]]:
    if not isinstance(value, list | dict):
        yield path, value
    elif isinstance(value, dict) and value.get("*") is not None:
        yield f"{path}.*", value["*"]
        if len(value) > 1:
            yield path, f"{len(value) - 1:,} given"
    elif isinstance(value, dict) or not 0 < len(value) <= _MOST_SPELLED_OUT:
        yield path, f"{len(value):,} given"
    elif isinstance(value[0], BaseModel):
        for place, member in enumerate(value):
            yield from _settings(member, f"{path}.{place}.")
    elif path.endswith((".frozen", ".relax", ".assets")):
        yield path, ", ".join(value)
    else:
        yield path, f"{len(value):,} given"


def _data(data: Data | Scenarios, context: Context) -> AskedData:
    if isinstance(data, Scenarios):
        return AskedData(form="scenarios", rows=len(data.scenarios))
    form: str
    dates: Sequence[str | None]
    if data.dataset is None:
        form = next(form for form in _FORMS if getattr(data, form) is not None)
        values, dates = data.prices if data.returns is None else data.returns, data.dates or [None]
    elif isinstance(stored := context.load_dataset(data.dataset), RiskModel):
        return AskedData(form=stored.kind)
    else:
        part = stored_rows(stored, data)
        form, values, dates = part.kind, part.values, part.dates or [None]
    rows = None if values is None else len(values)
    return AskedData(form=form, rows=rows, first_date=dates[0], last_date=dates[-1])
