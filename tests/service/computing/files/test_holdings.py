"""Holdings files in the layouts of brokers and fund houses. Every name and number is made up."""
# ruff: noqa: E501

import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from api_schemas.holdings import HoldingsHints
from service.computing.errors import Refusal
from service.computing.files import read_holdings
from service.computing.limits import Limits
from tests.service.computing.files.saving import binary, codes


def read(content, limits=None, known=(), **hints):
    raw = content.encode() if isinstance(content, str) else content
    return read_holdings(raw, HoldingsHints(**hints), limits or Limits(), known)


# One account throughout: 10 AAA at 600, 20 BBB at 150, and 1,000 in cash.
STATEMENTS = {
    "accounts under repeated headers": """"Positions for All-Accounts as of 09:30 PM ET, 03/21/2024"

"Individual ...123"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","% of Acct (% of Account)","Security Type",
"AAA","ALFA INC","4","$600.00","0.5%","$2,400.00","40%","Equity",
"BBB","BRAVO CASH COWS ETF","20","$150.00","-1%","$3,000.00","50%","ETFs & Closed End Funds",
"Cash & Cash Investments","--","--","--","--","$600.00","10%","Cash and Money Market",
"Account Total","--","--","--","--","$6,000.00","--","--",

"Roth ...456"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","% of Acct (% of Account)","Security Type",
"AAA","ALFA INC","6","$600.00","0.5%","$3,600.00","90%","Equity",
"ZZZXX","VALUE ADVANTAGE INV","400","$1.00","0%","$400.00","10%","Cash and Money Market",
"Account Total","--","--","--","--","$4,000.00","--","--",
""",
    "a core position and pending activity": """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Percent Of Account,Type
X1,Joint,ZZAXX**,HELD IN MONEY MARKET,,,,$1100.00,10.89%,Cash,
X1,Joint,AAA,ALFA INC,10,$600.00,+$0.10,$6000.00,59.41%,Cash,
X1,Joint,BBB,BRAVO INC,20,$150.00,-$0.10,$3000.00,29.70%,Margin,
X1,Joint,Pending Activity,,,,-$100.00,,

"The data here is for your use, only, and may be wrong."

"Date downloaded 03/21/2024 9:30 PM ET"
""",
    "transactions below the positions": """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
111,ALFA TOTAL STOCK MARKET,AAA,7,600,4200,
111,FEDERAL MONEY MARKET,ZZFXX,1000,1,1000,

222,ALFA TOTAL STOCK MARKET,AAA,3,600,1800,
222,BRAVO INC,BBB,20,150,3000,



Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
"""
    + "111,2024-01-02,2024-01-04,Buy,ALFA TOTAL STOCK MARKET,AAA,1,500,-500,\n" * 7,
    "an activity statement in two currencies": """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 21, 2024"
Cash Report,Header,Currency Summary,Currency,Total,Securities
Cash Report,Data,Starting Cash,Base Currency Summary,5,5
Cash Report,Data,Ending Cash,Base Currency Summary,1000,1000
Cash Report,Data,Ending Cash,EUR,80,80
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,Close Price,Value,Code
Open Positions,Data,Summary,Stocks,EUR,BBB,20,1,100,120,2400,
Open Positions,Total,,Stocks,EUR,,,,,,2400,
Open Positions,Total,,Stocks,USD,,,,,,3000,
Open Positions,Data,Summary,Stocks,USD,AAA,10,1,500,600,6000,
Open Positions,Data,Lot,Stocks,USD,AAA,10,1,500,600,6000,
Open Positions,Total,,Stocks,USD,,,,,,6000,
Open Positions,Total,,Stocks,USD,,,,,,9000,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,T. Price
Trades,Data,Order,Stocks,USD,AAA,10,500
""",
    "a query with rates to the base": """ClientAccountID,CurrencyPrimary,FXRateToBase,AssetClass,Symbol,Quantity,MarkPrice,PositionValue,LevelOfDetail
U1,USD,1,STK,AAA,10,600,6000,SUMMARY
U1,USD,1,STK,AAA,10,600,6000,LOT
U1,EUR,1.25,STK,BBB,20,120,2400,SUMMARY
U1,USD,1,CASH,USD,1000,1,1000,SUMMARY
""",
    "decimal commas between commas": """Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"1000,00","1000,00"
ALFA NV,AAA,10,"600,00",EUR,"6000,00","6000,00"
BRAVO NV,BBB,20,"150,00",EUR,"3000,00","3000,00"
""",
    "semicolons": """Depotübersicht vom 21.03.2024

Bezeichnung;Symbol;Stück;Kurs;Wert in EUR
Alfa AG;AAA;10;600,00;6.000,00
Bravo AG;BBB;20;150,00;3.000,00
Liquidität;;;;1.000,00
Gesamt;;;;10.000,00
""",
    "a summary above and lots below": """Account Summary
Account,Net Account Value,Total Gain $
Brokerage,10000.00,12.00

View Summary - All Positions
Symbol,Last Price $,Change %,Quantity,Price Paid $,Value $
AAA,600.00,0.1,10,500,6000.00
,600.00,0.1,4,450,2400.00
,600.00,0.1,6,533,3600.00
BBB,150.00,0.1,20,100,3000.00
CASH,,,,,1000.00,
TOTAL,,,,,10000.00,
""",
    "groups with subtotals": """Name,Ticker,Pos,Px Close,Mkt Val
My book,,,,10000
Energy,,,,6000
Alfa,AAA,10,600,6000
Utilities,,,,3000
Bravo,BBB,20,150,3000
US Dollar,USD,1000,1,1000
""",
    "balances below the positions": "Financial Instrument,Position,Market Price,Market Value\n"
    "AAA,10,600,6000\nBBB,20,150,3000\n\nCash Balances\nUSD,1000\nTotal (in USD),1000\n",
    "a fund at par with no ticker": "ticker,company,shares,market value ($)\n"
    "AAA,ALFA,10,6000\nBBB,BRAVO,20,3000\n,TRSY OBLIG INST,1000,1000\n",
    "a total of every column": "Symbol,Qty,Price,Value\nAAA,10,600,6000\nBBB,20,150,3000\nCash,,,1000\n"
    "Total,30,750,10000\n",
    "shares and prices": "ticker,shares,price\nAAA,10,600\nBBB,20,150\nCASH,1000,\n",
}


