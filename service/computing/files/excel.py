"""The sheets of a workbook: xlsx, xls, xlsb or ods."""

import io
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterable

from service.computing.errors import Refusal, invalid_data, too_large
from service.computing.files import sheets
from service.computing.files.grid import Grid, check_size, grid_of
from service.computing.limits import Limits

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_BASE_BYTES = 2**28  # for the interpreter and the library
_BYTES_PER_CELL = 100  # in the library and as a Python object


def repacked(parts: dict[str, bytes]) -> bytes:
    """The library calls a zip damaged if its two headers differ in any way, as those of some vendors do."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


def read_xlsx(parts: dict[str, bytes], limits: Limits) -> list[Grid]:
    _check_extent(parts, limits)
    try:
        return _grids(
            (name, sheet.to_python(skip_empty_area=False)) for name, sheet in sheets.of(repacked(parts))
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust library is no Exception
        raise _damaged() from None


def read_workbook(raw: bytes, limits: Limits) -> list[Grid]:
    """These formats cannot be measured before the library allocates, so it runs in a bounded process."""
    memory = _BASE_BYTES + _BYTES_PER_CELL * limits.max_cells + 4 * len(raw)
    bounds = [memory, int(limits.upload_seconds) + 1, limits.max_cells, limits.max_body_bytes]
    command = [sys.executable, "-P", sheets.__file__, *map(str, bounds)]
    ended = subprocess.run(command, input=raw, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, check=False)
    if ended.returncode == sheets.LOCKED:
        raise invalid_data("file", "The workbook has a password. Save it without one.")
    if ended.returncode == sheets.DAMAGED:
        raise _damaged()
    if ended.returncode:
        raise too_large(
            "file",
            f"The workbook expands past {limits.max_cells:,} cells or {limits.max_body_bytes:,} bytes. "
            "Save the table alone, or raise SPARSEFOLIO_MAX_CELLS and SPARSEFOLIO_MAX_BODY_BYTES.",
        )
    return _grids(pickle.loads(ended.stdout))


def _grids(named: Iterable[tuple[str, Iterable[Iterable[object]]]]) -> list[Grid]:
    grids = [grid_of(rows, name) for name, rows in named]
    for grid in grids:
        grid.facts["format"] = "excel"
    return grids


def _damaged() -> Refusal:
    return invalid_data(
        "file", "The workbook is damaged, or is no spreadsheet. Save it again as xlsx or CSV."
    )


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
