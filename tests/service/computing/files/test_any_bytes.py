"""Any bytes give a table or a clean refusal, and an oversized file is refused before it fills the memory."""

import gzip
import json
import tracemalloc
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.computing.errors import Refusal
from service.computing.limits import Limits
from tests.service.computing.files.saving import (
    PRICES,
    RETURNS,
    assert_same,
    binary,
    fields,
    long,
    read,
    refusal,
    text,
    zipped,
)

SAMPLES = [
    text(PRICES[:5]).encode(),
    text(RETURNS[:5], ";", "{:.2%}".format, "%d/%m/%y").encode(),
    fields(PRICES[:3]).to_csv().encode(),
    long(PRICES[:3]).to_csv().encode(),
    PRICES[:3].to_json(date_format="iso").encode(),
    gzip.compress(text(PRICES[:5]).encode(), mtime=0),
    zipped({"a.csv": text(PRICES[:5])}),
    binary(PRICES[:3].to_excel),
    binary(PRICES[:3].to_parquet),
]
CELLS = st.sampled_from(
    [
        *["", " ", "NA", "date", "Ticker", "Close", "Open", "A", "B", "A.Close", '"', "é", "Year", "9:30"],
        *["2024-01-01", "2024-01-02", "01/02/03", "202401", "45000", "1700000000", "2024-01-01 10:00+25:00"],
        *["0", "1", "2", "-0.01", "1,5", "1.234", "5%", "$3", "1e308", "-1e308", "1e-320", "-99.99", "٣"],
    ]
)
HINTS = st.just({}) | st.fixed_dictionaries(
    {},
    optional={
        "kind": st.sampled_from(["prices", "returns"]),
        "unit": st.sampled_from(["fraction", "percent"]),
        "date_order": st.sampled_from(["dmy", "ymd"]),
        "decimal": st.sampled_from(["point", "comma"]),
        "layout": st.sampled_from(["wide", "long", "single"]),
        "encoding": st.sampled_from(["utf-8", "cp1252", "hex", "undefined", "\0"]),
        **dict.fromkeys(
            ["table", "date_column", "asset_column", "value_column"], st.sampled_from(["1", "A", "date"])
        ),
    },
)


def assert_table_or_refusal(content, hints):
    try:
        reading = read(content, **hints)
    except Refusal as refused:
        problem = refused.problem
    else:
        table = reading.table
        assert table.values.shape[1] == len(set(table.assets)) == len(table.assets) > 0
        assert all(table.assets)
        assert not np.isinf(table.values).any()
        assert table.kind == "returns" or not (table.values <= 0).any()
        if table.dates:
            moments = [datetime.fromisoformat(date) for date in table.dates]
            assert moments == sorted(set(moments))
            assert len(moments) == len(table.values)
        assert reading.read_as.model_dump_json()
        return
    assert problem.code in ("invalid_data", "too_large")
    assert len(problem.model_dump_json()) < 4_000


@given(st.binary(max_size=200), HINTS)
def test_random_bytes(raw, hints):
    assert_table_or_refusal(raw, hints)


@settings(max_examples=400)
@given(
    st.sampled_from(SAMPLES),
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=3) | CELLS.map(str.encode),
    HINTS,
)
def test_damaged_files(raw, share, cut, patch, hints):
    at = int(share * len(raw))
    assert_table_or_refusal(raw[:at] + patch + raw[at + cut :], hints)


@settings(max_examples=400)
@given(
    st.integers(1, 4).flatmap(lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n + 1), max_size=6)),
    st.sampled_from(",;\t "),
    HINTS,
)
def test_jumbled_cells(rows, separator, hints):
    assert_table_or_refusal("\n".join(map(separator.join, rows)), hints)


@given(
    st.recursive(
        CELLS | st.floats() | st.none() | st.just("\ud800"),
        lambda inner: st.lists(inner) | st.dictionaries(CELLS | st.sampled_from(["columns", "data"]), inner),
        max_leaves=15,
    )
)
def test_any_json(document):
    assert_table_or_refusal(json.dumps(document), {})


@given(
    st.lists(st.lists(st.floats(-0.9, 9) | st.just(np.nan), min_size=2, max_size=2), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
)
def test_every_bit_of_every_number_is_kept(rows, separator, decimal):
    rows = [[0.25, -0.5], *rows]
    frame = pd.DataFrame(rows, pd.date_range("2024-01-01", periods=len(rows)), ["A", "B"])
    content = frame.to_csv(sep=separator, decimal=decimal)
    assert_same(read(content, kind="returns", unit="fraction").table, frame)


def far_corner(out):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(out)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"0" * 30_000_000, 1),
        lambda: zipped({"a.csv": b"0" * 30_000_000}),
        lambda: zipped({f"{i}.gz": gzip.compress(b" " * 400_000) for i in range(50)}),
        lambda: binary(far_corner),
        lambda: binary(pd.DataFrame({"a": np.zeros(200_000)}).to_parquet),
        lambda: json.dumps([{str(i): 1} for i in range(3_000)]),
        lambda: "date,ticker,close\n" + "".join(f"{40_000 + i},T{i},1\n" for i in range(3_000)),
        lambda: "1,2\n" * 100_000,
    ],
    ids=["gzip", "zip", "nested", "sparse sheet", "parquet", "sparse records", "sparse long table", "rows"],
)
def test_what_expands_past_a_limit_is_refused_early(make):
    content = make()
    tracemalloc.start()
    try:
        problem = refusal(content, Limits(max_body_bytes=1_000_000, max_cells=100_000))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert problem.code == "too_large"
    assert peak < 10_000_000


def test_too_many_assets_are_refused():
    assert refusal(text(PRICES), Limits(max_assets=3)).code == "too_large"
