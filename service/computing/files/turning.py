"""Turns a table whose dates run across the top, beside one or more columns of names and codes."""

import re
from dataclasses import replace
from itertools import islice, pairwise, takewhile

from api_schemas.base import Notice
from service.computing.files.date_spellings import is_spelled_date, numeric_style
from service.computing.files.grid import Grid, check_size, filled_rows, listed
from service.computing.files.headings import are_fields, asset_rank, is_ticker_heading
from service.computing.files.numbers import is_missing, is_number, is_text
from service.computing.limits import Limits

_MAX_TITLES = 20
_MAX_LABELS = 16
_PROBE = 50
_DRESSED_YEAR = re.compile(r"(?:FY|CY|YR?|X) ?(\d{4})|(\d{4}) \[YR\d{4}\]", re.IGNORECASE)


def _undressed(cell: str) -> str:
    return match[1] or match[2] if (match := _DRESSED_YEAR.fullmatch(cell)) else cell


def _is_date(cell: str) -> bool:
    return is_spelled_date(cell) or numeric_style(cell) is not None


def dates_across(grid: Grid) -> tuple[int, int] | None:
    """The row that is a run of dates, and the column in which they begin."""
    for row in islice(filled_rows(grid, 0), _MAX_TITLES):
        cells = [_undressed(cell.strip()) for cell in grid.lines[row].split(grid.separator, _PROBE)[:_PROBE]]
        first = next((i for i in range(1, min(len(cells), _MAX_LABELS)) if _is_date(cells[i])), len(cells))
        filled = list(filter(None, cells[first:]))
        dates = list(takewhile(_is_date, filled))
        after = filled[len(dates) :]
        if len(dates) < 2 or len(after) > len(dates) or not all(map(is_text, after)) or _is_date(cells[0]):
            continue
        if all(is_spelled_date(c) or numeric_style(c) == "unix_time" for c in dates) or _step_evenly(dates):
            return row, first
    return None


def _step_evenly(cells: list[str]) -> bool:
    """Whole numbers are dates if they step like a calendar, as prices and codes do not."""
    if not all(cell.isdecimal() and len(cell) == len(cells[0]) for cell in cells):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(cells)]
    sizes = sorted(map(abs, steps))
    steady = min(steps) > 0 or max(steps) < 0
    if len(cells[0]) == 4:
        return steady and sizes[-1] == 1
    return steady and len(cells) > 2 and (len(cells[0]) > 5 or sizes[-1] - sizes[0] <= 4)


def turned(grid: Grid, top: int, first: int, limits: Limits) -> Grid | None:
    header = list(map(_undressed, grid.cells(top)))
    width = len(header)
    rows = [row for row in filled_rows(grid, top + 1) if any(grid.cells(row)[first:])]
    check_size(width, width * (len(rows) + 1), limits)
    if not rows or any(any(grid.cells(row)[width:]) for row in rows):
        return None
    end = max(i for i in range(first, width) if _is_date(header[i])) + 1
    body = {row: (grid.cells(row) + [""] * width)[:end] for row in rows}
    failed = [row for row, cells in body.items() if _is_failed_request(cells, first)]
    table = [cells for row, cells in body.items() if row not in set(failed)] if failed else [*body.values()]
    if not table:
        return None
    levels = _name_columns(header[:first], table)
    lines = [grid.separator.join(["", *(cells[column] for cells in table)]) for column in levels]
    lines += [grid.separator.join([header[i], *(cells[i] for cells in table)]) for i in range(first, end)]
    notes = list(grid.notes)
    if failed:
        message = f"Left out, for want of a name and numbers: row {failed[0] + 1} ({len(failed)} in all)."
        notes.append(Notice(code="rows_ignored", message=message))
    if trailing := list(filter(None, header[end:])):
        notes.append(Notice(code="columns_ignored", message=f"Left out, as no dates: {listed(trailing)}."))
    ignored = [name for i, name in enumerate(header[:first]) if name and i not in levels] + trailing
    return replace(grid, lines=lines, facts=grid.facts | {"transposed": True}, notes=notes, ignored=ignored)


def _is_failed_request(cells: list[str], first: int) -> bool:
    """Datastream leaves a row with its error and no name."""
    return all(map(is_missing, (cell for cell in cells[:first] if cell != "NA"))) and not (
        "NA" in cells[:first] or any(map(is_number, cells[first:]))
    )


def _name_columns(headings: list[str], table: list[list[str]]) -> list[int]:
    """The column that names the assets, and the one that names their fields, if there is one."""
    columns = [[cells[i] for cells in table] for i in range(len(headings))]
    fields = [i for i, cells in enumerate(columns) if len(headings) > 1 and are_fields(list(set(cells)))][:1]

    def merit(i: int) -> tuple[bool, bool, bool, bool]:
        keys = set(zip(columns[i], *(columns[field] for field in fields), strict=True))
        is_names = asset_rank(headings[i]) is not None or is_text(columns[i][0])
        return len(keys) == len(table), all(columns[i]), is_ticker_heading(headings[i]), is_names

    return [max((i for i in range(len(headings)) if i not in fields), key=merit), *fields]
