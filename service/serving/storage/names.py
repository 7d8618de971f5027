"""The owner that each name of API keys stands for. It outlasts the keys, so that they can be rotated."""

import logging
import secrets
from collections.abc import Mapping, Sequence

import orjson
from redis.asyncio import Redis

from service.serving.storage.connection import lua

logger = logging.getLogger(__name__)


class Names:
    def __init__(self, redis: Redis, owners_of_keys: Mapping[str, Sequence[str]]) -> None:
        """`owners_of_keys` has, for each name, the owners that its keys would be without a name."""
        self.owners: dict[str, str] = {}
        self._owners_of_keys = owners_of_keys
        self._bind = redis.register_script(lua("bind_names"))
        self._warned: set[str] = set()

    async def bind(self) -> None:
        # An owner that is known comes first, should the store have lost it. The last is for a name whose
        # keys have all been another name's.
        wanted = [
            (name, [*filter(None, [self.owners.get(name)]), *owners, secrets.token_hex(16)])
            for name, owners in self._owners_of_keys.items()
        ]
        rows = await self._bind(args=[orjson.dumps(wanted)])
        for name, (owner, stranded) in zip(self._owners_of_keys, rows, strict=True):
            self.owners[name] = owner.decode()
            if stranded and name not in self._warned:
                self._warned.add(name)
                logger.warning(
                    "A key of %s has stored data apart from that name. To reach it, give the key a new name",
                    name,
                )
