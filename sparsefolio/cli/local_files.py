"""Files that are sent as numbers and not stored, and so are read here even where a server computes."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from api_schemas.files import ReadHints
from api_schemas.holdings import Holdings, HoldingsHints
from sparsefolio import own_packages
from sparsefolio.errors import error_for, warn

if TYPE_CHECKING:
    from service.computing import errors, files
    from service.running import local
else:
    errors = own_packages.load("service.computing.errors")
    files = own_packages.load("service.computing.files")
    local = own_packages.load("service.running.local")


@contextmanager
def _reworded(reword: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except errors.Refusal as refusal:
        problem = refusal.problem
        raise error_for(problem.model_copy(update={"detail": reword(problem.detail)})) from None


def read_holdings_file(
    path: Path, hints: HoldingsHints, known: Collection[str], reword: Callable[[str], str]
) -> Holdings:
    with _reworded(reword):
        return files.read_holdings(path.read_bytes(), hints, local.read_settings(), known)


def read_scenario_file(
    path: Path, hints: ReadHints, exposure: str, probabilities: str | None
) -> files.Scenarios:
    with _reworded(lambda detail: f"{path}: {detail}"):
        found = files.read_scenarios(
            path.read_bytes(), hints, local.read_settings(), [exposure], probabilities
        )
    warn(found.warnings)
    return found


def read_column_file(path: Path) -> dict[str, float]:
    with _reworded(lambda detail: f"{path}: {detail}"):
        values, warnings = files.read_by_asset(path.read_bytes(), local.read_settings())
    warn(warnings)
    return values
