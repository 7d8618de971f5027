"""From a statement, a fund's holdings and a price file to orders."""

import pandas as pd
import pytest

from sparsefolio.cli.tickers import likely_matches
from tests.sparsefolio.cli.test_commands import answer, run

FUND = """Simulated Fund
Ticker,Name,Sector,Weight (%)
BANK1,Bank,Financials,40
FOOD1,Food,Staples,35
TECH1,Tech,Technology,25
"""
LINE = "rebalance prices.csv --assets BANK1,FOOD1,TECH1 --current held.csv --benchmark-weights fund.csv"


@pytest.fixture
def files(folder):
    (folder / "fund.csv").write_text(FUND)
    (folder / "held.csv").write_text('Symbol,Quantity\nBANK1,900\nFOOD1,10.5\nCash,"5,000.00"\n')
    return folder


def test_a_statement_and_a_fund_give_orders_at_the_last_prices(files):
    last = pd.read_csv("prices.csv", index_col=0).iloc[-1]
    found = answer(LINE, "--orders", "orders.csv")
    value = 900 * last["BANK1"] + 10.5 * last["FOOD1"] + 5_000
    assert found["current"]["BANK1"] == pytest.approx(900 * last["BANK1"] / value)
    assert found["weights"] == pytest.approx({"BANK1": 0.4, "FOOD1": 0.35, "TECH1": 0.25})
    orders = pd.read_csv("orders.csv", index_col="asset")
    assert orders["side"].to_dict() == {"BANK1": "sell", "FOOD1": "buy", "TECH1": "buy"}
    assert (files / "orders.csv").read_text().startswith("side,asset,shares,price,value\nsell,")
    signs = orders["side"].map({"buy": 1, "sell": -1})
    assert found["orders"]["cash_left"] == pytest.approx(5_000 - (signs * orders["shares"] * last).sum())


def test_the_table_shows_orders_active_figures_exposures_and_what_gave_way(files):
    result = run(f"{LINE} --cash 0 --frozen FOOD1 --sector-band 0.01 --relax sector_band")
    assert "0.00 in cash" in result.stderr
    for words in ("Sell BANK1", "Buy TECH1", "Relaxed sector_band by", "Active share", "Staples"):
        assert words in result.stdout
    assert "Buy FOOD1" not in result.stdout


def test_tickers_that_differ_get_their_likely_match(files):
    (files / "fund.csv").write_text(FUND.replace("BANK1", "BANK.1").replace("TECH1", "GONE"))
    refused = run(LINE)
    assert refused.exit_code == 1
    assert "BANK.1 is likely BANK1" in refused.stderr
    assert "GONE" in refused.stderr
    weights = answer(LINE, "--match-tickers", "--drop-unknown")["weights"]
    assert weights == pytest.approx({"BANK1": 40 / 75, "FOOD1": 35 / 75, "TECH1": 0}, abs=1e-9)


def test_a_match_needs_one_candidate_on_each_side():
    known = ["BRK-B", "SAP.DE", "AAPL", "RIO.L", "RIO.AX", "BF-A"]
    names = ["BRK/B", "SAP", "AAPL UW Equity", "RIO", "BF.B"]
    assert likely_matches(names, known) == {"BRK/B": "BRK-B", "SAP": "SAP.DE", "AAPL UW Equity": "AAPL"}


def test_a_side_file_takes_its_own_options(files):
    (files / "held.csv").write_text(",0\nBANK1,900\nFOOD1,20\n")
    assert "--read current.shares_column" in run(LINE).stderr
    orders = answer(LINE, "--read", "current.shares_column=2")["orders"]["orders"]
    assert orders[0]["shares_before"] == 900


def test_annual_flags_means_and_a_covariance_file(folder):
    (folder / "risk.csv").write_text(",A,B\nA,0.01,0\nB,0,0.02\n")
    (folder / "mean.csv").write_text("asset,alpha\nB,0.02\nA,0.01\nC,0.5\n")
    line = "optimize risk.csv --mean mean.csv --objective target_return --target 0.21"
    weights = answer(f"{line} --annual --periods-per-year 12")["weights"]
    assert weights == pytest.approx({"A": 0.25, "B": 0.75})


def test_a_clone_is_shown_in_and_out_of_sample(folder):
    printed = run("track index.csv --benchmark INDEX --long-only --holdout 0.3").stdout
    assert "Tracking error in sample" in printed
    assert "Tracking error out of sample" in printed


def test_scenarios_with_totals_and_probabilities_hedge_as_plain_ones(folder):
    plain = pd.read_csv("scenarios.csv")[["BOOK", "FOOD1", "TECH1"]][:9]
    pd.concat([plain, plain[:1]]).to_csv("twice.csv", index=False)
    dressed = plain.assign(Prob=[20, *[10] * 8])
    pd.concat([dressed, dressed.sum().to_frame("Total").T]).to_csv("dressed.csv", index_label="Trial")
    one, other = (answer(f"hedge {name}.csv --exposure BOOK")["weights"] for name in ("twice", "dressed"))
    assert one == pytest.approx(other)
