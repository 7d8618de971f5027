"""Which column of a holdings table holds what."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise, product

from api_schemas.base import Notice
from api_schemas.holdings import HoldingsHints
from service.computing.errors import invalid_data
from service.computing.files.grid import listed, shown
from service.computing.files.headings import names_total
from service.computing.files.holdings.roles import AMOUNTS, roles_of, says_percent
from service.computing.files.holdings.tables import Listing
from service.computing.files.layouts import column_named
from service.computing.files.numbers import is_missing, is_number, parse_number
from service.computing.files.vocabulary import folded, ranks, spaced

_SAMPLE_ROWS = 2_000
_MOST_UNREAD = 40
_HELD_APART = ranks("words", "apart")
_HINTED = ("asset", "weight", "shares", "price", "value", "sector")
_TEXTS = ("asset", "name", "sector", "asset_class", "account", "side", "currency", "detail")


@dataclass
class Columns:
    headings: list[str]
    of: dict[str, int]  # by role
    in_workbook: bool
    weights_by_account: bool = False
    weights_assumed: bool = False  # from their numbers, for want of a heading

    def heading(self, column: int) -> str:
        return self.headings[column] or f"column {column + 1}"


def named_columns(hints: HoldingsHints) -> dict[str, str]:
    return {role: name for role in _HINTED if (name := getattr(hints, f"{role}_column"))}


def find_columns(listing: Listing, hints: HoldingsHints, warnings: list[Notice]) -> Columns:
    headings = listing.headings
    rows = [listing.grid.cells(row) for row in listing.rows[:: len(listing.rows) // _SAMPLE_ROWS + 1]]
    rows = [cells for cells in rows if sum(map(bool, cells)) > 1] or rows
    cells = [[r[i] for r in rows if i < len(r) and not is_missing(r[i])] for i in range(len(headings))]
    numeric = [i for i, found in enumerate(cells) if 2 * sum(map(is_number, found)) >= max(len(found), 1)]
    found = {role: _named(role, name, headings) for role, name in named_columns(hints).items()}
    columns = Columns(headings, found, listing.grid.facts.get("format") == "excel")

    def assign(role: str, among: list[int], words: str | None = None) -> None:
        ranked = [(roles_of(headings[i]).get(words or role), i) for i in among if i not in found.values()]
        if role not in found and (best := min(((r, i) for r, i in ranked if r is not None), default=None)):
            found[role] = best[1]

    figures = [i for i in numeric if not (folded(headings[i]) in ("position", "pos") and _counts(cells[i]))]
    assign("weight", figures)
    if "weight" not in found:
        assign("weight", figures, "account_weight")
        columns.weights_by_account = "weight" in found
    for role in ("value", "shares", "price", "to_base", "multiplier"):
        assign(role, figures)
    # A count beside a long position in the same row may be the market's short interest.
    if "shares" in found:
        shorts = [i for i in figures if "short_shares" in roles_of(headings[i])]
        assign("short_shares", [i for i in shorts if not _overlap(i, found["shares"], rows)])
    if "value" in found and "shares" not in found:
        _find_shares(columns, [i for i in figures if i not in found.values()], rows)
    if {"current", "trade"} <= set(headings) and "shares" in found and headings[found["shares"]] == "shares":
        del found["shares"]  # in our own answer these are traded, not held

    labels = [i for i, found_cells in enumerate(cells) if found_cells and not _are_measurements(found_cells)]
    usable = [i for i in labels if 4 * len(cells[i]) >= len(rows) and not _counts(cells[i])]
    assign("asset", usable)
    assign("asset", [i for i in usable if i not in numeric], "name")
    if "asset" not in found:
        spare = [i for i in labels if i not in found.values()]
        spare.sort(key=lambda i: (_counts(cells[i]), i in numeric, -len(set(cells[i]))))
        if not spare:
            raise invalid_data("asset_column", "No column names the assets. Add one, or set asset_column.")
        found["asset"] = spare[0]
    for role in _TEXTS:
        assign(role, labels)
    for column in (i for i in labels if i not in (found["asset"], found.get("name"), found.get("account"))):
        words = set(map(str.lower, cells[column]))  # these count under whichever heading
        if _tells_side(headings[column], words):
            found.setdefault("side", column)
        if words & {"put", "call"}:
            found.setdefault("contract", column)

    spare = [i for i, found_cells in enumerate(cells) if found_cells and i not in found.values()]
    if not {"weight", "shares", "value"} & set(found):
        _assume(columns, [i for i in spare if i in numeric and not _counts(cells[i])], spare, cells, hints)
    unread = [i for i in spare if i in numeric and not _counts(cells[i])]
    _note_doubts(columns, unread, hints, warnings)
    _note_other_amounts(columns, [i for i in unread if i not in found.values()], cells, hints, warnings)
    return columns


def _overlap(one: int, other: int, rows: list[list[str]]) -> bool:
    full = (row for row in rows if len(row) > max(one, other) and not any(map(names_total, row[:3])))
    return any(re.search("[1-9]", row[one]) and re.search("[1-9]", row[other]) for row in full)


def _find_shares(columns: Columns, unread: list[int], rows: list[list[str]]) -> None:
    """Under a heading that we do not know, the shares are what gives the value when times the price."""
    found = columns.of
    if "price" not in found or len(unread) > _MOST_UNREAD:
        return
    for column, decimal in product(unread, ("point", "comma")):
        read = (column, found["price"], found["value"])
        parsed = ([parse_number(row[i], decimal) for i in read] for row in rows[:50] if len(row) > max(read))
        agree = [
            math.isclose(abs(shares.value * price.value), abs(value.value), rel_tol=1e-3)
            for shares, price, value in parsed
            if shares and price and value and value.value
        ]
        if sum(agree) >= max(2, 0.8 * len(agree)):
            found["shares"] = column
            return


def _tells_side(heading: str, words: set[str]) -> bool:
    """A holding period or a bond's duration is long or short too, and a rating may be to sell."""
    if folded(heading) == "type" and "sell" in words and words <= {"buy", "sell"}:
        return True
    is_span = (
        re.search(r"term|period|holding|durat|matur|gain|tax|horizon|tenor", heading.lower()) is not None
    )
    return "short" in words and not is_span and not words & {"medium", "intermediate"}


