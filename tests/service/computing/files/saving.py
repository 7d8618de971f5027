"""A small simulated market, and the ways in which people save one."""

import csv
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from api_schemas.files import ReadHints
from service.computing.errors import Refusal
from service.computing.files import read_table
from service.computing.limits import Limits

_DATES = pd.bdate_range("2023-01-02", periods=30, name="Date")
_ASSETS = ["AAA", "NA", "Nestlé", "LOW"]
_DRAWS = np.random.default_rng(0).normal(0.0004, 0.012, (30, 4))
RETURNS = pd.DataFrame(_DRAWS.round(5), _DATES, _ASSETS)
PRICES = pd.DataFrame((np.cumprod(1 + _DRAWS, 0) * [12, 140, 1500, 23000]).round(2), _DATES, _ASSETS)


def read(content, limits=None, **hints):
    raw = content.encode() if isinstance(content, str) else content
    return read_table(raw, ReadHints(**hints), limits or Limits())


def refusal(content, limits=None, **hints):
    with pytest.raises(Refusal) as raised:
        read(content, limits, **hints)
    return raised.value.problem


def codes(reading):
    return [warning.code for warning in reading.warnings]


def assert_same(table, frame):
    assert table.assets == tuple(frame.columns)
    assert table.dates == tuple(frame.index.strftime("%Y-%m-%d"))
    np.testing.assert_array_equal(table.values, frame.to_numpy())


def text(frame, sep=",", number=str, date="%Y-%m-%d", end="\n", quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=sep, lineterminator=end, quoting=quoting)
    writer.writerow(["Date", *frame.columns])
    for day, row in zip(frame.index, frame.to_numpy().tolist(), strict=True):
        writer.writerow([date(day) if callable(date) else day.strftime(date), *map(number, row)])
    return out.getvalue()


def binary(write, **options):
    out = io.BytesIO()
    write(out, **options)
    return out.getvalue()


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def long(frame, name="Value"):
    return frame.stack().rename_axis(["Date", "Ticker"]).rename(name).reset_index()


def fields(frame):
    """As yfinance downloads it."""
    parts = {"Open": frame + 1, "Close": frame + 2, "Adj Close": frame, "Volume": frame * 0 + 1000}
    return pd.concat(parts, axis=1, names=["Price", "Ticker"])
