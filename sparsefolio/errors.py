"""The exceptions, one for each error code, and the warning."""

import sys
import warnings
from collections.abc import Iterable

from api_schemas.base import Notice
from api_schemas.errors import Conflict, FieldError, ProblemDetails


class SparsefolioError(Exception):
    """There is no answer. `str(error)` names the cause and what to do."""

    code: str = "error"
    """The API's stable name for the cause."""

    def __init__(self, detail: str, problem: ProblemDetails | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status: int | None = problem.status if problem else None
        """The HTTP status; None if the fault was found before sending."""
        self.errors: list[FieldError] = problem.errors if problem else []
        """The fields at fault."""
        self._problem = problem
        if problem:
            self.code = problem.code


class RequestError(SparsefolioError):
    """The same request would fail again: change it."""


class InvalidRequest(RequestError, ValueError):
    """A field is unknown or out of range, or names an unknown asset."""

    code = "invalid_request"


class InvalidData(RequestError, ValueError):
    """The numbers or the file cannot be used as they are."""

    code = "invalid_data"


class TooLarge(RequestError):
    """The request exceeds one of the server's limits."""

    code = "too_large"


class NotFound(RequestError):
    """There is no such dataset, job or batch for this key."""

    code = "not_found"


class Unauthorized(RequestError):
    """The API key is missing or wrong."""

    code = "unauthorized"


class NoSolution(SparsefolioError):
    """The request is well formed, but no portfolio can be vouched for."""


class Infeasible(NoSolution):
    """The constraints cannot hold together."""

    code = "infeasible"

    @property
    def conflicts(self) -> list[Conflict]:
        """The constraints that clash, each with the smallest change that would work."""
        return self._problem.conflicts if self._problem else []


class Unbounded(NoSolution):
    """The objective can be improved without end."""

    code = "unbounded"


class NotConverged(NoSolution):
    """The solver stopped short of a certified answer."""

    code = "not_converged"


class TimeLimit(NoSolution):
    """The server's or the request's time limit ran out."""

    code = "time_limit"


class NotFinished(SparsefolioError):
    """The job is still queued or running."""

    code = "not_finished"


class Cancelled(SparsefolioError):
    """The job was cancelled."""

    code = "cancelled"


class ServiceError(SparsefolioError):
    """The fault lies with the server or the way to it."""


class Overloaded(ServiceError):
    """The server was still too busy at the last retry."""

    code = "overloaded"


class Unavailable(ServiceError):
    """The server's store was still down or full at the last retry."""

    code = "unavailable"


class ConnectionFailed(ServiceError):
    """The server could not be reached, or did not reply in time."""

    code = "connection_failed"


class SparsefolioWarning(UserWarning):
    """Something was repaired, dropped or without effect."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code
        """The API's stable name for it, such as `penalty_inert`."""


_ERROR_OF_CODE: dict[str, type[SparsefolioError]] = {
    error.code: error
    for family in (SparsefolioError, RequestError, NoSolution, ServiceError)
    for error in family.__subclasses__()
    if "code" in vars(error)
} | {"crashed": ServiceError}


def error_for(problem: ProblemDetails) -> SparsefolioError:
    fallback = ServiceError if problem.status >= 500 else RequestError
    return _ERROR_OF_CODE.get(problem.code, fallback)(problem.detail, problem)


def warn(notices: Iterable[Notice]) -> None:
    """Each distinct notice once, as coming from the caller's own line."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sparsefolio."):
        frame, level = frame.f_back, level + 1
    for message, code in dict.fromkeys((notice.message, notice.code) for notice in notices):
        warnings.warn(SparsefolioWarning(message, code), stacklevel=level)
