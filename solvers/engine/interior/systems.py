"""The interior-point method's Newton system, reduced to the factors and rows, or else to the assets.

Each unknown moves by `drift - mobility * force`. For a weight or a threshold, the force is the shared part of
the Hessian times the move, plus the rows times their multipliers; for a row's value it is minus its
multiplier. Both classes find the forces at which the rows' equations hold.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Indices, Matrix, Vector
from solvers.engine.interior.ranks import Ranks
from solvers.engine.scenarios import Scenarios
from solvers.layered import Layered
from solvers.quadratic import LowRank, Quadratic, cholesky

_REDUNDANT = 1e-12  # added to the Schur complement's diagonal, as a share of it


def _factor(matrix: Matrix) -> Matrix:
    diagonal = matrix.diagonal()
    matrix.flat[:: len(matrix) + 1] += _REDUNDANT * diagonal + 1e-300
    factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0)
    return cholesky(matrix, 1.0, 1e-11)[0] if failed else factor


def _solved(factor: Matrix, right: Vector) -> Vector:
    return lapack.dpotrs(factor, right, lower=1)[0] if len(right) else right


def _scenario_rows(scenarios: Sequence[Scenarios], size: int) -> Matrix:
    """With a column for each threshold."""
    rows, first = np.zeros((sum(len(each.edge) for each in scenarios), size + len(scenarios))), 0
    for place, each in enumerate(scenarios):
        block, first = rows[first : first + len(each.edge)], first + len(each.edge)
        np.negative(each.tail.returns[each.edge], out=block[:, :size])
        block[:, size + place] = -1
    return rows


class FactorSystem:
    """One equation for each exposure: to a factor, to a row, or to both where a row limits a factor.

    With G the exposures' mobility and K their stiffness, their forces u solve `(I + K G) u = K drift`.
    """

    def __init__(
        self, forms: Sequence[LowRank], rows: Layered, kept: Indices, scenarios: Sequence[Scenarios]
    ) -> None:
        self.specifics = [form.specific for form in forms]
        distinct, shares = _distinct(forms)
        parts = [
            form.factors.exposures if form.factors else Layered.whole(form.loadings.T) for form in distinct
        ]
        self.shares = shares.repeat([part.count for part in parts], axis=1)  # forms x factors
        self.rank = self.shares.shape[1]
        self.covariance, first = np.eye(self.rank), 0
        for form, part in zip(distinct, parts, strict=True):
            block, first = slice(first, first + part.count), first + part.count
            if form.factors:
                self.covariance[block, block] = form.factors.root.dot(form.factors.root.T)
        places = _places_among(rows, parts[0], kept) if distinct and distinct[0].factors else 0 * kept - 1
        own = rows if np.count_nonzero(places < 0) == rows.count else rows.rows(kept[places < 0])
        parts.append(Layered.of(own.full) if own.is_whole else own)
        places[places < 0] = self.rank + np.arange(own.count)
        if scenarios:
            edges = Layered.whole(_scenario_rows(scenarios, rows.size))
            parts = [*(part.widened(len(scenarios)) for part in parts), edges]
            places = np.append(places, self.rank + own.count + np.arange(edges.count))
        self.basis, self.places = Layered.stacked(parts), places

    def values_and_forces(self, unknowns: Vector, multipliers: Vector) -> tuple[Vector, Vector]:
        """The rows' values, and the forces of the objective's shared part and of the rows."""
        exposures = self.basis.dot(unknowns)
        pushes = np.zeros(len(exposures))
        pushes[: self.rank] = self.shares[0] * self.covariance.dot(exposures[: self.rank])
        pushes[self.places] += multipliers
        return exposures[self.places], self.basis.combined(pushes)

    def factorise(self, mobility: Vector, row_mobility: Vector, prices: Vector) -> None:
        """`prices` weigh the forms in the Hessian."""
        rank, places, count = self.rank, self.places, self.basis.count
        self._gram = gram = self.basis.gram(mobility)
        own = gram.diagonal()[places]
        self._row_stiffness = 1 / (row_mobility + _REDUNDANT * own + 1e-150)
        self._is_stiff = self._row_stiffness * own > 1
        self._curvature = np.zeros((count, rank))
        np.multiply(self.covariance, prices.dot(self.shares), self._curvature[:rank])
        stiffness = np.zeros(count)
        stiffness[places] = self._row_stiffness
        matrix = gram * stiffness[:, None]
        matrix[:rank] += self._curvature[:rank].dot(gram[:rank])
        matrix.ravel()[:: count + 1] += 1
        # So scaled, the rows are about those of the symmetric `G + 1/K`, and the pivots are chosen well.
        stiffness[:rank] += self._curvature.diagonal()
        self._scales = 1 / np.sqrt(stiffness * (1 + stiffness * gram.diagonal()) + 1e-150)
        matrix *= self._scales[:, None]
        self._factor = lapack.dgetrf(matrix)[:2] if count else ()

    def forces(self, drift: Vector, wanted: Vector) -> tuple[Vector, Vector]:
        """And the multipliers, such that `rows @ move - row_mobility * multipliers = wanted`."""
        rank, places, exposures = self.rank, self.places, self.basis.dot(drift)
        right = self._curvature.dot(exposures[:rank])
        right[places] += self._row_stiffness * (exposures[places] - wanted)
        pushes = lapack.dgetrs(*self._factor, right * self._scales)[0] if self._factor else right
        exposures -= self._gram.dot(pushes)
        # Each formula would magnify the rounding of the other's rows.
        multipliers = np.where(
            self._is_stiff,
            (pushes - self._curvature.dot(exposures[:rank]))[places],
            self._row_stiffness * (exposures[places] - wanted),
        )
        return self.basis.combined(pushes), multipliers


def _distinct(forms: Sequence[LowRank]) -> tuple[list[LowRank], Matrix]:
    """The different low-rank parts, and each form's multiple of each."""
    distinct: list[LowRank] = []
    shares = np.zeros((len(forms), len(forms)))
    for place, form in enumerate(forms):
        for at, known in enumerate(distinct):
            if ratio := form.multiple_of(known):
                shares[place, at] = ratio
                break
        else:
            if form.loadings.size:
                shares[place, len(distinct)] = 1
                distinct.append(form)
    return distinct, shares[:, : len(distinct)]


