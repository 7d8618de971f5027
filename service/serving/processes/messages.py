"""What travels between the service and a computing process: a JSON header, then raw bytes."""

import struct
from typing import Any

import orjson

Header = dict[str, Any]
SIZES = struct.Struct("<QQ")


def opening(header: Header, body_size: int = 0) -> bytes:
    """All of a message that comes before its body."""
    text = orjson.dumps(header)
    return SIZES.pack(len(text), body_size) + text
