"""One mandate at many strengths of its penalty, each solve starting from the nearest one before it."""

import math
from dataclasses import replace

from solvers.effort import Effort
from solvers.failures import Infeasible, NotCovered, SolverFailure, TimeLimit, check_deadline
from solvers.fit import Fit
from solvers.mandate import Mandate, fit_mandate
from solvers.penalties import ElasticNet
from solvers.problem import Solution
from solvers.studies.trail import Trail


def at_strength(mandate: Mandate, strength: float) -> Mandate:
    assert not isinstance(mandate.penalty, ElasticNet | None)
    return replace(mandate, penalty=replace(mandate.penalty, strength=strength))


def relaxed(mandate: Mandate) -> Mandate:
    """Without the group selection and the count limits, which act on what the penalty gives."""
    return replace(mandate, limits=None, selection=None)


class Sweep:
    def __init__(self, mandate: Mandate, effort: Effort) -> None:
        self.mandate, self.effort = mandate, effort
        self.solutions: dict[float, Solution] = {}
        self.failure: SolverFailure | None = None  # the first that `attempt` met
        self._trail = Trail()

    def fit(self, strength: float) -> Fit:
        check_deadline(self.effort.deadline)
        mandate = at_strength(self.mandate, strength)
        fit = fit_mandate(mandate, self.effort, self._trail.guess(strength, mandate) or self._start(strength))
        self._trail.add(strength, fit)
        self.solutions[strength] = fit.solution
        return fit

    def attempt(self, strength: float) -> Solution | None:
        """None where this strength has no answer. A failure that no other strength can escape is raised."""
        if strength not in self.solutions:
            try:
                self.fit(strength)
            except (Infeasible, NotCovered, TimeLimit):
                raise
            except SolverFailure as failure:
                self.failure = self.failure or failure
        return self.solutions.get(strength)

    def _start(self, strength: float) -> Solution | None:
        """The solution at the nearest strength, unless that is so far off that a fresh start is better."""
        stronger = min((known for known in self.solutions if known >= strength), default=math.inf)
        weaker = max((known for known in self.solutions if known < strength), default=0.0)
        if strength > 0 and 0 < strength < 30 * weaker and strength / weaker < stronger / strength:
            return self.solutions[weaker]
        return self.solutions[stronger] if stronger <= 30 * strength else None
