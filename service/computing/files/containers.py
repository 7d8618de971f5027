"""Opens archives, and tells the formats apart by their content."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator

from api_schemas.base import Notice
from service.computing.errors import Refusal, invalid_data, too_large
from service.computing.files.delimited import read_delimited
from service.computing.files.encodings import decode
from service.computing.files.excel import read_workbook, read_xlsx, repacked
from service.computing.files.grid import Grid, shown
from service.computing.files.json_tables import looks_like_json, read_json
from service.computing.files.markup import looks_like_markup, read_markup
from service.computing.files.parquet import read_parquet
from service.computing.limits import Limits

_MAX_MEMBERS = 1_000
_MAX_DEPTH = 2
_CHUNK = 2**20
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}


class Unpacker:
    """Finds the grids in one file. All that it expands counts towards one limit."""

    def __init__(
        self, encoding: str | None, limits: Limits, warnings: list[Notice], holdings: bool = False
    ) -> None:
        self._encoding, self._limits, self._warnings = encoding, limits, warnings
        self._holdings = holdings
        self._room = limits.max_body_bytes

    def grids(self, raw: bytes, depth: int = 0) -> list[Grid]:
        if not raw.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
            return self._plain(raw)
        if depth > _MAX_DEPTH:
            raise invalid_data("file", "The file holds archives within archives. Unpack it first.")
        if raw.startswith(b"PK"):
            return self._zip(raw, depth)
        grids = self.grids(self._gunzip(raw), depth + 1)
        for grid in grids:
            grid.facts["compression"] = "gzip"
        return grids

    def _plain(self, raw: bytes) -> list[Grid]:
        if raw.startswith(b"PAR1"):
            return [read_parquet(raw, self._limits)]
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            return read_workbook(raw, self._limits)
        for start, what in _OTHER_FORMATS.items():
            if raw.startswith(start):
                raise _unsupported(what)
        text, encoding, guessed = decode(raw, self._encoding)
        if looks_like_markup(text):
            if not (grids := read_markup(text, self._limits)):
                raise _unsupported("a web page or XML with no table, as a failed download often leaves")
        else:
            grids = [
                (read_json if looks_like_json(text) else read_delimited)(text, self._limits, self._holdings)
            ]
        for grid in grids:
            grid.facts["encoding"], grid.encoding_guessed = encoding, guessed
        return grids

    def _spend(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise too_large(
                "file",
                f"The file expands to more than {self._limits.max_body_bytes:,} bytes. "
                "Send less data, or raise SPARSEFOLIO_MAX_BODY_BYTES.",
            )

    def _gunzip(self, raw: bytes) -> bytes:
        try:
            # Measured first and kept second, so that an oversized stream never fills the memory.
            with gzip.open(io.BytesIO(raw)) as stream:
                while chunk := stream.read(_CHUNK):
                    self._spend(len(chunk))
                stream.seek(0)
                return stream.read()
        except _DAMAGE:
            raise _damaged("gzip") from None

    def _unzip(self, raw: bytes) -> dict[str, bytes]:
        try:
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                members = [member for member in archive.infolist() if not member.filename.endswith("/")]
                if len(members) > _MAX_MEMBERS:
                    raise too_large("file", f"The archive holds over {_MAX_MEMBERS:,} files. Send one table.")
                if any(member.flag_bits & 1 for member in members):
                    raise invalid_data("file", "The archive has a password. Unpack it first.")
                if any(member.compress_type not in (0, zipfile.ZIP_DEFLATED) for member in members):
                    raise _unsupported("a zip archive with a compression other than the usual deflate")
                self._spend(sum(member.file_size for member in members))
                # A bounded read expands no further than the declared size, even if that is false.
                return {
                    member.filename: archive.open(member).read(member.file_size + 1) for member in members
                }
        except _DAMAGE:
            raise _damaged("zip") from None

    def _zip(self, raw: bytes, depth: int) -> list[Grid]:
        members = self._unzip(raw)
        if "xl/workbook.xml" in members:
            return read_xlsx(members, self._limits)
        if "xl/workbook.bin" in members or "mimetype" in members:
            return read_workbook(repacked(members), self._limits)
        return list(self._archived(members, depth))

    def _archived(self, members: dict[str, bytes], depth: int) -> Iterator[Grid]:
        for name, content in members.items():
            base = name.rpartition("/")[2].lower()
            if name.startswith("__MACOSX/") or base.startswith("."):
                continue
            try:
                grids = self.grids(content, depth + 1)
            except Refusal as refusal:
                is_data = base.endswith(
                    (".csv", ".tsv", ".json", ".xlsx", ".xls", ".xlsb", ".ods", ".parquet", ".gz", ".zip")
                )
                if is_data or len(members) == 1 or refusal.problem.code == "too_large":
                    problem = refusal.problem
                    raise Refusal(
                        problem.code, f"In {shown(name)}: {problem.detail}", problem.errors
                    ) from None
                self._warnings.append(Notice(code="file_skipped", message=f"{shown(name)} is not a table."))
                continue
            for grid in grids:
                grid.title = f"{name}: {grid.title}" if grid.title else name
                grid.facts["compression"] = "zip"
                yield grid


def _damaged(kind: str) -> Refusal:
    return invalid_data("file", f"The {kind} file is damaged or cut short. Download or save it again.")


def _unsupported(what: str) -> Refusal:
    return invalid_data("file", f"The file is {what}. Save the table as CSV, xlsx, JSON or Parquet.")
