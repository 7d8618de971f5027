"""Which columns hold the assets' values: wide, long, or one instrument's fields."""

from collections import Counter
from dataclasses import dataclass, field

from api_schemas.base import Notice
from api_schemas.files import ReadHints
from service.computing.errors import invalid_data
from service.computing.files.blocks import Block
from service.computing.files.candles import close_among
from service.computing.files.date_spellings import is_spelled_date, is_time_of_day
from service.computing.files.grid import listed, place, shown
from service.computing.files.header import Header
from service.computing.files.headings import are_fields, asset_rank, best_field, names_dates
from service.computing.files.measures import has_one_price, measures_among
from service.computing.files.month_names import names_twelve_months
from service.computing.files.numbers import is_number

_SAMPLE_ROWS = 200
_LEADING = 10  # columns that are tried as labels
_COUNTERS = ("", "#", "no", "no.", "n", "t", "row", "obs", "unnamed: 0")


@dataclass
class Layout:
    name: str
    columns: list[int]  # of the values
    headings: list[str]  # what messages call each column; in a wide table, the assets
    value_field: str | None = None
    asset_column: int | None = None
    ignored: list[str] = field(default_factory=list)


def find_layout(block: Block, header: Header, hints: ReadHints, warnings: list[Notice]) -> Layout:
    names = header.names
    columns = [i for i in range(len(names)) if i != block.date_column and i not in block.own_dates]
    if header.fields:
        return _stacked(block, header.names, header.fields, hints, warnings)
    asset_column = _asset_column(block, names, columns, hints)
    if asset_column is not None:
        columns.remove(asset_column)
        layout = _one_field("long", block, names, columns, hints)
        layout.asset_column = asset_column
        return layout
    is_single = hints.value_column or are_fields([names[i] for i in columns])
    if hints.layout is None and not is_single and not block.grid.kind and not block.own_dates:
        is_single = has_one_price(block, names, columns, warnings)
        named = [i for i in columns if names[i]]
        if not is_single and (close := close_among(block, named, hints.date_order)) is not None:
            message = (
                f"The columns behave as one instrument's fields, with its close in {shown(names[close])}. "
                "For another, set value_column; if they are several assets, set layout=wide."
            )
            warnings.append(Notice(code="layout_assumed", message=message))
            return Layout(
                "single", [close], names, names[close], ignored=[names[i] for i in named if i != close]
            )
    if hints.layout == "single" or (hints.layout is None and is_single):
        return _one_field("single", block, names, columns, hints)
    if hints.value_column or hints.asset_column:
        raise invalid_data("layout", "value_column and asset_column do not go with layout=wide.")
    layout = _wide(block, names, columns)
    if failed := layout.ignored.count("#ERROR"):
        message = f"Left out: {failed} series that the vendor could not fetch, headed '#ERROR'."
        warnings.append(Notice(code="assets_dropped", message=message))
    if hints.layout is None and not block.grid.kind:
        left_out = measures_among(block, names, layout.columns, warnings)
        layout.ignored += [names[column] for column in sorted(left_out)]
        layout.columns = [column for column in layout.columns if column not in left_out]
    return layout


def column_named(option: str, wanted: str, names: list[str]) -> str:
    for matches in (lambda name: name == wanted, lambda name: name.lower() == wanted.strip().lower()):
        if found := next(filter(matches, names), None):
            return found
    choices = listed(dict.fromkeys(filter(None, names)))
    raise invalid_data(option, f"There is no column {shown(wanted)}. Set {option} to one of {choices}.")


def _stacked(
    block: Block, assets: list[str], fields: list[str], hints: ReadHints, warnings: list[Notice]
) -> Layout:
    distinct = list(dict.fromkeys(filter(None, fields)))
    # yfinance leaves an empty Adj Close for a ticker that it failed to fetch.
    filled = {fields[i] for i in _with_numbers(block)}
    chosen = _choose_field(distinct, [name for name in distinct if name in filled], hints)
    columns = [i for i, name in enumerate(fields) if name == chosen]
    if without := sorted(set(filter(None, assets)) - {assets[i] for i in columns}):
        message = (
            f"{listed(without)} left out, for want of a column {shown(chosen)}. Set value_column to another."
        )
        warnings.append(Notice(code="assets_dropped", message=message))
    return Layout("wide", columns, assets, chosen, ignored=[name for name in distinct if name != chosen])


def _choose_field(names: list[str], numeric: list[str], hints: ReadHints) -> str:
    if hints.value_column:
        return column_named("value_column", hints.value_column, names)
    chosen = best_field(numeric, "returns" if hints.unit else hints.kind)
    if chosen is None and len(numeric) != 1:
        raise invalid_data(
            "value_column",
            "No column is named as a price or a return. "
            f"Set value_column to one of {listed(numeric or names)}.",
        )
    return chosen or numeric[0]


def _one_field(layout: str, block: Block, names: list[str], columns: list[int], hints: ReadHints) -> Layout:
    named = [i for i in columns if names[i]]
    numeric = sorted(_with_numbers(block).intersection(named))
    chosen = _choose_field([names[i] for i in named], [names[i] for i in numeric], hints)
    found = [i for i in named if names[i] == chosen]
    if len(found) > 1:
        raise invalid_data("file", f"{len(found)} columns are named {shown(chosen)}. Give each its own name.")
    return Layout(layout, found, names, chosen, ignored=[names[i] for i in named if i not in found])


