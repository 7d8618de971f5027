"""What a heading in a holdings file may mean."""

import re
from functools import lru_cache

from service.computing.files.vocabulary import VOCABULARY, folded, ranks

AMOUNTS = ("weight", "account_weight", "value", "shares", "price")
CURRENCIES = frozenset(VOCABULARY["cash"]["currencies"].split())

_WORDS = {role: ranks("holdings", role) for role in VOCABULARY["holdings"]}
_PERCENT = re.compile(r"%|\bper ?cent(?:age)?|\bpct", re.IGNORECASE)
_CURRENCY = re.compile(r"[ _(]+(?:(?:in|en|em|i|w) )?([A-Z]{3}|(?i:base))\)?$")
_LOCAL = re.compile(r"\b(?:lo[ck]al|lcl)", re.IGNORECASE)
_BILINGUAL = re.compile(r"([\u4e00-\u9fff]+(?:\(.*\))?) ?[A-Za-z ]+")  # Chinese, then the same in English
_LATE = 1_000  # added to a rank


def says_percent(heading: str) -> bool:
    return _PERCENT.search(heading) is not None


@lru_cache(maxsize=4096)
def roles_of(heading: str) -> dict[str, float]:
    """The roles that the heading can have, each with its rank among headings: lower is better."""
    heading = heading[:80]
    if twice := _BILINGUAL.fullmatch(heading):
        heading = twice[1]
    if says_percent(heading):
        key = folded(_PERCENT.sub(" ", heading).replace("( )", "").strip())
        found: dict[str, float] = {
            r: _WORDS[r][key] for r in ("weight", "account_weight") if key in _WORDS[r]
        }
        share_of = key.removeprefix("of")
        if not found and (not key or share_of in _WORDS["value"] or share_of in _WORDS["shares"]):
            return {"weight": _LATE}
        return found
    key, shift = folded(heading), 0.0
    if (match := _CURRENCY.search(heading)) and (match[1].lower() == "base" or match[1] in CURRENCIES):
        key, shift = folded(heading[: match.start()]), -0.5  # `Value in EUR` is the account's own currency
    elif _LOCAL.search(heading):
        shift = _LATE
    found = {role: words[key] + shift for role, words in _WORDS.items() if key in words}
    if key in ("portfolio", "netassets"):  # weights only with a percent sign
        found.pop("weight", None)
    return found
