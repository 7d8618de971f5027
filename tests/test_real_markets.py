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


@pytest.mark.parametrize(
    ("table", "year"), [("ff48_ew", 12), ("hedge_funds", 12), ("indtrack2", 52), ("late_listings", 252)]
)
def test_ordinary_requests_get_no_warning(shared_data, table, year):
    returns = read_sample(shared_data / "returns" / f"{table}.csv.gz").returns
    for rows in slice(-36, None), slice(-150, -30):
        known = returns[rows][:, ~np.isnan(returns[rows]).any(axis=0)]
        for objective in (
            {"type": "min_variance"},
            {"type": "target_return", "target": float(known.mean(axis=0).max())},
            {"type": "target_volatility", "target": float(1.5 * known.mean(axis=1).std())},
        ):
            request = {"data": {"returns": known}, "objective": objective, "risk_free": 0.05 / year}
            assert ask("optimize", **request).warnings == []
            assert ask("optimize", **request, periods_per_year=year).warnings == []
