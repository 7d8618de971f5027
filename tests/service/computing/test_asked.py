import json

import numpy as np
import pytest

from service.computing import pipeline
from service.computing.context import Context
from service.computing.kinds import KINDS
from service.computing.table import Table
from tests.service.computing.reports.samples import answer_to, request_for

NAMES = [f"S{number}" for number in range(12)]


def test_only_what_differs_from_the_defaults_is_told():
    limits = {
        "budget": 1,
        "long_only": True,
        "min_weight": [0.0] * 12,
        "max_weight": {"*": 0.3, "S1": 0.1},
        "linear": [{"assets": ["S1", "S2"], "max": 0.2}],
        "relax": ["max_weight", "linear"],
    }
    request = request_for("optimize", NAMES) | {"constraints": limits, "objective": {}, "risk_free": 0}
    asked = answer_to("optimize", request)["asked"]
    assert asked["settings"] == {
        "objective.type": "min_variance",
        "penalty.type": "ridge",
        "penalty.strength": 1e-3,
        "constraints.long_only": True,
        "constraints.min_weight": "12 given",
        "constraints.max_weight.*": 0.3,
        "constraints.max_weight": "1 given",
        "constraints.linear.0.assets": "S1, S2",
        "constraints.linear.0.max": 0.2,
        "constraints.relax": "max_weight, linear",
    }
    dates = request["data"]["dates"]
    assert asked["data"] == {"form": "returns", "rows": 60, "first_date": dates[0], "last_date": dates[-1]}


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_told_once_and_does_not_grow_with_the_assets(kind):
    few, many = (answer_to(kind, request_for(kind, [f"S{n}" for n in range(size)])) for size in (14, 40))
    assert len(json.dumps(many["asked"])) <= len(json.dumps(few["asked"])) + 1
    assert many["asked"]["data"]["rows"] == 60
    assert not any(point["asked"] for point in many.get("points", ()))


def test_a_dataset_is_told_by_the_rows_that_were_taken():
    dates = tuple(f"2024-{month:02}-15" for month in range(1, 13))
    table = Table("returns", ("A", "B"), dates, np.random.default_rng(0).normal(0, 0.03, (12, 2)))
    body = json.dumps({"data": {"dataset": "x", "start": "2024-03", "end": "2024-10"}}).encode()
    answer = json.loads(pipeline.answer(KINDS["estimate"], body, Context(load_dataset=lambda _: table)))
    assert list(answer["asked"]["data"].values()) == ["returns", 8, "2024-03-15", "2024-10-15"]
