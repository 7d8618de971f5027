import numpy as np
import pytest

from solvers import engine
from solvers.effort import Effort
from solvers.holdings.landscape import Landscape
from solvers.holdings.limits import CountLimits
from solvers.holdings.moves import score_moves
from solvers.holdings.options import Options
from solvers.holdings.support import Support, solve_within
from solvers.problem import Problem, Rows, Trading
from solvers.quadratic import Dense


def test_a_move_is_scored_exactly_unless_a_free_asset_meets_a_bound_and_then_too_low():
    random = np.random.default_rng(0)
    current = np.array([0.3, 0.3, 0.2, 0.2, 0, 0, 0])
    problem = Problem(
        Dense(np.cov(random.normal(size=(7, 30)))),
        np.zeros(7),
        Rows.budget(7, 1),
        np.zeros(7),
        np.ones(7),
        l1=random.uniform(0, 0.02, 7),
        trading=Trading(current, *random.uniform(0, 0.02, (2, 7))),
    )
    options = Options(problem, CountLimits(max_holdings=5))
    start = np.array([0.2, 0.2, 0.2, 0.1, 0.3, 0, 0])
    landscape = Landscape(options, start, Effort())
    point = landscape.settle(options.nearest(start), start)
    moves = score_moves(landscape, point, 0.0, np.zeros(len(options.asset), dtype=bool))

    inside, stopped = [], []
    for row, column in np.argwhere(np.isfinite(moves.changes)):
        taken = point.taken.copy()
        for option in moves.jumps[row], moves.entrances[column]:
            if option >= 0:
                taken[options.asset[option]] = option
        support = Support(options.lower[taken], options.upper[taken])
        exact = solve_within(problem, support, start, engine.solve(problem).multipliers, Effort())
        settled = landscape.settle(taken, point.weights)
        assert (exact is None) == (settled is None)
        if exact:
            assert np.count_nonzero(exact.weights) <= 5
            assert settled.value == pytest.approx(problem.objective(exact.weights), abs=1e-9)
            if moves.jumps[row] < 0 or options.is_pin[moves.jumps[row]]:
                excess = settled.value - point.value - moves.changes[row, column]
                (inside if np.array_equal(settled.taken, taken) else stopped).append(excess)
    assert len(inside) > 5
    assert inside == pytest.approx(np.zeros(len(inside)), abs=1e-5)
    assert min(stopped) > -1e-5
