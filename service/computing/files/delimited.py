"""CSV, TSV and their kin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from service.computing.errors import invalid_data
from service.computing.files.date_spellings import is_spelled_date
from service.computing.files.grid import JOINER, Grid, check_size
from service.computing.files.numbers import is_number
from service.computing.limits import Limits

# In order of precedence: a comma or a space is often part of a number.
_SEPARATORS = "\t;|, "


def read_delimited(text: str, limits: Limits, mostly_text: bool = False) -> Grid:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n", limits.max_cells // 3)
    check_size(len(lines), len(lines), limits)
    if declared := re.fullmatch(r'"?sep=([,;:|~^\t])"?[,;\t]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = (mostly_text and _steadiest_separator(lines)) or _find_separator(lines)
    grid = Grid(lines, separator, facts={"format": "csv", "separator": separator})
    if '"' in text or separator == " ":
        grid.lines, grid.separator = list(_unquoted(lines, separator)), JOINER
    check_size(len(grid.lines), sum(map(grid.width, range(len(grid.lines)))), limits)
    if separator == "," and (grid.separator == "," or not any("," in line for line in grid.lines)):
        grid.decimal = "point"
    return grid


def _find_separator(lines: list[str]) -> str:
    """The character that cuts the lines into the largest share of numbers and dates."""
    sample = [line[:300] for line in lines[:20] + lines[20 :: len(lines) // 20 + 1]]

    def score(separator: str) -> float:
        total = 0.0
        for line in sample:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            cells = [cell.strip() for cell in cells[:12] if cell.strip()]
            if len(cells) > 1:
                total += sum(is_number(cell) or is_spelled_date(cell) for cell in cells) / len(cells)
        return total

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    return next(s for s in _SEPARATORS if scores[s] >= 0.9 * best) if best else ","


def _steadiest_separator(lines: list[str]) -> str | None:
    """The character that cuts most lines into equally many cells."""
    sample = [line[:2_000] for line in lines[:60] + lines[60 :: len(lines) // 60 + 1]]

    def score(separator: str) -> int:
        counts = []
        for lines in (sample, [line.removesuffix(separator) for line in sample]):  # some rows end with it
            widths = Counter(len(next(csv.reader([line], delimiter=separator), [])) for line in lines)
            counts += [count for width, count in widths.items() if width > 1]
        return max(counts, default=0)

    scores = {separator: score(separator) for separator in _SEPARATORS.strip(" ")}
    best = max(scores.values())
    return (
        next(s for s in scores if scores[s] >= 0.8 * best)
        if best >= min(2, sum(map(bool, sample))) > 0
        else None
    )


def _unquoted(lines: list[str], separator: str) -> Iterator[str]:
    remaining = iter(lines)
    for row, line in enumerate(remaining):
        if '"' not in line:
            yield JOINER.join(line.split()) if separator == " " else line.replace(separator, JOINER)
            continue
        # A quoted cell may run over several lines, which the reader takes from `remaining`.
        following = (text + "\n" for text in chain([line], remaining))
        try:
            cells = next(csv.reader(chain(following, ["\x00"]), delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = ["\x00"]
        # A disclaimer begins its row, and has at most a mark beside it.
        is_paragraph = sum(map(bool, cells)) <= 2 and cells[0].count("\n") > 3
        if cells[-1].endswith("\x00") or (not is_paragraph and any(cell.count("\n") > 3 for cell in cells)):
            raise invalid_data("file", f"Row {row + 1} opens a quotation mark and does not close it.")
        yield JOINER.join(cells).replace("\n", " ")
