"""Stored datasets. Each owner has their own, even where the content is the same."""

import hashlib
import secrets
from collections import OrderedDict
from typing import Any, cast

import redis
import redis.asyncio

from api_schemas.datasets import Dataset, DatasetList, DatasetSummary
from service.computing.errors import Refusal, field_refusal
from service.computing.files import Reading
from service.computing.table import Stored
from service.computing.uploads import describe
from service.serving.settings import Settings
from service.serving.storage.connection import FORMAT, PREFIX, check_format, lua
from service.serving.storage.dataset_records import decode, encode
from service.serving.storage.room import make_room

_MOST_TABLES_IN_MEMORY = 8


def dataset_key(owner: str, dataset_id: str) -> str:
    return f"{PREFIX}dataset:{owner}:{dataset_id}"


def _index_key(owner: str) -> str:
    return f"{PREFIX}datasets:{owner}"


def _no_such(dataset_id: str, field: str) -> Refusal:
    detail = (
        f"There is no dataset {dataset_id[:80]!r}. Upload the file to /v1/datasets, and use the id it gives."
    )
    return field_refusal("not_found", field, detail)


class Tables:
    """Saves and loads the numbers, in a computing process. Recently used tables stay in memory."""

    def __init__(self, client: redis.Redis, settings: Settings) -> None:
        self._redis = client
        self._settings = settings
        self._recent: OrderedDict[str, tuple[Stored, str]] = OrderedDict()  # each with its generation

    def save(self, owner: str, reading: Reading) -> Dataset:
        labels, values = encode(reading.table)
        digest = hashlib.sha256(labels)
        digest.update(values.data)
        dataset = describe(reading, digest.hexdigest()[:32])
        description = dataset.model_dump_json()
        summary = dataset.model_dump_json(include=set(DatasetSummary.model_fields))
        # Numbers that are stored already are not written again: there may be no room for that.
        if self._redis.eval(lua("dataset_redescribe"), 0, owner, dataset.id, description, summary):
            return dataset
        make_room(self._redis, values.nbytes + len(labels) + len(description), self._settings, owner)
        record: dict[Any, Any] = {
            "format": FORMAT,
            "description": description,
            "labels": labels,
            "values": values.data.cast("B"),
        }
        with self._redis.pipeline(transaction=True) as transaction:
            transaction.hset(dataset_key(owner, dataset.id), mapping=record)
            transaction.hset(_index_key(owner), dataset.id, summary)
            transaction.set(f"{PREFIX}generation:{owner}", secrets.token_hex(8), nx=True)
            transaction.execute()
        return dataset

    def load(self, owner: str, dataset_id: str, generation: str = "", field: str = "data.dataset") -> Stored:
        """`generation` is the owner's at the start of this task, if that is known."""
        key = dataset_key(owner, dataset_id)
        table, seen_in = self._recent.pop(key, (None, ""))
        # Another process may have deleted the dataset, but not without starting a new generation.
        if table is None or not ((generation and generation == seen_in) or self._redis.exists(key)):
            version, labels, values = cast(
                list[bytes], self._redis.hmget(key, ["format", "labels", "values"])
            )
            if version is None:
                raise _no_such(dataset_id, field)
            check_format(version, "dataset")
            table = decode(labels, values)
        self._remember(key, table, generation)
        return table

    def _remember(self, key: str, table: Stored, generation: str) -> None:
        self._recent[key] = table, generation
        while len(self._recent) > _MOST_TABLES_IN_MEMORY or (
            sum(kept.nbytes for kept, _ in self._recent.values()) > self._settings.table_memory_bytes
        ):
            self._recent.popitem(last=False)


class Catalogue:
    """Lists, describes and deletes datasets, without touching their numbers."""

    def __init__(self, client: redis.asyncio.Redis) -> None:
        self._redis: Any = client
        self._delete = client.register_script(lua("dataset_delete"))

    async def list(self, owner: str) -> DatasetList:
        summaries = map(DatasetSummary.model_validate_json, await self._redis.hvals(_index_key(owner)))
        return DatasetList(datasets=sorted(summaries, key=lambda summary: summary.created_at, reverse=True))

    async def describe(self, owner: str, dataset_id: str) -> Dataset:
        version, description = await self._redis.hmget(
            dataset_key(owner, dataset_id), "format", "description"
        )
        if version is None:
            raise _no_such(dataset_id, "id")
        check_format(version, "dataset")
        return Dataset.model_validate_json(description)

    async def delete(self, owner: str, dataset_id: str) -> None:
        if not await self._delete(args=[owner, dataset_id, secrets.token_hex(8)]):
            raise _no_such(dataset_id, "id")
