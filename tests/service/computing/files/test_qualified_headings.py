"""Words in headings, titles and labels that change what the numbers mean. All are made up."""

import numpy as np
import pandas as pd
import pytest

from api_schemas.files import ReadHints
from api_schemas.holdings import HoldingsHints
from service.computing.files import read_holdings, read_scenarios
from service.computing.limits import Limits
from tests.service.computing.files.saving import codes, read, refusal


def holdings(content):
    return read_holdings(content.encode(), HoldingsHints(), Limits())


@pytest.mark.parametrize(
    "content",
    [
        "Ticker,L/S,Quantity,Price\nAAA,L,10,600\nBBB,S,20,150\n",
        "Ticker,Position,Quantity,Price\nAAA,Long,10,600\nBBB,Short,20,150\n",
        "Ticker,Type,Quantity,Price\nAAA,Margin,10,600\nBBB,Short,20,150\n",
        "Long positions\nTicker,Qty,Price\nAAA,10,600\n\nShort positions\nTicker,Qty,Price\nBBB,20,150\n",
        "Ticker,Qty,Price\nShorts,,\nBBB,20,150\nLongs,,\nAAA,10,600\n",
        "Ticker,Qty,Price\nShorts,,\nBBB,-20,150\nAAA,10,600\n",
    ],
)
def test_a_short_is_negative_however_it_is_marked(content):
    assert holdings(content).shares == {"AAA": 10, "BBB": -20}


def test_a_short_holding_period_is_no_short():
    assert holdings("Ticker,Term,Quantity\nAAA,Long,10\nBBB,Short,20\n").shares == {"AAA": 10, "BBB": 20}


@pytest.mark.parametrize(
    "content",
    [
        "Ticker,Shares,Market Value ($000)\nAAA,1000,600\nBBB,2000,300\n",
        "Ticker,Shares (000s),Value (USD m)\nAAA,1,0.6\nBBB,2,0.3\n",
        "Ticker,Shares,Price (GBp)\nAAA,1000,60000\nBBB,2000,15000\n",
        "Ticker,Shares,Price (Cost),Price (Market)\nAAA,1000,5,600\nBBB,2000,7,150\n",
    ],
)
def test_brackets_in_a_heading_count(content):
    found = holdings(content)
    assert (found.shares, found.prices) == ({"AAA": 1000, "BBB": 2000}, {"AAA": 600, "BBB": 150})
    assert not found.warnings


def test_an_option_is_no_share_of_its_underlying():
    found = holdings("Symbol,Type,Quantity,Value\nAAA,Stock,10,6000\nAAA,Call,2,1000\n")
    assert found.shares == {"AAA": 10, "AAA (CALL)": 2}


def test_a_margin_loan_is_negative_cash():
    assert holdings("Symbol,Quantity,Value\nAAA,10,6000\nMargin Balance,,-2000\n").cash == -2000


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("Total cash:,1000\n\nSymbol,Quantity,Value\nAAA,10,6000\nBBB,20,3000\n", "rows_ignored"),
        ("Symbol,Quantity,Value,Currency\nAAA,10,6000,USD\nBBB,20,300000,JPY\n", "currency_assumed"),
        ("Ticker,Qty,Price\nAAA,10,600\nShorts,,\nBBB,20,150\n", "side_assumed"),
    ],
)
def test_a_doubt_about_value_is_told(content, code):
    assert code in codes(holdings(content))


PLAIN = pd.DataFrame(
    {"X": [100, -30, 55, -90, 10], "Y": [-50, 80, -20, 15, 33], "BOOK": [20, -10, 70, -45, 5]},
    index=pd.Index(list("ABCDE"), name="Scenario"),
)
CHANCES = np.array([0.1, 0.2, 0.3, 0.2, 0.2])


def scenarios(frame):
    return read_scenarios(frame.to_csv().encode(), ReadHints(), Limits(), ["BOOK"])


@pytest.mark.parametrize(
    "frame",
    [
        PLAIN.assign(**{"Sim ID": [101, 102, 103, 104, 105]}),
        PLAIN.assign(**{"Path Number": [2, 5, 7, 8, 11]}),
        PLAIN.assign(**{"Total P&L": PLAIN.sum(axis=1)}),
        PLAIN.assign(Prob=CHANCES, **{"Cum Prob": CHANCES.cumsum()}),
        pd.concat([PLAIN, PLAIN.describe()]),
        pd.concat([PLAIN, PLAIN.agg(["mean", "std"]).set_axis(["Average P&L", "Std. deviation"])]),
        pd.concat([PLAIN, PLAIN.quantile([0.05]).set_axis(["5th percentile"])]),
        pd.concat([PLAIN.assign(Prob=CHANCES), (CHANCES @ PLAIN).to_frame("Expected P&L").T]),
    ],
)
def test_summaries_and_counts_are_told_by_their_words(frame):
    np.testing.assert_array_equal(scenarios(frame).values, PLAIN)


@pytest.mark.parametrize("name", ["Scenario Probability", "Scenario weight"])
def test_probabilities_under_a_longer_heading(name):
    found = scenarios(PLAIN.assign(**{name: 100 * CHANCES}))
    np.testing.assert_allclose(found.probabilities, CHANCES)


def test_a_total_return_swap_is_an_instrument():
    assert "Total Return Swap" in scenarios(PLAIN.rename(columns={"X": "Total Return Swap"})).columns


@pytest.mark.parametrize(
    "header",
    [
        "t,o,h,l,c,v",
        "Date,OPEN_PRC,HIGH_1,LOW_1,TRDPRC_1,ACVOL_UNS",
        "Date,Last,High,Low,Settlement Price,Volume",
    ],
)
def test_vendors_short_names_for_fields(header):
    rows = [f"2024-01-{15 + day},{40 + day},{43 + day},{39 + day},{41 + day},9000" for day in range(4)]
    assert read("\n".join([header, *rows])).table.values.tolist() == [[41], [42], [43], [44]]


def test_a_covariance_in_another_order_is_no_history():
    matrix = np.cov(np.random.default_rng(0).normal(0, 0.01, (5, 40)))
    content = pd.DataFrame(matrix[::-1], columns=list("ABCDE")).to_csv(index=False)
    assert "another order" in str(refusal(content))
