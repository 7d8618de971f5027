"""The ways in which a problem can end without an answer."""

import time
from dataclasses import dataclass
from typing import Literal

from solvers.arrays import Vector


class SolverFailure(Exception):
    """There are no weights to return."""


@dataclass(frozen=True)
class Clash:
    """One member of a set of constraints that cannot hold together."""

    kind: Literal[
        "row", "bound", "gross", "turnover", "max_holdings", "min_position", "max_trades", "min_trade"
    ]
    side: Literal["min", "max"]
    row: int = -1
    assets: tuple[int, ...] = ()  # whose bounds take part
    change: float | None = None  # the least that restores feasibility when added to this limit alone


class Infeasible(SolverFailure):
    """The constraints are proved to have no solution."""

    def __init__(self, clashes: list[Clash]) -> None:
        super().__init__("the constraints cannot all hold")
        self.clashes = clashes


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

    def __init__(self, best_return: float) -> None:
        super().__init__(f"the best expected return is {best_return}")
        self.best_return = best_return


class NoBestRatio(SolverFailure):
    """The Sharpe ratio keeps rising, towards a riskless portfolio or towards infinite leverage."""

    def __init__(self, riskless: bool) -> None:
        super().__init__("the Sharpe ratio has no maximum")
        self.riskless = riskless
