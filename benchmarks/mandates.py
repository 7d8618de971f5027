"""Seeded problems of a trading desk, on simulated annual risk models, and the peers' forms of them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from solvers.arrays import Matrix, Vector
from solvers.engine import solve
from solvers.layered import Layered
from solvers.problem import SIDES, Member, Problem, Rows, Trading
from solvers.quadratic import Factors, LowRank


@dataclass(frozen=True, eq=False)
class Desk:
    """A market, ten styles and forty industries by default, a skewed index, and two days' alphas."""

    exposures: Matrix  # assets x factors
    factor_covariance: Matrix
    covariance: LowRank
    styles: int
    index: Vector
    spreads: Vector
    alphas: Matrix


@lru_cache(maxsize=2)
def desk(assets: int, seed: int = 0, styles: int = 10, industries: int = 40) -> Desk:
    random = np.random.default_rng([assets, seed])
    exposures = np.zeros((assets, 1 + styles + industries))
    exposures[:, 0], exposures[:, 1 : 1 + styles] = (
        random.normal(1, 0.25, assets),
        random.normal(size=(assets, styles)),
    )
    exposures[random.permutation(assets), 1 + styles + np.arange(assets) % industries] = 1
    volatilities = np.concatenate(
        ([0.16], random.uniform(0.02, 0.05, styles), random.uniform(0.05, 0.12, industries))
    )
    draws = random.normal(size=(len(volatilities), 3 * len(volatilities)))
    draws *= (volatilities / np.linalg.norm(draws, axis=1))[:, None]
    root, own = np.linalg.cholesky(draws @ draws.T), random.lognormal(np.log(0.25), 0.35, assets)
    sizes, (old, news) = random.lognormal(0, 1.4, assets), 0.05 * own * random.normal(size=(2, assets))
    covariance = LowRank(exposures @ root, own**2, Factors(Layered.of(exposures.T), root))
    spreads, alphas = random.uniform(0.001, 0.008, assets), np.array([old, 0.9 * old + 0.44 * news])
    return Desk(exposures, draws @ draws.T, covariance, styles, sizes / sizes.sum(), spreads, alphas)


@dataclass(frozen=True, eq=False)
class Mandate:
    desk: Desk
    style: str = "enhanced"  # or "130/30" or "neutral"
    aversion: float = 20
    tightness: float = 1  # of the bands: less is tighter
    held: str = "none"  # or "index", or "yesterday" for yesterday's optimum after a day's drift
    turnover: float = np.inf

    @property
    def benchmark(self) -> Vector:
        return self.desk.index * (self.style != "neutral")

    def problem(self, day: int = 1) -> Problem:
        market, benchmark = self.desk, self.benchmark
        size, factors = market.exposures.shape
        bands = self.tightness * np.concatenate(
            ([0.02], [0.05] * market.styles, [0.005] * (factors - market.styles - 1))
        )
        centre, budget = benchmark @ market.exposures, float(self.style != "neutral")
        assert market.covariance.factors
        matrix = Layered.stacked([Layered.whole(np.ones((1, size))), market.covariance.factors.exposures])
        room, risk = (
            max(0.01, 10 / size) * (1 + (self.style == "130/30")),
            market.covariance.scaled(self.aversion),
        )
        problem = Problem(
            risk,
            market.alphas[day] + risk.times(benchmark),
            Rows(matrix.simplest(), np.append(budget, centre - bands), np.append(budget, centre + bands)),
            np.maximum(benchmark - room, 0 if self.style == "enhanced" else -np.inf),
            benchmark + room,
            max_gross={"130/30": 1.6, "neutral": 2.0}.get(self.style, np.inf),
            members=tuple(Member("factors", side, tuple(range(1, factors + 1))) for side in SIDES),
        )
        if self.held == "none":
            return problem
        current = benchmark
        if self.held == "yesterday":
            drift = np.random.default_rng(size).normal(1, 0.02, size)
            current = solve(replace(self, held="none").problem(0)).weights * drift
        return replace(
            problem, trading=Trading(current, market.spreads, market.spreads), max_turnover=self.turnover
        )


