"""Talking to the server, without doing any I/O.

An operation is a generator that yields what it wants done, a `Call` or a `Pause`, and is sent the outcome.
`Client` and `AsyncClient` differ only in how they carry those out, so no logic is written twice.
"""

import random
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from api_schemas.errors import ProblemDetails
from sparsefolio.errors import ConnectionFailed, ServiceError, SparsefolioError, error_for

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)

_RETRIED_STATUSES = (429, 502, 503, 504)
# Not a read timeout: the server may still be computing, and would be given the same work again.
_LOST = (
    httpx.NetworkError,
    httpx.RemoteProtocolError,
    httpx.ConnectTimeout,
    httpx.PoolTimeout,
    httpx.ProxyError,
)
_FIRST_PAUSE, _LONGEST_PAUSE, _LONGEST_RETRY_AFTER = 0.25, 8.0, 60.0
_CODE_OF_STATUS = {
    401: "unauthorized",
    404: "not_found",
    413: "too_large",
    429: "overloaded",
    503: "unavailable",
}


@dataclass(frozen=True)
class Call:
    method: str
    path: tuple[str, ...]
    body: bytes | None = None
    query: Mapping[str, Any] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)
    patience: int = 1  # multiplies the client's retries


@dataclass(frozen=True)
class Pause:
    seconds: float


Steps = Generator[Call | Pause, Any, T]


def fetch(call: Call, model: type[Model]) -> Steps[Model]:
    return read((yield call), model)


def read(response: httpx.Response, model: type[Model]) -> Model:
    try:
        return model.model_validate_json(response.content)
    except ValidationError as error:
        raise ServiceError(f"The reply from {response.url} is not sparsefolio's. Check the URL.") from error


class Run(Generic[T]):
    """An operation under way. A client iterates over its steps, and sets `outcome` after each."""

    outcome: httpx.Response | BaseException | None = None
    result: T

    def __init__(self, operation: Steps[T], retries: int) -> None:
        self._operation, self._retries = operation, retries

    def __iter__(self) -> Iterator[Call | Pause]:
        """The operation is sent a successful response for each call, or has the error raised inside it."""
        with closing(self._operation) as operation:
            try:
                step = next(operation)
                while True:
                    try:
                        response = (
                            yield from self._retried(step) if isinstance(step, Call) else self._once(step)
                        )
                    except GeneratorExit:
                        raise
                    except BaseException as error:  # an interrupt too, so that jobs can be cancelled
                        step = operation.throw(error)
                    else:
                        step = operation.send(response)
            except StopIteration as finished:
                self.result = finished.value

    def _once(self, step: Call | Pause) -> Steps[Any]:
        yield step
        outcome, self.outcome = self.outcome, None
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def _retried(self, call: Call) -> Steps[httpx.Response]:
        attempt = 0
        while True:
            is_last = attempt >= self._retries * call.patience
            pause = min(_FIRST_PAUSE * 2.0 ** min(attempt, 10), _LONGEST_PAUSE)
            try:
                response: httpx.Response = yield from self._once(call)
            except httpx.RequestError as error:
                if is_last or not isinstance(error, _LOST):
                    raise _connection_failed(error) from error
            else:
                if response.is_success:
                    return response
                if is_last or response.status_code not in _RETRIED_STATUSES:
                    raise _refused(response)
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, min(float(asked), _LONGEST_RETRY_AFTER))
            # Spread out, so that clients refused together do not return together.
            yield from self._once(Pause(pause * random.SystemRandom().uniform(1, 1.5)))
            attempt += 1


def _origin(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"


def _connection_failed(error: httpx.RequestError) -> ConnectionFailed:
    server = _origin(error.request.url)
    if isinstance(error, httpx.ReadTimeout):
        return ConnectionFailed(
            f"{server} did not reply in time. Raise timeout, or submit the work as a job."
        )
    cause = str(error) or type(error).__name__
    return ConnectionFailed(
        f"Cannot reach {server}: {cause}. Check the URL, or start `sparsefolio serve`. "
        "To compute without a server, use sparsefolio.LocalClient(), or leave out --url."
    )


def _refused(response: httpx.Response) -> SparsefolioError:
    try:
        return error_for(ProblemDetails.model_validate_json(response.content))
    except ValidationError:  # from a proxy, or from some other server
        status, title = response.status_code, response.reason_phrase
        detail = (
            f"{_origin(response.url)} replied {status} {title}, and not as sparsefolio does. Check the URL."
        )
        problem = ProblemDetails(
            title=title, status=status, code=_CODE_OF_STATUS.get(status, "error"), detail=detail
        )
        return error_for(problem)
