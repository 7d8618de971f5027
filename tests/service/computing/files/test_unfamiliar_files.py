"""Files that are told by their arithmetic or by parts of their headings. All are made up."""

import numpy as np
import pandas as pd
import pytest

from api_schemas.holdings import HoldingsHints
from service.computing.errors import Refusal
from service.computing.files import read_holdings
from service.computing.limits import Limits
from tests.service.computing.files.saving import PRICES, binary, codes, read, refusal
from tests.service.computing.files.test_qualified_headings import CHANCES, PLAIN, holdings, scenarios

_RANDOM = np.random.default_rng(3)
CLOSE = PRICES["NA"]
_OPEN = (CLOSE.shift().bfill() * _RANDOM.normal(1, 0.004, len(CLOSE))).round(2)
VOLUME = pd.Series(_RANDOM.integers(100_000, 900_000, len(CLOSE)), CLOSE.index)
CANDLES = pd.DataFrame(
    {
        "Vaihto": VOLUME,
        "Loppu": CLOSE,
        "Ylin": np.maximum(_OPEN, CLOSE) + 0.5,
        "Alin": np.minimum(_OPEN, CLOSE) - 0.5,
        "Avaus": _OPEN,
    }
)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("header", [True, False])
def test_the_close_is_found_under_any_headings_and_in_either_order(step, header):
    reading = read(CANDLES[::step].to_csv(header=header))
    np.testing.assert_array_equal(reading.table.values, CLOSE.to_frame())
    assert "layout_assumed" in codes(reading)


def test_share_classes_that_keep_close_together_stay_assets():
    classes = pd.DataFrame({f"Class {i}": CLOSE * (1 + i / 500) for i in range(5)}).round(2)
    reading = read(classes.to_csv())
    assert len(reading.table.assets) == 5
    assert not reading.warnings


@pytest.mark.parametrize(
    ("other", "best"),
    [
        ("Last", "Official Close"),
        ("Last Price", "Closing Px"),
        ("Schluss", "Bereinigter Schlusskurs"),
        ("Close", "Split Adjusted Close"),
        ("Settlement Price", "Close"),
    ],
)
def test_a_longer_name_for_the_close_is_preferred(other, best):
    assert read(pd.DataFrame({other: CLOSE + 1, best: CLOSE}).to_csv()).table.assets == (best,)


@pytest.mark.parametrize(
    "name",
    [
        "DGS10",
        "^TNX",
        "10Y (%)",
        "T-Bill Rate",
        "Rendite 10J Bund",
        "AAA(DY)",
        "US10Y",
        "3M T-bill",
        "Euribor 3M",
        "P/B",
    ],
)
def test_a_yield_is_told_by_its_code_or_its_sign(name):
    reading = read(PRICES.assign(**{name: CLOSE / 50}).to_csv())
    assert reading.read_as.ignored_columns == [name]
    assert codes(reading) == ["columns_ignored"]


@pytest.mark.parametrize(("name", "cells"), [("Forgalom", VOLUME), ("AAA_mcap", CLOSE * 1e7)])
def test_an_amount_is_told_by_its_jumps_or_its_short_name(name, cells):
    assert read(PRICES.assign(**{name: cells}).to_csv()).read_as.ignored_columns == [name]


def test_a_bond_s_index_among_others_of_its_size_is_an_asset():
    growth = (PRICES / PRICES.iloc[0]).rename(columns={"LOW": "10Y Treasury"})
    assert read(growth.to_csv()).table.assets == tuple(growth)


def test_candles_of_any_range_are_told_by_opens_that_are_closes():
    candles = pd.DataFrame({"o": CLOSE.shift().bfill(), "h": CLOSE + 20, "l": CLOSE - 20, "c": CLOSE})
    np.testing.assert_array_equal(read(candles.to_csv(header=False)).table.values, CLOSE.to_frame())


def test_an_index_of_low_volatility_is_an_asset():
    assert not read(PRICES.assign(**{"World Low Vol": CLOSE * 1e3}).to_csv()).warnings


def test_fields_in_a_long_table_are_no_assets():
    melted = pd.DataFrame({"Open": _OPEN, "Close": CLOSE, "Volume": VOLUME}).melt(ignore_index=False)
    assert "layout=long" in refusal(melted.to_csv()).detail


COVARIANCE = PRICES.pct_change().cov()


@pytest.mark.parametrize(
    "content",
    [
        COVARIANCE.to_csv(header=False),
        COVARIANCE.stack().to_csv(),
        COVARIANCE.set_axis([""] * 4).to_csv(index_label="Asset"),
    ],
)
def test_a_covariance_as_pandas_saves_it_keeps_its_names(content):
    reading = read(content)
    assert (reading.read_as.kind, tuple(reading.table.assets)) == ("covariance", tuple(PRICES))
    assert not reading.warnings


