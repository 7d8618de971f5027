"""The words in `vocabulary.toml`, and the form in which a file's words are compared with them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

VOCABULARY = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


@lru_cache(maxsize=4096)
def folded(heading: str) -> str:
    """`Adj. Close*`, `5. adjusted close` and `Close (USD)` lose what does not tell them apart."""
    heading = re.sub(r"^\d\. |(?<=.)[(\[][^()\[\]]*[)\]]$", "", unicodedata.normalize("NFKD", heading[:80]))
    return "".join(c for c in heading.lower() if c.isalnum())


def spaced(text: str) -> str:
    """In lower case, with single spaces for whatever stands between the words."""
    return " ".join(re.findall(r"[^\W_]+", text[:256].lower()))


def ranks(section: str, name: str) -> dict[str, int]:
    """Each folded word's place in its list."""
    words = dict.fromkeys(filter(None, map(folded, VOCABULARY[section][name].split())))
    return {word: rank for rank, word in enumerate(words)}


def any_of(phrases: Iterable[str]) -> str:
    """A pattern for text that is `spaced`, which tries the longest phrase first."""
    return "(?:" + "|".join(map(re.escape, sorted(phrases, key=len, reverse=True))) + ")"
