import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from api_schemas.answers import Order
from api_schemas.tickets import order_ticket


def order(asset, shares, price):
    return Order(asset=asset, shares=shares, price=price, value=shares * price, cost=0)


def cells(ticket, delimiter=","):
    return list(csv.reader(io.StringIO(ticket, newline=""), delimiter=delimiter))


def test_sales_come_first_and_numbers_are_plain():
    orders = [order("BRK-B", 3, 52.1), order("COIN", -2e16, 1e-7), order("FUND", -12.3456789012, 10)]
    assert order_ticket(orders).splitlines() == [
        "side,asset,shares,price,value",
        'sell,"COIN",20000000000000000,0.0000001,2000000000',
        'sell,"FUND",12.3456789012,10,123.456789012',
        'buy,"BRK-B",3,52.1,156.3',
    ]
    assert order_ticket([]) == "side,asset,shares,price,value\n"


@pytest.mark.parametrize("name", ['A "B", C', "日本 📈", "two\nlines", "A;B", "ES=F", "^GSPC"])
def test_an_ordinary_name_reads_back(name):
    assert cells(order_ticket([order(name, 1, 1)]))[1][1] == name


@given(st.text(alphabet='=+-@\uff1d;,\t\r\n "a', min_size=1), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits(name, delimiter):
    ticket = order_ticket([order(name, -1, 1)])
    assert not any(
        cell.lstrip().startswith(tuple("=+-@\uff1d")) for row in cells(ticket, delimiter) for cell in row
    )
    assert cells(ticket)[1][1].replace("'", "") == name