def test_a_triangle_filled_with_zeros_is_no_history():
    assert read(COVARIANCE.where(np.tri(4, dtype=bool), 0).to_csv(index=False)).read_as.kind == "covariance"


def test_correlations_with_an_empty_diagonal_lack_the_variances():
    assert "lacks the variances" in refusal(PRICES.corr().mask(np.eye(4, dtype=bool)).to_csv()).detail


def with_row(frame, label, cells):
    return pd.concat([frame, pd.DataFrame([list(cells)], [label], frame.columns)])


@pytest.mark.parametrize(
    "frame",
    [
        with_row(PLAIN, "Mittelwert", PLAIN.mean()),
        with_row(PLAIN, "", PLAIN.mean()),
        with_row(PLAIN.assign(Prob=CHANCES), "Weighted", [*(CHANCES @ PLAIN), 1]),
        pd.concat([with_row(part, "Group subtotal", part.sum()) for part in (PLAIN[:3], PLAIN[3:])]),
        pd.concat([PLAIN.sum().to_frame("Kaikki").T, PLAIN]),
        PLAIN.assign(Paiva=[19871019, 20010917, 20081015, 20110808, 20200316]),
        PLAIN.assign(Korning=[3, 1, 5, 2, 4]),
        PLAIN.assign(Korning=range(1001, 1006)),
        PLAIN.assign(Esely=[0, 0.3, 0.3, 0.2, 0.2]),
        PLAIN.assign(Net=PLAIN.sum(axis=1)),
    ],
)
def test_what_is_no_scenario_or_instrument_is_told_by_its_numbers(frame):
    np.testing.assert_array_equal(scenarios(frame).values, PLAIN)


def test_a_digital_option_is_an_instrument():
    assert "Digital" in scenarios(PLAIN.assign(Digital=[0, 0, 1, 0, 0])).columns


_BODY = "Symbol,Quantity,Price,Value\nAAA,10,600,6000\nBBB,20,150,3000\n"


@pytest.mark.parametrize(
    "content",
    [
        _BODY + "Cash,,,1000\nNet Liquidation,,,10000\nBuying Power,,,20000\n",
        _BODY + "Cash,,,1000\nCash available to withdraw,,,900\n",
        _BODY + "Total Securities,,,9000\nTotal Cash,,,1000\nTotal,,,10000\n",
        _BODY + "Cash,,,1000\nTotal,30,750,\n",
        "Row Labels,Sum of Quantity,Sum of Value\nAAA,10,6000\nBBB,20,3000\nCash,,1000\nTotal,30,10000\n",
        _BODY + "ABCXX,1000,100,1000\n",
        "Name,Symbol,Quantity,Value\nAll,,,10000\nStocks,,,9000\nAlfa,AAA,10,6000\nBravo,BBB,20,3000\n"
        "Cash,,,1000\nUS Dollar,USD,1000,1000\n",
        _BODY.replace("Quantity", "Kpl") + "Cash,,,1000\n",
        "Symbol,Quantity,Price,Kpl\nAAA,10,600,\nBBB,20,150,\nCash,,,1000\n",
        "Symbol,Beginning Value,Units Held,Ending Value\nAAA,1,10,6000\nBBB,2,20,3000\nCash,3,,1000\n",
        "Symbol,Quantity,Value (Rs. in Lakhs)\nAAA,10,0.06\nBBB,20,0.03\nTREPS,,0.01\n",
        "Symbol,Quantity,Price,Currency\nAAA,10,60000,GBX\nBBB,20,150,GBP\nCash,1000,1,GBP\n",
        "Symbol,Quantity,Price,Multiplier\nAAA,10,6,100\nBBB,20,150,1\nCash,1000,,\n",
        ",,Cost,,Market,\nSymbol,Qty,Price,Value,Price,Value\nAAA,10,5,50,600,6000\nBBB,20,1,20,150,3000\n"
        "Cash,,,,,1000\n",
        "Symbol;Qty;Value\nAAA;10;6000,0;\nBBB;20;3000,0;\nCash;;1000,0;\n",
    ],
)
def test_one_account_in_many_statements(content):
    found = holdings(content)
    assert (found.shares, found.prices) == ({"AAA": 10, "BBB": 20}, {"AAA": 600, "BBB": 150})
    assert (found.weights, found.cash, found.warnings) == ({"AAA": 0.6, "BBB": 0.3}, 1000, [])


