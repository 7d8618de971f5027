"""Recognises one instrument's open, high, low and close where no header spells them out."""

from itertools import permutations

import numpy as np

from service.computing.errors import Refusal
from service.computing.files.blocks import Block
from service.computing.files.date_spellings import is_time_of_day
from service.computing.files.dates import read_dates
from service.computing.files.measures import sample_numbers

_ORDERS = (
    ("Open", "High", "Low", "Close"),
    ("Open", "Close", "High", "Low"),
    ("Low", "High", "Open", "Close"),
)
_INITIALS = {"o": "Open", "h": "High", "l": "Low", "c": "Close", "v": "Volume", "vw": "VWAP", "n": "Trades"}
# A period's range is about twice the move of its close. Four assets lie much further apart than they move.
_WIDEST_RANGE = 6
_MOST_COLUMNS, _FEWEST_ROWS = 16, 10
# An open is this much nearer to the close before it than that close's open is to the next close.
_OVERNIGHT = 0.6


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
        is_narrow = (high - low).mean() <= _WIDEST_RANGE * np.abs(np.diff(close)).mean()
        never_shuts = close.std() > 0 and np.isin(start, close).mean() > 0.8  # each open is a close
        if (
            ((low <= close) & (close <= high)).all()
            and opens_in_range.mean() >= 0.6
            and (high > low).any()
            and (is_narrow or (never_shuts and (start != close).mean() > 0.5))
        ):
            return [""] * first + list(order) + [""] * (len(cells) - first - 4)
    return None


def close_among(block: Block, columns: list[int], date_order: str | None) -> int | None:
    """Under any headings: the close lies between a high and a low, and the next open starts near it."""
    if block.date_column is None or not 4 <= len(columns) <= _MOST_COLUMNS or len(block.rows) < _FEWEST_ROWS:
        return None
    numbers = sample_numbers(block, columns)
    priced = (numbers > 0) & (numbers < 1e100)
    kept = np.flatnonzero(priced.mean(axis=0) > 0.9)
    if len(kept) < 4:
        return None
    series = numbers[np.ix_(priced[:, kept].all(axis=1), kept)].T
    if series.shape[1] < _FEWEST_ROWS:
        return None
    under = np.all(series[:, None] <= series, axis=2) & np.any(series[:, None] < series, axis=2)
    moves = np.abs(np.diff(series)).mean(axis=1)
    found = []
    for low, high in np.argwhere(under):
        inside = np.flatnonzero(under[low] & under[:, high])
        inside = inside[(series[high] - series[low]).mean() <= _WIDEST_RANGE * moves[inside]]
        for upper, lower in permutations(inside, 2):
            gap = np.abs(series[upper, :-1] - series[lower, 1:]).mean()
            if gap < _OVERNIGHT * np.abs(series[lower, :-1] - series[upper, 1:]).mean():
                found.append((gap, upper, lower))
    if not found:
        return None
    dates = block.grid.column(block.rows, block.date_column)
    try:
        moments, _ = read_dates(dates, date_order, str, [])
    except Refusal:
        return None  # raised again, with its place, when the rows are arranged
    is_oldest_first = moments[dates[0]].replace(tzinfo=None) < moments[dates[-1]].replace(tzinfo=None)
    _, upper, lower = min(found)  # a row's `upper` runs into the `lower` of the row below
    return columns[int(kept[upper if is_oldest_first else lower])]
