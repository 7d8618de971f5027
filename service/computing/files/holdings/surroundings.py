"""What the titles and summaries around a table say about its positions."""

import re
from itertools import islice

from api_schemas.base import Notice
from service.computing.files.grid import filled_rows, shown
from service.computing.files.headings import names_total
from service.computing.files.holdings.roles import CASH_NAME, scale_of
from service.computing.files.holdings.tables import Listing
from service.computing.files.numbers import is_number
from service.computing.files.vocabulary import VOCABULARY, any_of, spaced

_MAX_SUMMARY_ROWS = 40
_IN_MULTIPLES = re.compile(r"\bin (thousands|millions|lakhs|crores|000s)\b", re.IGNORECASE)
_SHORT_TITLE = re.compile(any_of(VOCABULARY["sections"]["short"]))


def in_short_sections(listing: Listing) -> set[int]:
    """The rows between a title such as `Short positions` and the next title, total or gap."""
    found: set[int] = set()
    is_open = has_begun = False
    for row in sorted({*listing.above[-2:], *listing.rows}):
        cells = list(filter(None, listing.grid.cells(row)))
        words = spaced(cells[0]) if cells else ""
        if len(cells) == 1 or any(map(names_total, words.split())):
            is_open, has_begun = _SHORT_TITLE.fullmatch(words) is not None, False
        elif has_begun and listing.grid.is_blank(row - 1):
            is_open = False
        elif is_open and row not in listing.parts:
            found.add(row)
            has_begun = True
    return found


def note_cash_above(listing: Listing, warnings: list[Notice]) -> None:
    """A summary over the table may have the account's cash, or only what it may borrow."""
    for row in islice(filled_rows(listing.grid, 0), _MAX_SUMMARY_ROWS):
        if row >= listing.rows[0] or (listing.parts and row >= listing.parts[0]):
            return
        cells = list(filter(None, listing.grid.cells(row)))
        if (
            len(cells) == 2
            and CASH_NAME.search(spaced(cells[0]))
            and is_number(cells[1])
            and re.search("[1-9]", cells[1])
        ):
            message = (
                f"Row {row + 1} ({shown(listing.grid.text(row))}) is above the table, and was not counted. "
                "If it is the account's cash, give that yourself, or add a row for it to the table."
            )
            warnings.append(Notice(code="rows_ignored", message=message))
            return


def note_scale_above(listing: Listing, heading: str, warnings: list[Notice]) -> None:
    """A title that says `in thousands` does not say of which columns."""
    for row in listing.above[:-1] if scale_of("value", heading) == 1 else ():
        if said := _IN_MULTIPLES.search(listing.grid.text(row)[:400]):
            message = (
                f"Row {row + 1} says {shown(said[0])}, but {shown(heading)} was read as it stands, "
                f"as were the prices and cash from it. To scale it, add '({said[1]})' to the heading."
            )
            warnings.append(Notice(code="unit_assumed", message=message))
            return
