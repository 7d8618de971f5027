"""Tables in HTML or in Excel's 2003 XML, which several fund houses and brokers hand out as `.xls`.

Neither is reliably well formed, so the tags are scanned and not parsed.
"""

import html
import re

from service.computing.files.grid import JOINER, Grid, check_size
from service.computing.limits import Limits

_TAG = re.compile(r"<(/?)(?:\w{1,12}:)?([A-Za-z]\w*+)([^<>]*+)>")
_FEWEST_ROWS = 3  # an error page may have a table, too


def looks_like_markup(text: str) -> bool:
    return (
        text[:200].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table", "<meta", "<style"))
    )


def _number(attributes: str, name: str) -> int:
    match = re.search(rf"""\b{name}\s*=\s*["']?(\d{{1,9}})""", attributes, re.IGNORECASE)
    return int(match[1]) if match else 0


def read_markup(text: str, limits: Limits) -> list[Grid]:
    """A grid for each sheet. A page is one sheet, with a blank row after each of its tables."""
    grids = [Grid([])]
    cells: list[str] = []
    pieces: list[str] | None = None  # of the open cell
    position = spanned = row_count = cell_count = 0
    for tag in _TAG.finditer(text):
        closing, name, attributes = tag[1], tag[2].lower(), tag[3]
        if pieces is not None:
            pieces.append(text[position : tag.start()] + " " * (name == "br"))
        position = tag.end()
        if name not in ("td", "th", "cell", "tr", "row", "table", "worksheet"):
            continue
        if pieces is not None:
            cells += [" ".join(html.unescape("".join(pieces)).split()), *[""] * spanned]
            pieces = None
        if name in ("td", "th", "cell"):
            if not closing:
                skipped = max(_number(attributes, "Index") - 1 - len(cells), 0) if attributes else 0
                spanned = (
                    attributes and max(_number(attributes, "colspan") - 1, _number(attributes, "MergeAcross"))
                ) or 0
                cell_count += skipped + 1 + spanned
                check_size(row_count, cell_count, limits)
                cells += [""] * skipped
                pieces = []
            continue
        if cells or (closing and name == "table") or attributes.endswith("/"):
            grids[-1].lines.append(JOINER.join(cells))
            cells, row_count = [], row_count + 1
            check_size(row_count, cell_count, limits)
        if name == "worksheet" and not closing:
            title = re.search(r'Name="([^"]*)"', attributes)
            grids.append(Grid([], title=html.unescape(title[1]) if title else None))
    for grid in grids:
        grid.facts["format"] = "html" if grid is grids[0] else "excel"
    return [grid for grid in grids if sum(JOINER in line for line in grid.lines) >= _FEWEST_ROWS]