def _sample(block: Block, column: int) -> list[str]:
    return block.grid.column(block.rows[:: len(block.rows) // _SAMPLE_ROWS + 1], column)


def _with_numbers(block: Block) -> set[int]:
    found: set[int] = set()
    for row in block.rows[:: -(len(block.rows) // _SAMPLE_ROWS + 1)]:
        found |= {
            i for i, cell in enumerate(block.grid.cells(row)) if cell and i not in found and is_number(cell)
        }
    return found


def _asset_column(block: Block, names: list[str], columns: list[int], hints: ReadHints) -> int | None:
    if hints.layout in ("wide", "single") or block.own_dates:
        return None
    if block.date_column is None:
        if hints.layout or hints.asset_column:
            raise invalid_data(
                "date_column", "A long table needs a column of dates. Name it with date_column."
            )
        return None
    if hints.asset_column:
        beside = [names[i] for i in columns]
        return columns[beside.index(column_named("asset_column", hints.asset_column, beside))]
    if len(columns) < 2:
        return None
    dates = block.grid.column(block.rows, block.date_column)
    repeats = len(set(dates)) <= 0.75 * len(dates)
    first = block.grid.cells(block.rows[0])
    labels = [
        i
        for i in columns
        if first[i]
        and not is_number(first[i])
        and not is_spelled_date(first[i])
        and not is_time_of_day(first[i])
    ]
    ranked = sorted((rank, i) for i in columns if (rank := asset_rank(names[i])) is not None)
    has_field = best_field([names[i] for i in columns], None) is not None
    for _, column in ranked[:_LEADING]:
        is_names = column in labels and not any(map(is_number, _sample(block, column)))
        if repeats or (is_names and (has_field or len(columns) == 2)):
            return column
    if repeats or hints.layout == "long":
        labels = [
            i
            for i in labels[:_LEADING]
            if len(set(zip(dates, block.grid.column(block.rows, i), strict=True))) > len(set(dates))
        ]
        if len(labels) == 1:
            return labels[0]
        if labels or hints.layout:
            choices = listed(names[i] for i in labels or columns)
            raise invalid_data(
                "asset_column", f"Which column names the asset? Set asset_column to one of {choices}."
            )
    return None


def _wide(block: Block, names: list[str], columns: list[int]) -> Layout:
    grid, layout = block.grid, Layout("wide", [], names)
    first = grid.cells(block.rows[0])
    other_dates = []
    if names_twelve_months(names):
        raise invalid_data(
            "file", "The columns are months, not assets. Give each month a row, with its date."
        )
    for column in columns:
        name = names[column]
        if name == "#ERROR":  # Datastream's name for a series that it could not fetch
            layout.ignored.append(name)
        elif column == 0 and _numbers_rows(block, name):
            layout.ignored.append(name or "row numbers")
        elif block.date_column is None and (
            name.lower() == "date" or (column == 0 and _labels_rows(name, first[0]))
        ):
            raise invalid_data(
                "date_column",
                f"{place(block.rows[0], column, name)}: "
                f"{shown(first[column])} starts neither a series of dates nor a "
                "count of rows. Write two or more dates as YYYY-MM-DD, or remove the column.",
            )
        elif block.date_column is not None and (
            is_spelled_date(first[column]) or name == names[block.date_column] != ""
        ):
            other_dates.append(column)
            layout.ignored.append(name)
        elif (
            column < _LEADING
            and name.lower() in ("year", "month", "day", "week", "quarter")
            and all(cell.isdecimal() for cell in _sample(block, column))
        ):
            if block.date_column is None:
                raise invalid_data(
                    "file", f"Join the column {shown(name)} into one column of dates, as YYYY-MM-DD."
                )
            layout.ignored.append(name)
        else:
            layout.columns.append(column)
    _check_same_dates(block, other_dates, names)
    return layout


def _labels_rows(name: str, first: str) -> bool:
    return (
        not name
        or (names_dates(name) and not name.isupper())
        or (not is_number(first) and any(map(str.isdecimal, first)))
    )


def _numbers_rows(block: Block, name: str) -> bool:
    """Whether the first column only counts. Without dates it must rise, as it gives the order."""
    cells = block.grid.column(block.rows, 0)
    if not all(cell.isdecimal() and len(cell) < 6 for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    if block.date_column is not None and not name:
        return True
    if name.lower() in _COUNTERS or names_dates(name):
        # T and INDEX are also names of assets, whose prices may be whole.
        is_ticker = name.isupper() and numbers[0] > 1
        return not is_ticker and numbers == sorted(set(numbers))
    return (
        block.date_column is None and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
    )


def _check_same_dates(block: Block, columns: list[int], names: list[str]) -> None:
    """Series that are pasted side by side, each with its own dates, must not be read against the first's."""
    first = block.grid.cells(block.rows[0])
    constant, same = set(columns), set(columns)  # a constant, such as the day of export, does no harm
    for row in block.rows if columns else ():
        cells = block.grid.cells(row)
        date = cells[block.date_column or 0]
        constant = {i for i in constant if cells[i] == first[i]}
        same = {i for i in same if cells[i] == date}
        if faulty := set(columns) - constant - same:
            column = min(faulty)
            raise invalid_data(
                "file",
                f"{place(row, column, names[column])}: this is a second column of dates, "
                "and it differs from the first. "
                "Keep one column of dates, or use one row for each date and asset.",
            )


def check_names(assets: list[str], columns: list[int]) -> None:
    for name, column in zip(assets, columns, strict=True):
        if not 0 < len(name) <= 256:
            raise invalid_data(
                "file", f"Column {column + 1} needs a name of 1 to 256 characters in the header."
            )
    name, count = Counter(assets).most_common(1)[0]
    if count > 1:
        where = " and ".join([str(c + 1) for n, c in zip(assets, columns, strict=True) if n == name][:2])
        raise invalid_data("file", f"Columns {where} are both named {shown(name)}. Rename or remove one.")
