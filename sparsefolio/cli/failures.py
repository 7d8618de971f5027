"""One clear message and a non-zero exit for whatever stops a command, and a line for each warning."""

import functools
import re
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer
from pydantic import ValidationError

from api_schemas.files import ReadHints
from sparsefolio.errors import SparsefolioError, SparsefolioWarning
from sparsefolio.summaries import printable

_HINTS = "|".join(ReadHints.model_fields)
_OPTION = re.compile(
    rf"\b({_HINTS})=|(?<=\b[Ss]et )({_HINTS})\b(?!=)|\bdata\.(missing|start|end|assets)\b(?!\.\w)"
)


def tell(label: str, message: str) -> None:
    """To standard error, with the API's options spelled as flags."""
    message = _OPTION.sub(lambda m: "--" + m[m.lastindex or 0].replace("_", "-") + " " * bool(m[1]), message)
    print(f"{label}: {printable(message)}", file=sys.stderr)


def failing_clearly(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**given: Any) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SparsefolioWarning)
            warnings.showwarning = lambda message, *_, **__: tell("Warning", str(message))
            try:
                return command(**given)
            except SparsefolioError as error:
                cause = error.detail
            except ValidationError as error:
                cause = " ".join(f"{'.'.join(map(str, e['loc']))}: {e['msg']}." for e in error.errors())
            except BrokenPipeError:
                raise  # the reader has seen enough, as `head` has; Typer ends quietly
            except OSError as error:
                cause = f"{error.filename}: {error.strerror}." if error.filename else str(error)
            except MemoryError:
                cause = "There is too little memory. Use fewer assets or periods."
        tell("Error", cause)
        raise typer.Exit(1)

    return guarded