@pytest.mark.parametrize(
    "content",
    [
        "Symbol,Long Qty,Short Qty\nAAA,10,\nBBB,,20\n",
        "Symbol,Type,Quantity\nAAA,Buy,10\nBBB,Sell,20\n",
        "Symbol;Richtung;Stück\nAAA;Kauf;10\nBBB;Verkauf;20\n",
    ],
)
def test_shorts_in_their_own_column_or_as_sales(content):
    assert holdings(content).shares == {"AAA": 10, "BBB": -20}


@pytest.mark.parametrize("rest", ["Rating\nAAA,10,Buy\nBBB,20,Sell", "Shares Short\nAAA,10,900\nBBB,20,700"])
def test_the_market_s_opinion_makes_no_short(rest):
    assert holdings(f"Symbol,Quantity,{rest}").shares == {"AAA": 10, "BBB": 20}


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("Symbol,Quantity,Quantity Pledged\nAAA,10,5\nBBB,20,0\n", "column_assumed"),
        ("Symbol,Shares,Shares\nAAA,10,5\nBBB,20,7\n", "column_assumed"),
        ("Symbol,Weight\nAAA,2.1\nBBB,1.4\nCCC,1.1\n", "unit_assumed"),
        ("Symbol,Asset Class,Quantity,Price\nAAA,Stock,10,600\n900000XX1,Bond,10000,98.5\n", "unit_assumed"),
        ("Holdings in thousands\nSymbol,Shares,Value\nAAA,1000,600\nBBB,2000,300\n", "unit_assumed"),
        ("Symbol,Weight,,Symbol,Weight\nAAA,30%,,CCC,20%\nBBB,40%,,DDD,10%\n", "column_assumed"),
        ("Name,Weight\nALFA,55%\nTOTAL,10%\nBRAVO,35%\n", "total_differs"),
        (_BODY + "\nOVERALL GAIN,200\n", "rows_ignored"),
        (_BODY + "Cash available to trade,,,900\n", "rows_ignored"),
    ],
)
def test_a_doubt_about_amounts_is_told(content, code):
    assert codes(holdings(content)) == [code]


def test_values_with_several_currency_signs_are_not_added_up():
    with pytest.raises(Refusal, match="several currencies"):
        holdings("Symbol,Quantity,Value\nAAA,10,$6000\nBBB,20,¥300000\n")


def test_a_workbook_hides_the_percent_sign_of_a_long_short_book():
    book = pd.DataFrame({"Ticker": ["AAA", "BBB"], "% of NAV": [0.45, -0.3]})
    found = read_holdings(binary(book.to_excel, index=False), HoldingsHints(), Limits())
    assert (found.weights, codes(found)) == ({"AAA": 0.45, "BBB": -0.3}, ["unit_assumed"])


def test_weights_within_each_asset_class_give_way_to_the_values():
    content = "Symbol,AssetClass,Value,PercentOfNAV\nAAA,STK,600,75\nBBB,STK,200,25\nCCC,OPT,200,100\n"
    assert holdings(content).weights == {"AAA": 0.6, "BBB": 0.2, "CCC": 0.2}


def test_a_company_named_cash_is_no_cash():
    assert holdings("Name,Weight\nAlfa Inc,70%\nCash Lenders Inc,30%\n").weights["Cash Lenders Inc"] == 0.3


def test_a_last_scenario_of_one_percent_is_no_total():
    assert len(scenarios(PLAIN.assign(Prob=[40, 30, 20, 9, 1])).values) == 5


@pytest.mark.parametrize("heading", ["Value", "Weight"])
def test_a_total_of_the_cash_is_not_counted_again(heading):
    found = holdings(f"Symbol,{heading}\nAAA,60\nBBB,30\nMoney Market,6\nCash,4\nTotal Cash,10\n")
    assert (found.weights, found.read_as.total_rows) == ({"AAA": 0.6, "BBB": 0.3}, ["Total Cash"])
    assert not found.warnings


@pytest.mark.parametrize(
    "rows",
    [
        "Metals,60%\nAAA,35%\nBBB,25%\nEnergy,40%\nCCC,40%\n",
        "AAA,35%\nBBB,25%\nMetals Total,60%\nCCC,40%\nEnergy Total,40%\n",
    ],
)
def test_the_weights_of_groups_are_no_positions(rows):
    found = holdings(f"Holding,Weight\n{rows}")
    assert (found.weights, found.warnings) == ({"AAA": 0.35, "BBB": 0.25, "CCC": 0.4}, [])


@pytest.mark.parametrize(
    "rows",
    [
        "Alfa,25%\nBBB,25%\nCedar,25%\nDDD,25%\n",
        "Total Market,50%\nAbroad,30%\nBonds,20%\n",
        "Bonds,50%\nTotal Market,50%\n",
    ],
)
def test_rows_that_make_a_whole_are_all_positions(rows):
    assert len(holdings(f"Holding,Weight\n{rows}").weights) == rows.count("\n")
