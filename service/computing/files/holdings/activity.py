"""Interactive Brokers' activity statement, in which each row begins with its section and its sort."""

from dataclasses import replace

from service.computing.errors import invalid_data
from service.computing.files.grid import JOINER, Grid
from service.computing.files.numbers import parse_number

_HEADINGS = ["Symbol", "Quantity", "Close Price", "Value"]


def open_positions(grid: Grid) -> Grid:
    """The positions and the cash as one table, in the base currency. Any other grid comes back as it is."""
    if not any(grid.cell(row, 1) == "Header" for row in range(min(len(grid.lines), 5))):
        return grid
    lines = [""] * len(grid.lines)  # each keeps its number
    headings: list[str] = []
    unconverted: list[tuple[int, list[str]]] = []
    totals: dict[str, str] = {}  # by currency
    for row in range(len(grid.lines)):
        section, sort, *cells = [*grid.cells(row), ""]
        record = dict(zip(headings, cells, strict=False))
        if section == "Open Positions" and sort == "Total":
            totals.setdefault(record.get("Currency", ""), record.get("Value", ""))
            continue
        if totals or sort == "Header":
            _write(lines, unconverted, totals)
            unconverted, totals = [], {}
        if sort == "Header":
            headings = cells
        elif section == "Open Positions" and record.get("DataDiscriminator", "Summary") == "Summary":
            unconverted.append((row, [record.get(heading, "") for heading in _HEADINGS]))
        elif section == "Cash Report" and cells[:2] == ["Ending Cash", "Base Currency Summary"]:
            lines[row] = JOINER.join(["Cash", "", "", record.get("Total", ""), "1"])
    _write(lines, unconverted, totals)
    if not any(lines):
        raise invalid_data("file", "The statement has no section 'Open Positions'. Export it with that one.")
    lines[0] = JOINER.join([*_HEADINGS, "FXRateToBase"])
    return replace(grid, lines=lines, separator=JOINER, decimal="point")


def _write(lines: list[str], positions: list[tuple[int, list[str]]], totals: dict[str, str]) -> None:
    """A foreign currency's total is followed by the same in the base currency, which gives the rate."""
    amounts = [parse_number(total, "point") for total in totals.values()][:2]
    local, base = amounts if len(amounts) == 2 else (None, None)
    rate = base.value / local.value if local and base and local.value else 1.0
    for row, cells in positions:
        lines[row] = JOINER.join([*cells, repr(rate)])
