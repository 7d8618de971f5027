"""The months' names in many languages, from the Unicode locale data."""

import unicodedata
from collections import defaultdict
from functools import cache

from babel import Locale

from service.computing.files.vocabulary import VOCABULARY

_LANGUAGES = VOCABULARY["months"]["languages"]


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).lower()


def month_named(word: str) -> int | None:
    """For a word that is `unaccented`. Further languages are loaded only when the first ones fail."""
    if len(word) < 3:  # the S of S12 is not worth loading any
        return None
    return next((months[word] for months in map(_months, _LANGUAGES) if word in months), None)


def names_twelve_months(headings: list[str]) -> bool:
    return 12 <= len(headings) <= 40 and len({month_named(unaccented(h)) for h in headings} - {None}) == 12


@cache
def _months(languages: str) -> dict[str, int]:
    """Whole names, official abbreviations, and the first letters to which spreadsheets cut names."""
    official: defaultdict[str, set[int]] = defaultdict(set)
    cut: defaultdict[str, set[int]] = defaultdict(set)
    for language in languages.split():
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for month, name in Locale.parse(language).months[context][width].items():
                    word = unaccented(name).split()[-1].strip(".")
                    official[word].add(month)
                    for length in (3, 4, 5):
                        cut[word[:length]].add(month)
    agreed = {word: min(months) for word, months in (cut | official).items() if len(months) == 1}
    return agreed | dict(VOCABULARY["months"]["others"])