def _named(role: str, name: str, headings: list[str]) -> int:
    if name not in headings and name.isdecimal() and 1 <= int(name[:9]) <= len(headings):
        return int(name[:9]) - 1
    return headings.index(column_named(f"{role}_column", name, headings))


def _counts(cells: list[str]) -> bool:
    if len(cells) < 3 or cells[0] not in ("0", "1") or not all(c.isdecimal() and len(c) < 9 for c in cells):
        return False
    return len({int(later) - int(earlier) for earlier, later in pairwise(cells)} - {1}) == 0


def _are_measurements(cells: list[str]) -> bool:
    """Numbers that can be no names, as 7203 can."""
    return 2 * sum(not cell.isalnum() and is_number(cell) for cell in cells) > len(cells)


def _assume(
    columns: Columns, numeric: list[int], spare: list[int], cells: list[list[str]], hints: HoldingsHints
) -> None:
    """No heading says where the amounts are."""

    def adds_up(column: int) -> bool:
        numbers = (parse_number(cell, "point") or parse_number(cell, "comma") for cell in cells[column])
        total = sum(number.value for number in numbers if number)
        return min(abs(total - 1), abs(total / 100 - 1)) < 0.02

    likely = numeric if len(numeric) == 1 and "sector" not in columns.of else list(filter(adds_up, numeric))
    if len(likely) == 1:
        columns.of["weight"] = likely[0]
        heading = columns.headings[likely[0]]
        columns.weights_assumed = not (hints.unit or says_percent(heading) or "weight" in heading.lower())
    elif "sector" not in columns.of and len(spare) == 1 and not numeric:
        columns.of["sector"] = spare[0]
    elif "sector" not in columns.of:
        choices = listed(map(columns.heading, numeric or spare))
        raise invalid_data(
            "weight_column",
            "No column is named as weights, shares, values or sectors. Set weight_column, shares_column, "
            f"value_column or sector_column{f' to one of {choices}' if choices else ''}.",
        )


def _note_doubts(columns: Columns, unread: list[int], hints: HoldingsHints, warnings: list[Notice]) -> None:
    found, headings = columns.of, columns.headings
    if "weight" in found and not hints.weight_column:
        read = columns.heading(found["weight"])
        rivals = [i for i in unread if columns.heading(i) != read and _is_rival(headings[i], columns)]
        if rivals:
            message = (
                f"The weights are those in {shown(read)}, not in "
                f"{listed(map(columns.heading, rivals))}. For another, set weight_column."
            )
            warnings.append(Notice(code="column_assumed", message=message))
    heading = headings[found["value"]] if "value" in found and not hints.value_column else ""
    if "shares" in roles_of(heading) and "shares" not in found:
        message = f"{shown(heading)} was read as amounts of money. If it counts shares, set shares_column."
        warnings.append(Notice(code="column_assumed", message=message))


def _note_other_amounts(
    columns: Columns, unread: list[int], cells: list[list[str]], hints: HoldingsHints, warnings: list[Notice]
) -> None:
    """A second column of amounts may be another account's or list's, or a part that is pledged."""
    for role in ("weight", "shares", "value"):
        if (read := columns.of.get(role)) is None or getattr(hints, f"{role}_column"):
            continue
        for column in unread:
            heading = columns.headings[column]
            is_apart = role == "shares" and not _HELD_APART.keys().isdisjoint(spaced(heading).split())
            differs = cells[column] != cells[read] and re.search("[1-9]", "".join(cells[column]))
            if differs and (is_apart or (heading and heading == columns.headings[read])):
                message = (
                    f"Column {read + 1} ({shown(columns.heading(read))}) was read, and column {column + 1} "
                    f"({shown(heading)}) was not. If both are held, put them in one column; "
                    f"or set {role}_column."
                )
                warnings.append(Notice(code="column_assumed", message=message))
                break


def _is_rival(heading: str, columns: Columns) -> bool:
    is_weight = "weight" in roles_of(heading) or "weight" in heading.lower() or "wgt" in heading.lower()
    return is_weight or (columns.weights_assumed and not set(AMOUNTS) & set(roles_of(heading)))
