"""Recognises one instrument's open, high, low and close where no header spells them out."""

import numpy as np

from service.computing.files.blocks import Block
from service.computing.files.date_spellings import is_time_of_day
from service.computing.files.measures import sample_numbers

_ORDERS = (
    ("Open", "High", "Low", "Close"),
    ("Open", "Close", "High", "Low"),
    ("Low", "High", "Open", "Close"),
)
_INITIALS = {"o": "Open", "h": "High", "l": "Low", "c": "Close", "v": "Volume", "vw": "VWAP", "n": "Trades"}
# A period's range is about twice the move of its close. Four assets lie much further apart than they move.
_WIDEST_RANGE = 6


def spelled_out(names: list[str]) -> list[str]:
    """`o,h,l,c,v`, as market data APIs write them. In capitals they are tickers."""
    return [_INITIALS.get(name, name) for name in names] if {*"ohlc"} <= set(names) else names


def candle_names(block: Block) -> list[str] | None:
    """A heading for each column, empty for those beside the four prices."""
    if block.date_column is None or len(block.rows) < 3:
        return None
    cells = block.grid.cells(block.rows[0])
    first = block.date_column + 1
    first += first < len(cells) and is_time_of_day(cells[first])
    if not first + 4 <= len(cells) <= first + 12:
        return None
    numbers = sample_numbers(block, list(range(first, first + 4)))
    if not ((numbers > 0) & (numbers < 1e100)).all():
        return None
    for order in _ORDERS:
        start, high, low, close = (numbers[:, order.index(name)] for name in _ORDERS[0])
        opens_in_range = ((low <= start) & (start <= high)) | np.isin(start, close)
        if (
            ((low <= close) & (close <= high)).all()
            and opens_in_range.mean() >= 0.6
            and 0 < (high - low).mean() <= _WIDEST_RANGE * np.abs(np.diff(close)).mean()
        ):
            return [""] * first + list(order) + [""] * (len(cells) - first - 4)
    return None
