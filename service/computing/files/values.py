"""Columns of cells as a matrix of numbers."""

import math
from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np
import orjson
from numpy.typing import NDArray

from api_schemas.base import Notice
from service.computing.errors import invalid_data
from service.computing.files.blocks import Block
from service.computing.files.grid import place, shown
from service.computing.files.numbers import is_missing, parse_number

_BATCH = 2_000  # cells that are parsed in one call
_SECOND_OPINION = 200  # rows in which the columns that are read may overrule another


@dataclass
class Values:
    block: Block
    columns: list[int]
    names: list[str]
    matrix: NDArray[np.float64]
    percent: NDArray[np.bool_]  # the cells that have a percent sign
    decimal: str
    codes: Container[str] = ()  # this source's own marks for no value
    currency: bool = False
    marks: set[str] = field(default_factory=set)
    unreadable: dict[int, int] = field(default_factory=dict)  # the first such row of a matrix column

    def quote(self, row: int, column: int) -> str:
        """A matrix entry's place in the file, and its text."""
        at = self.block.rows[row], self.columns[column]
        return f"{place(*at, self.names[column])}: {shown(self.block.grid.cell(*at))}"

    def keep(self, kept: list[int]) -> None:
        if len(kept) < len(self.columns):
            self.columns, self.names = [self.columns[i] for i in kept], [self.names[i] for i in kept]
            self.matrix, self.percent = self.matrix[:, kept], self.percent[:, kept]


def read_values(
    block: Block,
    columns: list[int],
    headings: list[str],
    decimal: str | None,
    warnings: list[Notice],
    codes: Container[str] = (),
) -> Values:
    grid, shape = block.grid, (len(block.rows), len(columns))
    decimal = decimal or grid.decimal or find_decimal(block, columns, headings, warnings)
    names = [headings[column] for column in columns]
    values = Values(block, columns, names, np.empty(shape), np.zeros(shape, bool), decimal, codes)
    flat, separator = values.matrix.reshape(-1), grid.separator
    is_tail = columns == list(range(columns[0], len(headings)))
    step = max(_BATCH // len(columns), 1)
    for start in range(0, len(block.rows), step):
        lines = [grid.lines[row] for row in block.rows[start : start + step]]
        if is_tail:
            text = separator.join([line.split(separator, columns[0])[-1] for line in lines])
        else:
            split = (line.split(separator) for line in lines)
            text = separator.join([cells[column] for cells in split for column in columns])
        first, count = start * len(columns), len(lines) * len(columns)
        numbers = _plain_numbers(text, separator, decimal)
        if numbers is None or len(numbers) != count:
            numbers = _any_numbers(text.split(separator), first, values)
        flat[first : first + count] = np.fromiter(numbers, np.float64, count)
    return values


def _plain_numbers(text: str, separator: str, decimal: str) -> list[float] | None:
    """Plain numbers and empty cells are a JSON list but for the brackets, and orjson reads those fastest."""
    foreign = "." if decimal == "comma" else "," if separator != "," else '"'
    if any(character in text for character in (foreign, '"', "[", "{", "t", "f", "n")):
        return None
    if decimal == "comma" and separator != ",":
        text = text.replace(",", ".")
    if separator != ",":
        text = text.replace(separator, ",")
    for attempt in range(2):
        try:
            numbers: list[float] = orjson.loads(f"[{text}]")
        except orjson.JSONDecodeError:
            if not attempt:
                text = f",{text},".replace(",,", ",null,").replace(",,", ",null,")[1:-1]
        else:
            return numbers
    return None


def _any_numbers(cells: list[str], first: int, values: Values) -> list[float]:
    numbers = []
    point = values.decimal == "point"
    for position, cell in enumerate(cells, first):
        if point and "_" not in cell:
            try:
                if math.isfinite(value := float(cell)):
                    numbers.append(value)
                    continue
            except ValueError:
                pass
        cell = cell.strip()
        row, column = divmod(position, len(values.columns))
        if is_missing(cell) or cell in values.codes:
            if cell and len(values.marks) < 20:
                values.marks.add(cell[:40])
        elif number := parse_number(cell, values.decimal):
            numbers.append(number.value)
            values.currency |= number.currency
            if number.percent:
                values.percent[row, column] = True
            continue
        else:
            values.unreadable.setdefault(column, row)
        numbers.append(math.nan)
    return numbers


def find_decimal(block: Block, columns: list[int], headings: list[str], warnings: list[Notice]) -> str:
    """The mark of the first number that can be read in only one way; the others must then agree."""
    grid, wanted = block.grid, set(columns)
    doubtful: tuple[int, int, str] | None = None
    marks: set[str] = set()
    beside: tuple[int, str] | None = None  # what a column that is not read suggests, and in which row
    for row in block.rows:
        if beside and row > beside[0] + _SECOND_OPINION:
            break
        for column, cell in enumerate(grid.cells(row)):
            if column == block.date_column:
                continue
            point, comma = parse_number(cell, "point"), parse_number(cell, "comma")
            if (point is None) != (comma is None):
                if column in wanted:
                    return "point" if point else "comma"
                beside = beside or (row, "point" if point else "comma")
                continue
            if point and column in wanted:
                marks.add("" if point == comma else "," if "," in cell else ".")
                if point != comma:
                    doubtful = doubtful or (row, column, cell)
    if beside:
        return beside[1]
    if doubtful is None:
        return "point"
    row, column, cell = doubtful
    between_commas = grid.facts.get("separator") == ","
    if between_commas and "," not in marks:
        return "point"
    if len(marks) > 1:
        raise invalid_data(
            "decimal",
            f"{place(row, column, headings[column])}: in {shown(cell)} the mark may be for decimals or for "
            "thousands. Set decimal=point or decimal=comma.",
        )
    # Every number has the mark, so the two readings differ by one factor, which changes no price's return.
    decimal = "comma" if marks == {","} and not between_commas else "point"
    message = (
        f"Numbers such as {shown(cell)} were read with a decimal {decimal}. Set decimal if that is wrong."
    )
    warnings.append(Notice(code="decimal_assumed", message=message))
    return decimal
