"""What a heading in a holdings file may mean."""

import re
import unicodedata
from functools import lru_cache

from service.computing.files.vocabulary import VOCABULARY, any_of, folded, ranks, spaced

AMOUNTS = ("weight", "account_weight", "value", "shares", "price")
CURRENCIES = frozenset(VOCABULARY["cash"]["currencies"].split())
CASH_NAME = re.compile(rf"\b{any_of(VOCABULARY['cash']['names'])}\b")

_WORDS = {role: ranks("holdings", role) for role in VOCABULARY["holdings"]}
_PERCENT = re.compile(r"%|\bper ?cent(?:age)?|\bpct", re.IGNORECASE)
_CURRENCY = re.compile(r"[ _(]+(?:(?:in|en|em|i|w) )?([A-Z]{3}|(?i:base))\)?$")
_LOCAL = re.compile(r"\b(?:lo[ck]al|lcl)", re.IGNORECASE)
_BILINGUAL = re.compile(r"([\u4e00-\u9fff]+(?:\(.*\))?) ?[A-Za-z ]+")  # Chinese, then the same in English
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_QUALIFIERS = {word: sort for sort in VOCABULARY["qualifiers"] for word in ranks("qualifiers", sort)}
_MULTIPLES = {"thousands": 1e3, "ten_thousands": 1e4, "lakhs": 1e5, "millions": 1e6, "crores": 1e7}
_SCALES = {"value": _MULTIPLES, "shares": _MULTIPLES, "price": {"pence": 0.01}}
_NEUTRAL = ranks("words", "neutral")
_LATE = 1_000  # added to a rank


def says_percent(heading: str) -> bool:
    return _PERCENT.search(heading) is not None


def names_currency(heading: str) -> bool:
    """As `Value in EUR` and `Value ($)` do."""
    words = set(re.findall(r"[A-Za-z]+|[$€£¥]", heading[:80].upper()))
    return bool(words & {*CURRENCIES, "BASE", *"$€£¥"})


def _qualifiers(heading: str) -> set[str]:
    match = _BRACKETS.search(unicodedata.normalize("NFKC", heading[:80]).replace("GBp", "GBX"))
    words = spaced(match[1]).split() if match else []
    return {_QUALIFIERS[word] for word in words if word in _QUALIFIERS}


def scale_of(role: str, heading: str) -> float:
    """1,000 for `Value ($000)`, and 0.01 for `Price (pence)`."""
    scales = _SCALES.get(role, {})
    return max((scales[sort] for sort in _qualifiers(heading) if sort in scales), default=1)


def says_cost(heading: str) -> bool:
    return any(_QUALIFIERS.get(word) == "cost" for word in spaced(heading).split())


def _without_neutral_words(heading: str) -> str:
    words = spaced(_BRACKETS.sub("", heading)).split()
    return folded("".join(word for word in words if folded(word) not in _NEUTRAL))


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
        is_share = share_of in _WORDS["value"] or share_of in _WORDS["shares"]
        if not found and (not key or is_share or key.removeprefix("to") in ("netassets", "nav", "aum")):
            return {"weight": _LATE}
        return found
    bare, shift = heading, 0.0
    if (match := _CURRENCY.search(heading)) and (match[1].lower() == "base" or match[1] in CURRENCIES):
        bare, shift = heading[: match.start()], -0.5  # `Value in EUR` is the account's own currency
    elif _LOCAL.search(heading):
        shift = _LATE
    key = folded(bare)
    found = {role: words[key] + shift for role, words in _WORDS.items() if key in words}
    if not found and (gist := _without_neutral_words(bare)):
        found = {
            r: _WORDS[r][gist] + shift + _LATE for r in ("shares", "price", "value") if gist in _WORDS[r]
        }
    if key in ("portfolio", "netassets"):  # weights only with a percent sign
        found.pop("weight", None)
    if _qualifiers(heading) & {"cost", "currency"} == {"cost"}:  # what was paid is not what it is worth
        found = {role: rank for role, rank in found.items() if role not in ("price", "value")}
    return found
