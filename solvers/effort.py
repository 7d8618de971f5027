"""How the convex problems of one request are solved, and the work that this has taken."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from solvers import engine
from solvers.engine.certificate import DEFAULT_TOLERANCE
from solvers.problem import Problem, Solution

# Takes a problem, a start, a tolerance and a deadline, as `engine.solve` does.
Algorithm = Callable[[Problem, Solution | None, float, float], Solution]


@dataclass
class Effort:
    tolerance: float = DEFAULT_TOLERANCE
    deadline: float = math.inf  # on the clock of time.monotonic
    algorithm: Algorithm = engine.solve
    iterations: int = 0
    gap: float | None = None  # under limits that are not convex: search until the best is proved so near
    stop_at: float = math.inf  # from then on, such a search settles for what it has
    report_progress: Callable[[float], None] = field(default=lambda done: None)

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.stop_at

    def solve(self, problem: Problem, start: Solution | None = None) -> Solution:
        solution = self.algorithm(problem, start, self.tolerance, self.deadline)
        self.iterations += solution.iterations
        return solution