def typical(market: Desk) -> dict[str, Mandate]:
    return {
        "enhanced index": Mandate(market),
        "its rebalance": Mandate(market, held="yesterday"),
        "with a turnover limit": Mandate(market, held="yesterday", turnover=0.1),
        "from the index": Mandate(market, held="index", turnover=0.3),
        "nearly linear": Mandate(market, aversion=0.1, held="index", turnover=0.5),
        "130/30": Mandate(market, "130/30", 10, held="index"),
        "market neutral": Mandate(market, "neutral", 5),
        "neutral rebalance": Mandate(market, "neutral", 5, held="yesterday", turnover=0.2),
    }


def drawn(seed: int) -> Mandate:
    """Ten seeds share a market."""
    shape, random = np.random.default_rng([seed // 10, 0]), np.random.default_rng([seed, 1])
    assets = int(500 * 20 ** shape.random())
    market = desk(assets, seed // 10, int(shape.integers(3, 20)), int(shape.integers(10, 70)))
    held = str(random.choice(["none", "index", "yesterday"]))
    return Mandate(
        market,
        str(random.choice(["enhanced", "130/30", "neutral"])),
        float(random.choice([0, 0.01, 0.1, 1, 5, 20, 100])),
        float(random.choice([0.05, 0.3, 1, 10])),
        held,
        float(random.choice([np.inf, 0.15, 0.5])) if held != "none" else np.inf,
    )


@dataclass(frozen=True, eq=False)
class FactorForm:
    """The peers' best form: `min x'Px/2 + cost'x`, `equalities @ x = ends`, `sums @ x <= most`, and bounds.

    The unknowns are the weights, the exposures, and the two parts of each trade and of each position.
    """

    curvature: sparse.csc_matrix
    cost: Vector
    equalities: sparse.csc_matrix
    ends: Vector
    sums: sparse.csc_matrix
    most: Vector
    lower: Vector
    upper: Vector

    @staticmethod
    def of(mandate: Mandate, problem: Problem) -> "FactorForm":
        market, size = mandate.desk, problem.size
        factors, identity = market.exposures.shape[1], sparse.eye_array(size)
        splits = [(problem.trading.current, market.spreads, problem.max_turnover)] if problem.trading else []
        splits += [(np.zeros(size), np.zeros(size), problem.max_gross)] * (problem.max_gross < np.inf)
        parts = 2 * size * len(splits)
        blocks = [
            sparse.diags_array(market.covariance.specific),
            market.factor_covariance,
            sparse.csc_array((parts, parts)),
        ]
        equalities = sparse.vstack(
            [np.ones((1, size)), sparse.csr_array(market.exposures.T), *[identity] * len(splits)]
        )
        others = [
            sparse.csr_array((1, 0)),
            -sparse.eye_array(factors),
            *[sparse.hstack([-identity, identity])] * len(splits),
        ]
        limited = [place for place, split in enumerate(splits) if split[2] < np.inf]
        sums = np.zeros((len(limited), size + factors + parts))
        for row, place in enumerate(limited):
            sums[row, size + factors + 2 * size * place :][: 2 * size] = 1
        return FactorForm(
            sparse.csc_matrix(mandate.aversion * sparse.block_diag(blocks)),
            np.concatenate([-problem.linear, np.zeros(factors), *(np.tile(split[1], 2) for split in splits)]),
            sparse.csc_matrix(sparse.hstack([equalities, sparse.block_diag(others)])),
            np.concatenate([problem.rows.lower[:1], np.zeros(factors), *(split[0] for split in splits)]),
            sparse.csc_matrix(sums),
            np.array([splits[place][2] for place in limited]),
            np.concatenate([problem.lower, problem.rows.lower[1:], np.zeros(parts)]),
            np.concatenate([problem.upper, problem.rows.upper[1:], np.full(parts, np.inf)]),
        )
