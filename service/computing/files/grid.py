"""Rows of text cells: what every format is turned into, so that one reader serves them all."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from api_schemas.base import Notice
from api_schemas.data import Data
from service.computing.errors import too_large
from service.computing.limits import Limits

JOINER = "\x1f"  # between cells that may themselves hold the file's separator


@dataclass
class Grid:
    lines: list[str]  # one string for each row, which takes a tenth of the memory of one for each cell
    separator: str = JOINER
    title: str | None = None
    decimal: str | None = None  # the decimal mark, where the format fixes it
    kind: Literal["prices", "returns"] | None = None  # where the format says so
    risk_model: Data | None = None  # in place of the lines, where the file is this API's own `data`
    facts: dict[str, Any] = field(default_factory=dict)  # fields of ReadAs
    encoding_guessed: bool = False
    # What was left out in making the grid, which counts only if a table of this grid is read.
    notes: list[Notice] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.lines[row].split(self.separator)]

    def cell(self, row: int, column: int) -> str:
        parts = self.lines[row].split(self.separator, column + 1)
        return parts[column].strip() if column < len(parts) else ""

    def column(self, rows: Iterable[int], column: int) -> list[str]:
        return [self.cell(row, column) for row in rows]

    def width(self, row: int) -> int:
        line = self.lines[row]
        if len(line) < 2_000:
            return line.count(self.separator) + 1
        # Several times faster on a long line. The separator is ASCII, so it is one byte.
        return int(np.count_nonzero(np.frombuffer(line.encode(), np.uint8) == ord(self.separator))) + 1

    def is_blank(self, row: int) -> bool:
        return not self.lines[row].lstrip(self.separator + " \t\xa0")

    def text(self, row: int) -> str:
        return " ".join(filter(None, self.cells(row)))


def filled_rows(grid: Grid, start: int) -> Iterator[int]:
    return (row for row in range(start, len(grid.lines)) if not grid.is_blank(row))


def grid_of(rows: Iterable[Iterable[object]], title: str | None = None) -> Grid:
    """A grid of cells that have types, as in a workbook."""
    grid = Grid([], title=title)
    for row in rows:
        cells = []
        for value in row:
            if isinstance(value, float):
                if not value.is_integer():
                    grid.decimal = "point"
                cells.append(repr(value).removesuffix(".0"))
            else:
                cells.append("" if value is None else str(value).replace(JOINER, " "))
        grid.lines.append(JOINER.join(cells))
    return grid


def check_size(rows: int, cells: int, limits: Limits) -> None:
    # A row takes the memory of several cells, however short it is.
    if max(cells, 3 * rows) > limits.max_cells:
        raise too_large(
            "file",
            f"The file spans about {rows:,} rows and {cells:,} cells; "
            f"the limit is {limits.max_cells:,} cells, "
            "with a row counted as three or more. Send fewer rows or columns, "
            "or raise SPARSEFOLIO_MAX_CELLS.",
        )


def check_assets(count: int, limits: Limits) -> None:
    if count > limits.max_assets:
        raise too_large(
            "file",
            f"The file has more than {limits.max_assets:,} assets. Send fewer, "
            "or raise SPARSEFOLIO_MAX_ASSETS.",
        )


def shown(text: str) -> str:
    """A cell as quoted in a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + rest


def place(row: int, column: int, name: str = "") -> str:
    """A cell's position, counted from 1 as in a spreadsheet."""
    return f"Row {row + 1}, column {shown(name) if name else column + 1}"
