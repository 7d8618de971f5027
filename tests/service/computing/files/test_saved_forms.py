"""However a table is saved, exactly the same table is read."""

import csv
import gzip
import json

import pandas as pd
import pytest

from tests.service.computing.files.saving import (
    PRICES,
    RETURNS,
    assert_same,
    binary,
    fields,
    long,
    read,
    text,
    zipped,
)


def continental(number, thousands="."):
    return f"{number:,.5f}".translate({ord(","): thousands, ord("."): ","})


def dated_by_text(frame):
    return frame.set_axis(frame.index.strftime("%Y-%m-%d"))


def serial(day):
    return (day - pd.Timestamp("1899-12-30")).days


def flat(frame, pattern):
    stacked = fields(frame)
    return stacked.set_axis([pattern.format(*pair) for pair in stacked.columns], axis=1)


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
DATES = [
    *[
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d.%m.%y",
        "%d/%m/%y",
        "%m/%d/%y",
        "%y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
    ],
    *["%d %b %Y", "%d-%b-%y", "%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y", "%Y年%m月%d日", "%Y.%m.%d"],
    *["%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT16:00:00.000Z", "%m/%d/%Y 4:00 PM", "%Y-%m-%d 00:00:00+09:00"],
]
FORMS = {
    "clean": text,
    **{encoding: lambda f, encoding=encoding: text(f).encode(encoding) for encoding in ENCODINGS},
    **{f"separator {sep!r}": lambda f, sep=sep: text(f, sep) for sep in ";\t| "},
    **{f"line end {end!r}": lambda f, end=end: text(f, end=end) for end in ["\r\n", "\r", "\n\n", ",\n"]},
    **{f"dates {date}": lambda f, date=date: text(f, date=date) for date in DATES},
    "serials": lambda f: text(f, date=serial),
    "serials under no known heading": lambda f: text(f, date=serial).replace("Date", "When"),
    "unix seconds": lambda f: text(f, date=lambda day: int(day.timestamp())),
    "newest first": lambda f: text(f[::-1]),
    "shuffled": lambda f: text(f.sample(frac=1, random_state=0)),
    "sep line": lambda f: "sep=;\n" + text(f, ";"),
    "padded": lambda f: text(f).replace(",", " , "),
    "quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda f: text(f, ";", lambda x: str(x).replace(".", ",")),
    "decimal commas in quotes": lambda f: text(f, ",", continental),
    "thousands points": lambda f: text(f, ";", continental),
    "thousands spaces": lambda f: text(f, "\t", lambda x: continental(x, "\u202f")),
    "thousands commas": lambda f: text(f, number="{:,.5f}".format),
    "thousands apostrophes": lambda f: text(f, ";", lambda x: f"{x:,.5f}".replace(",", "'")),
    "exponents": lambda f: text(f, number="{:.8E}".format),
    "typeset minus": lambda f: text(f, number=lambda x: f"{x:+.5f}".replace("-", "\u2212")),
    "accountants' minus": lambda f: text(f, number=lambda x: f"({-x:.5f})" if x < 0 else x),
    "titles": lambda f: "Our book, daily\nExported,2024-03-01\nAccount,12345\n\n" + text(f),
    "wide title": lambda f: "As of,2024-03-01,Funds,4,Draft,no\n" + text(f),
    "year, month and day": lambda f: f.set_axis([f.index.year, f.index.month, f.index.day]).to_csv(
        index_label=["Year", "Month", "Day"]
    ),
    "title on the header": lambda f: "Simulated, daily, in francs\n" + text(f),
    "footer": lambda f: text(f) + "Total,1.5,2.5,3.5,4.5\n\nSource: simulated, 2024\n,,,,\n",
    "units row": lambda f: text(f).replace("\n", "\n,USD,USD,CHF,USD\n", 1),
    "groups row": lambda f: ",Tech,Banks,Food,Retail\n" + text(f),
    "header again at a page break": lambda f: text(f[:15]) + text(f[15:]),
    "stacked tables": lambda f: text(f) + "\nDoubled\n" + text(2 * f),
    "stacked without a gap": lambda f: text(f) + text(2 * f),
    "remarks column": lambda f: f.assign(Note="checked").to_csv(),
    "row numbers": lambda f: f.reset_index().to_csv(),
    "dates last": lambda f: f.assign(day=f.index).to_csv(index=False),
    "no corner": lambda f: f.to_csv(index_label=False),
    "dates across": lambda f: f.T.to_csv(),
    "long": lambda f: long(f).to_csv(index=False),
    "long by ticker": lambda f: pd.concat([long(f[[c]][::-1]) for c in f]).iloc[:, [1, 0, 2]].to_csv(),
    "long under unknown headings": lambda f: long(f).to_csv(index=False, header=["d", "who", "x"]),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "zip": lambda f: zipped({"__MACOSX/._a.csv": b"\0", "about.pdf": "%PDF", "d/a.csv": text(f)}),
    "xlsx": lambda f: binary(f.to_excel),
    "xlsx off the corner": lambda f: binary(f.to_excel, startrow=3, startcol=2),
    "xlsx in a zip": lambda f: zipped({"a.xlsx": binary(f.to_excel)}),
    "parquet": lambda f: binary(f.to_parquet),
    "long parquet": lambda f: binary(long(f).astype({"Ticker": "category"}).to_parquet),
    **{
        f"json {orient}": lambda f, orient=orient: f.to_json(orient=orient, date_format="iso")
        for orient in ["columns", "index", "split", "table"]
    },
    "json in unix time": lambda f: f.set_axis(f.index.as_unit("ms").astype("int64")).to_json(),
    "json records": lambda f: dated_by_text(f).reset_index().to_json(orient="records"),
    "json lines": lambda f: dated_by_text(f).reset_index().to_json(orient="records", lines=True),
    "json lists": lambda f: json.dumps({"data": dated_by_text(f).reset_index().to_dict("list"), "n": 30}),
}
PRICE_FORMS = {
    "dollars": lambda f: text(f, number="${:,.2f}".format),
    "euros": lambda f: text(f, ";", lambda x: continental(x) + " €").encode("cp1252"),
    "currency code": lambda f: text(f, number="CHF {}".format),
    "yfinance by field": lambda f: fields(f).to_csv(),
    "yfinance by ticker": lambda f: fields(f).swaplevel(axis=1)[list(f)].to_csv(),
    "yfinance in merged cells": lambda f: binary(fields(f).to_excel),
    "yfinance by ticker in merged cells": lambda f: binary(fields(f).swaplevel(axis=1)[list(f)].to_excel),
    "yfinance in parquet": lambda f: binary(fields(f).to_parquet),
    "yfinance with an empty adjusted close": lambda f: pd.concat(
        {"Adj Close": f[["NA"]] * float("nan"), "Close": f}, axis=1
    ).to_csv(),
    "quantmod": lambda f: flat(f, "{1}.{0}").to_csv(),
    "joined headings": lambda f: flat(f, "{0}_{1}").to_csv(),
    "long with fields": lambda f: fields(f).stack().to_csv(),
    "this API's own": lambda f: json.dumps(
        {"assets": list(f), "dates": list(dated_by_text(f).index), "prices": f.to_numpy().tolist()}
    ),
}
RETURN_FORMS = {
    "percent": lambda f: text(f, number=lambda x: f"{100 * x:.3f}"),
    "percent signs": lambda f: text(f, number="{:.3%}".format),
    "percent signs and commas": lambda f: text(f, ";", lambda x: f"{100 * x:.3f} %".replace(".", ",")),
}


