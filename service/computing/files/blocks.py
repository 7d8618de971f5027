"""Finds the tables in a grid, among titles, blank rows and footers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise

from service.computing.files.date_spellings import is_spelled_date, numeric_style
from service.computing.files.grid import Grid, check_assets, filled_rows, place, shown
from service.computing.files.headings import asset_rank, names_dates
from service.computing.files.numbers import is_missing, is_number, is_text
from service.computing.files.own_dates import date_columns
from service.computing.files.turning import dates_across, turned
from service.computing.limits import Limits

_MAX_TABLES = 200
_MAX_PREAMBLE = 200  # rows searched for the start of a table
_MAX_HEADER = 6
_SMALL_DECIMAL = re.compile(r"-?\d{0,3}[.,]\d+")
_PROBE = 50  # cells of a row that show what kind of row it is


@dataclass
class Block:
    grid: Grid
    above: list[int]  # the rows between the previous table and the data: titles, then the header
    date_column: int | None
    rows: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)  # rows that a reader might have expected to count
    fault: str | None = None  # raised only if this table is the one asked for
    own_dates: list[int] = field(default_factory=list)  # the date columns, where each series has its own

    @property
    def header(self) -> list[int]:
        """The unbroken run of rows just above the data."""
        run = self.above[-_MAX_HEADER:]
        return [row for i, row in enumerate(run) if run[-1] - row == len(run) - 1 - i]

    @property
    def title(self) -> str | None:
        lines = [row for row in self.above[-_MAX_HEADER:-1] if sum(map(bool, self.grid.cells(row))) == 1]
        parts = [self.grid.title, self.grid.text(lines[-1])[:200] if lines else None]
        return ": ".join(filter(None, parts)) or None


def find_blocks(grid: Grid, date_heading: str | None, limits: Limits, start: int = 0) -> list[Block]:
    widest = max(
        (grid.width(row) for row, line in enumerate(grid.lines) if len(line) > 8 * limits.max_assets),
        default=0,
    )
    check_assets(widest // 8, limits)  # an asset may have eight fields
    if grid.kind:  # this API's own form, in which nothing needs finding
        return [Block(grid, [0], None if grid.cell(0, 0) else 0, list(range(1, len(grid.lines))))]
    blocks = list(islice(_dated_blocks(grid, date_heading, start), _MAX_TABLES))
    if start:
        return blocks
    across = dates_across(grid) if not blocks or _dates_are_labels(blocks[0]) else None
    if across and (not blocks or across[0] in blocks[0].header) and (other := turned(grid, *across, limits)):
        blocks = list(islice(_dated_blocks(other, None), _MAX_TABLES)) or blocks
    return blocks or list(islice(undated_blocks(grid), _MAX_TABLES))


def _dates_are_labels(block: Block) -> bool:
    """Whether what was taken for the dates may be a column of codes, or of launch dates beside names."""
    heading = block.grid.cell(block.above[-1], block.date_column or 0) if block.above else ""
    return asset_rank(heading) is not None or bool(block.date_column and not names_dates(heading))


def _others(grid: Grid, row: int, column: int | None) -> list[str]:
    cells = map(str.strip, grid.lines[row].split(grid.separator))
    return list(islice((cell for i, cell in enumerate(cells) if cell and i != column), _PROBE))


def _is_measurement(cell: str) -> bool:
    """A number that can be no name, as 7203 can."""
    return is_number(cell) and not cell.isdecimal()


def _dated_blocks(grid: Grid, date_heading: str | None, start: int = 0) -> Iterator[Block]:
    while found := _find_start(grid, start, date_heading):
        block, first = found
        block.own_dates = date_columns(grid, block.header, first)
        start = _extend(block, first)
        yield block


def _find_start(grid: Grid, start: int, date_heading: str | None) -> tuple[Block, int] | None:
    rows = list(islice(filled_rows(grid, start), _MAX_PREAMBLE))
    for i, row in enumerate(rows):
        cells = grid.cells(row)
        first = next((c for c, cell in enumerate(cells) if cell), 0)
        header = [grid.cells(r) for r in rows[max(i - 3, 0) : i]]
        candidates = []
        for column, cell in enumerate(cells):
            if len(cell) < 4 or _SMALL_DECIMAL.fullmatch(cell):
                continue  # most cells end here
            spelled = is_spelled_date(cell)
            if not spelled and not numeric_style(cell):
                continue
            headings = [line[column] for line in header if column < len(line) and line[column]]
            asked = date_heading is not None and date_heading.lower() in map(str.lower, headings)
            named = asked or any(map(names_dates, headings))
            unnamed = bool(header) and not grid.cell(rows[i - 1], column) and column == first
            after_ticker = column == 1 and not header and len(cell) == 8 and is_text(cells[0])
            leads = column == first or after_ticker
            if spelled or named or unnamed or (leads and _counts_days(grid, rows[i:], column)):
                candidates.append((not asked, not spelled, not named, column))
            if len(candidates) == _PROBE:
                break
        for *_, column in sorted(candidates)[:3]:
            if _starts_table(grid, rows[i:], column):
                return Block(grid, rows[:i], column), row
    return None


def _is_date(cell: str) -> bool:
    return is_spelled_date(cell) or numeric_style(cell) is not None


def _counts_days(grid: Grid, rows: list[int], column: int) -> bool:
    """Whole numbers under some other heading are dates if they step like a calendar, as prices do not."""
    cells = grid.column(rows[:20], column)
    if len(cells) < 4 or not all(cell.isdecimal() and numeric_style(cell) for cell in cells):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(cells)]
    steady = min(steps) > 0 or max(steps) < 0
    sizes = sorted(map(abs, steps))
    return steady and (len(cells[0]) >= 6 or sizes[-1] - sizes[0] <= 4 * (len(cells[0]) == 5))


def _starts_table(grid: Grid, rows: list[int], column: int) -> bool:
    """Tells a table from a dated line in a title: dates follow before any header, and numbers."""
    for row in rows[1:5]:
        if _is_date(grid.cell(row, column)):
            break
        if _is_header(grid, row, column):
            return False
    else:
        if len(rows) > 4:
            return False
    for row in filled_rows(grid, rows[0]):
        if not _is_date(grid.cell(row, column)):
            break
        if any(map(is_number, _others(grid, row, column))):
            return True
        if row > rows[0] + 20:  # a history may begin long before its first value
            return True
    return False


def _extend(block: Block, first: int) -> int:
    """Adds the data rows, and returns the row after the last."""
    grid, column = block.grid, block.date_column
    assert column is not None
    style = numeric_style(grid.cell(first, column))
    seen: set[str] = set()
    gap: list[int] = []
    for row in filled_rows(grid, first):
        cell = grid.cell(row, column)
        if block.own_dates and not _is_date(cell):  # this series has ended, but another may not have
            cells = grid.cells(row)
            cell = next((cells[i] for i in block.own_dates if i < len(cells) and _is_date(cells[i])), cell)
        # Unix time passes through numbers of every length.
        if not (cell in seen or _is_date(cell) or (style == "unix_time" and cell.lstrip("-").isdecimal())):
            gap.append(row)
            continue
        if gap:
            header = grid.cells(block.above[-1]) if block.above else None
            page_break = gap == [block.rows[-1] + 1] and grid.cells(gap[0]) == header and cell not in seen
            if not page_break:
                if any(_is_header(grid, r, column) or grid.cells(r) == header for r in gap[-_MAX_HEADER:]):
                    break
                _note_rows(block, gap, inside=True)
            gap = []
        seen.add(cell)
        block.rows.append(row)
    _note_rows(block, gap[:_MAX_PREAMBLE], inside=False)
    return block.rows[-1] + 1


def _is_header(grid: Grid, row: int, date_column: int) -> bool:
    cells = _others(grid, row, date_column)
    if names_dates(grid.cell(row, date_column)):
        return bool(cells)
    # A remark with a comma in it is not a header: it is too short, and has no blank row before it.
    apart = grid.is_blank(row - 1) or grid.is_blank(row - 2)
    is_wide = row + 1 < len(grid.lines) and len(cells) >= len(_others(grid, row + 1, date_column))
    return (apart or is_wide) and any(map(is_text, cells)) and not any(map(is_number, cells))


def _note_rows(block: Block, rows: list[int], inside: bool) -> None:
    """Rows without a date: remarks and totals may go, but data with a faulty date may not."""
    grid, column = block.grid, block.date_column or 0
    for row in rows:
        label, cells = grid.cell(row, column), _others(grid, row, column)
        has_numbers = 2 * sum(map(is_number, cells)) >= max(len(cells), 1)
        if not inside and _is_header(grid, row, column):
            return
        adjoins = row == block.rows[-1] + 1 and re.match(r"\W*\d", label) is not None
        if (inside and any(map(is_number, cells))) or (has_numbers and adjoins):
            block.fault = block.fault or not_a_date(block, row)
        elif inside or has_numbers or adjoins:
            block.skipped.append(row)


def not_a_date(block: Block, row: int) -> str:
    grid, column = block.grid, block.date_column or 0
    heading = next(filter(names_dates, grid.column(block.above, column)), "")
    cell = grid.cell(row, column)
    what = f"{shown(cell)} is not a date" if cell else "the date is missing"
    return f"{place(row, column, heading)}: {what}. Write it as YYYY-MM-DD, or remove the row."


def is_data_like(block: Block, row: int) -> bool:
    """Whether a row above the first good date is data, and so cannot be the header."""
    grid = block.grid
    label, cells = grid.cell(row, block.date_column or 0), _others(grid, row, block.date_column)
    if grid.kind or names_dates(label) or asset_rank(label) is not None:
        return False
    if any(map(_is_measurement, cells)):
        return True
    under_names = row - 1 in block.above and _is_header(grid, row - 1, block.date_column or 0)
    return under_names and any(map(is_number, cells))


def undated_blocks(grid: Grid) -> Iterator[Block]:
    """Runs of rows with numbers, each under a row without."""
    block = Block(grid, [], None)
    for row in filled_rows(grid, 0):
        cells = _others(grid, row, None)
        has_numbers = any(map(is_number, cells))
        if not block.rows and not block.above and _numbers_the_columns(grid, row):
            has_numbers = False
        if has_numbers or (block.rows and all(map(is_missing, cells))):
            if block.skipped:
                block.fault = f"Row {block.skipped[0] + 1} has no numbers. Mend or remove it."
            block.rows.append(row)
        elif block.rows and grid.is_blank(row - 1):
            yield block
            block = Block(grid, [row], None)
        elif block.rows:
            block.skipped.append(row)
        else:
            block.above.append(row)
    if block.rows:
        yield block


def _numbers_the_columns(grid: Grid, row: int) -> bool:
    """A header of numbers: pandas' 0, 1, 2, or codes such as 7203 above rows of decimals."""
    cells = _others(grid, row, None)
    if cells == [str(i) for i in range(len(cells))] and len(cells) > 1:
        return True
    below = [cell for r in islice(filled_rows(grid, row + 1), 3) for cell in _others(grid, r, None)]
    codes = all(not is_number(cell) or (cell.isdecimal() and len(cell) >= 4) for cell in cells)
    return codes and any(cell.startswith(("0.", "-", "0,")) for cell in below)
