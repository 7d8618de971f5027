"""Matrices in a large JSON body, read straight into arrays: nested lists a piece at a time.

As Python lists and floats, a row takes some 100 bytes and each number 32 more. As an array, a number takes 8.
"""

import re
import secrets
from collections.abc import Iterator
from contextlib import suppress

import jiter
import numpy as np
import pybase64

from api_schemas.shapes import Array

# In valid JSON this matches only a key and its value: inside a string, the second quote would be escaped.
_OPENING = re.compile(
    rb'"(?:returns|prices|covariance|loadings|factor_covariance|scenarios)"\s*:\s*'
    rb'(?:(?P<rows>\[)\s*(?=\[)|(?P<object>\{)\s*"shape"\s*:\s*'
    rb'\[\s*(?P<height>[1-9]\d{0,8})\s*,\s*(?P<width>[1-9]\d{0,8})\s*\]\s*,\s*"base64"\s*:\s*")'
)
_PACKED_END = re.compile(rb'"\s*\}')
_LAST_ROW = re.compile(rb"\]\s*\]")
_BETWEEN_ROWS = re.compile(rb"\]\s*,")
_IN_NUMBERS = b"0123456789+-.eE" + b"null" + b"NaN" + b"Infinity"
_NO_BRACKETS = bytes.maketrans(b"[]", b"  ")
_BLANKS = bytes(byte if byte == ord("\n") else ord(" ") for byte in range(256))
_PIECE_BYTES = 2**18


class Matrices:
    """`rest` is the body with a name in place of each matrix. A faulty one is left in, to be told of."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._arrays: dict[str, Array] = {}
        self._spans: list[tuple[int, int]] = []
        stem, position = secrets.token_hex(16), 0
        while opening := _OPENING.search(body, position):
            array, position = (_nested if opening["rows"] else _packed)(body, opening)
            if array is not None:
                self._arrays[f"{stem}{len(self._spans)}"] = array
                self._spans.append((opening.start("rows" if opening["rows"] else "object"), position))
        self.rest = self._with([f'"{name}"'.encode() for name in self._arrays]) if self._spans else body

    def blanked(self) -> bytes:
        """As `rest`, but with everything else on the line and in the column where it was."""
        return self._with(
            [b"0" + self._body[start + 1 : end].translate(_BLANKS) for start, end in self._spans]
        )

    def put_into(self, document: object) -> None:
        """Replace the names in the parsed `rest` by their arrays."""
        if isinstance(document, dict):
            for key, value in document.items():
                if isinstance(value, str):
                    document[key] = self._arrays.get(value, value)
                else:
                    self.put_into(value)
        elif isinstance(document, list) and document and not isinstance(document[0], float):
            for item in document:
                self.put_into(item)

    def _with(self, stand_ins: list[bytes]) -> bytes:
        parts, position = [], 0
        for (start, end), stand_in in zip(self._spans, stand_ins, strict=True):
            parts += [self._body[position:start], stand_in]
            position = end
        return b"".join([*parts, self._body[position:]])


def _nested(body: bytes, opening: re.Match[bytes]) -> tuple[Array | None, int]:
    """The matrix, if it is sound, and where the search goes on."""
    if not (closing := _LAST_ROW.search(body, opening.end())):
        return None, len(body)
    return _read_rows(body, opening.end(), closing.start() + 1), closing.end()


def _packed(body: bytes, opening: re.Match[bytes]) -> tuple[Array | None, int]:
    """Decoded where it lies, as the parser would scan and copy all its text first."""
    start, shape = opening.end(), (int(opening["height"]), int(opening["width"]))
    end = body.find(b'"', start)
    if end >= 0 and (closing := _PACKED_END.match(body, end)):
        with suppress(ValueError):
            raw = pybase64.b64decode(memoryview(body)[start:end], validate=True)
            return np.frombuffer(raw, dtype="<f8").reshape(shape), closing.end()
    return None, start


def _read_rows(body: bytes, start: int, end: int) -> Array | None:
    """None unless these are rows of numbers and nulls, all of one length."""
    rows = body.count(b"[", start, end)
    columns = body.count(b",", start, body.index(b"]", start)) + 1
    if body.count(b",", start, end) + 1 != rows * columns:
        return None
    array, filled = np.empty((rows, columns)), 0
    for piece in _pieces(body, start, end):
        count = _rows_in(piece, columns)
        if not count:
            return None
        try:
            # As one flat list, which is several times quicker where the rows are short.
            numbers = jiter.from_json(b"[%b]" % piece.translate(_NO_BRACKETS), allow_inf_nan=True)
            array[filled : filled + count] = np.array(numbers, dtype=np.float64).reshape(count, columns)
        except (ValueError, OverflowError):
            return None
        filled += count
    return array


def _rows_in(piece: bytes, columns: int) -> int:
    """0 unless its brackets and commas are those of whole rows, with only the letters of numbers between."""
    tight = piece.translate(None, b" \t\r\n")
    count = tight.count(b"],[") + 1
    if count * columns > len(tight):
        return 0
    skeleton = b",".join([b"[" + b"," * (columns - 1) + b"]"] * count)
    is_whole = tight.startswith(b"[") and tight.endswith(b"]")
    return count if is_whole and tight.translate(None, _IN_NUMBERS) == skeleton else 0


def _pieces(body: bytes, start: int, end: int) -> Iterator[bytes]:
    while cut := _BETWEEN_ROWS.search(body, start + _PIECE_BYTES, end):
        yield body[start : cut.start() + 1]
        start = cut.end()
    yield body[start:end]
