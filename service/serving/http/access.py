"""Who may call, and whose datasets and jobs they then see."""

import asyncio
import contextlib
import hashlib
import hmac
import ipaddress
import re

from redis.asyncio import Redis
from redis.exceptions import RedisError

from service.computing.errors import Refusal
from service.serving.settings import Settings
from service.serving.storage.connection import REPLY_SECONDS, store_refusal
from service.serving.storage.names import Names

Headers = dict[bytes, bytes]

_NO_KEY_OWNER = "local"
_STORED = ("/v1/jobs", "/v1/batches", "/v1/datasets")
_PORT = re.compile(r":\d*$")
_LOCAL_NAME = re.compile(r"[a-z0-9_-]*|([a-z0-9_-]+\.)*localhost\.?")  # no public DNS serves these
_REBIND_SECONDS = 5


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


def _owner_without_name(digest: bytes) -> str:
    return digest.hex()[:32]


class Access:
    def __init__(self, settings: Settings, redis: Redis) -> None:
        keys = dict.fromkeys(settings.api_keys, "") | settings.named_keys
        self._name_of_digest = {_digest(key.encode()): name for key, name in keys.items()}
        owners_of_keys: dict[str, list[str]] = {}
        for digest, name in self._name_of_digest.items():
            if name:
                owners_of_keys.setdefault(name, []).append(_owner_without_name(digest))
        self._names = Names(redis, owners_of_keys)
        self._call_patience = settings.cache_wait_seconds
        self._hosts = set(settings.allowed_hosts)
        self._checks_hosts = bool(self._hosts) and "*" not in self._hosts and not keys

    def check_host(self, headers: Headers) -> None:
        """A web page can have its own name resolve to this machine, and then read from a keyless server."""
        if not self._checks_hosts:
            return
        host = _PORT.sub("", headers.get(b"host", b"").decode("latin-1").lower())
        if not (host in self._hosts or _LOCAL_NAME.fullmatch(host) or _is_loopback(host)):
            raise Refusal(
                "unauthorized",
                f"A service without API keys does not answer to the host name {host[:80]!r}. "
                "Use localhost, or add the name to SPARSEFOLIO_ALLOWED_HOSTS.",
            )

    async def owner(self, headers: Headers, method: str, path: str) -> str:
        if not self._name_of_digest:
            # With no key, any page open in the user's browser could otherwise post to this machine.
            if method != "GET" and headers.get(b"sec-fetch-site") == b"cross-site":
                raise Refusal(
                    "unauthorized", "A service without API keys takes no requests from other sites."
                )
            return _NO_KEY_OWNER
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        digest = _digest(token.strip() if scheme.lower() == b"bearer" else headers.get(b"x-api-key", b""))
        # Digests are all one length, and every one is compared, so the time taken tells nothing.
        if not sum(hmac.compare_digest(digest, known) for known in self._name_of_digest):
            raise Refusal("unauthorized", "Send a valid API key in the header Authorization: Bearer KEY.")
        if not (name := self._name_of_digest[digest]):
            return _owner_without_name(digest)
        if name not in self._names.owners:
            needs_store = path.startswith(_STORED)
            await self._bind(REPLY_SECONDS if needs_store else self._call_patience)
            if needs_store and name not in self._names.owners:
                raise store_refusal(RedisError())
        # Until the store is first reached, calls that carry their data go by an owner who has stored nothing.
        return self._names.owners.get(name, f"unbound-{name}")

    async def keep_names_bound(self) -> None:
        """A store that has lost the names must learn them again before a key is rotated."""
        while any(self._name_of_digest.values()):
            await self._bind(REPLY_SECONDS)
            await asyncio.sleep(_REBIND_SECONDS)

    async def _bind(self, seconds: float) -> None:
        with contextlib.suppress(RedisError, TimeoutError):
            async with asyncio.timeout(seconds):
                await self._names.bind()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("[").removesuffix("]")).is_loopback
    except ValueError:
        return False
