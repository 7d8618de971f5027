"""One cell as a number: decimal and thousands marks, currency and percent signs, marks for no value."""

import math
import re
import unicodedata
from typing import NamedTuple

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>", "null", "none", "nil", "nd", "n/d", "missing"}
    | {".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "?", "\\n", "k.a.", "nat"}
    | {"#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#wert!", "#error"}
)
_CURRENCY = (
    r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪฿¢円元]|zł|Kč|kr\.?|Fr\.?|USD|EUR|GB[PXp]|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD"
    r"|SEK|NOK|DKK|PLN|CZK|HUF|INR|KRW|BRL|MXN|ZAR|TRY|RUB"
)
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<open>\(?)(?P<inner>[-+]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<exponent>[eE][-+]?[0-9]+)?"
    rf" ?(?:(?P<percent>%)|(?P<after>{_CURRENCY}))?(?P<close>\)?)(?P<trailing>-?)"
)


def _digits(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of three, or of two before the last three as in India.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+")


_DIGITS = {"point": _digits(".", ","), "comma": _digits(",", ".")}
_PLAIN = {
    "point": str.maketrans("", "", ",' "),
    "comma": str.maketrans(",", ".", ".' "),
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'", "\u200b\u200e\u200f\ufeff")


class Number(NamedTuple):
    value: float
    percent: bool
    currency: bool


def is_missing(cell: str) -> bool:
    lower = cell.lower()
    return lower in _MISSING or lower.startswith(("#n/a", "$$er")) or lower.strip("$€£% ") == "-"


def parse_number(cell: str, decimal: str) -> Number | None:
    if len(cell) > 80:
        return None
    if not cell.isascii():
        # Only widths and spaces are folded: a superscript footnote must not become a digit.
        cell = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or "\uff00" < c < "\uffef" else c for c in cell
        ).translate(_TYPOGRAPHY)
    bracketed = cell.startswith("(") and cell.endswith(")")
    match = _DECORATED.fullmatch(cell[1:-1] if bracketed else cell)
    if (
        not match
        or not _DIGITS[decimal].fullmatch(match["digits"])
        or len(match["open"]) != len(match["close"])
    ):
        return None
    signs = "-" * (bracketed + len(match["open"])) + match["sign"] + match["inner"] + match["trailing"]
    value = float(match["digits"].translate(_PLAIN[decimal]) + (match["exponent"] or ""))
    if len(signs) > 1 or not math.isfinite(value):
        return None
    return Number(
        -value if signs == "-" else value, bool(match["percent"]), bool(match["before"] or match["after"])
    )


def is_number(cell: str) -> bool:
    return parse_number(cell, "point") is not None or parse_number(cell, "comma") is not None


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)
