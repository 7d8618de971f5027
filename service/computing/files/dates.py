"""A column of dates, read in one way throughout."""

import re
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise
from statistics import median

from api_schemas.base import Notice
from service.computing.errors import invalid_data
from service.computing.files.date_spellings import numeric_style, open_orders, parse_numeric, parse_spelled
from service.computing.files.grid import shown

Moments = dict[str, datetime]  # by the cell's text, in order of appearance

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class _Unreadable(Exception):
    def __init__(self, cell: str) -> None:
        self.cell = cell


def read_dates(
    cells: list[str], order: str | None, where: Callable[[str], str], warnings: list[Notice]
) -> tuple[Moments, str]:
    """Each distinct cell's moment, and the order or numbering that they are written in."""
    distinct = list(dict.fromkeys(cells))
    style = numeric_style(distinct[0])
    orders = next(filter(None, map(open_orders, distinct)), ())
    try:
        if style and not orders:
            return _numbered(distinct, style)
        if order or not orders:
            used = order if order and orders else "ymd"
            return _each(distinct, parse_spelled, used), used
    except _Unreadable as fault:
        how = f" with date_order={order}" if order and orders else ""
        raise invalid_data(
            "file", f"{where(fault.cell)}: {shown(fault.cell)} is not a date{how}. Write it like the others."
        ) from None

    readings, faults = {}, {}
    for candidate in orders:
        try:
            readings[candidate] = _each(distinct, parse_spelled, candidate)
        except _Unreadable as fault:
            faults[candidate] = fault.cell
    if not readings:
        causes = [
            f"{where(faults[o])}: {shown(faults[o])} is not a date {_ORDER_WORDS[o]}." for o in orders[:2]
        ]
        raise invalid_data("file", " ".join(causes) + " Write all dates in one way, best as YYYY-MM-DD.")
    chosen = _choose(readings, where, warnings)
    return readings[chosen], chosen


def _each(cells: list[str], parse: Callable[..., datetime], *how: object) -> Moments:
    moments = {}
    for cell in cells:
        try:
            moments[cell] = parse(cell, *how)
        except (ValueError, OverflowError):
            raise _Unreadable(cell) from None
    return moments


def _numbered(cells: list[str], style: str) -> tuple[Moments, str]:
    digits = max(len(cell.lstrip("-").removesuffix(".0")) for cell in cells)
    ticks = 1000 ** min(max((digits - 8) // 3, 0), 3)

    def parse(cell: str) -> datetime:
        if style != "unix_time" and numeric_style(cell) != style:
            raise ValueError(cell)
        return parse_numeric(cell, style, ticks)

    return _each(cells, parse), style


def _choose(readings: dict[str, Moments], where: Callable[[str], str], warnings: list[Notice]) -> str:
    first, *others = readings
    cell = next(
        (c for c in readings[first] if any(readings[o][c] != readings[first][c] for o in others)), None
    )
    if cell is None:
        return first
    if "dmy" in readings and re.match(r"\d+\.\d+\.\d{4}", cell):
        return "dmy"  # nobody writes the month first with dots
    days = {order: [moment.toordinal() for moment in moments.values()] for order, moments in readings.items()}
    likely = [order for order in readings if days[order] in (sorted(days[order]), sorted(days[order])[::-1])]
    # Up to twelve dates can be days of one month as well as months of one year.
    swappable = {"dmy", "mdy"} <= set(readings)
    if len(likely) != 1 and (len(days[first]) > 12 or not swappable):
        likely = [order for order in likely or readings if _is_evenly_spaced(days[order])]
    if len(likely) == 1:
        if swappable:
            message = (
                f"Dates such as {shown(cell)} were read {_ORDER_WORDS[likely[0]]}, "
                "as only that makes a steady "
                "series. Set date_order if that is wrong."
            )
            warnings.append(Notice(code="date_order_assumed", message=message))
        return likely[0]
    options = " or ".join(f"date_order={order} for {readings[order][cell].date()}" for order in readings)
    raise invalid_data("date_order", f"{where(cell)}: the date {shown(cell)} is ambiguous. Set {options}.")


def _is_evenly_spaced(days: list[int]) -> bool:
    gaps = [later - earlier for earlier, later in pairwise(sorted(set(days)))]
    return bool(gaps) and max(gaps) <= 1.5 * median(gaps) + 9
