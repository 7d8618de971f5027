"""The one exception that the service turns into an error reply."""

from collections.abc import Sequence
from http import HTTPStatus

from api_schemas.errors import STATUS_OF_CODE, Conflict, FieldError, ProblemDetails


class Refusal(Exception):
    """A request that gets no answer, with a stable code and a cause that the caller can act on."""

    def __init__(
        self, code: str, detail: str, errors: Sequence[FieldError] = (), conflicts: Sequence[Conflict] = ()
    ) -> None:
        super().__init__(detail)
        status = HTTPStatus(STATUS_OF_CODE[code])
        self.problem = ProblemDetails(
            title=status.phrase,
            status=status.value,
            code=code,
            detail=detail,
            errors=list(errors),
            conflicts=list(conflicts),
        )


def field_refusal(code: str, field: str, detail: str) -> Refusal:
    """A refusal that points at one field, given as a dotted path such as `constraints.linear.0.min`."""
    loc: list[str | int] = [int(part) if part.isdecimal() else part for part in field.split(".")]
    return Refusal(code, detail, [FieldError(loc=loc, message=detail)])


def invalid_request(field: str, detail: str) -> Refusal:
    return field_refusal("invalid_request", field, detail)


def invalid_data(field: str, detail: str) -> Refusal:
    return field_refusal("invalid_data", field, detail)


def too_large(field: str, detail: str) -> Refusal:
    return field_refusal("too_large", field, detail)


def internal_error(request_id: str) -> Refusal:
    detail = f"The fault is sparsefolio's, not the request's. The server's log has it under {request_id}."
    return Refusal("internal_error", detail)
