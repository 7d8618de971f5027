"""The ways in which a problem can end without an answer."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from solvers.arrays import Vector
from solvers.problem import Member


class SolverFailure(Exception):
    """There are no weights to return."""


@dataclass(frozen=True)
class Clash:
    """One of a set of constraints that cannot hold together."""

    kind: str  # "row", "bound", the name of a sum or cap such as "gross", or that of a count limit
    side: Literal["min", "max"]
    row: int = -1
    assets: tuple[int, ...] = ()  # whose bounds take part
    change: float | None = None  # the least that restores feasibility when added to this limit alone
    member: Member | None = field(default=None, compare=False)  # None for a count limit
    limits: tuple[int, ...] = ()  # those of the member's that take part


class Infeasible(SolverFailure):
    """The constraints are proved to have no solution. Finding out why is left until somebody asks."""

    def __init__(self, clashes: list[Clash] | Callable[[], list[Clash]] = list) -> None:
        super().__init__("the constraints cannot all hold")
        self._clashes = clashes

    @cached_property
    def clashes(self) -> list[Clash]:
        return self._clashes() if callable(self._clashes) else self._clashes


class Unbounded(SolverFailure):
    """The objective falls without end along `direction`, which no constraint stops."""

    def __init__(self, direction: Vector) -> None:
        super().__init__("the objective has no minimum")
        self.direction = direction


class NotConverged(SolverFailure):
    """No answer was found, and nothing is proved. The message is written for the user."""


class NotCovered(SolverFailure):
    """The algorithm that was asked for is not made for this problem."""

    def __init__(self, algorithm: str, what: str) -> None:
        super().__init__(f"The {algorithm} algorithm does not cover {what}.")


class TimeLimit(SolverFailure):
    """The deadline passed."""


def check_deadline(deadline: float) -> None:
    """`deadline` is on the clock of `time.monotonic`."""
    if time.monotonic() > deadline:
        raise TimeLimit


class VolatilityOutOfReach(SolverFailure):
    """No portfolio on the frontier has the target volatility."""

    def __init__(self, nearest: float) -> None:
        super().__init__(f"the nearest volatility on the frontier is {nearest}")
        self.nearest = nearest


class NothingBeatsRiskFree(SolverFailure):
    """No portfolio has a positive Sharpe ratio."""

    def __init__(self, best_return: float, charged: bool = False) -> None:
        super().__init__(f"the best expected return is {best_return}")
        self.best_return = best_return
        self.charged = charged  # the return is net of a penalty or costs


class NoBestRatio(SolverFailure):
    """The Sharpe ratio keeps rising towards a riskless portfolio, infinite leverage or an empty book."""

    def __init__(self, towards: Literal["riskless", "leverage", "nothing"]) -> None:
        super().__init__("the Sharpe ratio has no maximum")
        self.towards = towards
