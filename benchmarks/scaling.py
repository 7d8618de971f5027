"""How time and memory grow with the assets of a factor model."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.engine import with_slope
from benchmarks.markets import factor_model, invested
from benchmarks.measuring import best_time, duration, isolated, print_table, times
from solvers.engine import solve

FACTORS = 50
PROBLEMS = {
    "long-only": lambda model: invested(model, 0),
    "long-only SLOPE 1e-5": lambda model: with_slope(invested(model, 0), 1e-5),
    "LASSO 1e-6": lambda model: invested(model).with_l1(np.full(len(model.specific), 1e-6)),
    "SLOPE 1e-6": lambda model: with_slope(invested(model), 1e-6),
}


def measure(name: str, assets: int) -> tuple[float, int]:
    model = factor_model(assets, FACTORS)
    # A fresh operator each time, so that its diagonal is worked out within the solve.
    seconds, solution = best_time(lambda: solve(PROBLEMS[name](type(model)(model.loadings, model.specific))))
    return seconds, int(np.count_nonzero(solution.weights))


def rows() -> Iterator[list[str]]:
    for name in PROBLEMS:
        results = [isolated(partial(measure, name, assets)) for assets in (5_000, 20_000, 50_000)]
        ((first, _), least), ((last, _), most) = results[0], results[-1]
        cells = [
            f"{duration(seconds)}, {memory:.0f} MB, {held:,} held" for (seconds, held), memory in results
        ]
        yield [name, *cells, times(last / first), times(most / max(least, 1))]


def main() -> None:
    print_table(["Problem", "5,000 assets", "20,000", "50,000", "Time for 10x", "Memory for 10x"], rows())


if __name__ == "__main__":
    main()
