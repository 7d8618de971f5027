"""The service's settings. Each field is also a variable: `port` is `SPARSEFOLIO_PORT`."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from service.computing.limits import Limits
from service.serving.cores import usable_cores
from service.serving.redis_url import check_redis_url

PREFIX = "SPARSEFOLIO_"
_DEFAULT_PORT = 8000
_NAMED_KEY = re.compile(r"([A-Za-z0-9_.@-]{1,64}) *: *(.+)")


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_ignore_empty=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,  # it may be a key or a password
    )

    host: str = "127.0.0.1"
    port: int = Field(_DEFAULT_PORT, ge=0, le=65535)
    root_path: str = ""
    allowed_hosts: Annotated[list[str], NoDecode] = Field(default_factory=list)
    data_dir: Path = Path(".sparsefolio")
    # Each file comes before the setting that it supplies.
    redis_url_file: Path | None = Field(None, exclude=True)
    api_keys_file: Path | None = Field(None, exclude=True)
    named_keys_file: Path | None = Field(None, exclude=True)
    redis_url: str | None = Field(None, repr=False)
    api_keys: Annotated[list[str], NoDecode] = Field(default_factory=list, repr=False, exclude=True)
    named_keys: Annotated[dict[str, str], NoDecode] = Field(default_factory=dict, repr=False, exclude=True)
    """The name of each key."""
    allow_no_key: bool = False
    key_share: float = Field(1, gt=0, le=1)
    workers: NonNegativeInt = Field(default_factory=lambda: usable_cores())
    solvers: PositiveInt = Field(default_factory=lambda: usable_cores())
    start_method: Literal["fork", "spawn"] = "spawn" if sys.platform == "darwin" else "fork"
    blas_threads: PositiveInt = 1
    table_memory_bytes: NonNegativeInt = 256 * 2**20
    cache_seconds: PositiveInt = 3_600
    cache_wait_seconds: PositiveFloat = 0.5
    retention_seconds: PositiveInt = 86_400
    lease_seconds: float = Field(10, ge=0.5)
    drain_seconds: NonNegativeFloat = 5
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.named_keys)

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, given: Any) -> Any:
        """Kubernetes sets SPARSEFOLIO_PORT=tcp://... in every pod beside a Service named sparsefolio."""
        return _DEFAULT_PORT if str(given).startswith("tcp://") else given

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, given: str) -> str:
        path = given.rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII) or f"{path}/".startswith("/v1/"):
            raise ValueError("give a path such as /portfolios, which does not begin with /v1")
        return path

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, given: str | list[str]) -> list[str]:
        hosts = _entries(given.lower()) if isinstance(given, str) else given
        if not all(re.fullmatch(r"\*|[\w.-]+|\[[\da-f:.]+\]", host) for host in hosts):
            raise ValueError("give names such as risk.example.com, without a scheme or a port, or *")
        return hosts

    @field_validator("redis_url", mode="before")
    @classmethod
    def _readable_url(cls, given: str | None, info: ValidationInfo) -> str | None:
        if url := _secret(given, info):
            check_redis_url(url)
        return url or None

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, given: str | list[str], info: ValidationInfo) -> list[str]:
        text = _secret(given if isinstance(given, str) else ",".join(given), info)
        return _keys(text) if text else []

    @field_validator("named_keys", mode="before")
    @classmethod
    def _split_named_keys(cls, given: str | dict[str, str], info: ValidationInfo) -> dict[str, str]:
        listed = given if isinstance(given, str) else ",".join(f"{n}:{key}" for key, n in given.items())
        names: dict[str, str] = {}
        for entry in _keys(text) if (text := _secret(listed, info)) else []:
            if not (match := _NAMED_KEY.fullmatch(entry)):
                raise ValueError("write each as NAME:KEY, with a name of letters, digits and _.@-")
            name, key = match.groups()
            if names.setdefault(key, name) != name or key in info.data.get("api_keys", ()):
                raise ValueError(f"a key has two names, or is also in {PREFIX}API_KEYS. List it once")
        return names

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()

    @model_validator(mode="after")
    def _equal_shares(self) -> Self:
        if "key_share" not in self.model_fields_set and self.has_keys:
            self.key_share = 1 / (len(set(self.api_keys)) + len(set(self.named_keys.values())))
        return self


def _secret(given: str | None, info: ValidationInfo) -> str | None:
    """The setting as given, or the content of the file that its `_FILE` variable names."""
    path: Path | None = info.data.get(f"{info.field_name}_file")
    if path is None:
        return given
    variable = f"{PREFIX}{info.field_name}_FILE".upper()
    if given:
        raise ValueError(f"{variable} is set too. Give one of the two")
    try:
        text = path.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "It is not UTF-8 text")
        raise ValueError(f"the file in {variable} cannot be read. {cause}") from None
    if not text:
        raise ValueError(f"the file in {variable} is empty")
    return text


def _entries(text: str) -> list[str]:
    return [entry.strip() for entry in re.split("[,\n]", text) if entry.strip()]


def _keys(text: str) -> list[str]:
    keys = _entries(text)
    if not keys or not all(key.isascii() and key.isprintable() for key in keys):
        raise ValueError("give one or more keys of printable ASCII, separated by commas or lines")
    return keys


class CannotStart(Exception):
    """The message tells the operator what to change."""
