"""The layouts of data vendors, exchanges and risk systems. Every name and number is made up."""

import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from babel.dates import format_date

from api_schemas.files import ReadHints
from service.computing.errors import Refusal
from service.computing.files import read_scenarios
from service.computing.limits import Limits
from tests.service.computing.files.saving import (
    PRICES,
    RETURNS,
    assert_same,
    binary,
    codes,
    long,
    read,
    refusal,
    text,
    zipped,
)

ONE = PRICES["Nestlé"]
VOLUME = pd.Series(np.random.default_rng(1).integers(10**5, 10**7, len(ONE)), ONE.index)


def xls(rows):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Levels")
    for (row, column), cell in rows.items():
        sheet.write(row, column, cell)
    return binary(workbook.save)


def xlsb(rows):
    """The least that the binary format needs: records of a type and a size, each in groups of seven bits."""

    def record(kind, body=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]))
            + bytes([len(body)])
            + body
        )

    def wide(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    sheet = record(0x94, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + record(0x91)
    for number, cells in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(13))
        for column, cell in enumerate(cells):
            kind, body = (6, wide(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
            sheet += record(kind, struct.pack("<II", column, 0) + body)
    book = record(0x9C, bytes(8) + wide("r1") + wide("Levels")) + record(0x90) + record(0x9D, bytes(26))
    links = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
    parts = {
        "workbook.bin": book,
        "_rels/workbook.bin.rels": links,
        "worksheets/sheet1.bin": sheet + record(0x92),
    }
    return zipped({f"xl/{name}": content for name, content in parts.items()})


def with_other_local_times(raw):
    changed = bytearray(raw)
    for member in zipfile.ZipFile(io.BytesIO(raw)).infolist():
        changed[member.header_offset + 10] ^= 1
    return bytes(changed)


ROWS = [
    ["Date", *PRICES],
    *([f"{day:%Y-%m-%d}", *row] for day, row in zip(PRICES.index, PRICES.to_numpy().tolist(), strict=True)),
]
WORKBOOKS = {
    "xls": lambda: xls({(i, j): cell for i, row in enumerate(ROWS) for j, cell in enumerate(row)}),
    "xlsb": lambda: xlsb(ROWS),
    "ods": lambda: binary(PRICES.to_excel, engine="odf"),
    "zip headers that differ": lambda: with_other_local_times(binary(PRICES.to_excel)),
    "a web page": lambda: PRICES.reset_index().to_html(index=False),
}


@pytest.mark.parametrize("case", WORKBOOKS)
def test_every_workbook_gives_the_same_table(case):
    assert_same(read(WORKBOOKS[case]()).table, PRICES)


def repeated_ods():
    raw = binary(PRICES[:2].to_excel, engine="odf")
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for tag, repeat in ((b"row", b"rows"), (b"cell", b"columns")):
        opening = b"<table:table-" + tag
        parts["content.xml"] = parts["content.xml"].replace(
            opening, opening + b' table:number-%s-repeated="2000"' % repeat
        )
    return zipped(parts)


@pytest.mark.parametrize(
    "make",
    [
        lambda: xls({(0, 0): 1, (65_535, 255): 1}),
        lambda: xls({(0, 0): 1, (2_000, 99): 1}),
        repeated_ods,
        lambda: "<table><tr><td colspan=999999999>",
    ],
)
def test_a_small_workbook_that_spans_too_much_is_refused(make):
    assert refusal(make(), Limits(max_cells=100_000)).code == "too_large"


@pytest.mark.parametrize("language", ["da", "sv", "fi", "pl", "cs", "hu", "ru", "tr", "el", "ro", "ko", "es"])
def test_months_in_other_languages(language):
    frame = PRICES.set_axis(pd.date_range("2021-01-31", periods=30, freq="ME"))
    for style in ("medium", "long"):
        content = text(frame, ";", date=lambda day, style=style: format_date(day, style, language))
        assert_same(read(content).table, frame)


@pytest.mark.parametrize(
    "others",
    [
        {"Last": ONE + 1},
        {"market_cap": ONE * 1e7, "total_volume": VOLUME},
        {"Net inflow": VOLUME - 5e6, "Rank": VOLUME % 50},
        {"Hacim": VOLUME.map(lambda v: f"{v / 1e6:.2f}M".replace(".", ",")), "Şirket": "3M"},
    ],
)
def test_one_instrument_gives_its_close_among_any_fields(others):
    reading = read(pd.DataFrame(others | {"Close": ONE}).to_csv())
    assert_same(reading.table, ONE.to_frame("Close"))
    assert (reading.read_as.ignored_columns, codes(reading)) == (list(others), [])


def test_a_close_beside_something_like_a_price_is_a_doubt():
    reading = read(pd.DataFrame({"Close": ONE, "Benchmark": PRICES["AAA"]}).to_csv())
    assert (reading.table.assets, codes(reading)) == (("Close", "Benchmark"), ["layout_assumed"])


@pytest.mark.parametrize(
    "others",
    [
        {"AAA Dividend Yield": 300 / ONE},
        {"LOW - MARKET VALUE": ONE * 1e4, "AAA P/E": ONE / 100},
        {"10Y Yield": ONE / 400, "Volume": VOLUME},
    ],
)
def test_figures_about_assets_are_no_assets(others):
    frame = PRICES.drop(columns="LOW") if "Volume" in others else PRICES
    content = frame.assign(**others).to_csv()
    reading = read(content)
    assert_same(reading.table, frame)
    assert (reading.read_as.ignored_columns, codes(reading)) == (list(others), ["columns_ignored"])
    assert read(content, layout="wide", kind="prices").table.assets == (*frame, *others)


@pytest.mark.parametrize("frame", [PRICES, RETURNS])
def test_funds_and_factors_with_such_names_stay(frame):
    named = frame.set_axis(["US High Yield", "US", "Dividend Yield", "Low Volume Stocks"], axis=1)
    assert_same(read(named.to_csv()).table, named)


def test_an_index_may_be_named_for_its_weighting():
    levels = (3_000 * PRICES / PRICES.iloc[0]).set_axis(["Equal", "Market Cap", "Dividend", "Growth"], axis=1)
    assert_same(read(levels.to_csv()).table, levels)


def test_holdings_are_not_taken_for_a_history():
    assert "/v1/holdings" in refusal("Ticker,Weight,Price\nA,60,10\nB,40,11\n").detail


def test_unknown_fields_in_compound_headings_are_no_assets():
    parts = {f"{a}.{field}": x for a in PRICES for field, x in (("Close", PRICES[a]), ("Beta", ONE / 999))}
    assert_same(read(pd.DataFrame(parts).to_csv()).table, PRICES)


@pytest.mark.parametrize(
    "header",
    [
        ["Dates,{},"],
        ["{},,"],
        ["{},,", "Date,PX_LAST,"],
        [",{},", "Date,Last Price,"],
        ["Security,{},", "Start Date,1/2/2023,", "Period,D,", ",,", "Date,PX_LAST,"],
    ],
    ids=str,
)
def test_series_side_by_side_are_aligned_by_their_own_dates(header):
    ragged = PRICES.copy()
    ragged.iloc[20:, 0] = ragged.iloc[:3, 1] = ragged.iloc[[5, 9], 3] = np.nan
    series = [[f"{day:%m/%d/%Y},{x}," for day, x in ragged[a].dropna().items()] for a in ragged]
    lines = [",".join(line.format(asset) for asset in ragged) for line in header]
    lines += [",".join(s[i] if i < len(s) else ",," for s in series).rstrip(",") for i in range(30)]
    reading = read("\n".join(lines))
    assert_same(reading.table, ragged)
    assert codes(reading) == []


@pytest.mark.parametrize("spelling", ["%Y", "FY%Y", "%Y%m%d", "%d/%m/%Y"])
@pytest.mark.parametrize("labels", [{}, {"ISIN": list("WXYZ")}, {"Code": range(10001, 10005), "Ccy": "USD"}])
def test_dates_across_the_top_beside_names_and_codes(spelling, labels):
    yearly = PRICES.set_axis(pd.date_range("1990-12-31", periods=30, freq="YE"))
    across = yearly.set_axis(yearly.index.strftime(spelling)).T
    content = pd.concat([pd.DataFrame(labels, across.index), across], axis=1).to_csv(index_label="Name")
    reading = read(content)
    assert_same(reading.table, yearly)
    assert reading.read_as.ignored_columns == list(labels)


def test_a_series_that_the_vendor_could_not_fetch_is_left_out():
    failed = PRICES.assign(**{"#ERROR": ["$$ER: E100,INVALID CODE", *[""] * 29]})
    reading = read(failed.to_csv(index_label="Name"))
    assert_same(reading.table, PRICES)
    assert codes(reading) == ["assets_dropped"]


def test_crsp_codes_are_no_values_and_its_negative_prices_are_prices():
    content = "PERMNO,date,PRC,RET\n" + "".join(
        f"{permno},2023{month:02}28,{price},{ret}\n"
        for permno in (10001, 10002)
        for month, price, ret in [(1, -10, "C"), (2, 11, 0.1), (3, 0, -99), (4, -9.9, -0.02)]
    )
    np.testing.assert_array_equal(read(content).table.values[:, 1], [np.nan, 0.1, np.nan, -0.02])
    prices = read(content, value_column="PRC")
    np.testing.assert_array_equal(prices.table.values[:, 0], [10, 11, np.nan, 9.9])
    assert codes(prices) == ["prices_from_quotes"]


def test_a_long_table_with_chinese_headings():
    rows = long(PRICES).set_axis(["日期", "股票代码", "收盘"], axis=1).assign(涨跌幅=0.3)
    assert_same(read(rows.to_csv(index=False)).table, PRICES)


@pytest.mark.parametrize("order", ["OHLC", "OCHL", "LHOC"])
def test_candles_with_no_header_give_their_close(order):
    start = ONE.shift().bfill()
    parts = {"O": start, "C": ONE, "H": np.maximum(start, ONE) + 4, "L": np.minimum(start, ONE) - 4}
    candles = pd.concat([*(parts[letter] for letter in order), VOLUME], axis=1)
    seconds = (ONE.index - pd.Timestamp(0)) // pd.Timedelta("1s")
    assert_same(read(candles.set_axis(seconds).to_csv(header=False)).table, ONE.to_frame("Close"))


def test_four_assets_with_no_header_are_no_candles():
    ordered = PRICES / PRICES.iloc[0] * [100, 140, 70, 101]
    assert len(read(ordered.to_csv(header=False)).table.assets) == 4


COVARIANCE = RETURNS.cov().round(10)
LOWER = np.tri(4, dtype=bool)
CODES = ["10107", "14593", "2015", "2016"]
MATRICES = {
    "a blank corner": COVARIANCE.to_csv(),
    "a date in the corner": COVARIANCE.to_csv(index_label="2024-03-21"),
    "Date in the corner": COVARIANCE.to_csv(index_label="Date"),
    "no corner": COVARIANCE.to_csv(index_label=False),
    "no row names": COVARIANCE.to_csv(index=False),
    "a title": "Covariance, daily\n\n" + COVARIANCE.to_csv(sep=";", decimal=","),
    "rows in another order": COVARIANCE[::-1].to_csv(),
    "a lower triangle": binary(COVARIANCE.where(LOWER).to_excel),
    "an upper triangle with no row names": COVARIANCE.where(LOWER.T).to_csv(index=False),
    "a triangle whose rows stop short": "\n".join(
        line.rstrip(",") for line in COVARIANCE.where(LOWER).to_csv().splitlines()
    ),
    "pairs": COVARIANCE.where(LOWER).stack().dropna().rename_axis(["a", "b"]).rename("cov").to_csv(),
    "rows in lower case": COVARIANCE.rename(index=str.lower).to_csv(),
    "JSON": COVARIANCE.to_json(),
    "Parquet": binary(COVARIANCE.to_parquet),
}


@pytest.mark.parametrize("case", MATRICES)
def test_a_covariance_is_read_as_one(case):
    data = read(MATRICES[case]).table.data
    assert data.assets == list(COVARIANCE)
    np.testing.assert_array_equal(data.covariance, COVARIANCE)


@pytest.mark.parametrize("names", [CODES, ["0", "1", "2", "3"]])
def test_a_covariance_may_be_labelled_by_numbers(names):
    assert read(COVARIANCE.set_axis(names).set_axis(names, axis=1).to_csv()).table.data.assets == names


def test_a_covariance_may_have_means_beside_it_and_be_in_percent():
    content = (1e4 * COVARIANCE).assign(Mean=[1, 2, 3, 4]).to_csv()
    assert codes(read(content)) == ["unit_assumed"]
    data = read(content, unit="percent").table.data
    np.testing.assert_allclose(data.covariance, COVARIANCE)
    assert data.mean == [0.01, 0.02, 0.03, 0.04]


def test_a_faulty_covariance_is_never_taken_for_a_history_or_a_smaller_one():
    matrix = pd.DataFrame(np.cov(np.random.default_rng(2).normal(0, 0.01, (8, 40))), columns=list("ABCDEFGH"))
    assert "square" in refusal(matrix.drop(columns="H").to_csv(index=False)).detail
    assert "'X'" in refusal(matrix.set_axis(list("ABCXEFGH")).to_csv()).detail
    matrix.iloc[0, 0] = np.nan
    assert read(matrix.to_csv(index=False, na_rep="NaN")).table.data.assets == list(matrix)


def test_a_correlation_matrix_is_told_what_it_lacks():
    assert "volatilities" in refusal(RETURNS.corr().to_csv()).detail
    assert read(RETURNS.corr().to_csv(), kind="covariance").table.kind == "covariance"


@pytest.mark.parametrize("index", [True, False])
def test_a_square_history_stays_a_history(index):
    assert read(pd.DataFrame(RETURNS.to_numpy()[:4]).to_csv(index=index)).table.kind == "returns"


PROFITS = (RETURNS[:8] * 1e4).round(1).set_axis([f"Case {i}" for i in range(8)])
CHANCES = np.array([0.05, 0.05, 0.1, 0.1, 0.1, 0.2, 0.2, 0.2])


def scenarios(content, **hints):
    return read_scenarios(content.encode(), ReadHints(**hints), Limits())


def below(**rows):
    return pd.concat([PROFITS, pd.DataFrame(rows).T])


@pytest.mark.parametrize(
    "content",
    [
        below(Total=PROFITS.sum()).to_csv(),
        below(Mean=PROFITS.mean(), Worst=PROFITS.min(), **{"Std. dev.": PROFITS.std()}).to_csv(),
        below(sum=PROFITS.sum()).to_csv(index=False),
        PROFITS.set_axis(range(1, 9)).to_csv(index_label="Trial"),
        PROFITS.set_axis(range(1, 9)).to_csv(index_label="k"),
        PROFITS.assign(Total=PROFITS.sum(axis=1)).to_csv(),
    ],
)
def test_totals_and_counts_are_no_scenarios_or_instruments(content):
    found = scenarios(content)
    assert (found.columns, found.probabilities) == (list(PROFITS), None)
    np.testing.assert_array_equal(found.values, PROFITS)


def test_a_scenario_may_be_called_worst():
    found = scenarios(below(Worst=PROFITS.iloc[0] * 7).to_csv())
    assert (len(found.values), codes(found)) == (9, ["row_assumed"])


@pytest.mark.parametrize(("name", "scale"), [("Prob", 1), ("Probability (%)", 100), ("weight", 1), ("q", 1)])
def test_probabilities_are_used_as_such(name, scale):
    found = scenarios(PROFITS.assign(**{name: CHANCES * scale}).to_csv())
    assert found.columns == list(PROFITS)
    np.testing.assert_allclose(found.probabilities, CHANCES)
    with pytest.raises(Refusal, match="add up to 2"):
        scenarios(PROFITS.assign(Prob=2 * CHANCES).to_csv())


def test_scenarios_keep_their_numbers_as_they_stand():
    found = scenarios("scenario;book;NA\ncrash;-999;1.250,5\n2008;12%;3\n")
    assert (found.labels, found.columns) == (["crash", "2008"], ["book", "NA"])
    assert found.values.tolist() == [[-999, 1250.5], [0.12, 3]]
