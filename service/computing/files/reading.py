"""From bytes to a table: unpack, find the table, lay it out, read the numbers, tell their meaning."""

import re
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Notice
from api_schemas.files import ReadAs, ReadHints
from service.computing.calendars import frequency_of
from service.computing.errors import invalid_data
from service.computing.files import crsp
from service.computing.files.arranging import arrange
from service.computing.files.blocks import Block, find_blocks
from service.computing.files.candles import spelled_out
from service.computing.files.choosing import choose_block, note_omissions
from service.computing.files.containers import Unpacker
from service.computing.files.grid import Grid, check_assets, listed, shown
from service.computing.files.header import read_header
from service.computing.files.headings import PRICE_ROLES, are_fields, field_role
from service.computing.files.holdings.roles import roles_of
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
from service.computing.files.numbers import is_number, is_text
from service.computing.files.squares import (
    Square,
    from_pairs,
    is_symmetric,
    loosely_named,
    read_square,
    refuse_shuffled,
    square_blocks,
)
from service.computing.files.values import Values, read_values
from service.computing.limits import Limits
from service.computing.table import RiskModel, Stored, Table

# A time, words, a code such as 00206R102, or a volume such as 1.2M.
_NO_MISSPELT_NUMBER = re.compile(r":|^\D(?!\d)|[^\W\d_]\d|\d ?[kKMB万亿]$")
_KIND_OF_ROLE: dict[str | None, Kind] = {**dict.fromkeys(PRICE_ROLES, "prices"), "return": "returns"}


@dataclass(frozen=True)
class Reading:
    table: Stored
    read_as: ReadAs
    warnings: list[Notice]


def read_table(raw: bytes, hints: ReadHints, limits: Limits) -> Reading:
    """Raises a Refusal for a file that is unreadable, ambiguous or too large."""
    warnings: list[Notice] = []
    grids = Unpacker(hints.encoding, limits, warnings).grids(raw)
    if len(grids) == 1 and (data := grids[0].risk_model):
        model = RiskModel(data)
        return Reading(model, ReadAs(**grids[0].facts, layout="matrix", kind=model.kind), warnings)
    blocks = [block for grid in grids for block in _blocks(grid, hints, limits)]
    block, facts = choose_block(blocks, hints.table, warnings)
    may_be_candles = hints.layout in (None, "single") and hints.kind != "returns"
    header = read_header(block, warnings, may_be_candles)
    if may_be_candles and block.date_column is not None and not hints.value_column:
        header = replace(header, names=spelled_out(header.names))
    if not isinstance(block, Square) and hints.kind in (None, "covariance") and not block.grid.kind:
        block = loosely_named(block, header.names) or block
    if isinstance(block, Square):
        columns = [i for i in range(len(header.names)) if i != block.label_column]
        layout = Layout("matrix", columns, header.names)
        return _covariance(
            read_columns(block, layout, hints.decimal, warnings), layout, hints, facts, warnings
        )
    if block.date_column is None and not (hints.kind or hints.layout or block.grid.kind):
        _refuse_holdings(block, header.names)
    if hints.date_column and not header.fields:
        name = column_named("date_column", hints.date_column, header.names)
        if header.names.index(name) != block.date_column:
            raise invalid_data(
                "date_column", f"The column {shown(name)} does not hold dates, such as 2024-01-31."
            )
    layout = find_layout(block, header, hints, warnings)
    is_crsp = crsp.is_source_of(layout)
    values = read_columns(block, layout, hints.decimal, warnings, crsp.LETTER_CODES if is_crsp else ())
    if is_crsp:
        crsp.decode(values, layout, warnings)
    may_be_square = hints.kind is None and block.date_column is None and not block.grid.kind
    if may_be_square and np.isnan(values.matrix[:, 0]).all() and is_symmetric(values.matrix[:, 1:]):
        layout.ignored.append(values.names[0])  # the corner, over no names
        values.keep(list(range(1, len(values.names))))
    if hints.kind == "covariance" or (may_be_square and is_symmetric(values.matrix)):
        if not block.above and values.columns[0] == 1 and len(values.matrix) == len(values.names):
            _name_by_rows(values, layout, warnings)
        return _covariance(values, layout, hints, facts, warnings)
    if may_be_square:
        refuse_shuffled(values.matrix)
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
    if layout.name == "long" and not (hints.layout or hints.asset_column):
        _refuse_fields_as_assets(assets)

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
    note_omissions(block, assets, _empty_columns(matrix), warnings)

    read_as = ReadAs(
        **facts,
        decimal=values.decimal,
        layout=layout.name,
        kind=kind,
        unit=unit,
        asset_column=None if layout.asset_column is None else layout.headings[layout.asset_column],
        value_column=layout.value_field,
        missing_marks=sorted(values.marks),
        ignored_columns=block.grid.ignored + layout.ignored,
    )
    table = Table(kind, tuple(assets), tuple(dates) if dates else None, np.ascontiguousarray(matrix))
    return Reading(table, read_as, warnings)


