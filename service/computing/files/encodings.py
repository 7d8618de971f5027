"""Bytes to text."""

import codecs
import re
import unicodedata

from charset_normalizer import from_bytes

from service.computing.errors import invalid_data
from service.computing.files.grid import shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "mac_roman"]
_NOT_CHARACTER_SETS = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "utf-7"}
_SAMPLE = 2**16


def decode(raw: bytes, encoding: str | None) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is a guess."""
    encoding = encoding or _marked(raw)
    guessed = False
    try:
        if encoding and codecs.lookup(encoding).name in _NOT_CHARACTER_SETS:
            raise LookupError
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding or _is_mostly_utf8(raw):
                raise
            encoding, guessed = _code_page(raw, error.start), True
            text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        row = raw.count(b"\n", 0, error.start) + 1
        raise invalid_data(
            "encoding",
            f"Row {row} is not {encoding or 'utf-8'} text. If the file is text, set encoding, "
            "as in encoding=cp1250.",
        ) from None
    except (LookupError, ValueError):
        raise invalid_data(
            "encoding", f"The encoding {shown(encoding or '')} is not known. Try utf-8, utf-16 or cp1252."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text or "\x1f" in text:
        raise invalid_data("file", "The file is not text, xlsx, Parquet, gzip or zip. Save the table as CSV.")
    return unicodedata.normalize("NFC", text), encoding or "utf-8", guessed


def _marked(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero byte on one side.
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > max(len(raw[:400]) // 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_mostly_utf8(raw: bytes) -> bool:
    text = raw[:_SAMPLE].decode(errors="replace")
    faults = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - faults >= max(4 * faults, 1)


def _code_page(raw: bytes, first_foreign: int) -> str:
    start = max(first_foreign - 200, 0)
    sample = raw[start : start + _SAMPLE]
    # Statistics mislead on a few accents among ASCII, and those are nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\x7e]){2}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    words = [cell for cell in re.split(rb"[,;\t\r\n]", sample) if not cell.isascii()]
    best = from_bytes(b" ".join(words[:500]), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
