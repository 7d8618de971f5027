"""How well the covariance estimators forecast: the later volatility of minimum-variance portfolios."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.markets import DATA, market
from benchmarks.measuring import print_table
from solvers import engine, estimators
from solvers.arrays import Matrix, Vector
from solvers.problem import Problem, Rows
from solvers.quadratic import Dense, Quadratic

Forecaster = Callable[[Matrix, int], Quadratic]


@dataclass(frozen=True)
class Trial:
    table: str
    per_year: int
    window: int
    step: int
    last_rows: int = 10_000
    every: int = 1  # of the columns

    @property
    def returns(self) -> Matrix:
        """The columns without gaps. Those with a move of over 500% are bad prices, which no one earns."""
        returns = market(self.table, 0, 0).returns[-self.last_rows :, :: self.every]
        return returns[:, (returns < 5).all(axis=0)]

    @property
    def cells(self) -> list[object]:
        rows = {252: "days", 52: "weeks", 12: "months"}[self.per_year]
        return [f"`{self.table}`", self.returns.shape[1], f"{self.window} {rows}"]


# The constants of `adaptive` were chosen on parts of these tables.
TUNED_ON = [
    Trial("sp500_daily", 252, 252, 21),
    Trial("sp500_daily", 252, 504, 21, every=10),
    Trial("indtrack2", 52, 104, 4),
    Trial("indtrack5", 52, 104, 4),
    Trial("indtrack6", 52, 104, 4),
    Trial("ff48_ew", 12, 120, 6, last_rows=600),
    Trial("ff30", 12, 60, 6, last_rows=600),
]
KEPT_ASIDE = [
    Trial("sp500_2010", 252, 126, 21),
    Trial("late_listings", 252, 252, 21, last_rows=5_000),
    Trial("indtrack1", 52, 104, 4),
    Trial("indtrack4", 52, 104, 4),
    Trial("indtrack8", 52, 104, 8),
    Trial("ff100", 12, 120, 6, last_rows=600),
    Trial("ff10", 12, 120, 6, last_rows=600),
]
WITH_GAPS = [
    Trial("sp500_daily", 252, 504, 42, every=8),
    Trial("indtrack2", 52, 156, 8),
    Trial("indtrack4", 52, 156, 8),
    Trial("ff30", 12, 120, 12, last_rows=600),
]


def ledoit_wolf(returns: Matrix, _: int) -> Quadratic:
    return estimators.ledoit_wolf(returns).quadratic


def adaptive(returns: Matrix, per_year: int) -> Quadratic:
    return estimators.adaptive(returns, per_year).quadratic


def pairwise(returns: Matrix, _: int) -> Quadratic:
    """Each covariance from the rows that its pair shares, repaired, and shrunk as much as ours is."""
    seen = np.isfinite(returns).astype(float)
    centred = np.nan_to_num(returns - np.nanmean(returns, axis=0))
    repaired = Dense(estimators.nearest_semidefinite(centred.T @ centred / np.maximum(seen.T @ seen, 1)))
    shrinkage = estimators.ledoit_wolf(returns).shrinkage
    return repaired.scaled(1 - shrinkage).shifted(shrinkage * repaired.diagonal.mean())


def zero_filled(returns: Matrix, per_year: int) -> Quadratic:
    """Gaps at the mean, and the rest scaled up to keep each variance."""
    centred = np.nan_to_num(returns - np.nanmean(returns, axis=0))
    return ledoit_wolf(centred * np.sqrt(len(returns) / estimators.value_counts(returns)), per_year)


def listed_late(returns: Matrix, generator: np.random.Generator) -> Matrix:
    """A third of the assets lose the first 30% to 90% of their rows."""
    periods, assets = returns.shape
    first = periods * generator.uniform(0.3, 0.9, assets) * (np.arange(assets) % 3 == 0)
    return np.where(np.arange(periods)[:, None] < first.astype(int), np.nan, returns)


def scattered(returns: Matrix, generator: np.random.Generator) -> Matrix:
    return np.where(generator.random(returns.shape) < 0.15, np.nan, returns)


def later_volatilities(
    trial: Trial, forecaster: Forecaster, spoil: Callable[[Matrix, np.random.Generator], Matrix] | None = None
) -> Vector:
    """Long-only and long-short, each fitted on a rolling window and held for the next step."""
    returns, generator = trial.returns, np.random.default_rng(0)
    assets, earned = returns.shape[1], []
    zeros, unlimited, budget = np.zeros(assets), np.full(assets, np.inf), Rows.budget(assets, 1.0)
    for now in range(trial.window, len(returns), trial.step):
        past = returns[now - trial.window : now]
        covariance = forecaster(spoil(past, generator) if spoil else past, trial.per_year)
        books = [
            engine.solve(Problem(covariance, zeros, budget, lower, unlimited)).weights
            for lower in (zeros, -unlimited)
        ]
        earned.append(returns[now : now + trial.step] @ np.transpose(books))
    return np.vstack(earned).std(axis=0)


def geometric_mean(ratios: list[Vector]) -> Vector:
    return np.exp(np.log(ratios).mean(axis=0))


def adaptive_rows(trials: list[Trial]) -> Iterator[list[object]]:
    ratios = []
    for trial in trials:
        ratios.append(later_volatilities(trial, adaptive) / later_volatilities(trial, ledoit_wolf))
        yield [*trial.cells, *(f"{ratio:.3f}" for ratio in ratios[-1])]
    yield ["Geometric mean", "", "", *(f"{ratio:.3f}" for ratio in geometric_mean(ratios))]


def gap_rows() -> Iterator[list[object]]:
    whole = [later_volatilities(trial, ledoit_wolf) for trial in WITH_GAPS]
    for name, forecaster in {
        "Pairwise, repaired, with Ledoit-Wolf's shrinkage": pairwise,
        "Gaps at the mean, variances kept, `ledoit_wolf`": zero_filled,
        "`use_available`, `ledoit_wolf`": ledoit_wolf,
        "`use_available`, `adaptive`": adaptive,
    }.items():
        means = [
            geometric_mean(np.array([later_volatilities(t, forecaster, spoil) for t in WITH_GAPS]) / whole)
            for spoil in (listed_late, scattered)
        ]
        yield [name, *(f"{ratio:.3f}" for ratio in np.concatenate(means))]


def listing_rows() -> Iterator[list[object]]:
    """Real listings: the next year's volatility over the forecast made after so many days."""
    returns = market("late_listings", 0, 0).returns
    listed = np.isfinite(returns).argmax(axis=0)
    for days in (10, 21, 63, 252):
        ratios = []
        for asset in (listed > 504).nonzero()[0]:
            now = listed[asset] + days
            known = (listed <= listed[asset]).nonzero()[0]
            past, place = returns[now - 504 : now, known], np.searchsorted(known, asset)
            variances = [method(past, 252).diagonal[place] for method in (ledoit_wolf, adaptive)]
            later = returns[now : now + 252, asset].std()
            ratios.append(later / np.sqrt([np.nanvar(past[:, place], ddof=1), *variances]))
        pairs = zip(geometric_mean(ratios), np.max(ratios, axis=0), strict=True)
        yield [days, *(f"{usual:.2f}, at most {worst:.2f}" for usual, worst in pairs)]


def main() -> None:
    if not DATA.is_dir():
        print("A forecast can only be judged on real markets, and there are none beside this checkout.")
        return
    for title, trials in (("Kept aside", KEPT_ASIDE), ("Tuned on", TUNED_ON)):
        print_table([title, "Assets", "Window", "Long-only", "Long-short"], adaptive_rows(trials))
    books = [f"{gaps}, {book}" for gaps in ("Late", "Scattered") for book in ("long-only", "long-short")]
    print_table(["Method", *books], gap_rows())
    print_table(["Days listed", "Own values alone", "`ledoit_wolf`", "`adaptive`"], listing_rows())


if __name__ == "__main__":
    main()
