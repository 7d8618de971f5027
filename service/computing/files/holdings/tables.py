"""Finds the tables of positions in a grid, among titles, disclaimers and lists of transactions."""

from dataclasses import dataclass, field, replace

from service.computing.errors import too_large
from service.computing.files.blocks import Block
from service.computing.files.grid import JOINER, Grid, check_assets, filled_rows
from service.computing.files.holdings.roles import AMOUNTS, roles_of, says_cost
from service.computing.files.numbers import is_missing, is_number, is_text
from service.computing.limits import Limits

_ROWS_PER_ASSET = 4  # lots, accounts and subtotals
_MAX_COLUMNS = 400
_MAX_TABLES = 200


@dataclass
class Listing(Block):
    headings: list[str] = field(default_factory=list)  # all empty where there is no header
    parts: list[int] = field(default_factory=list)  # the rows at which the header is repeated

    @property
    def title(self) -> str | None:
        before = self.above[-2:-1]
        is_title = bool(before) and sum(map(bool, self.grid.cells(before[0]))) <= 2
        return (
            ": ".join(filter(None, [self.grid.title, self.grid.text(before[0])[:200] if is_title else None]))
            or None
        )


def find_listings(grid: Grid, named: set[str], limits: Limits) -> list[Listing]:
    """`named` are headings that the caller gave, in lower case."""
    rows = list(filled_rows(grid, 0))
    if len(rows) > _ROWS_PER_ASSET * limits.max_assets + _MAX_TABLES:
        raise too_large(
            "file",
            f"The file has {len(rows):,} rows, which is too many for {limits.max_assets:,} assets. "
            "Send fewer, or raise SPARSEFOLIO_MAX_ASSETS.",
        )
    if len(rows) == 2 and (across := _from_one_row(grid, rows, limits)):
        grid, rows = across, list(filled_rows(across, 0))
    if any(grid.width(row) > _MAX_COLUMNS for row in rows):
        return []
    return _under_known_headers(grid, rows, named) or _plain(grid, rows)


def _from_one_row(grid: Grid, rows: list[int], limits: Limits) -> Grid | None:
    """Assets across the top, over one row of numbers."""
    check_assets(grid.width(rows[0]) - 1, limits)
    names, cells = map(grid.cells, rows)
    start = 0 if is_number(cells[0]) and names[0] else 1
    if len(names) != len(cells) or len(names) < start + 2 or _is_header(names, set()):
        return None
    if not all(map(is_number, cells[start:])) or any("." in name and is_number(name) for name in names):
        return None
    lines = [JOINER.join(pair) for pair in zip(names[start:], cells[start:], strict=True)]
    header = JOINER.join(["asset", cells[0] if start else ""])
    return replace(grid, lines=[header, *lines], separator=JOINER, facts=grid.facts | {"transposed": True})


def _is_header(cells: list[str], named: set[str]) -> bool:
    roles = [roles_of(cell) for cell in cells if cell]
    asked = any(cell.lower() in named for cell in cells)
    names = [i for i, found in enumerate(roles) if "asset" in found or "name" in found]
    figures = [i for i, found in enumerate(roles) if any(role in found for role in (*AMOUNTS, "sector"))]
    is_known = bool(names and figures) and len({*names, *figures}) > 1
    # A row with numbers is data, though its tickers be words such as MARK and ID.
    return (is_known or (asked and len(roles) > 1)) and not any(map(is_number, cells))


def _under_known_headers(grid: Grid, rows: list[int], named: set[str]) -> list[Listing]:
    listings: dict[tuple[str, ...], Listing] = {}
    current: Listing | None = None
    for i, row in enumerate(rows):
        cells = grid.cells(row)
        if _is_header(cells, named) and len(listings) < _MAX_TABLES:
            while not cells[-1]:
                cells.pop()
            headings = _told_apart(cells, grid.cells(row - 1) if row else [])
            current = listings.setdefault(
                tuple(cells), Listing(grid, rows[max(i - 6, 0) : i + 1], None, headings=headings)
            )
            current.parts.append(row)
        elif current and current.rows and _begins_another_table(grid, rows, i):
            current = listings.setdefault(tuple(cells), Listing(grid, [row], None, headings=cells))
        elif current:
            current.rows.append(row)
    return [listing for listing in listings.values() if listing.rows]


def _told_apart(headings: list[str], above: list[str]) -> list[str]:
    """`Price` and `Value` may each stand twice, under `Cost` and under `Market`."""
    if not any(map(says_cost, above)) or sum(map(bool, above)) < 2:
        return headings
    groups = above + [""] * len(headings)
    for i in range(1, len(groups)):  # a merged cell is written once
        groups[i] = groups[i] or groups[i - 1]
    return [
        f"{heading} ({group})" if heading and group and headings.count(heading) > 1 else heading
        for heading, group in zip(headings, groups, strict=False)
    ]


def _begins_another_table(grid: Grid, rows: list[int], i: int) -> bool:
    """Text after a gap, with a row of as many cells and some numbers below it."""
    if rows[i] == rows[i - 1] + 1 or i + 1 == len(rows):
        return False
    cells, below = ([cell for cell in grid.cells(row) if cell] for row in rows[i : i + 2])
    is_words = len(cells) > 1 and all(map(is_text, cells))
    return is_words and len(below) <= len(cells) and any(map(is_number, below))


def _plain(grid: Grid, rows: list[int]) -> list[Listing]:
    """A table with headings that we do not know, or with none."""
    wide = [
        row for row in rows if sum(map(bool, grid.cells(row))) > 1 or grid.cells(row)[1:2] not in ([], [""])
    ]
    if not wide:
        return []
    width = max(map(grid.width, wide[:50]))
    first = next((row for row in wide if any(map(is_number, grid.cells(row)))), None)
    top: int | None
    if first is None:  # names and labels only
        top = wide[0] if _heads_labels(grid.cells(wide[0])) else None
        first = wide[0] + (top is not None)
    elif _is_counted_header(grid.cells(first)):
        top, first = first, first + 1
    else:
        earlier = [row for row in wide if row < first]
        while earlier and all(map(is_missing, grid.cells(earlier[-1])[1:])) and len(earlier) > 1:
            first = earlier.pop()  # an asset with no value
        top = earlier[-1] if earlier else None
    headings = [""] * width if top is None else grid.cells(top)
    if top is not None and len(headings) == width - 1:  # R leaves the corner out
        headings = ["", *headings]
    above = [row for row in rows if top is not None and row <= top]
    body = [row for row in rows if row >= first]
    return [Listing(grid, above, None, body, headings=headings)] if body else []


def _heads_labels(cells: list[str]) -> bool:
    return not cells[0] or any(roles_of(cell) for cell in cells if not cell.isupper() or len(cell) > 5)


def _is_counted_header(cells: list[str]) -> bool:
    """pandas heads a Series that has no name with 0."""
    before = cells[: cells.index("0")] if "0" in cells else []
    is_last = bool(before) and not any(cells[len(before) + 1 :])
    return is_last and not any(map(is_number, before)) and (before == ["index"] or _heads_labels(before[:1]))