def _places_among(rows: Layered, known: Layered, kept: Indices) -> Indices:
    """For each kept row, the known row that it is the first to equal, or -1. One product compares them."""
    probe = np.modf(np.sqrt(np.arange(2.0, rows.size + 2)))[0] + 1
    ours, theirs = rows.dot(probe)[kept], known.dot(probe)
    same = np.abs(ours[:, None] - theirs) < 1e-13 * np.abs(theirs)
    same &= same.cumsum(axis=0) == 1
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)


class AssetSystem:
    """One equation for each asset, and a Schur complement for the problem's own rows.

    The rows of the scenarios and the ranks are many, and are folded into the Hessian.
    """

    def __init__(
        self,
        forms: Sequence[Quadratic],
        rows: Layered,
        kept: Indices,
        scenarios: Sequence[Scenarios],
        ranks: Ranks | None,
    ) -> None:
        self.size, self.ranks = rows.size, ranks
        separable = [isinstance(form, LowRank) and not form.loadings.size for form in forms]
        self.specifics = [form.diagonal * alone for form, alone in zip(forms, separable, strict=True)]
        self.matrices = {place: form.dense() for place, form in enumerate(forms) if not separable[place]}
        self.rows = rows.rows(kept).widened(len(scenarios) + (len(ranks.costs) if ranks else 0)).dense()
        self.edges = _scenario_rows(scenarios, rows.size)

    def _folded_dot(self, unknowns: Vector) -> Vector:
        values: Vector = self.edges.dot(unknowns[: self.edges.shape[1]])
        return np.append(values, self.ranks.dot(unknowns)) if self.ranks else values

    def _folded_combined(self, multipliers: Vector) -> Vector:
        forces: Vector = multipliers[: len(self.edges)].dot(self.edges)
        if not self.ranks:
            return forces
        total = self.ranks.combined(multipliers[len(self.edges) :])
        total[: len(forces)] += forces
        return total

    def values_and_forces(self, unknowns: Vector, multipliers: Vector) -> tuple[Vector, Vector]:
        count = len(self.rows)
        forces = multipliers[:count].dot(self.rows) + self._folded_combined(multipliers[count:])
        if 0 in self.matrices:
            forces[: self.size] += self.matrices[0].dot(unknowns[: self.size])
        return np.concatenate((self.rows.dot(unknowns), self._folded_dot(unknowns))), forces

    def factorise(self, mobility: Vector, row_mobility: Vector, prices: Vector) -> None:
        count = len(self.rows)
        # An asset that cannot move is as good as infinitely stiff.
        self._stiffness = 1 / np.maximum(mobility, 1e-30 * mobility.max() + 1e-200)
        self._row_stiffness = 1 / row_mobility[count:]
        scaled = self.edges * np.sqrt(self._row_stiffness[: len(self.edges)])[:, None]
        hessian = scaled.T @ scaled
        if self.ranks:
            hessian = np.pad(hessian, (0, len(mobility) - len(hessian)))
            self.ranks.add_gram(hessian, self._row_stiffness[len(self.edges) :])
        for place, matrix in self.matrices.items():
            hessian[: self.size, : self.size] += prices[place] * matrix
        hessian.flat[:: len(hessian) + 1] += self._stiffness
        self._factor = _factor(hessian)
        self._solved_rows, self._schur = self.rows.T, self.rows
        if count:
            self._solved_rows = _solved(self._factor, self.rows.T)
            self._schur = _factor(self.rows.dot(self._solved_rows) + np.diag(row_mobility[:count]))

    def forces(self, drift: Vector, wanted: Vector) -> tuple[Vector, Vector]:
        own, folded = wanted[: len(self.rows)], wanted[len(self.rows) :]
        move = _solved(
            self._factor, self._stiffness * drift + self._folded_combined(self._row_stiffness * folded)
        )
        multipliers = _solved(self._schur, self.rows.dot(move) - own)
        move -= self._solved_rows.dot(multipliers)
        others = self._row_stiffness * (self._folded_dot(move) - folded)
        return self._stiffness * (drift - move), np.concatenate((multipliers, others))


def system_for(
    forms: Sequence[Quadratic],
    rows: Layered,
    kept: Indices,
    scenarios: Sequence[Scenarios],
    ranks: Ranks | None,
) -> FactorSystem | AssetSystem:
    low_rank = [form for form in forms if isinstance(form, LowRank)]
    if len(low_rank) == len(forms) and not ranks:
        rank = max(form.loadings.shape[1] for form in low_rank)
        if rank + len(kept) + sum(len(each.edge) for each in scenarios) < rows.size:
            return FactorSystem(low_rank, rows, kept, scenarios)
    return AssetSystem(forms, rows, kept, scenarios, ranks)
