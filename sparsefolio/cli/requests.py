"""Flags and side files as the fields of a request."""

import csv
import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from api_schemas.datasets import Dataset
from api_schemas.files import ReadHints
from sparsefolio.cli.flags import Constraints, Goal, History, Model
from sparsefolio.errors import InvalidData, InvalidRequest
from sparsefolio.frames import require_distinct

Fields = dict[str, Any]

_MOST_INVESTED = 10  # beyond any leverage: these are percentages, shares or money


def given(**fields: Any) -> Fields:
    return {name: value for name, value in fields.items() if value is not None and value != {}}


def merged(base: Fields, changes: Fields) -> Fields:
    return base | {
        name: merged(base[name], value)
        if isinstance(value, dict) and isinstance(base.get(name), dict)
        else value
        for name, value in changes.items()
    }


def parse_json(text: str | bytes, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> Fields:
        if len(fields := dict(pairs)) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InvalidRequest(f"{source} gives {name!r} twice.")
        return fields

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise InvalidRequest(f"{source} is not valid JSON: {error}.") from None


def read_object(path: Path) -> Fields:
    fields = parse_json(path.read_bytes(), str(path))
    if not isinstance(fields, dict):
        raise InvalidRequest(f"{path} must hold one JSON object.")
    return fields


def problem_fields(own: Fields, model: Model, constraints: Constraints, goal: Goal | None = None) -> Fields:
    """The `--request` file, overruled by the flags, and those by `--set`."""
    goal = goal or Goal()
    flags = given(
        penalty=given(type=model.penalty, strength=model.strength),
        objective=given(type=goal.objective, risk_aversion=goal.risk_aversion, target=goal.target),
        constraints=given(**asdict(constraints)),
    )
    fields = merged(read_object(model.request) if model.request else {}, own | flags)
    for setting in model.set or ():
        fields = merged(fields, _setting(setting))
    if model.strength is not None and isinstance(fields["penalty"], dict) and "type" not in fields["penalty"]:
        raise InvalidRequest("--strength needs --penalty.")
    return fields


def _setting(setting: str) -> Fields:
    path, equals, text = setting.partition("=")
    if not equals or not path:
        raise InvalidRequest(f"--set takes FIELD=VALUE, as in --set penalty.q=0.05, not {setting!r}.")
    try:
        value = parse_json(text, f"--set {path}")
    except InvalidRequest:
        if text.startswith(("{", "[")):
            raise
        value = text
    *parents, name = path.split(".")
    fields = {name: value}
    for parent in reversed(parents):
        fields = {parent: fields}
    return fields


def _names(listed: str | None) -> list[str] | None:
    return None if listed is None else [name.strip() for name in next(csv.reader([listed]), [])]


def history_data(dataset: Dataset, history: History) -> Fields:
    return given(dataset=dataset.id, **asdict(history) | {"assets": _names(history.assets)})


def holdings(path: Path) -> tuple[dict[str, float], dict[str, float] | None]:
    """Each asset's weight, and its share price if the file has those."""
    from sparsefolio.cli.local import read_side_file

    if path.suffix.lower() == ".json":
        fields = read_object(path)
        return fields["weights"] if isinstance(fields.get("weights"), dict) else fields, None
    found = read_side_file(path, ReadHints())
    columns = dict(zip(map(str.lower, found.columns), found.values.T.tolist(), strict=True))
    weights = columns.get("weight") or columns.get("weights")
    if found.labels is None or weights is None:
        raise InvalidData(f"{path} needs the columns asset and weight, and price for orders.")
    if (total := sum(weights)) > _MOST_INVESTED:
        raise InvalidData(
            f"The weights in {path} add up to {total:g}. Write 12.5% as 0.125, or with its % sign."
        )
    # The apostrophe is what our own CSV puts before a name that looks like a formula.
    assets = [name[1:] if name.startswith(("'=", "'+", "'-", "'@")) else name for name in found.labels]
    require_distinct(assets, str(path))
    prices = columns.get("price")
    priced = prices and {asset: p for asset, p in zip(assets, prices, strict=True) if not np.isnan(p)}
    return dict(zip(assets, weights, strict=True)), priced or None


def scenario_fields(path: Path, hints: ReadHints, exposure: str, probabilities: str | None) -> Fields:
    from sparsefolio.cli.local import read_side_file

    for name in hints.model_dump(exclude_none=True, exclude={"table", "decimal", "encoding"}):
        raise InvalidRequest(
            f"--{name.replace('_', '-')} does not apply to scenarios, which are read as they stand."
        )
    found = read_side_file(path, hints)
    fields: Fields = {}
    for field, name in given(exposure=exposure, probabilities=probabilities).items():
        if name not in found.columns:
            raise InvalidRequest(
                f"--{field}: {path} has no column {name!r}, only {', '.join(found.columns[:12])}."
            )
        fields[field] = found.values[:, found.columns.index(name)]
    if probabilities is None and (stray := [c for c in found.columns if c.lower().startswith("probabilit")]):
        raise InvalidRequest(f"{stray[0]!r} would count as an instrument. Give --probabilities {stray[0]}.")
    kept = [i for i, name in enumerate(found.columns) if name not in (exposure, probabilities)]
    return fields | {"data": {"assets": [found.columns[i] for i in kept], "scenarios": found.values[:, kept]}}