@pytest.mark.parametrize("case", STATEMENTS)
def test_a_statement_gives_the_account(case):
    found = read(STATEMENTS[case])
    assert found.shares == {"AAA": 10, "BBB": 20}
    assert found.prices == pytest.approx({"AAA": 600, "BBB": 150})
    assert found.weights == pytest.approx({"AAA": 0.6, "BBB": 0.3})
    assert found.cash == pytest.approx(1000)
    assert codes(found) == []


WEIGHTS = pd.Series({"AAA": 0.5, "NA": 0.3, "7203": 0.15, "TOTL": 0.05})
FUND = """Made-up Index Fund
Fund Holdings as of,"Mar 21, 2024"
Shares Outstanding,"1,000,000.00"
Stock,"-"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Currency
"AAA","ALFA","Energy","Equity","500.00","50.00","500.00","5.00","100.00","USD"
"NA","NATIONAL","Financials","Equity","300.00","30.00","300.00","3.00","100.00","USD"
"7203","MOTOR","Industrials","Equity","150.00","15.00","150.00","3.00","50.00","USD"
"TOTL","TOTAL SA","Energy","Equity","50.00","5.00","50.00","1.00","50.00","USD"
"ESM4","INDEX FUTURE","Cash and/or Derivatives","Futures","0.00","0.00","10.00","1.00","10.00","USD"
\xa0
"One, long
disclaimer
over
many
lines."
"""
LISTS = {
    "titles and a disclaimer": FUND,
    "a Series": WEIGHTS.to_csv(),
    "a named Series": WEIGHTS.rename("w").rename_axis("asset").to_csv(),
    "no header": WEIGHTS.to_csv(header=False),
    "percent": (100 * WEIGHTS).rename("weight").to_csv(),
    "percent signs": WEIGHTS.map("{:.1%}".format).to_csv(header=False, sep="\t"),
    "decimal commas": WEIGHTS.to_csv(sep=";", decimal=","),
    "an index before the names": WEIGHTS.reset_index().to_csv(),
    "one row": WEIGHTS.to_frame().T.to_csv(index=False),
    "JSON": WEIGHTS.to_json(),
    "JSON records": WEIGHTS.rename("weight").rename_axis("ticker").reset_index().to_json(orient="records"),
    "Parquet": binary(WEIGHTS.to_frame("weight").to_parquet),
    "percent as a sheet keeps it": binary(WEIGHTS.rename("Weight (%)").to_excel),
    "values": (WEIGHTS * 8_000).rename("Market Value").to_csv(),
    "basis points": (10_000 * WEIGHTS).rename("Weight (bps)").to_csv(),
    "headings in two languages": (100 * WEIGHTS).rename("权重(%)weight").to_csv(index_label="成份券代码Code"),
    "a total": WEIGHTS.rename("weight").to_csv() + "Total,1.0\n",
    "the fund's own ticker": "Fund Ticker,Security Identifier,Holding Ticker,Weight,Name,Date\n"
    + "".join(f"FND,00{i}X,{a} ,{100 * w},Co {a},03/21/2024\n" for i, (a, w) in enumerate(WEIGHTS.items())),
    "an XML spreadsheet": '<?xml version="1.0"?><ss:Workbook><ss:Worksheet ss:Name="Holdings"><ss:Table>'
    + "".join(
        f'<ss:Row><ss:Cell><ss:Data>{a}</ss:Data></ss:Cell><ss:Cell ss:Index="3"><ss:Data>{w}</ss:Data></ss:Cell>'
        "<ss:Cell><ss:Data>S&P</ss:Data></ss:Cell></ss:Row>"
        for a, w in [("Ticker", "Weight"), *WEIGHTS.items()]
    ).replace("S&P", "Index", 1)
    + "</ss:Table></ss:Worksheet></ss:Workbook>",
    "a web page": WEIGHTS.to_frame("% of Funds*").to_html(),
}


