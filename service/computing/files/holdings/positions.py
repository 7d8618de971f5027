"""The rows of a holdings table as positions, cash, and totals."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from api_schemas.base import Notice
from api_schemas.tickets import unguarded
from service.computing.errors import invalid_data
from service.computing.files.date_spellings import is_spelled_date
from service.computing.files.grid import listed, place, shown
from service.computing.files.headings import names_total
from service.computing.files.holdings.columns import Columns
from service.computing.files.holdings.roles import CASH_NAME, CURRENCIES, scale_of
from service.computing.files.holdings.surroundings import in_short_sections
from service.computing.files.holdings.tables import Listing
from service.computing.files.numbers import is_missing, is_number, is_text, parse_number
from service.computing.files.vocabulary import VOCABULARY, any_of, ranks, spaced

NUMBERS = ("weight", "shares", "price", "value", "to_base", "short_shares", "multiplier")

_SIGNED = ("weight", "shares", "value")
_LARGEST = 1e30
_CASH_CLASS = re.compile(rf"{any_of(VOCABULARY['cash']['classes'])}\b")
_SUMMARIES = any_of(VOCABULARY["sections"]["summaries"])
_SUMMARY = re.compile(rf"^(?:(?:cash|funds|total) )?{_SUMMARIES}|\b{_SUMMARIES}$")
_SHORTS, _COMPANIES = ranks("words", "shorts"), ranks("words", "companies")
_MONEY_FUND = re.compile(r"[A-Z]{3}XX\**|\w+\*\*")  # Nasdaq's symbols for them, and Fidelity's mark
_QUOTED = re.compile(r'=?"(.*)"')  # text kept from a spreadsheet's numbers
_NO_TICKER = {"", "-", "--", "---", "\u2013", "\u2014", "n/a", "N/A", "nan", "None", "null", "NULL"}


@dataclass(slots=True)
class Position:
    row: int
    asset: str  # empty where the row has no ticker
    label: str  # what messages call it
    texts: dict[str, str]  # by role
    weight: float | None = None
    shares: float | None = None
    price: float | None = None
    value: float | None = None
    to_base: float | None = None
    short_shares: float | None = None  # where shorts have a column of their own
    multiplier: float | None = None
    currency_sign: str = ""  # written with the value, or else the price
    has_percent_sign: bool = False
    says_total: bool = False  # in any cell
    is_figure: bool = False  # about the account, as its buying power is, and so no sum of the rows
    sort: Literal["asset", "cash", "total", "unnamed"] = "asset"


def read_positions(
    listing: Listing, columns: Columns, decimal: str, known: Collection[str], warnings: list[Notice]
) -> list[Position]:
    """`known` names are assets, even if they are CASH or TOTAL."""
    grid, width = listing.grid, len(columns.headings)
    has_amounts = any(role in columns.of for role in NUMBERS)
    positions: list[Position] = []
    empty, has_gap = [], False
    scales = {role: scale_of(role, columns.headings[column]) for role, column in columns.of.items()}
    for row in listing.rows:
        cells = grid.cells(row)
        padded = cells + [""] * (width - len(cells))
        position = _named(row, padded, columns)
        if position.texts.get("detail", "").lower() == "lot":
            continue  # the row above it sums the lots up
        if not has_amounts:
            if position.asset and sum(map(bool, cells)) > 1:
                positions.append(position)
            continue
        faults = _read_numbers(position, padded, columns, decimal, scales)
        has_amount = (position.weight, position.shares, position.value) != (None, None, None)
        position.sort = "asset" if position.asset in known else _sort_of(position, columns)
        if position.sort == "cash" and not has_amount:
            has_amount = _take_stray_amount(position, cells, decimal, "weight" in columns.of)
        is_position = position.sort == "asset" and (" " not in position.asset or any(map(is_number, cells)))
        has_gap = has_gap or (bool(positions) and grid.is_blank(row - 1))
        if faults and (has_amount or (is_position and _is_misspelt(padded[faults[0]], position, has_gap))):
            at = place(row, faults[0], columns.headings[faults[0]])
            raise invalid_data("file", f"{at}: {shown(padded[faults[0]])} is not a number. Mend or empty it.")
        is_footnote = position.label.endswith(":") or (
            has_gap and _is_footnote(position, positions[0], len(cells) == 2 < width)
        )
        if has_amount and not is_footnote:
            _check_width(position, cells, columns)
            positions.append(position)
        elif position.sort != "total" and (
            (any(map(is_number, cells)) and sum(map(bool, cells)) > 1)
            or (is_position and len(cells) >= width and (width == 2 or sum(map(bool, cells)) > 1))
        ):
            empty.append(position)
    if empty:
        more = f", and {len(empty) - 1} more" if len(empty) > 1 else ""
        first = empty[0].row
        message = (
            f"Left out, as no position with an amount: row {first + 1} ({shown(grid.text(first))}){more}."
        )
        warnings.append(Notice(code="rows_ignored", message=message))
    _sign_shorts(positions, in_short_sections(listing), warnings)
    return positions


def _sign_shorts(positions: list[Position], rows: set[int], warnings: list[Notice]) -> None:
    under = [
        p for p in positions if p.row in rows and p.sort in ("asset", "unnamed") and "side" not in p.texts
    ]
    amounts = [(p, role) for p in under for role in _SIGNED if getattr(p, role)]
    if amounts and all(getattr(position, role) > 0 for position, role in amounts):
        for position, role in amounts:
            setattr(position, role, -getattr(position, role))
        names = listed(position.label for position in under)
        message = f"Read as short, by the title above them: {names}. If not, add a column headed Side."
        warnings.append(Notice(code="side_assumed", message=message))


def _is_misspelt(cell: str, position: Position, has_gap: bool) -> bool:
    """Whether text in place of the only amount was meant as a number, and is no remark or date."""
    is_ticker = position.asset.isupper() or position.asset.isdecimal()
    return not is_spelled_date(cell) and bool(
        re.search(r"\d" if is_ticker and not has_gap else r"^\W*\d", cell)
    )


def _is_footnote(position: Position, first: Position, is_cut_short: bool) -> bool:
    """Words and one number, below a list of tickers."""
    numbers = sum(getattr(position, role) is not None for role in NUMBERS)
    is_words = (
        " " in position.asset and " " not in first.asset and (is_cut_short or not position.asset.isupper())
    )
    return position.sort == "asset" and is_words and numbers == 1


def _named(row: int, cells: list[str], columns: Columns) -> Position:
    texts = {role: cells[column] for role, column in columns.of.items() if role not in NUMBERS}
    asset = texts.pop("asset")
    asset = quoted[1] if (quoted := _QUOTED.fullmatch(asset)) else unguarded(asset)
    if asset in _NO_TICKER or asset.startswith(("#N/A", "(blank)")):
        asset = ""
    texts = {role: text for role, text in texts.items() if not is_missing(text)}
    contract = texts.get("contract", "").lower()
    if contract in ("put", "call") and asset and len(asset) <= 12 and " " not in asset:
        asset = f"{asset} ({contract.upper()})"  # listed under its underlying's ticker, but no share of it
    label = asset or texts.get("name") or next(filter(is_text, cells), "")
    return Position(row, asset, label, texts, says_total=any(map(names_total, cells[:3])))


def _read_numbers(
    position: Position, cells: list[str], columns: Columns, decimal: str, scales: dict[str, float]
) -> list[int]:
    """Gives the columns whose cells are no numbers."""
    faults = []
    is_short = position.texts.get("side", "").lower() in _SHORTS
    for role in NUMBERS:
        column = columns.of.get(role)
        if column is None or is_missing(cell := cells[column]):
            continue
        number = parse_number(cell.lstrip("< ").rstrip("* "), decimal)
        if number is None or abs(number.value) > _LARGEST:
            if role not in ("price", "multiplier") or "value" not in columns.of:
                faults.append(column)
            continue
        value = 0.0 if cell.startswith("<") else number.value  # <0.01% is a weight that was rounded away
        if scales[role] != 1:
            value = float(f"{value * scales[role]:.15g}")
        setattr(position, role, -abs(value) if is_short and role in _SIGNED else value)
        position.has_percent_sign |= role == "weight" and number.percent
        if role == "value" or (role == "price" and "value" not in columns.of):
            position.currency_sign = next((sign for sign in "$€£¥₹₩" if sign in cell), "")
    if position.short_shares:
        position.shares = (position.shares or 0) - abs(position.short_shares)
    return faults


def _sort_of(position: Position, columns: Columns) -> Literal["asset", "cash", "total", "unnamed"]:
    asset, label, texts = position.asset, spaced(position.label), position.texts
    is_priced = bool(position.price and position.shares)
    has_no_units = "shares" in columns.of and position.shares is None
    words = label.split() or [""]
    begins_or_ends_total = names_total(words[0]) or names_total(words[-1])
    if (names_total(position.label) and not is_priced) or (begins_or_ends_total and has_no_units):
        return "total"
    if _SUMMARY.search(label) and not is_priced and not position.weight:
        position.is_figure = True
        return "total"
    if any(_CASH_CLASS.match(spaced(texts.get(role, ""))) for role in ("asset_class", "sector")):
        return "cash"
    # CASH and USD are tickers too, but then they have a price, or a company's name.
    in_percent = position.price == 100 and (not asset or position.shares == position.value)
    at_par = position.price in (None, 1) or in_percent
    name = spaced(texts.get("name", ""))
    has_cash_name = CASH_NAME.search(name) is not None
    if at_par and (_MONEY_FUND.fullmatch(asset) or (has_cash_name and (not asset or position.price == 1))):
        return "cash"
    says_cash = CASH_NAME.search(label) and (len(words) <= 2 or has_no_units or CASH_NAME.match(label))
    is_company = len(words) > 1 and words[-1] in _COMPANIES
    if at_par and says_cash and not is_company and (has_cash_name or not name or len(words) > 1):
        return "cash"
    is_balance = not name and "shares" in columns.of and "weight" not in columns.of
    if at_par and asset in CURRENCIES and (has_cash_name or name == label or has_no_units or is_balance):
        return "cash"
    if not asset and position.shares and (position.price == 1 or position.shares == position.value):
        return "cash"  # a money-market fund, by its constant price
    return "asset" if asset else "unnamed"


def _take_stray_amount(position: Position, cells: list[str], decimal: str, needs_sign: bool) -> bool:
    """Some brokers write the amount of a row that is no security under whichever heading."""
    numbers = [number for cell in cells if (number := parse_number(cell, decimal))]
    unsigned = [] if needs_sign else [n for n in numbers if not n.percent and n.value not in (1, 100)]
    numbers = [number for number in numbers if number.currency] or unsigned
    if len(numbers) == 1 and abs(numbers[0].value) < _LARGEST:
        position.value, position.price = numbers[0].value, None
    return position.value is not None


def _check_width(position: Position, cells: list[str], columns: Columns) -> None:
    last = max(column for role, column in columns.of.items() if role in NUMBERS)
    width = len(columns.headings)
    if position.sort == "asset" and (len(cells) <= last or any(map(is_number, cells[width:]))):
        raise invalid_data(
            "file",
            f"Row {position.row + 1} ({shown(position.label)}) has {len(cells)} cells, but the header has "
            f"{width}. Put quotes around a number that holds the separator, and give a missing one a cell.",
        )
