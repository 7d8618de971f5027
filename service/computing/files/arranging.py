"""Puts the file's rows in order of date, and a long table's into a column for each asset."""

from bisect import bisect
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Notice
from service.computing.errors import invalid_data
from service.computing.files.blocks import Block
from service.computing.files.date_spellings import is_time_of_day
from service.computing.files.dates import read_dates
from service.computing.files.grid import check_size, place, shown
from service.computing.files.layouts import Layout
from service.computing.files.numbers import is_missing
from service.computing.files.values import Values
from service.computing.files.vocabulary import folded
from service.computing.limits import Limits

Indices = NDArray[np.intp]


@dataclass
class Arrangement:
    dates: list[str]
    date_order: str
    row_order: str
    period: Indices  # for each of the file's rows
    asset: Indices  # likewise; all 0 unless the table is long
    assets: list[str] | None
    cells: Indices | None = None  # with dates for each series: the matrix's entries, each of which is a row

    def entries(self, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
        return matrix if self.cells is None else matrix.reshape(-1, 1)[self.cells]

    def apply(self, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
        matrix = self.entries(matrix)
        if self.assets is None and np.array_equal(self.period, np.arange(len(matrix))):
            return matrix
        arranged = np.full((len(self.dates), len(self.assets or ()) or matrix.shape[1]), np.nan)
        if self.assets is None:
            arranged[self.period] = matrix
        else:
            arranged[self.period, self.asset] = matrix[:, 0]
        return arranged


def arrange(
    values: Values, layout: Layout, date_order: str | None, limits: Limits, warnings: list[Notice]
) -> Arrangement:
    block, entries = values.block, None
    if block.own_dates:
        cells, entries = _own_date_cells(values)
        assets: list[str] | None = values.names
        asset, rows = entries % len(values.names), entries // len(values.names)
    else:
        cells, rows = _date_cells(block, layout), np.arange(len(block.rows))
        assets, asset = _assets(block, layout, warnings)

    def where(cell: str) -> str:
        at = cells.index(cell)
        column = _date_column_of(block, values.columns[asset[at]]) if block.own_dates else block.date_column
        return place(block.rows[rows[at]], column or 0, layout.headings[column or 0])

    moments, date_order = read_dates(cells, date_order, where, warnings)
    # The time of day is kept only where it tells rows apart.
    dates, period = _periods(cells, {cell: moment.date().isoformat() for cell, moment in moments.items()})
    if len(dates) < len(moments):
        stamps, instant = _periods(cells, {cell: _stamp(moment) for cell, moment in moments.items()})
        if len(np.unique(asset * len(stamps) + instant)) > len(np.unique(asset * len(dates) + period)):
            dates, period = stamps, instant
    check_size(len(dates), len(dates) * len(assets or ()), limits)

    by_asset = np.argsort(asset, kind="stable")
    steps = np.diff(period[by_asset])[np.diff(asset[by_asset]) == 0]
    row_order = "oldest_first" if (steps >= 0).all() else "newest_first" if (steps <= 0).all() else "unsorted"
    if row_order == "unsorted":
        warnings.append(
            Notice(code="rows_sorted", message="The rows were in no order, and were sorted by date.")
        )
    arrangement = Arrangement(dates, date_order, row_order, period, asset, assets, entries)
    _check_repeats(arrangement, values, rows, warnings)
    return arrangement


def _date_cells(block: Block, layout: Layout) -> list[str]:
    column = block.date_column or 0
    cells = block.grid.column(block.rows, column)
    parts = [heading.lower() for heading in layout.headings[column : column + 3]]
    if parts[:2] == ["year", "month"]:
        spread = [block.grid.column(block.rows, column + i) for i in range(2 + (parts[-1] == "day"))]
        return ["-".join(date) for date in zip(*spread, strict=True)]
    if is_time_of_day(block.grid.cell(block.rows[0], column + 1)) and ":" not in cells[0]:
        times = block.grid.column(block.rows, column + 1)
        return [f"{date} {time}".strip() for date, time in zip(cells, times, strict=True)]
    return cells


def _date_column_of(block: Block, column: int) -> int:
    return block.own_dates[bisect(block.own_dates, column) - 1]


def _own_date_cells(values: Values) -> tuple[list[str], Indices]:
    """The date of each entry that has one, and the entry's place in the flattened matrix."""
    block = values.block
    columns = [_date_column_of(block, column) for column in values.columns]
    codes: dict[str, int] = {}
    coded = np.empty(values.matrix.shape, np.intp)
    for i, row in enumerate(block.rows):
        cells = block.grid.lines[row].split(block.grid.separator)
        coded[i] = [codes.setdefault(cells[column], len(codes)) for column in columns]
    texts = [cell.strip() for cell in codes]
    undated = np.array([is_missing(text) for text in texts])[coded]
    if (stray := undated & ~np.isnan(values.matrix)).any():
        raise invalid_data("file", f"{values.quote(*np.argwhere(stray)[0])} has no date. Add or remove it.")
    if undated.all():
        raise invalid_data("file", "No series has dates beside it.")
    entries = np.flatnonzero(~undated)
    return [texts[code] for code in coded.ravel()[entries]], entries


def _stamp(moment: datetime) -> str:
    return (moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment).isoformat()


def _periods(cells: list[str], labels: dict[str, str]) -> tuple[list[str], Indices]:
    dates = sorted(set(labels.values()))
    position = {date: i for i, date in enumerate(dates)}
    return dates, np.array([position[labels[cell]] for cell in cells], dtype=np.intp)


def _assets(block: Block, layout: Layout, warnings: list[Notice]) -> tuple[list[str] | None, Indices]:
    column = layout.asset_column
    if column is None:
        return None, np.zeros(len(block.rows), dtype=np.intp)
    position: dict[str, int] = {}
    indices = [position.setdefault(block.grid.cell(row, column), len(position)) for row in block.rows]
    for name, index in position.items():
        if not 0 < len(name) <= 256:
            at = place(block.rows[indices.index(index)], column, layout.headings[column])
            raise invalid_data("file", f"{at}: the asset needs a name of 1 to 256 characters.")
    spellings: dict[str, str] = {}
    for name in position:
        if (other := spellings.setdefault(folded(name), name)) != name:
            message = (
                f"{shown(other)} and {shown(name)} were read as two assets. If they are one, spell it alike."
            )
            warnings.append(Notice(code="similar_names", message=message))
            break
    return list(position), np.array(indices, dtype=np.intp)


def _check_repeats(arrangement: Arrangement, values: Values, rows: Indices, warnings: list[Notice]) -> None:
    key = arrangement.asset * len(arrangement.dates) + arrangement.period
    order = np.argsort(key, kind="stable")
    repeats = np.flatnonzero(np.diff(key[order]) == 0)
    if not len(repeats):
        return
    earlier, later = order[repeats], order[repeats + 1]
    matrix = arrangement.entries(values.matrix)
    a, b = matrix[earlier], matrix[later]
    differs = ~((a == b) | (np.isnan(a) & np.isnan(b))).all(axis=1)
    pair = int(differs.argmax())
    first, second = int(earlier[pair]), int(later[pair])
    what = arrangement.dates[arrangement.period[first]]
    if arrangement.assets:
        what = f"{shown(arrangement.assets[arrangement.asset[first]])} on {what}"
    one, other = (values.block.rows[rows[at]] + 1 for at in (first, second))
    both = f"Rows {one} and {other} are both for {what}"
    if differs.any():
        raise invalid_data(
            "file",
            f"{both}, with different values. Remove one; or, if they are for different assets, "
            "set asset_column to the column that names them.",
        )
    message = f"{both}, with the same values. {len(repeats)} such repeats were left out."
    warnings.append(Notice(code="duplicate_rows", message=message))
