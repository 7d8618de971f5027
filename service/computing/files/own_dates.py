"""Series that stand side by side, each after its own column of dates, as Bloomberg's sheets have them."""

import re
from collections.abc import Sequence
from itertools import islice, pairwise

from service.computing.files.date_spellings import is_spelled_date, numeric_style
from service.computing.files.grid import Grid, filled_rows
from service.computing.files.headings import are_fields, asset_rank, names_dates
from service.computing.files.numbers import is_missing, is_text

_PROBE_ROWS = 20


def _heads_dates(heading: str) -> bool:
    return names_dates(re.sub(r"[._ ]?\d+$", "", heading))  # pandas numbers a repeated heading


def date_columns(grid: Grid, header: Sequence[int], first_row: int) -> list[int]:
    """Where each series begins; empty unless there are several."""
    headings = grid.cells(header[-1]) if header else []
    first = grid.cells(first_row)
    headings += [""] * (len(first) - len(headings))
    found = [
        i
        for i, cell in enumerate(first[:-1])
        if is_spelled_date(cell) or (_heads_dates(headings[i]) and (is_missing(cell) or numeric_style(cell)))
    ]
    if len(found) < 2 or any(first[: found[0]]) or not header:
        return []
    rows = list(islice(filled_rows(grid, first_row), _PROBE_ROWS))
    for column in found:
        cells = grid.column(rows, column)
        dates = [cell for cell in cells if is_spelled_date(cell) or numeric_style(cell)]
        beside = grid.column(rows[:2], column + 1)
        # Dates that repeat belong to a long table or tell the day of export; DAY is also a ticker.
        is_ticker = headings[column].isupper() and headings[column] != headings[found[0]]
        if 2 * len(set(dates)) <= len(dates) > 0 or (is_ticker and not any(map(is_spelled_date, dates))):
            return []
        if column + 1 in found or all(map(is_text, beside)):
            return []
    names = [name for i, name in enumerate(headings) if name and i not in found]
    is_one_instrument = are_fields(names) and len(set(names)) == len(names)
    return [] if is_one_instrument else found


def move_names_over_values(grid: Grid, above: list[int], header: list[int], starts: list[int]) -> list[int]:
    """Rewrites the header as if all series had the first one's dates, and gives its rows."""
    labelled = [r for r in above if r not in header and asset_rank(grid.cell(r, starts[0])) is not None]
    rows = []
    for row in [*labelled[-1:], *header]:
        cells = grid.cells(row)
        cells += [""] * (starts[-1] + 2 - len(cells))
        for start, end in pairwise([*starts, len(cells)]):
            corner = cells[start]
            if corner and not any(cells[start + 1 : end]) and not _heads_dates(corner):
                cells[start + 1], cells[start] = corner, ""
            elif start != starts[0]:
                cells[start] = ""
        if row == header[-1] or sum(bool(cells[start + 1]) for start in starts) > 1:
            grid.lines[row] = grid.separator.join(cells)
            rows.append(row)
    return rows
