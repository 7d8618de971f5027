"""Opens a workbook. As a script, it does so within bounds: bytes in, and the sheets' cells out, pickled.

It imports nothing of this project, so that it starts quickly and in little memory.
"""

import contextlib
import io
import pickle
import sys
from collections.abc import Iterator

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

DAMAGED, LOCKED, TOO_LARGE = 1, 3, 4  # exit codes; the system's own, when memory runs out, mean too large


def of(raw: bytes) -> Iterator[tuple[str, CalamineSheet]]:
    """Visible sheets come first."""
    with CalamineWorkbook.from_filelike(io.BytesIO(raw)) as workbook:
        found = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        for sheet in sorted(found, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible):
            yield sheet.name, workbook.get_sheet_by_name(sheet.name)


def _bound(memory: int, seconds: int) -> None:
    if sys.platform != "win32":
        import resource

        bounds = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for which, most in bounds.items():
            with contextlib.suppress(ValueError, OSError, OverflowError):  # the system's own bound is lower
                resource.setrlimit(which, (most, most))


def _main(memory: int, seconds: int, cells: int, characters: int) -> int:
    _bound(memory, seconds)
    found = []
    try:
        for name, sheet in of(sys.stdin.buffer.read()):
            last_row, last_column = sheet.end or (-1, -1)
            if (cells := cells - (last_row + 1) * max(last_column + 1, 3)) < 0:
                return TOO_LARGE
            rows = sheet.to_python(skip_empty_area=False)
            characters -= sum(len(cell) for row in rows for cell in row if isinstance(cell, str))
            if characters < 0:
                return TOO_LARGE
            found.append((name, rows))
        pickle.dump(found, sys.stdout.buffer)
    except PasswordError:
        return LOCKED
    except MemoryError:
        return TOO_LARGE
    return 0


if __name__ == "__main__":
    sys.exit(_main(*map(int, sys.argv[1:])))