@pytest.mark.parametrize("form", FORMS | PRICE_FORMS)
def test_prices_survive(form):
    table = read((FORMS | PRICE_FORMS)[form](PRICES)).table
    assert table.kind == "prices"
    assert_same(table, PRICES)


@pytest.mark.parametrize("form", FORMS | RETURN_FORMS)
def test_returns_survive(form):
    table = read((FORMS | RETURN_FORMS)[form](RETURNS)).table
    assert table.kind == "returns"
    assert_same(table, RETURNS)


@pytest.mark.parametrize("frame", [PRICES, RETURNS], ids=["prices", "returns"])
@pytest.mark.parametrize("mark", ["", "NA", "NaN", "null", "#N/A", "#N/A N/A", "-", ".", "-99.99", "-999"])
def test_a_mark_for_no_value_is_missing_and_is_reported(frame, mark):
    holed = frame.copy()
    holed.iloc[0] = holed.iloc[7, 1:3] = holed.iloc[-1, -1] = float("nan")
    reading = read(holed.to_csv(na_rep=mark))
    assert_same(reading.table, holed)
    assert reading.read_as.missing_marks == [mark] * bool(mark)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Газпром", "Сбербанк", "Лукойл", "Норникель"]),
        ("cp932", ["トヨタ自動車", "ソニーグループ", "任天堂", "日立製作所"]),
        ("gb18030", ["贵州茅台", "中国平安", "招商银行", "宁德时代"]),
        ("cp949", ["삼성전자", "현대자동차", "카카오", "네이버"]),
    ],
)
def test_a_legacy_code_page_is_recognised_with_a_warning(encoding, names):
    reading = read(text(PRICES.set_axis(names, axis=1)).encode(encoding))
    assert list(reading.table.assets) == names
    assert "set encoding" in reading.warnings[0].message
