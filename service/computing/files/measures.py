"""Tells assets from figures about them, such as volumes and yields, by heading and by size."""

import re

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Notice
from service.computing.files.blocks import Block
from service.computing.files.grid import listed, shown
from service.computing.files.headings import PRICE_ROLES, field_role, heads_remarks
from service.computing.files.numbers import is_text, parse_number
from service.computing.files.vocabulary import VOCABULARY, any_of, spaced

Array = NDArray[np.float64]

_SAMPLE_ROWS, _FEWEST_ROWS = 60, 10
_MOST_FIELDS = 60
_LARGEST_YIELD = 25  # in percent
_LEAST_AMOUNT = 1_000
_MEASURES = VOCABULARY["measures"]
_SORT_OF = {phrase: sort for sort, phrases in _MEASURES.items() for phrase in phrases}
_ENDING = re.compile(rf"(?:(?P<asset>.*?) )??(?P<phrase>{any_of(_SORT_OF)})")
_BEGINNING = re.compile(rf"(?P<phrase>{any_of(_SORT_OF)}) (?P<asset>.*)")
_YIELD = re.compile("|".join(VOCABULARY["yields"]["headings"]))
_TERM = re.compile("|".join(VOCABULARY["yields"]["terms"]), re.IGNORECASE)


def sample_numbers(block: Block, columns: list[int]) -> Array:
    """The last rows, roughly: NaN for whatever is no number with either decimal mark."""
    order = ("point", "comma") if block.grid.facts.get("separator") != ";" else ("comma", "point")

    def number(cell: str) -> float:
        found = parse_number(cell, order[0]) or parse_number(cell, order[1])
        return found.value if found else np.nan

    rows = (block.grid.cells(row) for row in block.rows[-_SAMPLE_ROWS:])
    return np.array([[number(cells[column]) for column in columns] for cells in rows])


def _known(series: Array) -> Array:
    return np.minimum(series[~np.isnan(series)], 1e100)


def _moves_like_a_price(series: Array) -> bool:
    known = _known(series)
    return len(known) > 1 and known.min() > 0 and np.median(np.abs(np.diff(known))) < 0.15 * np.median(known)


def _measure(heading: str) -> tuple[str, str, bool] | None:
    """The sort of measure, the rest of the heading, and whether the heading ends with the measure."""
    text = spaced(re.sub(r"(?<=.)\([^()]*\)$", "", heading))
    match = _ENDING.fullmatch(text) or _BEGINNING.fullmatch(text)
    if not match and re.search(r"\w\(\w\w\)$", heading):  # Datastream's `ALFA(MV)`
        match = _ENDING.fullmatch(spaced(heading))
    if not match and _TERM.fullmatch(text):
        return "terms", text, True
    if not match:
        return ("rates", text, True) if _YIELD.fullmatch(heading[:80]) else None
    if _SORT_OF[match["phrase"]] == "assets":
        return None
    return _SORT_OF[match["phrase"]], match["asset"] or "", match.re is _ENDING


def has_one_price(block: Block, names: list[str], columns: list[int], warnings: list[Notice]) -> bool:
    """Whether the table is one instrument: one heading is a price, and the others are fields that we lack."""
    named = [column for column in columns if names[column]]
    prices = [column for column in named if field_role(names[column]) in PRICE_ROLES]
    # NAV and LAST may be tickers, among others in capitals.
    if (
        not prices
        or len(named) > _MOST_FIELDS
        or all(re.fullmatch(r"[A-Z.^-]{1,5}", names[column]) for column in named)
    ):
        return False
    others = [column for column in named if column not in prices]
    numbers = dict(zip(named, sample_numbers(block, named).T, strict=True))
    if not others or not all(_moves_like_a_price(numbers[column]) for column in prices):
        return False
    unknown = [c for c in others if not field_role(names[c]) and not _measure(names[c])]
    doubtful = [c for c in unknown if _moves_like_a_price(numbers[c])]
    price, rest = shown(names[prices[0]]), listed(names[column] for column in doubtful)
    is_vague = (
        field_role(names[prices[0]]) == "price" and unknown == others and len(doubtful) > len(others) / 2
    )
    if is_vague or all(c in doubtful or (c in unknown and not len(_known(numbers[c]))) for c in others):
        if doubtful:
            message = (
                f"{price} and {rest} were each read as an asset. If they are one's fields, set layout=single."
            )
            warnings.append(Notice(code="layout_assumed", message=message))
        return False
    if doubtful:
        message = f"Left out, as fields of the instrument priced in {price}: {rest}. If not, set layout=wide."
        warnings.append(Notice(code="layout_assumed", message=message))
    return True


