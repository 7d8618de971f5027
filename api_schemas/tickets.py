"""A rebalance's orders as a ticket: the CSV file that a person or a broker's import reads."""

import re
from collections.abc import Iterable
from decimal import Decimal

from api_schemas.answers import Order

# A spreadsheet set to split at semicolons or tabs ignores our quotes, so a cell can also begin after those.
_CELL_START, _FORMULA = r"(?:^|(?<=[;\t\r\n]))", r"""(?=[^\S\t\r\n]*+"*+[-=+@\uff0d\uff1d\uff0b\uff20])"""
_FORMULA_START = re.compile(rf"{_CELL_START}{_FORMULA}|^(?=[\t\r\n])")
_GUARD = re.compile(rf"{_CELL_START}'{_FORMULA}")


def sales_first(orders: Iterable[Order]) -> list[Order]:
    return sorted(orders, key=lambda order: order.shares > 0)


def order_ticket(orders: Iterable[Order]) -> str:
    """A row for each order, sales first. `side` has the sign, so `shares` and `value` are positive."""
    lines = ["side,asset,shares,price,value"]
    for order in sales_first(orders):
        name = without_formulas(order.asset).replace('"', '""')
        numbers = (_plain(abs(number)) for number in (order.shares, order.price, order.value))
        lines.append(",".join(["buy" if order.shares > 0 else "sell", f'"{name}"', *numbers]))
    return "\n".join(lines) + "\n"


def without_formulas(text: str) -> str:
    """With an apostrophe before anything that a spreadsheet would compute."""
    return _FORMULA_START.sub("'", text)


def unguarded(text: str) -> str:
    """A name as it was before `without_formulas`."""
    return _GUARD.sub("", text)


def _plain(number: float) -> str:
    """No exponent. Fifteen digits keep any that were typed, and drop the noise of binary arithmetic."""
    return f"{Decimal(f'{number:.15g}'):f}"
