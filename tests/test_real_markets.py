"""The service on real market data, where that lies beside the checkout."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks.markets import read_sample
from tests.asking import ask
from tests.server import Server


@pytest.mark.parametrize("cases", ["cases.json", "desk.json"])
def test_the_acceptance_cases_pass(shared_data, tmp_path, cases):
    check = shared_data.parent / "acceptance" / "check"
    if not check.exists():
        pytest.skip("there are no acceptance cases beside the data")
    with Server(tmp_path) as server:
        command = [sys.executable, check, server.url, "--cases", check.with_name(cases)]
        done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_clone_of_a_market_with_bad_prices_names_the_worst(shared_data):
    sample = read_sample(shared_data / "returns" / "indtrack8.csv.gz")
    data = {"returns": sample.returns, "assets": sample.assets}
    answer = ask("track", data=data, benchmark=sample.index.tolist(), constraints={"long_only": True})
    row, column = np.unravel_index(sample.returns.argmax(), sample.returns.shape)
    assert answer.status == "optimal"
    assert f"{sample.assets[column]} {sample.returns.max():+,.0%} in row {row}" in answer.warnings[0].message
