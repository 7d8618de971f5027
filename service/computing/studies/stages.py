"""What every study does around its parts: share out progress, place errors, and bound the size."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from service.computing.context import Context
from service.computing.errors import Refusal, too_large


def stage(context: Context, start: float, end: float) -> Context:
    """A context whose progress from 0 to 1 is the whole's from `start` to `end`, and its time likewise."""
    return replace(
        context,
        report_progress=lambda done: context.report_progress(start + done * (end - start)),
        time_share=context.time_share * (end - start) / (1 - start) if start < end else context.time_share,
    )


@contextmanager
def placed(*location: str, opening: str = "") -> Iterator[None]:
    """Say of a refusal which part of the study it is about."""
    try:
        yield
    except Refusal as refusal:
        problem = refusal.problem
        errors = [error.model_copy(update={"loc": [*location, *error.loc]}) for error in problem.errors]
        raise Refusal(problem.code, opening + problem.detail, errors, problem.conflicts) from None


def require_few_points(points: int, field: str, context: Context) -> None:
    if points > context.limits.max_path_points:
        raise too_large(
            field, f"{field} asks for {points:,} points; the limit is {context.limits.max_path_points:,}."
        )


def require_small_answer(numbers: int, field: str, advice: str, context: Context) -> None:
    if numbers > (most := context.limits.max_answer_numbers):
        raise too_large(
            field, f"The answer would hold {numbers:,} numbers or more; the limit is {most:,}. {advice}"
        )
