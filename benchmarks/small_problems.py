"""Small random problems that mix every limit with costs, shorts, penalties and caps on risk.

The numbers are round on purpose: they put solutions exactly on bounds and minimum sizes.
"""

from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.goals import QuadraticGoal
from solvers.holdings.limits import CountLimits, GroupCounts
from solvers.kinks import Hinge, SumLimit
from solvers.mandate import Mandate
from solvers.problem import Problem, Rows, Trading
from solvers.quadratic import Dense, LowRank, diagonal_form
from solvers.risks import Cap, Deviation, Tail
from solvers.sorted_l1 import SortedL1, quantile_lambdas


class _Dice:
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def pick(self, *values: float) -> float:
        return float(self.random.choice(values))


def mixed_problem(seed: int, size: int = 5) -> tuple[Problem, CountLimits]:
    dice = _Dice(seed)
    problem = _with_costs(_with_risks(_convex_problem(dice, size), dice), dice)
    return problem, _limits(problem, dice)


def _convex_problem(dice: _Dice, size: int) -> Problem:
    random = dice.random
    loadings = random.normal(0, 0.6, (size, 3))
    loadings[:, 0] += 1
    form = LowRank(loadings, random.uniform(0.2, 1, size) * dice.chance(0.85))
    linear = form.times(random.dirichlet(np.ones(size))) * dice.chance(0.6)
    if form.specific.any() and dice.chance(0.3):
        linear += random.normal(0, 0.2, size)
    rows = Rows.budget(size, dice.pick(1, 1, 1, 1, 1, 1, 0) if dice.chance(0.9) else None)
    for _ in range(random.integers(2)):
        level = dice.pick(0.2, 0.3, 0.4)
        ends = [(level, np.inf), (-np.inf, level), (level, level + 0.1)][random.integers(3)]
        rows = rows.with_row((random.random(size) < 0.4).astype(float), *ends)
    lower = np.full(size, dice.pick(0, 0, -0.2, -np.inf))
    lower[0] = 0.05 if dice.chance(0.1) else lower[0]
    upper = np.full(size, dice.pick(0.4, 0.5, np.inf, np.inf))
    problem = Problem(form if dice.chance(0.5) else Dense(form.dense()), linear, rows, lower, upper)
    if dice.chance(0.2):
        problem = replace(problem, max_gross=1.6)
    if dice.chance(0.15):
        problem = replace(problem, sums=(SumLimit("short", Hinge(0.0, 1.0, 0.0), 0.3),))
    return problem


def _with_risks(problem: Problem, dice: _Dice) -> Problem:
    random, size = dice.random, problem.size
    tail = Tail.of(random.normal(0.1, 1, (12, size)) + random.normal(0, 1, (12, 1)), np.zeros(12), 1.0, 0.75)
    risk = Deviation(problem.quadratic, random.dirichlet(np.full(size, 3)))
    kind, even = random.integers(20), np.full(size, 1 / size)
    if kind in (0, 1):
        problem = replace(problem, caps=(Cap("tracking", risk, dice.pick(0.15, 0.3, 0.5)),))
    if kind == 2:
        problem = replace(problem, caps=(Cap("cvar", tail, tail.value(even) + dice.pick(0, 0.1)),))
    if kind in (1, 3):  # a linear objective
        problem = replace(problem, quadratic=diagonal_form(0 * even), linear=random.normal(0.1, 0.1, size))
        problem = replace(problem, max_gross=min(problem.max_gross, 2), tail=tail if kind == 3 else None)
    return problem


def _with_costs(problem: Problem, dice: _Dice) -> Problem:
    random, size = dice.random, problem.size
    if dice.chance(0.25):
        problem = problem.with_l1(random.uniform(0, 0.05, size))
    if dice.chance(0.12):
        problem = replace(problem, slope=SortedL1(dice.pick(0.02, 0.3) * quantile_lambdas(size, 0.5)))
    if dice.chance(0.15):
        problem = replace(problem, hinges=(Hinge(0.0, random.uniform(0, 0.05, size), 0.0),))
    if dice.chance(0.5):
        current = (
            random.multinomial(20, random.dirichlet(np.full(size, 0.7))) / 20 * dice.pick(1, 1, 1, 0.8, 0)
        )
        current[-1] -= 0.1 * dice.chance(0.15)
        buy, sell = random.uniform(0, 0.03, (2, size)) * dice.chance(0.6)
        power = random.uniform(0, 0.1, size) if dice.chance(0.12) else None
        turnover = dice.pick(1, np.inf, np.inf, np.inf)
        problem = replace(problem, trading=Trading(current, buy, sell, power), max_turnover=turnover)
    return problem


def _limits(problem: Problem, dice: _Dice) -> CountLimits:
    random, size = dice.random, problem.size

    def sizes(*values: float) -> Vector | float:
        return random.choice(values, size) if dice.chance(0.5) else dice.pick(*values)

    limits = CountLimits(int(random.integers(2, size)) if dice.chance(0.5) else None)
    if dice.chance(0.25):
        fewest = int(random.integers(2, (limits.max_holdings or size) + 1))
        limits = replace(limits, min_holdings=fewest, min_position=sizes(0.05, 0.1, 0.2))
    elif dice.chance(0.4):
        limits = replace(limits, min_position=sizes(0, 0.1, 0.2, 0.3))
    if dice.chance(0.25):
        group = GroupCounts("sector", random.integers(-1, 2, size), random.choice([1, 1, 2, np.inf], 2))
        limits = replace(limits, groups=(group,))
    if dice.chance(0.25):
        limits = replace(limits, large=dice.pick(0.1, 0.2, 0.3), max_large=dice.pick(0.4, 0.6, 0.8))
    if dice.chance(0.25) and problem.lower[1] < 0:
        limits = replace(limits, min_gross=dice.pick(1, 1.2, 1.5))
    if problem.trading:
        limits = replace(
            limits,
            max_trades=int(random.integers(2, size)) if dice.chance(0.4) else None,
            min_trade=sizes(0, 0.05, 0.15) if dice.chance(0.5) else 0.0,
            fixed=sizes(0, 0.002, 0.02) if dice.chance(0.5) else 0.0,
        )
    return limits


def as_mandate(problem: Problem, limits: CountLimits | None) -> Mandate:
    zero = np.zeros(problem.size)
    base = replace(problem, quadratic=diagonal_form(zero), linear=zero, constant=0.0)
    return Mandate(base, QuadraticGoal(problem.quadratic, problem.linear, problem.constant), None, limits)
