"""What is inferred is reported, and what is ambiguous is refused with the option that settles it."""

import numpy as np
import pandas as pd
import pytest

from tests.service.computing.files.saving import (
    PRICES,
    RETURNS,
    assert_same,
    binary,
    codes,
    fields,
    long,
    read,
    refusal,
    text,
    zipped,
)


def daily(*rows, header="date,A", sep=","):
    return header + "\n" + "".join(f"2024-01-{day:02}{sep}{row}\n" for day, row in enumerate(rows, 1))


AMBIGUOUS = {
    "day or month": ("date,A\n01/02/2024,10\n01/03/2024,11\n", "Row 2, column 'date'", {"date_order": "dmy"}),
    "decimals or thousands": (
        daily("998", "1.002", header="date;A", sep=";"),
        "Row 3, column 'A'",
        {"decimal": "comma"},
    ),
    "percent or fraction": (daily(0.08, -0.11, 0.09, -0.1), "Row 2, column 'A'", {"unit": "percent"}),
    "a bill's return or a penny price": (
        daily(0.0041, 0.0042, 0.0042),
        "Row 2, column 'A'",
        {"kind": "returns"},
    ),
    "percent in one column": (
        daily("1%,2", "-1%,-3", header="date,A,B"),
        "Row 2, column 'B'",
        {"unit": "percent"},
    ),
    "a loss beyond all": (daily(0.01, -0.02, -1.5, 0.01), "Row 4, column 'A'", {"unit": "percent"}),
    "gross returns": (text(1 + RETURNS), "Row 2, column 'AAA'", {"kind": "prices"}),
    "prices beside returns": (
        text(RETURNS.assign(P=PRICES["NA"])),
        "'P'",
        {"kind": "returns", "unit": "percent"},
    ),
    "one column in percent": (
        text(RETURNS.assign(P=RETURNS["NA"] * 100).clip(-0.9)),
        "'P'",
        {"unit": "fraction"},
    ),
    "one column in fractions": (text((RETURNS * 100).assign(F=RETURNS["NA"])), "'F'", {"unit": "percent"}),
    "which field": (long(PRICES, "x").assign(y=1.5).to_csv(), "'x', 'y'", {"value_column": "x"}),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_is_refused_until_the_named_option_settles_it(case):
    content, where, hints = AMBIGUOUS[case]
    problem = refusal(content)
    option = next(iter(hints))
    assert problem.code == "invalid_data"
    assert where in problem.detail
    assert option in problem.detail
    assert problem.errors[0].loc == [option]
    assert getattr(read(content, **hints).read_as, option) == hints[option]


FAULTY = {
    "a word": (daily(10, "ten", 12), "Row 3, column 'A': 'ten'"),
    "infinity": (daily(10, "1e999", 12), "Row 3, column 'A'"),
    "a boolean": (daily(10, "true", 12), "Row 3, column 'A'"),
    "a footnote": (daily(10, "11²", 12), "Row 3, column 'A'"),
    "a zero price": (daily(10, 0, 10.5), "Row 3, column 'A'"),
    "a negative price": (daily(*range(30, 45), -37.6), "Row 17, column 'A'"),
    "two decimal marks": (daily("10,5", "10.75", header="date;A", sep=";"), "Row 3, column 'A'"),
    "unquoted thousands": (daily(999.5, "1,001.5"), "Row 3"),
    "unquoted decimal commas": (daily("10,5", "11,5"), "Row 2"),
    "cut short": (daily("10,20", "11,21", "12", header="date,A,B"), "Row 4"),
    "an open quote": (daily(10, '"11', 12), "Row 3"),
    "an impossible date": (daily(10, 11, 12).replace("01-02", "02-30"), "Row 3, column 'date'"),
    "a mangled first date": (daily(10, 11, 12).replace("2024-01-01", "soon"), "Row 2, column 'date'"),
    "a mangled second date": (daily(10, 11, 12, 13).replace("2024-01-02", "soon"), "Row 3, column 'date'"),
    "a mangled later date": (daily(10, 11, 12, 13).replace("2024-01-03", "soon"), "Row 4, column 'date'"),
    "a mangled last date": (daily(10, 11, 12).replace("2024-01-03", "2024-01-0x"), "Row 4, column 'date'"),
    "no date": (daily(10, 11, 12, 13).replace("2024-01-03", ""), "Row 4, column 'date'"),
    "unknown dates": ("when,A\nwk 2,10\nwk 1,11\n", "Row 2, column 'when'"),
    "both date orders": ("date,A\n13/01/2024,10\n01/14/2024,11\n", "Row 3, column 'date'"),
    "a date twice": (daily(10, 11, 12).replace("01-03", "01-02"), "Rows 3 and 4"),
    "a name twice": (daily("1,2", "1,2", header="date,A,A"), "Columns 2 and 3"),
    "no name": (daily("10,20", "11,21", header="date,,B"), "Column 2"),
    "a second column of dates": (daily("10,2024-01-01", "11,2024-01-03", header="date,A,paid"), "Row 3"),
    "a price with no date": (
        daily("10,2024-01-01,5", "11,,6", "9,2024-01-04,6", header="date,A,date,B"),
        "Row 3",
    ),
    "months as columns": (
        "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2023" + ",-1,2" * 6,
        "months",
    ),
    "unknown dates last": ("A,date\n10,02012024\n11,03012024\n", "Row 2, column 'date'"),
    "a web page": ("<!DOCTYPE html><p>Too many requests", "web page"),
    "a broken workbook": (b"\xd0\xcf\x11\xe0", "xlsx"),
    "a stray byte": (daily(1, 2, header="date,ééééé").encode() + b"\xe9", "Row 4"),
    "a key twice": ('{"A": {"2024-01-01": 1, "2024-01-01": 2}}', "twice"),
    "a broken first file": (zipped({"a.json": '[{"a": ', "b.csv": text(PRICES)}), "a.json"),
    "nothing": ("", "empty"),
}


@pytest.mark.parametrize("case", FAULTY)
def test_a_fault_is_refused_by_its_place(case):
    content, cause = FAULTY[case]
    problem = refusal(content)
    assert problem.code == "invalid_data"
    assert cause in problem.detail


def test_every_inference_is_reported():
    read_as = read(fields(PRICES)[::-1].to_csv(sep=";", decimal=",", date_format="%d/%m/%Y")).read_as
    assert read_as.model_dump(exclude_defaults=True) == {
        "format": "csv",
        "encoding": "utf-8",
        "separator": ";",
        "decimal": "comma",
        "layout": "wide",
        "kind": "prices",
        "date_order": "dmy",
        "row_order": "newest_first",
        "frequency": "daily",
        "value_column": "Adj Close",
        "ignored_columns": ["Open", "Close", "Volume"],
    }


@pytest.mark.parametrize(
    ("first", "second", "dates", "frequency"),
    [
        ("202401", "202402", ("2024-01-31", "2024-02-29"), "monthly"),
        ("2024-01", "2024-02", ("2024-01-31", "2024-02-29"), "monthly"),
        ("Dec-99", "Jan-00", ("1999-12-31", "2000-01-31"), "monthly"),
        ("1. März 2024", "8. März 2024", ("2024-03-01", "2024-03-08"), "weekly"),
        ("2023Q4", "2024Q1", ("2023-12-31", "2024-03-31"), "quarterly"),
        ("1999", "2000", ("1999-12-31", "2000-12-31"), "annual"),
        (
            "2024-01-02 09:30-05:00",
            "2024-01-02 10:30-05:00",
            ("2024-01-02T14:30:00", "2024-01-02T15:30:00"),
            "intraday",
        ),
    ],
)
def test_periods_are_dated_by_their_end(first, second, dates, frequency):
    reading = read(f",A\n{first},10\n{second},11\n")
    assert (reading.table.dates, reading.read_as.frequency) == (dates, frequency)


def test_a_column_of_times_goes_with_the_dates():
    table = read("Date,Time,A\n2024-01-02,09:31,11\n2024-01-02,09:30,10\n").table
    assert table.dates == ("2024-01-02T09:30:00", "2024-01-02T09:31:00")
    assert table.values.tolist() == [[10], [11]]


def test_firsts_of_the_month_are_settled_by_their_spacing():
    monthly = PRICES.set_axis(pd.date_range("2020-01-01", periods=30, freq="MS"))
    for spelling in ("%d/%m/%Y", "%m/%d/%Y"):
        reading = read(text(monthly, date=spelling))
        assert_same(reading.table, monthly)
        assert codes(reading) == ["date_order_assumed"]


def test_one_instrument_gives_its_adjusted_close_unless_told_otherwise():
    content = fields(PRICES).xs("AAA", axis=1, level=1).to_csv()
    assert_same(read(content).table, PRICES[["AAA"]].set_axis(["Adj Close"], axis=1))
    assert read(content, value_column="open").table.values[0, 0] == PRICES.iloc[0, 0] + 1
    assert len(read(content, layout="wide").table.assets) == 4


@pytest.mark.parametrize(
    "names",
    [
        ["LOW", "OPEN", "NAV", "AAPL"],
        ["7203", "6758", "1999", "2000"],
        ["USD", "EUR", "GBP", "CHF"],
        ["T", "DAY", "ID", "NA"],
        ["Small Value", "Big Value", "Small Price", "Index"],
    ],
)
@pytest.mark.parametrize("corner", ["Date", ""])
def test_names_that_look_like_something_else_stay_assets(names, corner):
    frame = PRICES.set_axis(names, axis=1)
    assert_same(read(frame.to_csv(index_label=corner)).table, frame)


def test_whole_prices_in_the_range_of_dates_stay_prices():
    table = read("A,B\n44930,2001\n45210,2003\n44800,2002\n45100,2010\n").table
    assert (table.assets, table.dates) == (("A", "B"), None)


@pytest.mark.parametrize("options", [{"index": False}, {"index_label": "period"}, {}])
def test_a_table_needs_no_dates(options):
    table = read(RETURNS.set_axis(range(100, 160, 2)).to_csv(**options)).table
    assert (table.assets, table.dates) == (tuple(RETURNS), None)
    np.testing.assert_array_equal(table.values, RETURNS)


def test_this_apis_own_json_needs_no_guess_at_its_header():
    table = read('{"assets": ["1", "2.5"], "prices": [[3, 4], [5, 6]]}').table
    assert (table.assets, table.values.tolist()) == (("1", "2.5"), [[3, 4], [5, 6]])


def test_a_missing_header_loses_no_row():
    reading = read(PRICES.to_csv(header=False))
    assert_same(reading.table, PRICES.set_axis([f"asset_{i}" for i in range(4)], axis=1))
    assert codes(reading) == ["header_missing"]


def test_other_tables_are_listed_and_can_be_chosen():
    content = "Prices\n" + text(PRICES) + "\nReturns\n" + text(RETURNS)
    first = read(content)
    assert [(table.number, table.title) for table in first.read_as.tables] == [(1, "Prices"), (2, "Returns")]
    assert codes(first) == ["other_tables"]
    for table in ("2", "returns"):
        assert_same(read(content, table=table).table, RETURNS)
    assert "2 'Returns'" in refusal(content, table="3").detail


def test_a_cover_sheet_is_passed_over():
    def write(out):
        with pd.ExcelWriter(out) as workbook:
            pd.DataFrame({"fact": ["version", "rows"], "n": [2, 30]}).to_excel(workbook, sheet_name="About")
            PRICES.to_excel(workbook, sheet_name="Data")

    assert_same(read(binary(write)).table, PRICES)


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (text(PRICES) + "Total,1,2,3,4\n", "rows_ignored"),
        (text(PRICES.iloc[[0, 1, 1, 2]]), "duplicate_rows"),
        (text(PRICES.iloc[[0, 2, 1]]), "rows_sorted"),
        (PRICES.assign(Note="fine").to_csv(), "columns_ignored"),
        (PRICES.assign(Gone=np.nan).to_csv(), "empty_columns"),
        (PRICES.to_csv(index=False), "dates_missing"),
        (daily("1,101", "1,102", header="date;A", sep=";"), "decimal_assumed"),
        (long(PRICES).to_csv(index=False).replace("AAA", "aaa", 1), "similar_names"),
    ],
    ids=lambda value: value[:16],
)
def test_nothing_is_changed_silently(content, code):
    assert codes(read(content)) == [code]


