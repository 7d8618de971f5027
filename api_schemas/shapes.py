"""The two shapes that numbers travel in: Matrix and PerAsset."""

from typing import Annotated, Any

import numpy as np
import pybase64
from numpy.typing import NDArray
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from api_schemas.base import RequestModel

Array = NDArray[np.float64]

_ROWS = TypeAdapter(list[Annotated[list[float | None], Field(fail_fast=True)]])
_ROWS_SCHEMA = {
    "type": "array",
    "description": "Rows of equal length; null is a missing value.",
    "items": {"type": "array", "items": {"type": ["number", "null"]}},
}


class PackedMatrix(RequestModel):
    """A matrix as bytes, which is read some ten times faster than nested lists."""

    shape: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=2, max_length=2)]
    """Rows and columns."""
    base64: str
    """Little-endian float64 in row order; NaN is a missing value."""


def pack(matrix: Array) -> dict[str, Any]:
    """The base64 form of a matrix."""
    raw = np.ascontiguousarray(matrix, dtype="<f8").reshape(-1).view(np.uint8).data
    return {"shape": list(matrix.shape), "base64": pybase64.b64encode_as_string(raw)}


def _unpack(packed: PackedMatrix) -> Array:
    rows, columns = packed.shape
    try:
        raw = pybase64.b64decode(packed.base64, validate=True)
    except ValueError:
        raise ValueError("base64 is not valid: use the standard alphabet, padded, on one line") from None
    if len(raw) != 8 * rows * columns:
        raise ValueError(
            f"base64 holds {len(raw)} bytes, but {rows} x {columns} float64 values take {8 * rows * columns}"
        )
    return np.frombuffer(raw, dtype="<f8").reshape(rows, columns)


def _from_rows(value: object) -> Array:
    rows = _ROWS.validate_python(value, strict=True)
    if not rows or not rows[0]:
        raise ValueError("the matrix is empty")
    for position, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise RaggedRows(position, len(row), len(rows[0]))
    return np.array(rows, dtype=np.float64)


class RaggedRows(ValueError):
    """A row whose length differs from the first row's."""

    def __init__(self, row: int, found: int, expected: int) -> None:
        super().__init__(
            f"row {row} has {found} values, but row 0 has {expected}; write null for a missing value"
        )
        self.row = row


def _read_matrix(value: object) -> Array:
    if isinstance(value, np.ndarray):
        if value.ndim != 2 or not value.size:
            raise ValueError(f"expected a matrix with rows and columns, not the shape {value.shape}")
        return np.asarray(value, dtype=np.float64)
    if isinstance(value, dict):
        return _unpack(PackedMatrix.model_validate(value))
    return _from_rows(value)


def _to_rows(matrix: Array) -> Any:
    missing = np.isnan(matrix)
    return (np.where(missing, np.array(None), matrix) if missing.any() else matrix).tolist()


Matrix = Annotated[
    Array,
    PlainValidator(_read_matrix),
    PlainSerializer(pack, when_used="json"),
    WithJsonSchema({"anyOf": [_ROWS_SCHEMA, PackedMatrix.model_json_schema()]}),
]
"""A matrix in a request: read from either form, and written as base64."""

Rows = Annotated[
    Array,
    PlainValidator(_read_matrix),
    PlainSerializer(_to_rows, when_used="json"),
    WithJsonSchema(_ROWS_SCHEMA),
]
"""A matrix in an answer: written as nested lists."""


def _one_message(value: object, validate: ValidatorFunctionWrapHandler) -> Any:
    """Report the faulty entry, not a failure for each of the three forms."""
    try:
        return validate(value)
    except ValidationError as error:
        entry = next((e for e in error.errors() if len(e["loc"]) > 1), None)
        if entry:
            raise ValueError(f"the entry for {entry['loc'][1]!r} must be a finite number") from None
        raise ValueError(
            "expected a finite number, a list in asset order, or an object by asset name"
        ) from None


PerAsset = Annotated[float | list[float | None] | dict[str, float | None], WrapValidator(_one_message)]
"""One number, a list in asset order, or an object by name, in which `*` stands for all other assets."""
