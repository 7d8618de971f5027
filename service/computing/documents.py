"""JSON bytes to Python values, within the limits."""

import codecs

import jiter
import numpy as np

from service.computing.errors import Refusal
from service.computing.limits import Limits
from service.computing.matrices import Matrices

# Room for the names, dates and per-asset values that travel beside the largest matrix.
_OTHER_VALUES = 1_000_000
_LARGE_BYTES = 2**20


def read_json(body: bytes, limits: Limits) -> object:
    """NaN and Infinity are read, so that whoever refuses them can name the asset and date.

    In a large body, each sound matrix comes as an array.
    """
    _check_size(body, limits)
    body = body.removeprefix(codecs.BOM_UTF8)
    if not body or body.isspace():
        raise Refusal("malformed_json", "The body is empty. Send the request as a JSON object.")
    if len(body) < _LARGE_BYTES:
        return _parse(body, limits)
    matrices = Matrices(body)
    _check_objects(matrices.rest, limits)
    try:
        document = _parse(matrices.rest, limits)
    except Refusal:
        _parse(matrices.blanked(), limits)  # to name the line and column that the fault has in the body
        raise
    matrices.put_into(document)
    return document


def _parse(text: bytes, limits: Limits) -> object:
    try:
        document = jiter.from_json(text, allow_inf_nan=True, catch_duplicate_keys=True, cache_mode="keys")
    except ValueError as error:
        fault = str(error)
        if fault.startswith("recursion limit"):
            raise _too_deep(limits) from None
        if fault.startswith("Detected duplicate key"):
            detail = f"The body has a {fault.removeprefix('Detected ')[:400]}. Give each name once."
            raise Refusal("invalid_request", detail) from None
        raise Refusal("malformed_json", f"The body is not valid JSON: {fault}.") from None
    if _deeper_than(document, limits.max_json_depth):
        raise _too_deep(limits)
    return document


def _check_size(body: bytes, limits: Limits) -> None:
    """Bound the memory that parsing takes, by counting punctuation."""
    if len(body) > limits.max_body_bytes:
        raise body_too_large(limits)
    most_values = limits.max_cells + _OTHER_VALUES
    if len(body) > most_values and (values := _commas(body)) > most_values:
        raise Refusal(
            "too_large",
            f"The body holds about {values:,} values, but the limit is {limits.max_cells:,} cells "
            "(SPARSEFOLIO_MAX_CELLS). Send fewer assets or periods, or store them as a dataset.",
        )


def _commas(body: bytes) -> int:
    """Several times quicker than `bytes.count`."""
    codes, step = np.frombuffer(body, np.uint8), 2**18
    return sum(int(np.count_nonzero(codes[at : at + step] == ord(","))) for at in range(0, len(body), step))


def _check_objects(text: bytes, limits: Limits) -> None:
    """A list or a name outweighs a number."""
    most_lists = limits.max_cells // 30 + _OTHER_VALUES
    most_objects = limits.max_cells // 4 + _OTHER_VALUES
    if len(text) < most_lists:
        return
    if (lists := text.count(b"[")) > most_lists:
        raise Refusal(
            "too_large",
            f"The body holds more than {most_lists:,} lists that are no part of a sound matrix. "
            "A matrix has only numbers and nulls, in rows of one length.",
        )
    if lists + text.count(b"{") + text.count(b'"') // 2 > most_objects:
        raise Refusal(
            "too_large",
            f"The body holds more than {most_objects:,} lists, objects and names. Send it in smaller parts.",
        )


def _deeper_than(value: object, depth: int) -> bool:
    if isinstance(value, dict):
        members = list(value.values())
    elif isinstance(value, list):
        # Rows of numbers are not searched: no schema lets one hold a list too.
        members = value if value and isinstance(value[0], dict | list) else []
    else:
        return False
    return depth == 0 or any(_deeper_than(m, depth - 1) for m in members if isinstance(m, (dict, list)))


def _too_deep(limits: Limits) -> Refusal:
    return Refusal(
        "too_large",
        f"The JSON is nested more than {limits.max_json_depth} levels deep (SPARSEFOLIO_MAX_JSON_DEPTH).",
    )


def body_too_large(limits: Limits, is_file: bool = False) -> Refusal:
    advice = "Send only the table that is needed" if is_file else "Send matrices as base64"
    return Refusal(
        "too_large",
        f"The body, once decompressed, may hold {limits.max_body_bytes:,} bytes at most "
        f"(SPARSEFOLIO_MAX_BODY_BYTES). {advice}, or send less at a time.",
    )
