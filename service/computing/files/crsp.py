"""CRSP's conventions: letters and negative codes for no value, and a minus sign on a price from quotes."""

import string

import numpy as np

from api_schemas.base import Notice
from service.computing.files.layouts import Layout
from service.computing.files.values import Values
from service.computing.files.vocabulary import folded, ranks

LETTER_CODES = frozenset(prefix + letter for prefix in ("", ".") for letter in string.ascii_uppercase)
_NUMBER_CODES = (-44, -55, -66, -77, -88, -99)
_FIELDS = ranks("crsp", "fields")
_HEADINGS = ranks("crsp", "headings")


def is_source_of(layout: Layout) -> bool:
    return folded(layout.value_field or "") in _FIELDS or _is_pivoted(layout)


def _is_pivoted(layout: Layout) -> bool:
    """A column for each PERMNO."""
    names = (layout.headings[column] for column in layout.columns)
    return layout.name == "wide" and all(len(name) == 5 and name.isdecimal() for name in names)


def decode(values: Values, layout: Layout, warnings: list[Notice]) -> None:
    matrix, is_price = values.matrix, "prc" in folded(layout.value_field or "")
    is_certain = _is_pivoted(layout) or any(folded(heading) in _HEADINGS for heading in layout.headings)
    if not is_price and not is_certain:
        return  # others write `ret` too, and in percent
    for code in (0,) if is_price else _NUMBER_CODES:
        if (found := matrix == code).any():
            matrix[found] = np.nan
            values.marks.add(str(code))
    if is_price and (quoted := int((matrix < 0).sum())):
        np.abs(matrix, out=matrix)
        message = f"{quoted:,} prices have CRSP's minus sign for a midpoint of quotes. Their sizes were used."
        warnings.append(Notice(code="prices_from_quotes", message=message))
