"""Finds a matrix whose rows and columns are the same assets, and reads it as a covariance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, takewhile

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Notice
from api_schemas.data import Data
from api_schemas.files import ReadHints
from service.computing.errors import invalid_data
from service.computing.files.blocks import Block
from service.computing.files.grid import Grid, filled_rows, listed, shown
from service.computing.files.meaning import from_percent
from service.computing.files.numbers import is_number
from service.computing.files.values import Values
from service.computing.files.vocabulary import folded

Array = NDArray[np.float64]

_MAX_TITLES = 20
_MAX_STATISTICS = 8  # rows or columns beside the matrix, such as means and volatilities
_MEANS = frozenset({"mean", "means", "mu", "meanreturn", "expectedreturn", "expectedreturns", "expreturn"})
_ROUNDING = 1e-3  # in a correlation: how far from symmetric a matrix may be and still be recognised


@dataclass
class Square(Block):
    """A table whose rows are named like its columns."""

    label_column: int = 0


def square_blocks(grid: Grid) -> Iterator[Square]:
    """The matrices with which the grid begins."""
    start = 0
    while True:
        rows = list(islice(filled_rows(grid, start), _MAX_TITLES))
        found = next(filter(None, (_square_under(grid, rows[: i + 1]) for i in range(len(rows) - 1))), None)
        if found is None:
            return
        yield found
        start = found.rows[-1] + 1


def _square_under(grid: Grid, above: list[int]) -> Square | None:
    names = grid.cells(above[-1])
    rows = list(islice(filled_rows(grid, above[-1] + 1), len(names) + _MAX_STATISTICS))
    first = grid.cells(rows[0])
    for column in sorted({0, 1, len(first) - 1}):  # Parquet has the index last
        known = set(names[:column] + names[column + 1 :]) - {""}
        if column == 0 and len(names) == len(first) - 1:  # R leaves the corner out
            known = set(names)
        elif any(map(is_number, names[column : column + 1])):
            continue  # a row of a matrix with no names, which repeats its first column
        if column >= len(first) or first[column] not in known:
            continue
        labels = list(takewhile(known.__contains__, grid.column(rows, column)))
        if len(set(labels)) != len(labels) or len(labels) < max(2, len(known) / 2):
            continue
        if any(is_number(label) and not label.isdecimal() for label in labels):
            continue
        below = rows[len(labels) :]
        beside = list(takewhile(lambda row: any(map(is_number, grid.cells(row)[1:])), below))
        # Rows that are counted, under columns that are, make a history as pandas saves it.
        if all(map(str.isdecimal, labels)) and (labels[0] == "0" or _any_number(grid, beside[:1], column)):
            continue
        for row in rows[: len(labels)]:  # those of a triangle may stop short
            grid.lines[row] += grid.separator * (len(names) - grid.width(row))
        return Square(grid, above, None, rows[: len(labels) + len(beside)], label_column=column)
    return None


def from_pairs(grid: Grid) -> Grid:
    """A row for each pair of assets, as risk systems export, becomes a matrix. Other grids are kept."""
    for start in islice(filled_rows(grid, 0), _MAX_TITLES):
        cells = grid.cells(start)
        if 3 <= len(cells) <= 5 and any(map(is_number, cells)) and cells[-1] != "0":  # pandas' heading
            break
    else:
        return grid
    column = next((i for i in range(len(cells) - 2) if cells[i] and cells[i] == cells[i + 1]), None)
    if column is None:
        return grid
    entries: dict[str, dict[str, str]] = {}
    for row in filled_rows(grid, start):
        first, second, cell = [*grid.cells(row), "", "", "", ""][column : column + 3]
        if second in entries.get(first, ()):
            return grid
        if second:
            entries.setdefault(first, {})[second] = cell
    count, pairs = len(entries), sum(map(len, entries.values()))
    is_closed = all(name in row and row.keys() <= entries.keys() for name, row in entries.items())
    if count < 2 or pairs not in (count**2, count * (count + 1) // 2) or not is_closed:
        return grid
    rows = [
        ["", *entries],
        *([name, *(row.get(other, "") for other in entries)] for name, row in entries.items()),
    ]
    return replace(grid, lines=[grid.separator.join(row) for row in rows])


def _any_number(grid: Grid, rows: list[int], column: int) -> bool:
    return any(map(is_number, grid.column(rows, column)))


def loosely_named(block: Block, names: list[str]) -> Square | None:
    """A matrix whose rows are named like its columns but for case, or for a few slips."""
    if block.date_column is not None or not 2 <= len(block.rows) <= len(names) + _MAX_STATISTICS:
        return None
    known = {name.casefold() for name in names[1:] if not is_number(name)} - {""}
    matches = sum(label.casefold() in known for label in block.grid.column(block.rows, 0))
    return (
        Square(block.grid, block.above, None, block.rows, block.skipped)
        if 2 * matches > len(block.rows)
        else None
    )


def is_symmetric(matrix: Array) -> bool:
    """Whether a table with no names for its rows is a covariance, whole or as one triangle."""
    size = min(matrix.shape)
    is_square, square = max(matrix.shape) == size, matrix[:size, :size]
    if size < 2 or max(matrix.shape) > size + _MAX_STATISTICS or (square.diagonal() < 0).any():
        return False
    with np.errstate(all="ignore"):
        products = np.outer(square.diagonal(), square.diagonal())
        if _is_triangle(square):
            return is_square and size > 2 and bool((np.nan_to_num(square) ** 2 <= products).all())
        mirrored = ((square - square.T) ** 2 <= _ROUNDING**2 * products)[~np.eye(size, dtype=bool)]
        is_like_one = size > 2 and products.all() and np.mean(square**2 < 0.99 * products) > 0.5
    # A few slips, or a lost column, leave it a covariance, which is then refused for them.
    return bool((is_square and mirrored.all()) or (is_like_one and mirrored.mean() > 0.6))


def refuse_shuffled(matrix: Array) -> None:
    """Sorting the rows of a covariance hides its symmetry, but each still adds up as some column does."""
    if len(matrix) < 4 or len(matrix) != matrix.shape[1]:
        return
    with np.errstate(all="ignore"):
        rows, columns = np.sort(matrix.sum(axis=1)), np.sort(matrix.sum(axis=0))
        is_shuffled = len(set(rows.round(12))) == len(rows) and np.allclose(rows, columns, rtol=1e-9, atol=0)
    if is_shuffled:
        raise invalid_data(
            "kind",
            "The table looks like a covariance whose rows are in another order than its columns. "
            "Name the rows in a first column; or, if it is a history, set kind=returns.",
        )


def _is_triangle(matrix: Array) -> bool:
    above = ~np.tri(len(matrix), dtype=bool)
    return any(
        np.array_equal(absent, half)
        for absent in (np.isnan(matrix), matrix == 0)
        for half in (above, above.T)
    )


def read_square(values: Values, hints: ReadHints, ignored: list[str], warnings: list[Notice]) -> Data:
    block, matrix = values.block, values.matrix
    if values.percent.any():
        matrix = np.where(values.percent, from_percent(matrix), matrix)
    labels = block.grid.column(block.rows, block.label_column) if isinstance(block, Square) else values.names
    if len(labels) != len(matrix):
        raise invalid_data(
            "kind",
            f"A covariance is square, but this one has {len(matrix)} rows of {len(labels)} numbers. "
            "If it is a history, set kind=returns.",
        )
    spellings = {name.casefold(): name for name in values.names} | {name: name for name in values.names}
    labels = [spellings.get(label, spellings.get(label.casefold(), label)) for label in labels]
    _refuse_misnamed(labels, values.names)
    row_of = {label: row for row, label in reversed(list(enumerate(labels)))}
    column_of = {name: column for column, name in enumerate(values.names)}
    assets = [name for name in values.names if name in row_of]
    rows, columns = [row_of[name] for name in assets], [column_of[name] for name in assets]
    others = {name: matrix[rows, column] for name, column in column_of.items() if name not in row_of}
    others |= {name: matrix[row, columns] for name, row in row_of.items() if name not in column_of}
    covariance = matrix[np.ix_(rows, columns)]
    if not assets or len(row_of) < len(labels):
        raise invalid_data("file", "Name each asset once in the header and once beside its row of numbers.")
    covariance = np.where(np.isnan(covariance), covariance.T, covariance)  # one triangle is enough
    _refuse_correlations(covariance, hints)

    mean = others.pop(next((name for name in others if folded(name) in _MEANS), "\n"), None)
    if mean is not None and np.isnan(mean).any():
        raise invalid_data("file", f"The mean of {shown(assets[int(np.isnan(mean).argmax())])} is missing.")
    if others:
        ignored += others
        message = f"Left out of the covariance, for want of both a row and a column: {listed(others)}."
        warnings.append(Notice(code="columns_ignored", message=message))
    if hints.unit == "percent":
        covariance, mean = covariance / 1e4, None if mean is None else from_percent(mean)
    elif hints.unit is None and (typical := float(np.median(covariance.diagonal()))) > 1:
        message = (
            f"A typical variance is {typical:.3g}, a volatility of {typical**0.5:.0%} a period. "
            "If the covariance is of returns in percent, set unit=percent."
        )
        warnings.append(Notice(code="unit_assumed", message=message))
    return Data(assets=assets, covariance=covariance, mean=None if mean is None else mean.tolist())


def _refuse_misnamed(labels: list[str], names: list[str]) -> None:
    rows, columns = (
        sorted(name for name in set(ours) - set(theirs) if folded(name) not in _MEANS)
        for ours, theirs in ((labels, names), (names, labels))
    )
    if rows and columns:
        raise invalid_data(
            "file",
            f"The row {shown(rows[0])} has no column, and the column {shown(columns[0])} no row. "
            "Name the rows and the columns alike.",
        )


def _refuse_correlations(matrix: Array, hints: ReadHints) -> None:
    if np.isnan(matrix.diagonal()).all():
        raise invalid_data(
            "file",
            "The diagonal is empty, as in a table of correlations, so the matrix lacks the variances. "
            "Send a covariance, or the prices.",
        )
    if hints.kind is None and any(np.allclose(matrix.diagonal(), one) for one in (1, 100)):
        raise invalid_data(
            "kind",
            f"The diagonal is all {matrix[0, 0]:g}, so this is a correlation matrix, and it lacks the "
            "volatilities. Multiply each entry by the volatilities of its row and its column, or send the "
            "prices. If it is a covariance, set kind=covariance.",
        )