@pytest.mark.parametrize("case", LISTS)
def test_a_list_gives_its_weights(case):
    found = read(LISTS[case])
    assert found.weights == pytest.approx(WEIGHTS.to_dict(), rel=1e-14)
    assert codes(found) == []


def test_sectors_come_with_the_holdings_or_alone():
    assert read(FUND).sectors == {
        "AAA": "Energy",
        "NA": "Financials",
        "7203": "Industrials",
        "TOTL": "Energy",
    }
    for header in ("ticker,sector\n", "asset,country\n", ",0\n", ""):
        found = read(header + "AAA,Oil & Gas\nBBB,Real Estate\n")
        assert (found.sectors, found.weights) == ({"AAA": "Oil & Gas", "BBB": "Real Estate"}, None)


def test_shorts_keep_their_sign_however_it_is_written():
    for rows in ("B,-5,100,(500),", "B,5,100,500,Short", "B,-5,100,500,"):
        found = read(f"Symbol,Quantity,Price,Value,Side\nA,10,150,1500,\n{rows}\nCash,,,1000,\n")
        assert (found.weights, found.shares) == ({"A": 0.75, "B": -0.25}, {"A": 10, "B": -5})
    assert read("asset,weight\nA,12.5\nB,10\nC,-22.5\n").weights == {"A": 0.125, "B": 0.1, "C": -0.225}


def test_tickers_that_look_like_cash_or_totals_stay_assets():
    found = read(
        "Ticker,Name,Shares,Price\nCASH,PATHWAY BANK,1,50\nUSD,ULTRA CHIPS,1,30\nTOTAL,TOTAL SA,1,20\n"
    )
    assert found.weights == {"CASH": 0.5, "USD": 0.3, "TOTAL": 0.2}
    plain = "asset,weight\nA,0.9\nCASH,0.1\n"
    assert (read(plain).weights, read(plain).read_as.cash_rows) == ({"A": 0.9}, ["CASH"])
    assert read(plain, known={"CASH"}).weights == {"A": 0.9, "CASH": 0.1}


def test_a_weight_that_was_rounded_away_comes_from_its_value():
    found = read("Ticker,% of funds,Market value\nA,100.00%,99996\nB,<0.01%,4\n")
    assert found.weights == pytest.approx({"A": 1, "B": 4 / 99_996})


