"""Digests that tell whether two requests must have the same answer."""

import functools
import hashlib
from importlib.metadata import version
from pathlib import Path

from service.computing.limits import Limits

VERSION = version("sparsefolio")


@functools.cache
def _code_digest() -> bytes:
    """Covers the sources, as an install from git keeps its version number from commit to commit."""
    digest = hashlib.sha256(f"{VERSION} {version('numpy')} {version('scipy')}".encode())
    root = Path(__file__).parents[2]
    for package in ("api_schemas", "service", "solvers"):
        for source in sorted((root / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.digest()


class Fingerprints:
    def __init__(self, limits: Limits) -> None:
        # The limits count too: a request that they now refuse must not be answered from the past.
        self._salt = _code_digest() + limits.model_dump_json(include=set(Limits.model_fields)).encode()

    def of(self, owner: str, kind: str, body_digest: bytes) -> str:
        return hashlib.sha256(
            b"\0".join([self._salt, owner.encode(), kind.encode(), body_digest])
        ).hexdigest()
