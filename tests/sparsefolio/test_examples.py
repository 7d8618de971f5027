"""The programs in examples/ and the examples in the manual, run as a user would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from examples import desk_morning, index_clone, rebalance, simulate
from sparsefolio import SparsefolioWarning
from tests.server import ROOT


def test_the_rebalance_example_prints_orders_that_the_account_can_fill(folder, capsys):
    rebalance.main("prices.csv")
    printed = capsys.readouterr().out
    orders = re.findall(r"(BUY|SELL) +(\d+) (\w+) at ([\d.]+)", printed)
    assert {side for side, *_ in orders} == {"BUY", "SELL"}
    assert all(int(count) <= rebalance.SHARES[asset] for side, count, asset, _ in orders if side == "SELL")
    spent = sum(
        int(count) * float(price) * (1.0005 if side == "BUY" else -0.9995) for side, count, _, price in orders
    )
    assert 0 <= rebalance.CASH - spent == pytest.approx(float(printed.split()[-1]), abs=0.01)
    with pytest.raises(SystemExit, match="limits clash"):
        rebalance.main("prices.csv", max_turnover=0.01)


def test_the_desks_morning_ends_in_orders_within_its_mandate(folder, capsys):
    desk_morning.main()
    printed = capsys.readouterr().out
    assert float(re.search(r"Tracking error ([\d.]+)%", printed)[1]) <= 100 * desk_morning.MAX_TRACKING_ERROR
    assert max(abs(float(active)) for active in re.findall(r"active +([-+][\d.]+)%", printed)) <= 2
    assert set(re.findall("BUY|SELL", printed)) == {"BUY", "SELL"}
    assert f" {desk_morning.HALTED} " not in printed
    assert float(printed.split()[-1].replace(",", "")) >= 0
    with pytest.warns(SparsefolioWarning, match="max_turnover by"):
        desk_morning.main(max_turnover=0.001)


def test_the_clone_example_tracks_better_with_more_holdings(folder, capsys):
    index_clone.main("index.csv")
    rows = [line.replace("%", "").split() for line in capsys.readouterr().out.splitlines()[1:]]
    holdings, fitted, unseen = ([float(cell) for cell in column] for column in zip(*rows, strict=True))
    assert holdings == [3, 6, 12]
    assert fitted == sorted(fitted, reverse=True)
    assert unseen[-1] < unseen[0] / 2


def test_the_tutorial_runs_without_a_server_or_a_warning_and_says_what_happens(tmp_path, monkeypatch, capsys):
    simulate.main(tmp_path)
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.S | re.M)
    names = {}
    exec("\n".join(blocks), names)
    assert names["sparse"].metrics.holdings < 20
    assert names["six"].metrics.holdings == 6
    assert "max_holdings" in capsys.readouterr().out
    figures = names["study"].metrics_to_pandas()
    assert figures["volatility"].idxmax() == figures["turnover"].idxmin() == "equal"
    assert (tmp_path / "orders.csv").read_text().splitlines()[1].startswith("sell,")
    assert names["trades"].orders.cash_left >= 0


@pytest.mark.parametrize(
    ("page", "language"),
    [("files.md", "sh"), ("reports.md", "python"), ("sdk.md", "python"), ("sdk.md", "sh")],
)
def test_the_manuals_examples_run(folder, page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.S | re.M)
    assert blocks
    (folder / "examples").symlink_to(ROOT / "examples")
    command = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "no_proxy": "*",
    }
    done = subprocess.run([*command, "\n".join(blocks)], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
