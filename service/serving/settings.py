"""The service's settings. Each field is also a variable: `port` is `SPARSEFOLIO_PORT`."""

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from service.computing.limits import Limits

PREFIX = "SPARSEFOLIO_"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, allow_inf_nan=False)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path(".sparsefolio")
    redis_url: str | None = Field(None, repr=False)
    api_keys: Annotated[list[str], NoDecode] = Field(default_factory=list, repr=False, exclude=True)
    allow_no_key: bool = False
    workers: NonNegativeInt = Field(default_factory=_cores)
    solvers: PositiveInt = Field(default_factory=_cores)
    blas_threads: PositiveInt = 1
    table_memory_bytes: NonNegativeInt = 256 * 2**20
    cache_seconds: PositiveInt = 3_600
    retention_seconds: PositiveInt = 86_400
    lease_seconds: float = Field(10, ge=0.5)
    drain_seconds: NonNegativeFloat = 5
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, given: str | list[str]) -> list[str]:
        if not isinstance(given, str):
            return given
        keys = [key.strip() for key in given.split(",") if key.strip()]
        if not keys or not all(key.isascii() and key.isprintable() for key in keys):
            raise ValueError("give one or more keys of printable ASCII, separated by commas")
        return keys

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("it must begin with redis://, rediss:// or unix://")
        return url

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()


class CannotStart(Exception):
    """The message tells the operator what to change."""
