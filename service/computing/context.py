"""What a computation needs from whoever runs it: a route, a job or the command line."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from service.computing.errors import field_refusal
from service.computing.limits import Limits
from service.computing.table import Stored


def _no_datasets(dataset_id: str) -> Stored:
    raise field_refusal("not_found", "data.dataset", f"There is no dataset {dataset_id!r}.")


def _ignore_progress(fraction: float) -> None:
    pass


@dataclass(frozen=True)
class Context:
    limits: Limits = field(default_factory=Limits)
    deadline: float = math.inf  # on the clock of time.monotonic
    # Estimates are remembered for each loaded object, so return the same one for the same id where possible.
    load_dataset: Callable[[str], Stored] = _no_datasets
    report_progress: Callable[[float], None] = _ignore_progress  # from 0 to 1
    time_share: float = 1.0  # of the time that is left: what a search that could use it all may take
