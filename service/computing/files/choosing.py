"""Picks one of a file's tables, and tells what was passed over."""

from typing import Any, TypeVar

from api_schemas.base import Notice
from api_schemas.files import ListedTable
from service.computing.errors import invalid_data
from service.computing.files.blocks import Block
from service.computing.files.grid import Grid, listed, shown

AnyBlock = TypeVar("AnyBlock", bound=Block)


def choose_block(
    blocks: list[AnyBlock], wanted: str | None, warnings: list[Notice], usual: int | None = None
) -> tuple[AnyBlock, dict[str, Any]]:
    """The table to read, and what is known of it so far, as fields of ReadAs."""
    if not blocks:
        raise invalid_data(
            "file", "The file is empty or has no rows of numbers. It needs a header, and a row for each date."
        )
    tables = [ListedTable(number=number, title=block.title) for number, block in enumerate(blocks, 1)]
    menu = "; ".join(f"{t.number}" + (f" {shown(t.title)}" if t.title else "") for t in tables[:12])
    if wanted is None:
        # A cover sheet may have numbers on it, but has no run of dates.
        dated = (i for i, block in enumerate(blocks) if block.date_column is not None)
        chosen = next(dated, 0) if usual is None else usual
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


def note_omissions(block: Block, assets: list[str], empty: list[bool], warnings: list[Notice]) -> None:
    warnings += block.grid.notes
    if block.skipped:
        row = min(block.skipped)
        more = f", and {len(block.skipped) - 1} more" if len(block.skipped) > 1 else ""
        message = f"Left out, as not data: row {row + 1} ({shown(block.grid.text(row))}){more}."
        warnings.append(Notice(code="rows_ignored", message=message))
    if names := [name for name, is_empty in zip(assets, empty, strict=True) if is_empty]:
        warnings.append(Notice(code="empty_columns", message=f"There are no values for {listed(names)}."))
    note_encoding(block.grid, assets, warnings)


def note_encoding(grid: Grid, assets: list[str], warnings: list[Notice]) -> None:
    if grid.encoding_guessed:
        foreign = listed([name for name in assets if not name.isascii()], 3)
        message = (
            f"The file is not UTF-8 and was read as {grid.facts['encoding']}. "
            f"If names look wrong{f' ({foreign})' if foreign else ''}, set encoding."
        )
        warnings.append(Notice(code="encoding_assumed", message=message))
