"""Checking a Redis URL. No message quotes it, as a mistyped password can end up in any of its parts."""

import re
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

if TYPE_CHECKING:
    from docket._redis_sentinel import SentinelConfiguration

_SENTINEL_SCHEMES = ("redis+sentinel://", "rediss+sentinel://")
_SCHEMES = ("redis://", "rediss://", "unix://", *_SENTINEL_SCHEMES)
_ESCAPES = "In a password, write / as %2F, # as %23, ? as %3F, @ as %40, [ as %5B and ] as %5D"


def sentinels_in(url: str) -> "SentinelConfiguration | None":
    """Read by the job engine's own parser, so that the two always mean the same servers."""
    if not url.startswith(_SENTINEL_SCHEMES):
        return None
    from docket._redis_sentinel import parse_sentinel_url

    return parse_sentinel_url(url)


def check_redis_url(url: str) -> None:
    from redis import ConnectionPool

    if not url.startswith(_SCHEMES):
        raise ValueError(f"it must begin with one of {', '.join(_SCHEMES)}")
    try:
        if sentinels := sentinels_in(url):
            sound = "@" not in sentinels.service_name and "#" not in url
        else:
            ConnectionPool.from_url(url).make_connection()  # refuses unknown options, and does not connect
            parts = urlsplit(url)
            # redis-py would pass over the rest of a password that it took for a path, query or fragment.
            ignored = parts.fragment + re.sub("=[^&]*", "", parts.query)
            sound = url.startswith("unix:") or ("@" not in ignored and _is_database(parts.path))
    except Exception:
        sound = False
    if not sound:
        sentinel = url.startswith(_SENTINEL_SCHEMES)
        form = "HOST:PORT,HOST:PORT/MASTER/DB" if sentinel else "HOST:PORT/DB"
        raise ValueError(
            f"it cannot be read. Write {url.partition(':')[0]}://USER:PASSWORD@{form}, "
            f"with only redis-py's options after a ?. {_ESCAPES}"
        )


def _is_database(path: str) -> bool:
    return bool(re.fullmatch(r"[/\d]*", path))