def _blocks(grid: Grid, hints: ReadHints, limits: Limits) -> list[Block]:
    squares = []
    if not grid.kind and hints.kind not in ("prices", "returns"):
        grid = from_pairs(grid)
        squares = list(square_blocks(grid))
    return [
        *squares,
        *find_blocks(grid, hints.date_column, limits, squares[-1].rows[-1] + 1 if squares else 0),
    ]


def _name_by_rows(values: Values, layout: Layout, warnings: list[Notice]) -> None:
    """A matrix with no header takes the names beside its rows."""
    names = values.block.grid.column(values.block.rows, 0)
    if all(names) and not any(map(is_number, names)):
        check_names(names, values.columns)
        values.names, layout.ignored = names, []
        warnings[:] = [w for w in warnings if w.code not in ("header_missing", "columns_ignored")]


def _refuse_holdings(block: Block, headings: list[str]) -> None:
    roles = [roles_of(heading) for heading in headings]
    cells = block.grid.cells(block.rows[0])
    has_tickers = any("asset" in found and is_text(cell) for found, cell in zip(roles, cells, strict=False))
    if has_tickers and any({"weight", "shares", "value"} & set(found) for found in roles):
        raise invalid_data(
            "file", "The table lists holdings, and has no history. Such a file goes to /v1/holdings."
        )


def _refuse_fields_as_assets(assets: list[str]) -> None:
    if len(assets) > 1 and are_fields(assets) and not all(map(str.isupper, assets)):
        raise invalid_data(
            "layout",
            f"The rows are for {listed(assets)}, which are one instrument's fields. "
            "Keep the rows of one; or, if they are assets, set layout=long.",
        )


def _covariance(
    values: Values, layout: Layout, hints: ReadHints, facts: dict[str, Any], warnings: list[Notice]
) -> Reading:
    model = RiskModel(read_square(values, hints, layout.ignored, warnings))
    note_omissions(values.block, list(model.assets), [False] * len(model.assets), warnings)
    read_as = ReadAs(
        **facts,
        decimal=values.decimal,
        layout="matrix",
        kind="covariance",
        unit=hints.unit or "fraction",
        ignored_columns=layout.ignored,
    )
    return Reading(model, read_as, warnings)


def read_columns(
    block: Block, layout: Layout, decimal: str | None, warnings: list[Notice], codes: Container[str] = ()
) -> Values:
    """The layout's columns as numbers, without those that hold only remarks or nothing at all."""
    no_numbers = invalid_data("file", "The table has no column of numbers.")
    if not layout.columns:
        raise no_numbers
    values = read_values(block, layout.columns, layout.headings, decimal, warnings, codes)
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
        is_constant = len(block.rows) > 1 and cell == block.grid.cell(
            block.rows[row - 1], values.columns[column]
        )
        is_remark = is_constant or _NO_MISSPELT_NUMBER.search(cell) is not None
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