NOTED = {
    "rows_unnamed": ("Ticker,Name,Value\nA,Alfa,60\n-,Private Co,25\nB,Bravo,15\n", {"A": 0.6, "B": 0.15}),
    "rows_ignored": ("asset,weight\nA,0.6\nB,\nC,0.4\n", {"A": 0.6, "C": 0.4}),
    "rows_merged": ("asset,weight\nA,0.6\nA,0.4\n", {"A": 1}),
    "tickers_shared": ("Ticker,Name,Weight\nSAN,SANTE,60\nSAN,BANCO,40\n", {"SAN": 0.6, "SAN (BANCO)": 0.4}),
    "prices_from_values": ("Symbol,Qty,Price,Value\nA,2,3,600\nB,4,100,400\n", {"A": 0.6, "B": 0.4}),
    "total_differs": ("Symbol,Value\nA,60\nB,40\nTotal,150\n", {"A": 0.6, "B": 0.4}),
    "weights_of_gross": ("Symbol,Value\nA,50\nB,-50\n", {"A": 0.5, "B": -0.5}),
    "weights_incomplete": ("Symbol,Qty,Price\nA,1,5\nB,2,\n", {"A": 1}),
    "shares_incomplete": ("Symbol,Qty,Value\nA,1,6\nB,,4\n", {"A": 0.6, "B": 0.4}),
    "unit_assumed": ("asset,weight\nA,22.5\nB,7.5\n", {"A": 0.225, "B": 0.075}),
    "column_assumed": (
        "asset,Portfolio Weight,Benchmark Weight\nA,0.6,0.5\nB,0.4,0.5\n",
        {"A": 0.6, "B": 0.4},
    ),
}


@pytest.mark.parametrize("code", NOTED)
def test_nothing_is_dropped_or_guessed_silently(code):
    content, weights = NOTED[code]
    found = read(content)
    assert (codes(found), found.weights) == ([code], pytest.approx(weights))


REFUSED = {
    "shares or weights": (",0\nA,100\nB,20\nC,50\n", "shares_column"),
    "which column": ("ticker,x,y\nA,1.5,7\nB,2.5,9\n", "'x', 'y'"),
    "a word": ("ticker,shares,value\nA,ten,5\nB,2,9\nC,2,9\n", "Row 2, column 'shares'"),
    "a word before a number": ("ticker,weight\nA,about 0.5\nB,0.25\nC,0.25\n", "Row 2"),
    "unquoted thousands": ("ticker,value\nA,1,500.00\nB,20.00\n", "Row 2"),
    "cut short": ("ticker,shares,price\nA,1,5\nB,2", "Row 3"),
    "several currencies": ("ticker,shares,price,currency\nA,1,5,USD\nB,2,900,JPY\n", "currencies"),
    "several dates": (
        "date,ticker,weight\n" + "".join(f"2024-01-0{d},{a},0.5\n" for d in "12" for a in "AB"),
        "dates",
    ),
    "several accounts' weights": ("account,ticker,weight\nx,A,1\ny,B,1\n", "accounts"),
    "transactions": ("Action,Symbol,Quantity\nBuy,A,1\n", "transactions"),
    "nothing": ("", "no table"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_its_cause(case):
    content, cause = REFUSED[case]
    with pytest.raises(Refusal, match=cause):
        read(content)


def test_options_name_a_column_by_heading_or_number():
    assert read(",0\nA,100\nB,20\n", shares_column="2").shares == {"A": 100, "B": 20}
    assert read("ticker,x,y\nA,1.5,3\nB,2.5,9\n", value_column="Y").weights == {"A": 0.25, "B": 0.75}
    assert list(read(FUND, asset_column="Name").weights) == ["ALFA", "NATIONAL", "MOTOR", "TOTAL SA"]


def test_too_many_assets_are_refused():
    with pytest.raises(Refusal, match="SPARSEFOLIO_MAX_ASSETS"):
        read(FUND, Limits(max_assets=3))


CELLS = st.sampled_from(
    [
        *[
            "",
            "-",
            "Ticker",
            "Name",
            "Weight",
            "Shares",
            "Price",
            "Value",
            "Account",
            "Currency",
            "Date",
            "Header",
        ],
        *[
            "A",
            "b",
            "Cash",
            "Total",
            "USD",
            "EUR",
            "0",
            "1",
            "-1",
            "0.5",
            "1,5",
            "50%",
            "$3",
            "1e308",
            "1e-320",
            '"',
        ],
    ]
)


@settings(max_examples=500)
@given(
    st.sampled_from(["", "Ticker,Weight,Shares,Price,Value,Currency\n", "Name,Value\n"]),
    st.lists(st.lists(CELLS, min_size=1, max_size=6), max_size=6),
)
def test_jumbled_cells_give_holdings_or_a_refusal(header, rows):
    try:
        found = read(header + "\n".join(map(",".join, rows)))
    except Refusal as refused:
        code = refused.problem.code
    else:
        numbers = [x for part in (found.weights, found.shares, found.prices) for x in (part or {}).values()]
        assert all(map(math.isfinite, numbers))
        return
    assert code == "invalid_data"
