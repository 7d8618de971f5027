"""Whether a caller would rather have a report or a ticket than JSON, by the Accept header of RFC 9110."""

import re
from collections.abc import Sequence

_QUALITY = re.compile(r"[01](\.\d*)?|\.\d+")
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*+"?')


def preferred_text(accept: str, offered: Sequence[str]) -> str | None:
    """The higher quality wins, then the type named more exactly, then JSON, even if it is not listed.

    None stands for JSON. Only the first `offered` type answers to a wildcard, and it wins ties.
    """
    accept = accept.lower()
    if "text/" not in accept and "q=" not in accept:
        return None
    qualities = dict(map(_media_range, _QUOTED.sub("", accept).split(",")))
    wanted = [offered[0], *(media for media in offered[1:] if media in qualities)]
    texts = {media: _preference(qualities, media, "text/*") for media in wanted}
    best = max(texts, key=texts.__getitem__)
    wins = texts[best][0] > 0 and texts[best] > _preference(qualities, "application/json", "application/*")
    return best if wins else None


def _media_range(entry: str) -> tuple[str, float]:
    """An entry with an unreadable quality counts as not listed."""
    media, *parameters = (part.strip() for part in entry.split(";"))
    quality = next((parameter[2:] for parameter in parameters if parameter.startswith("q=")), "1")
    return (media, min(float(quality), 1)) if _QUALITY.fullmatch(quality) else ("", 0)


def _preference(qualities: dict[str, float], media: str, family: str) -> tuple[float, int]:
    """The quality of the most exact range that covers the type, and how exact that is."""
    for exactness, covering in ((2, media), (1, family), (0, "*/*")):
        if covering in qualities:
            return qualities[covering], exactness
    return 0, 0
