"""From bytes to a table: unpack, find the table, lay it out, read the numbers, tell their meaning."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Notice
from api_schemas.files import ListedTable, ReadAs, ReadHints
from service.computing.errors import invalid_data
from service.computing.files.arranging import arrange
from service.computing.files.blocks import Block, find_blocks
from service.computing.files.containers import Unpacker
from service.computing.files.dates import frequency_of
from service.computing.files.grid import Grid, check_assets, listed, shown
from service.computing.files.header import read_header
from service.computing.files.headings import field_role
from service.computing.files.layouts import Layout, check_names, column_named, find_layout
from service.computing.files.meaning import (
    Kind,
    Profile,
    Unit,
    blank_sentinels,
    from_percent,
    infer_kind,
    infer_unit,
)
from service.computing.files.numbers import is_number
from service.computing.files.squares import Square, is_symmetric, read_square, square_blocks
from service.computing.files.values import Values, read_values
from service.computing.limits import Limits
from service.computing.table import RiskModel, Stored, Table

_KIND_OF_ROLE: dict[str | None, Kind] = {
    "adjusted": "prices",
    "close": "prices",
    "price": "prices",
    "return": "returns",
}


@dataclass(frozen=True)
class Reading:
    table: Stored
    read_as: ReadAs
    warnings: list[Notice]


def read_table(raw: bytes, hints: ReadHints, limits: Limits) -> Reading:
    """Raises a Refusal for a file that is unreadable, ambiguous or too large."""
    warnings: list[Notice] = []
    grids = Unpacker(hints, limits, warnings).grids(raw)
    if len(grids) == 1 and (data := grids[0].risk_model):
        model = RiskModel(data)
        return Reading(model, ReadAs(**grids[0].facts, layout="matrix", kind=model.kind), warnings)
    blocks = [block for grid in grids for block in _blocks(grid, hints, limits)]
    block, facts = choose_block(blocks, hints.table, warnings)
    header = read_header(block, warnings)
    if isinstance(block, Square):
        columns = [i for i in range(len(header.names)) if i != block.label_column]
        layout = Layout("matrix", columns, header.names)
        return _covariance(
            read_columns(block, layout, hints.decimal, warnings), layout, hints, facts, warnings
        )
    if hints.date_column and not header.fields:
        name = column_named("date_column", hints.date_column, header.names)
        if header.names.index(name) != block.date_column:
            raise invalid_data(
                "date_column", f"The column {shown(name)} does not hold dates, such as 2024-01-31."
            )
    layout = find_layout(block, header, hints, warnings)
    values = read_columns(block, layout, hints.decimal, warnings)
    may_be_square = hints.kind is None and block.date_column is None and not block.grid.kind
    if hints.kind == "covariance" or (may_be_square and is_symmetric(values.matrix)):
        return _covariance(values, layout, hints, facts, warnings)
    blank_sentinels(values)

    assets, dates = values.names, None
    matrix = values.matrix
    if block.date_column is not None:
        arrangement = arrange(values, layout, hints.date_order, limits, warnings)
        assets, dates, matrix = arrangement.assets or assets, arrangement.dates, arrangement.apply(matrix)
        facts |= {
            "date_column": layout.headings[block.date_column] or None,
            "date_order": arrangement.date_order,
            "row_order": arrangement.row_order,
            "frequency": frequency_of(dates),
        }
    check_assets(len(assets), limits)

    kind, unit = _interpret(values, Profile(matrix, assets), layout, hints, facts.get("frequency"), warnings)
    if unit == "percent" or values.percent.any():
        matrix = from_percent(values.matrix)
        if unit == "fraction":
            matrix = np.where(values.percent, matrix, values.matrix)
        matrix = arrangement.apply(matrix) if dates else matrix
    if kind == "prices" and len(matrix) < 2:
        raise invalid_data("file", "The table has one row of prices; a return takes two.")
    if kind == "prices" and dates is None:
        message = "The prices have no dates, so the first row is taken to be the oldest."
        warnings.append(Notice(code="dates_missing", message=message))
    matrix += 0.0  # -0.0 becomes 0.0, so that equal tables are equal in their bytes too
    _note_omissions(block, assets, _empty_columns(matrix), warnings)

    read_as = ReadAs(
        **facts,
        decimal=values.decimal,
        layout=layout.name,
        kind=kind,
        unit=unit,
        asset_column=None if layout.asset_column is None else layout.headings[layout.asset_column],
        value_column=layout.value_field,
        missing_marks=sorted(values.marks),
        ignored_columns=layout.ignored,
    )
    table = Table(kind, tuple(assets), tuple(dates) if dates else None, np.ascontiguousarray(matrix))
    return Reading(table, read_as, warnings)


def _blocks(grid: Grid, hints: ReadHints, limits: Limits) -> list[Block]:
    squares = [] if grid.kind or hints.kind in ("prices", "returns") else list(square_blocks(grid))
    return [
        *squares,
        *find_blocks(grid, hints.date_column, limits, squares[-1].rows[-1] + 1 if squares else 0),
    ]


def _covariance(
    values: Values, layout: Layout, hints: ReadHints, facts: dict[str, Any], warnings: list[Notice]
) -> Reading:
    model = RiskModel(read_square(values, hints, layout.ignored, warnings))
    _note_omissions(values.block, list(model.assets), [False] * len(model.assets), warnings)
    read_as = ReadAs(
        **facts,
        decimal=values.decimal,
        layout="matrix",
        kind="covariance",
        unit=hints.unit or "fraction",
        ignored_columns=layout.ignored,
    )
    return Reading(model, read_as, warnings)


def choose_block(
    blocks: list[Block], wanted: str | None, warnings: list[Notice]
) -> tuple[Block, dict[str, Any]]:
    """The table to read, and what is known of it so far, as fields of ReadAs."""
    if not blocks:
        raise invalid_data(
            "file", "The file is empty or has no rows of numbers. It needs a header, and a row for each date."
        )
    tables = [ListedTable(number=number, title=block.title) for number, block in enumerate(blocks, 1)]
    menu = "; ".join(f"{t.number}" + (f" {shown(t.title)}" if t.title else "") for t in tables[:12])
    if wanted is None:
        # A cover sheet may have numbers on it, but has no run of dates.
        chosen = next((i for i, block in enumerate(blocks) if block.date_column is not None), 0)
        if len(blocks) > 1:
            message = f"Table {chosen + 1} of {len(blocks)} was read. Set table for another: {menu}."
            warnings.append(Notice(code="other_tables", message=message))
    else:
        text = wanted.strip().lower()
        titles = [(table.title or "").lower() for table in tables]
        found = (
            [i for i in range(len(tables)) if str(i + 1) == text]
            or [i for i, title in enumerate(titles) if text in (title, *title.split(": "))]
            or [i for i, title in enumerate(titles) if text in title and not text.isdecimal()]
        )
        if len(found) != 1:
            count = "Several tables match" if found else "There is no table"
            raise invalid_data("table", f"{count} {shown(wanted)}. Set table to one of: {menu}.")
        chosen = found[0]
    block = blocks[chosen]
    if block.fault:
        raise invalid_data("file", block.fault)
    return block, block.grid.facts | {"table": chosen + 1, "tables": tables if len(tables) > 1 else []}


def read_columns(block: Block, layout: Layout, decimal: str | None, warnings: list[Notice]) -> Values:
    """The layout's columns as numbers, without those that hold only remarks or nothing at all."""
    no_numbers = invalid_data("file", "The table has no column of numbers.")
    if not layout.columns:
        raise no_numbers
    values = read_values(block, layout.columns, layout.headings, decimal, warnings)
    empty = _empty_columns(values.matrix)
    for column, row in values.unreadable.items():
        cell = block.grid.cell(block.rows[row], values.columns[column])
        if is_number(cell):
            raise invalid_data(
                "decimal",
                f"{values.quote(row, column)} does not fit the decimal {values.decimal} that the file "
                "is read with. "
                "Write all numbers in one way, or set decimal.",
            )
        is_remark = ":" in cell or not any(map(str.isdecimal, cell[:2]))
        if not empty[column] or not is_remark or all(empty):
            raise invalid_data(
                "file", f"{values.quote(row, column)} is not a number. Mend it or leave it empty."
            )
    if all(empty):
        raise no_numbers
    if remarks := [values.names[i] or f"column {values.columns[i] + 1}" for i in values.unreadable]:
        layout.ignored += remarks
        warnings.append(Notice(code="columns_ignored", message=f"Left out, as text: {listed(remarks)}."))
    values.keep(
        [i for i, name in enumerate(values.names) if i not in values.unreadable and (name or not empty[i])]
    )
    check_names(values.names, values.columns)
    return values


