"""What column headings mean, in the languages and spellings of the usual data sources."""

import re

from service.computing.files.vocabulary import VOCABULARY, folded, ranks, spaced

CLOSING_ROLES = ("adjusted", "close", "settlement", "last")
PRICE_ROLES = (*CLOSING_ROLES, "price")
_READABLE = [role for role in VOCABULARY["fields"] if role != "other"]
_DATE_KEYS = ranks("history", "dates")
_ASSET_KEYS = ranks("history", "assets")
_REMARKS = ranks("history", "remarks")
_TOTALS = ranks("totals", "words") | ranks("totals", "phrases")
_ROLES: dict[str, str] = {word: role for role in VOCABULARY["fields"] for word in ranks("fields", role)}
_CLOSING = set(ranks("fields", "close"))
_ADJUSTED, _NEUTRAL = (set(ranks("closes", name)) for name in ("adjusted", "neutral"))


def names_dates(heading: str) -> bool:
    return folded(heading) in _DATE_KEYS


def asset_rank(heading: str) -> int | None:
    """For a heading over assets' names: lower is better."""
    return _ASSET_KEYS.get(folded(heading))


def is_ticker_heading(heading: str) -> bool:
    return _ASSET_KEYS.get(folded(heading), len(_ASSET_KEYS)) <= _ASSET_KEYS["asset"]


def heads_remarks(heading: str) -> bool:
    return folded(heading) in _REMARKS and not heading.isupper()  # NOTE and FLAG are tickers


def names_total(label: str) -> bool:
    return folded(label) in _TOTALS


def field_role(heading: str) -> str | None:
    """A key of the vocabulary's `fields`, or None if the heading is no field."""
    if role := _ROLES.get(folded(heading)):
        return role
    words = set(map(folded, spaced(heading).split())) if " " in heading else set()
    if words & _CLOSING and words <= _CLOSING | _ADJUSTED | _NEUTRAL:
        return "adjusted" if words & _ADJUSTED else "close"
    return None


def best_field(headings: list[str], kind: str | None) -> str | None:
    roles = list(_READABLE)
    if kind:
        roles.sort(key=lambda role: (role == "return") != (kind == "returns"))
    return next((heading for role in roles for heading in headings if field_role(heading) == role), None)


def are_fields(headings: list[str]) -> bool:
    """Whether these are one instrument's fields. A few may be tickers, as LOW, OPEN and NAV are."""
    roles = [field_role(heading) for heading in headings if heading]
    known = [role for role in roles if role]
    if not set(known) - {"other"}:
        return len(known) == len(roles) >= 4
    decisive = bool(set(CLOSING_ROLES) & set(known)) or "volume" in map(folded, headings)
    return len(known) == len(roles) or (len(known) >= (2 if decisive else 4) and 4 * len(known) >= len(roles))


def split_heading(heading: str) -> tuple[str, str] | None:
    """The asset and field in `AAA.Close`, `Adj Close_AAA` or `('Close', 'AAA')`."""
    if pair := re.fullmatch(r"""[(\[]['"](.*?)['"], ?['"](.*)['"][)\]]""", heading[:300]):
        cuts = [(pair[1], pair[2])]
    else:
        cuts = [(heading[: m.start()], heading[m.end() :]) for m in re.finditer(r"[ ._:|]", heading[:80])]
    found = [(a, b) for left, right in cuts for a, b in ((left, right), (right, left)) if a and field_role(b)]
    return max(found, key=lambda pair: len(pair[1]), default=None)
