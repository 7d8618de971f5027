"""Flags and side files as the fields of a request."""

import csv
import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from api_schemas.datasets import Dataset
from api_schemas.files import ReadHints
from sparsefolio.cli.failures import tell
from sparsefolio.cli.flags import Constraints, Goal, History, Model
from sparsefolio.errors import InvalidRequest

Fields = dict[str, Any]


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
        objective=given(
            type=goal.objective, risk_aversion=goal.risk_aversion, target=goal.target, relative=goal.relative
        ),
        constraints=given(
            **asdict(constraints) | {"frozen": _names(constraints.frozen), "relax": _names(constraints.relax)}
        ),
        solver=given(gap=model.gap),
    )
    if "objective" in own and "objective" in flags:
        raise InvalidRequest("--target-weights is the objective. Leave out --objective and its flags.")
    fields = merged(read_object(model.request) if model.request else {}, own | flags)
    for setting in model.set or ():
        fields = merged(fields, _setting(setting))
    if goal.relative and isinstance(fields["objective"], dict):
        fields["objective"].setdefault("type", "min_variance")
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


def asset_names(dataset: Dataset, history: History, benchmark: str | None) -> list[str]:
    return [name for name in _names(history.assets) or dataset.assets if name != benchmark]


def scenario_fields(path: Path, hints: ReadHints, exposure: str, probabilities: str | None) -> Fields:
    from sparsefolio.cli.local_files import read_scenario_file

    for name in hints.model_dump(exclude_defaults=True, exclude={"table", "decimal", "encoding", "layout"}):
        raise InvalidRequest(
            f"--{name.replace('_', '-')} does not apply to scenarios, which are read as they stand."
        )
    found = read_scenario_file(path, hints, exposure, probabilities)
    if exposure not in found.columns:
        raise InvalidRequest(
            f"--exposure: {path} has no column {exposure!r}, only {', '.join(found.columns[:12])}."
        )
    kept = [i for i, name in enumerate(found.columns) if name != exposure]
    fields = {
        "data": {"assets": [found.columns[i] for i in kept], "scenarios": found.values[:, kept]},
        "exposure": found.values[:, found.columns.index(exposure)],
    }
    facts = f"{len(found.values):,} scenarios, {len(kept):,} instruments"
    tell("Read", facts + ("." if found.probabilities is None else ", and their probabilities."))
    return fields if found.probabilities is None else fields | {"probabilities": found.probabilities}
