"""The requests printed in docs/studies.md."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from service.computing.table import Table
from tests.asking import post
from tests.service.computing.studies.markets import simulate

PAGE = (Path(__file__).resolve().parents[4] / "docs" / "studies.md").read_text()
BODIES = [json.loads(block) for block in re.findall(r"^```json\n(.*?)^```", PAGE, re.S | re.M)]
PROMISES = [
    ("optimize", lambda answer: answer["tuning"]["type"] == "cross_validation"),
    ("optimize", lambda answer: 8 <= answer["metrics"]["holdings"] <= 16),
    ("path", lambda answer: len(answer["points"]) == 50 and answer["points"][answer["chosen"]]["cost"] > 0),
    ("backtest", lambda answer: answer["strategies"]["patient"]["metrics"]["turnover"] <= 0.1 + 1e-12),
]


@pytest.mark.parametrize(("promise", "body"), list(zip(PROMISES, BODIES, strict=True)))
def test_each_request_gives_what_the_page_says(promise, body):
    returns = simulate(124, 20)
    index = returns.mean(axis=1) + np.random.default_rng(0).normal(0, 0.002, 124)
    names = ("INDEX", "ALFA", *(f"S{number}" for number in range(19)))
    table, (route, holds) = Table("returns", names, None, np.column_stack((index, returns))), promise
    assert holds(post(route, body, load_dataset=lambda _: table))