def _interpret(
    values: Values,
    profile: Profile,
    layout: Layout,
    hints: ReadHints,
    frequency: str | None,
    warnings: list[Notice],
) -> tuple[Kind, Unit | None]:
    matrix, percent = values.matrix, values.percent
    present = ~np.isnan(matrix)
    if not present.any():
        raise invalid_data("file", "Every value in the table is marked as missing.")
    example = values.quote(*divmod(int(present.argmax()), matrix.shape[1]))
    has_percent = bool(percent.any())
    if hints.kind == "prices" and hints.unit == "percent":
        raise invalid_data("unit", "unit=percent goes with returns, not with kind=prices.")
    stated = values.block.grid.kind or _KIND_OF_ROLE.get(field_role(layout.value_field or ""))
    if hints.kind and hints.kind != "covariance":
        kind = hints.kind
    elif hints.unit == "percent" or has_percent:
        kind = "returns"
    else:
        kind = stated or ("prices" if values.currency else infer_kind(profile, example))

    if kind == "prices":
        if (faulty := (matrix <= 0) | percent).any():
            raise invalid_data(
                "kind",
                f"{values.quote(*np.argwhere(faulty)[0])} is not a positive price. "
                "Leave the cell empty if the "
                "price is unknown, or set kind=returns if these are returns.",
            )
        return kind, None
    if hints.unit or not has_percent:
        return kind, hints.unit or infer_unit(profile, values, frequency, example, warnings)
    if (bare := present & ~percent & (matrix != 0)).any():
        raise invalid_data(
            "unit",
            f"{values.quote(*np.argwhere(bare)[0])} has no percent sign, but other cells have. "
            "If it is a return, "
            "set unit=percent or unit=fraction for the cells without; if it is a price, set value_column.",
        )
    return kind, "percent"


def _empty_columns(matrix: NDArray[np.float64]) -> list[bool]:
    return list(map(bool, np.isnan(np.fmax.reduce(matrix))))


def _note_omissions(block: Block, assets: list[str], empty: list[bool], warnings: list[Notice]) -> None:
    if block.skipped:
        row = min(block.skipped)
        more = f", and {len(block.skipped) - 1} more" if len(block.skipped) > 1 else ""
        message = f"Left out, as not data: row {row + 1} ({shown(block.grid.text(row))}){more}."
        warnings.append(Notice(code="rows_ignored", message=message))
    if names := [name for name, is_empty in zip(assets, empty, strict=True) if is_empty]:
        warnings.append(Notice(code="empty_columns", message=f"There are no values for {listed(names)}."))
    if block.grid.encoding_guessed:
        foreign = listed([name for name in assets if not name.isascii()], 3)
        message = (
            f"The file is not UTF-8 and was read as {block.grid.facts['encoding']}. "
            f"If names look wrong{f' ({foreign})' if foreign else ''}, set encoding."
        )
        warnings.append(Notice(code="encoding_assumed", message=message))
