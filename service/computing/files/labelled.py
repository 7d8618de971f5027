"""Tables that are no history: scenarios' profit and loss, or a value for each asset."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Notice
from api_schemas.files import ReadHints
from service.computing.files.blocks import undated_blocks
from service.computing.files.containers import Unpacker
from service.computing.files.header import read_header
from service.computing.files.headings import asset_rank, names_dates
from service.computing.files.layouts import Layout
from service.computing.files.meaning import from_percent
from service.computing.files.numbers import is_number
from service.computing.files.reading import choose_block, read_columns
from service.computing.limits import Limits


@dataclass(frozen=True)
class Labelled:
    labels: list[str] | None  # the first column, if it names the rows
    columns: list[str]
    values: NDArray[np.float64]
    warnings: list[Notice]


def read_labelled(raw: bytes, hints: ReadHints, limits: Limits) -> Labelled:
    """The numbers as they stand, in the file's order; only a percent sign scales one."""
    warnings: list[Notice] = []
    grids = Unpacker(hints, limits, warnings).grids(raw)
    block, _ = choose_block([b for grid in grids for b in undated_blocks(grid)], hints.table, warnings)
    names = read_header(block, warnings).names
    first, corner = block.grid.column(block.rows, 0), names[0]
    has_labels = (
        corner.lower() in ("", "scenario", "#")
        or names_dates(corner)
        or asset_rank(corner) is not None
        or 2 * sum(map(is_number, first)) < len(first)
    )
    layout = Layout("wide", list(range(has_labels, len(names))), names)
    values = read_columns(block, layout, hints.decimal, warnings)
    matrix = np.where(values.percent, from_percent(values.matrix), values.matrix)
    return Labelled(first if has_labels else None, values.names, matrix, warnings)
