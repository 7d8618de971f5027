"""Trying the strengths of a grid, and describing each."""

import numpy as np

from api_schemas.tuning import Candidate
from service.computing.context import Context
from solvers.studies.sweep import Sweep


def swept(sweep: Sweep, strengths: list[float], context: Context) -> None:
    """Solve at every strength that has an answer; if none has, raise the reason."""
    for done, strength in enumerate(strengths, start=1):
        sweep.attempt(strength)
        context.report_progress(done / len(strengths))
    if not sweep.solutions:
        assert sweep.failure
        raise sweep.failure


def candidate(sweep: Sweep, strength: float, score: float | None, error: float | None = None) -> Candidate:
    if strength not in sweep.solutions:
        return Candidate(strength=strength, score=None)
    weights = sweep.solutions[strength].weights
    sizes = np.abs(weights[weights != 0])
    return Candidate(
        strength=strength,
        score=score,
        standard_error=error,
        holdings=len(sizes),
        groups=len(np.unique(sizes)),
    )