@pytest.mark.parametrize(
    ("name", "shape", "kind", "unit"),
    [
        ("as-downloaded/48_Industry_Portfolios.CSV", (1138, 48), "returns", "percent"),
        ("as-downloaded/F-F_Research_Data_Factors_CSV.zip", (1194, 4), "returns", "percent"),
        ("as-downloaded/german_semicolon_SAP.csv", (295, 1), "prices", None),
        ("as-downloaded/long_tidyquant_b3.csv", (109, 12), "prices", None),
        ("as-downloaded/yahoo_single_DAX.csv", (1268, 1), "prices", None),
        ("as-downloaded/yfinance_multi_price_ticker_date.csv", (3886, 5), "prices", None),
        ("returns/indtrack1.csv.gz", (290, 32), "returns", "fraction"),
    ],
)
def test_real_downloads_need_no_options(shared_data, name, shape, kind, unit):
    reading = read((shared_data / name).read_bytes())
    assert (reading.table.values.shape, reading.table.kind, reading.read_as.unit) == (shape, kind, unit)


def test_a_real_download_equals_its_cleaned_copy(shared_data):
    raw = (shared_data / "as-downloaded/48_Industry_Portfolios.CSV").read_bytes()
    clean = pd.read_csv(shared_data / "returns/ff48_ew.csv.gz", index_col=0, parse_dates=True)
    assert_same(read(raw, table="Equal Weighted Returns -- Monthly").table, clean)


@pytest.mark.parametrize("other", [("", "", "", ""), (",B", ",50", ",45", ",46")])
def test_a_negative_price_in_a_short_file_does_not_make_it_returns(other):
    body = "date,A{}\n2024-01-02,100{}\n2024-01-03,-101{}\n2024-01-04,101{}\n".format(*other)
    assert "-101" in str(refusal(body.encode()))
