"""The names of a table's columns, from a header of one or several rows."""

import re
from dataclasses import dataclass

from api_schemas.base import Notice
from service.computing.errors import invalid_data
from service.computing.files.blocks import Block, is_data_like, not_a_date
from service.computing.files.candles import candle_names
from service.computing.files.grid import shown
from service.computing.files.headings import (
    CLOSING_ROLES,
    PRICE_ROLES,
    are_fields,
    asset_rank,
    field_role,
    names_dates,
    split_heading,
)
from service.computing.files.own_dates import move_names_over_values

_UNIT = re.compile(r"[(\[].*[)\]]|(?:in )?(?:[$€£¥%]|USD|EUR|GBP|JPY|CHF|percent)|:?-+:?")


@dataclass
class Header:
    names: list[str]  # one for each column; empty where there is none
    fields: list[str] | None = None  # where each column is one field of the asset in `names`


def read_header(block: Block, warnings: list[Notice], may_be_candles: bool = False) -> Header:
    """Also makes sure that every row fits the header."""
    grid, dates = block.grid, block.date_column
    if block.above and dates is not None and is_data_like(block, block.above[-1]):
        raise invalid_data("file", not_a_date(block, block.above[-1]))
    width = len(grid.cells(block.rows[0]))
    rows = block.header
    if block.own_dates:
        rows = move_names_over_values(grid, block.above, rows, block.own_dates)
        width = max(map(grid.width, [*rows, *block.rows]))
        for row in (*rows, *block.rows):  # a row stops where its last series does
            grid.lines[row] += grid.separator * (width - grid.width(row))
    levels = {row: grid.cells(row) for row in rows}
    levels = {row: cells for row, cells in levels.items() if _beside(cells, dates)}
    if not levels:
        _check_widths(block, width, "the first row")
        if may_be_candles and (candles := candle_names(block)):
            fields = ", ".join(filter(None, candles))
            message = (
                f"The table has no header, and its numbers behave as one instrument's {fields}. "
                "If they are several assets, set layout=wide."
            )
            warnings.append(Notice(code="header_missing", message=message))
            return Header(candles)
        message = "The table has no header, so its columns are named asset_0, asset_1, ..."
        warnings.append(Notice(code="header_missing", message=message))
        numbers = iter(range(width))
        return Header(["" if i == dates else f"asset_{next(numbers)}" for i in range(width)])

    if stacked := _stacked(list(levels.values()), dates):
        _check_widths(block, len(stacked.names), "the header")
        return stacked
    # A title may be wider than the table, so only the cells above data count.
    reach = max(
        i for r in block.rows[:5] + block.rows[-5:] for i, cell in enumerate(grid.cells(r)) if cell or not i
    )
    row = max(levels, key=lambda row: (_merit(levels[row][: reach + 1], dates), row))
    names = levels[row]
    if len(names) == width - 1 and not dates and not names_dates(names[0]) and grid.cells(block.rows[0])[-1]:
        names = ["", *names]  # R leaves the corner out
    _check_widths(block, len(names), "the header", last_named=max(i for i, name in enumerate(names) if name))
    block.skipped += [r for r in levels if r > row]
    if dates is not None and dates < len(names) and not names[dates]:
        names[dates] = next(filter(names_dates, grid.column(block.header, dates)), "")
    return _compound(names, dates) or Header(names)


def _beside(cells: list[str], date_column: int | None) -> list[str]:
    return [cell for i, cell in enumerate(cells) if cell and i != date_column]


def _merit(cells: list[str], dates: int | None) -> tuple[int, bool, bool, bool]:
    """Ranks the header's rows as the source of names, above rows of groups, units or remarks."""
    names = _beside(cells, dates)
    corner = cells[dates] if dates is not None and dates < len(cells) else ""
    is_units = all(_UNIT.fullmatch(name) for name in names)
    return len(set(names)), corner.lower() in ("ticker", "symbol"), names_dates(corner), not is_units


def _stacked(levels: list[list[str]], dates: int | None) -> Header | None:
    """One row of assets and one of fields, in either order, as yfinance writes them."""
    fields = next((cells for cells in reversed(levels) if are_fields(_beside(cells, dates))), None)
    others = [cells for cells in levels if cells is not fields]
    if fields is None or not others or any(asset_rank(cell) is not None for cell in _beside(fields, dates)):
        return None
    names = max(others, key=lambda cells: _merit(cells, dates))
    if _merit(names, dates)[0] == 1 and not _merit(names, dates)[3]:
        return None  # one instrument over a row of units
    width = max(len(names), len(fields))
    names, fields = ([*cells, *[""] * (width - len(cells))] for cells in (names, fields))
    used = [i for i in range(width) if i != dates and (names[i] or fields[i])]
    for cells in (names, fields):
        previous = ""
        for i in used:  # a merged cell is written once
            previous = cells[i] = cells[i] or previous
    if len(set(_beside(fields, dates))) == len(used) > 1 and _merit(names, dates)[0] > 1:
        return None  # no field repeats, so the other row only describes them
    if dates is not None and dates < width:
        names[dates] = fields[dates] = ""
    return Header(names, fields)


def _compound(names: list[str], dates: int | None) -> Header | None:
    """Headings that each hold an asset and a field, such as `AAA.Close`."""
    if all(map(field_role, _beside(names, dates))):
        return None
    split = [("", "") if i == dates or not name else split_heading(name) for i, name in enumerate(names)]
    priced = {pair[0] for pair in split if pair and field_role(pair[1]) in CLOSING_ROLES}
    pairs = []
    for name, known in zip(names, split, strict=True):
        pair = known if known and (known[0] in priced or not priced) else _field_of(name, priced) or known
        if pair is None:
            return None
        pairs.append(pair)
    assets, fields = (list(part) for part in zip(*pairs, strict=True))
    named = [asset for asset in assets if asset]
    if len(set(named)) == len(named) and not any(name.startswith(("(", "[")) for name in names):
        return None  # plain names such as "Small Value"
    return Header(assets, fields) if set(PRICE_ROLES) & set(map(field_role, fields)) else None


def _field_of(heading: str, assets: set[str]) -> tuple[str, str] | None:
    """The asset and field, where the field is not a known one."""
    for cut in reversed(list(re.finditer(r"[ ._:|]", heading[:80]))):
        left, right = heading[: cut.start()], heading[cut.end() :]
        if left in assets or right in assets:
            return (left, right) if left in assets else (right, left)
    return None


def _check_widths(block: Block, width: int, model: str, last_named: int | None = None) -> None:
    grid = block.grid
    least = width if last_named is None else last_named + 1
    for row in block.rows:
        found = grid.width(row)
        if found == width:
            continue
        cells = grid.cells(row)
        if found < least or any(cells[width:]):
            advice = (
                "Put quotes around a number that holds the separator."
                if found > width
                else "Give a missing value an empty cell; if the file was cut short, save it again."
            )
            start = shown(grid.text(row))
            raise invalid_data(
                "file", f"Row {row + 1} ({start}) has {found} cells, but {model} has {width}. {advice}"
            )
        grid.lines[row] = grid.separator.join((cells + [""] * width)[:width])
