"""Makes a generator of steps into a plain method on `Client`, and a coroutine on `AsyncClient`."""

import functools
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, Generic, ParamSpec, Protocol, TypeVar, overload

from sparsefolio.exchange import Steps

P = ParamSpec("P")
T = TypeVar("T")


class Blocking(Protocol):
    def _run(self, steps: Steps[T]) -> T: ...


class Awaiting(Protocol):
    async def _run(self, steps: Steps[T]) -> T: ...


class Operation(Generic[P, T]):
    def __init__(self, steps: Callable[Concatenate[Any, P], Steps[T]]) -> None:
        self._steps = steps

    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, client: Awaiting, owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    @overload
    def __get__(self, client: None, owner: type) -> Callable[..., Any]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        @functools.wraps(self._steps)
        def method(this: Any, *args: P.args, **kwargs: P.kwargs) -> Any:
            return this._run(self._steps(this, *args, **kwargs))

        return method if client is None else method.__get__(client)
