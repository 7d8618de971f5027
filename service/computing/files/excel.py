"""The sheets of an xlsx workbook."""

import io
import re

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from service.computing.errors import invalid_data, too_large
from service.computing.files.grid import Grid, check_size, grid_of
from service.computing.limits import Limits

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")


def read_workbook(raw: bytes, parts: dict[str, bytes], limits: Limits) -> list[Grid]:
    """Visible sheets come first."""
    _check_extent(parts, limits)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(raw)) as workbook:
            sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
            grids = [
                grid_of(workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False), sheet.name)
                for sheet in sheets
            ]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust library is no Exception
        raise invalid_data("file", "The workbook is damaged. Open it and save it again.") from None
    for grid in grids:
        grid.facts["format"] = "excel"
    return grids


def _check_extent(parts: dict[str, bytes], limits: Limits) -> None:
    """The library allocates each sheet's whole rectangle, and a copy of a shared text for each use."""
    all_rows = all_cells = text_cells = 0
    for content in parts.values():
        rows = columns = 0
        letters = set()
        for match in _FILLED_CELL.finditer(content):
            letters.add(match[1])
            rows = max(rows, int(match[2][:12]))
        for name in letters:
            columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(name.upper()[:8][::-1])))
        all_rows, all_cells = all_rows + rows, all_cells + rows * columns
        text_cells += content.count(b't="s"')
    check_size(all_rows, all_cells, limits)
    longest = max(map(len, parts.get("xl/sharedStrings.xml", b"").split(b"si>")))
    if longest > 1_000 and longest * text_cells > 8 * limits.max_body_bytes:
        raise too_large(
            "file", "The workbook's text expands past the limit. Save the table alone, or as CSV."
        )