def _counts_among(block: Block, columns: list[int]) -> set[int]:
    """Volumes under any heading: large whole numbers that jump about, beside prices that do not."""
    last = block.grid.cells(block.rows[-1])
    large = [column for column in columns if last[column].isdecimal() and len(last[column]) > 3]
    if not large or len(columns) > _MOST_FIELDS or len(block.rows) < _FEWEST_ROWS:
        return set()
    steps, whole = {}, set()
    for column, series in zip(columns, sample_numbers(block, columns).T, strict=True):
        if len(known := _known(series)) >= _FEWEST_ROWS and known.min() > 0:
            steps[column] = float(np.median(np.abs(np.diff(known))) / np.median(known))
            whole |= {column} if column in large and not (known % 1).any() else set()
    calm = [step for column, step in steps.items() if column not in whole]
    is_beside_prices = bool(calm) and np.median(calm) < 0.03
    return {column for column in whole if is_beside_prices and steps[column] > 0.2}


def measures_among(block: Block, names: list[str], columns: list[int], warnings: list[Notice]) -> set[int]:
    """The columns of a wide table that are no assets."""
    measures = {column: found for column in columns if (found := _measure(names[column]))}
    remarks = [column for column in columns if heads_remarks(names[column])]
    assets = [
        column for column in columns if column not in measures and names[column] and column not in remarks
    ]
    counts = _counts_among(block, assets)
    if not assets or not (measures or remarks or counts):
        return set()
    openings = set()  # "ALFA US Equity" is the asset of "ALFA Dividend Yield"
    for column in assets:
        words = spaced(names[column]).split()
        openings |= {" ".join(words[:count]) for count in range(1, len(words) + 1)}
    prices = list(filter(_moves_like_a_price, sample_numbers(block, assets[:10]).T))
    beside_prices = bool(prices)
    least_price = min((float(np.median(_known(series))) for series in prices), default=0)
    certain, likely = set(), counts
    for (column, (sort, asset, ends)), series in zip(
        measures.items(), sample_numbers(block, list(measures)).T, strict=True
    ):
        known = _known(series)
        size = float(np.median(known)) if len(known) else np.nan
        if sort == "terms":  # as well a bond's price or index, which is then of the others' size
            if (known > 0).all() and size < min(_LARGEST_YIELD, least_price / 4):
                likely.add(column)
            continue
        is_odd = size > _LARGEST_YIELD if sort == "rates" else sort != "ratios" and size < _LEAST_AMOUNT
        if is_odd or (known < 0).sum() > 0.1 * len(known):
            continue  # the prices or returns of a fund or a factor with such a name
        if sort == "amounts" and _moves_like_a_price(series) and size < 10 * least_price:
            continue  # the level of an index that is weighted so
        if not beside_prices and _YIELD.fullmatch(names[column][:80]):
            continue  # returns in percent, perhaps
        if asset in openings and (sort != "ratios" or (beside_prices and not size > 100)):
            certain.add(column)
        elif ends and len(names[column]) > 3 and (sort == "amounts" or (sort == "rates" and beside_prices)):
            likely.add(column)
        elif sort == "ratios" and not asset and beside_prices:
            is_ticker = names[column].isalpha() and names[column].isupper()
            if "/" in names[column] or (size < least_price / 10 and not is_ticker):
                likely.add(column)
    likely |= {column for column in remarks if any(map(is_text, block.grid.column(block.rows, column)))}
    if left_out := certain | likely:
        message = (
            f"Left out, as no assets: {listed(names[column] for column in sorted(left_out))}. "
            "To read every column as an asset, set layout=wide."
        )
        warnings.append(Notice(code="columns_ignored", message=message))
    return left_out
