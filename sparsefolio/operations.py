"""Makes a generator of steps into a plain method on `Client`, and a coroutine on `AsyncClient`."""

import functools
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, overload

from sparsefolio.exchange import Steps

if TYPE_CHECKING:
    from sparsefolio.clients import AsyncClient, Client

P = ParamSpec("P")
T = TypeVar("T")


class Operation(Generic[P, T]):
    def __init__(self, steps: Callable[Concatenate[Any, P], Steps[T]]) -> None:
        self._steps = steps

    @overload
    def __get__(self, client: "Client", owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, client: "AsyncClient", owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    @overload
    def __get__(self, client: None, owner: type) -> Callable[..., Any]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        @functools.wraps(self._steps)
        def method(this: Any, *args: P.args, **kwargs: P.kwargs) -> Any:
            return this._run(self._steps(this, *args, **kwargs))

        return method if client is None else method.__get__(client)
