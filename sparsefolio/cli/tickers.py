"""Finds the same ticker in another source's spelling."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection

# Bloomberg's exchange and market; Yahoo's, Reuters' and Stooq's exchanges; and Google's before a colon.
_EXCHANGE = re.compile(r"(?i: [a-z]{2})?(?i: equity)$| [A-Z]{2}$|\.(?:[A-Za-z]{2,3}|[LTNOKFV])$|^[A-Z]+:")


def _bare(ticker: str) -> str:
    return re.sub(r"[\W_]", "", ticker).upper().lstrip("0")


def likely_matches(names: Collection[str], known: Collection[str]) -> dict[str, str]:
    """For each name that is not known, the one known name that differs only in punctuation or exchange."""
    matches: dict[str, str] = {}
    spellings: list[Callable[[str], str]] = [_bare, lambda ticker: _bare(_EXCHANGE.sub("", ticker))]
    for spelling in spellings:
        taken = set(matches.values())
        alike: defaultdict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for name in names:
            if name not in known and name not in matches:
                alike[spelling(name)][0].append(name)
        for name in known:
            if name not in names and name not in taken:
                alike[spelling(name)][1].append(name)
        matches |= {
            ours[0]: theirs[0]
            for key, (ours, theirs) in alike.items()
            if key and len(ours) == 1 == len(theirs)
        }
    return matches
