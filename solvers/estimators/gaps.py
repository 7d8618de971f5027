"""Second moments of a history with gaps.

A factor model is fitted to the values that are there, by expectation-maximisation. Each gap gets its expected
value given the rest of its row, and the covariance that this leaves out is added back. So the result is a sum
of semidefinite terms, and an asset that was listed after a crash still bears its share of that crash.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.failures import SolverFailure
from solvers.quadratic import LowRank

LEAST_VALUES = 10  # with these, a volatility is under half the true one about once in a hundred times
_FACTORS = 12  # more cost time, and forecast no better
_ROUNDS = 30
_OPEN_MIND = 0.5  # added to the loadings' scatter, which says little when there are few assets
_LEAST_SPECIFIC = 1e-6  # of an asset's variance; keeps a duplicated column from making the model singular


class TooFewValues(SolverFailure):
    """Some assets with gaps have fewer than `LEAST_VALUES` values."""

    def __init__(self, assets: Indices) -> None:
        super().__init__(f"the assets at {assets.tolist()} have gaps, and fewer than {LEAST_VALUES} values")
        self.assets = assets


def value_counts(returns: Matrix) -> Vector:
    """How many values each asset has."""
    counts: Vector = len(returns) - np.isnan(returns).sum(axis=0, dtype=float)
    return counts


def require_enough_values(returns: Matrix) -> None:
    if len(short := (value_counts(returns) < min(LEAST_VALUES, len(returns))).nonzero()[0]):
        raise TooFewValues(short)


def centred_and_unseen(returns: Matrix, weights: Vector | None = None) -> tuple[Matrix, LowRank | None]:
    """The centred returns with their gaps filled, and the covariance of what filling misses, if any.

    Both the centre and that covariance are means over the rows, under `weights` that add up to 1.
    """
    centre = returns.mean(axis=0) if weights is None else weights @ returns
    if not np.isnan(centre).any():
        return returns - centre, None
    require_enough_values(returns)
    weights = np.full(len(returns), 1 / len(returns)) if weights is None else weights
    scale = np.nanstd(returns, axis=0)
    history = _History.of((returns - np.nanmean(returns, axis=0)) / scale)
    model = _first_model(history)
    for _ in range(_ROUNDS):
        model = _refitted(history, model)
    factors, doubts = _factors(history, model)
    filled = np.where(history.seen, history.values, model.intercepts + factors @ model.loadings.T)
    unseen = _unseen(history, model, doubts, weights)
    return (filled - weights @ filled) * scale, LowRank(
        unseen.loadings * scale[:, None], unseen.specific * scale**2
    )


@dataclass(frozen=True, eq=False)
class _History:
    """Standardised returns. Rows with the same gaps share a pattern, and with it most of the work."""

    values: Matrix  # zero in the gaps
    seen: Mask
    counts: Vector
    patterns: Matrix  # patterns x assets: 1 where there is a value
    pattern_of: Indices  # for each row

    @staticmethod
    def of(standardised: Matrix) -> "_History":
        seen = ~np.isnan(standardised)
        packed = np.ascontiguousarray(np.packbits(seen, axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, pattern_of = np.unique(keys, return_index=True, return_inverse=True)
        values = np.where(seen, standardised, 0.0)
        return _History(values, seen, value_counts(standardised), seen[first].astype(float), pattern_of)


@dataclass(frozen=True, eq=False)
class _Model:
    """`value = intercept + loadings @ factors + noise`, with standard normal factors."""

    intercepts: Vector
    loadings: Matrix
    specific: Vector  # the noise's variance


def _first_model(history: _History) -> _Model:
    """Principal components, with zeros in the gaps."""
    rows = history.values / np.sqrt(history.counts)
    periods, assets = rows.shape
    size = min(periods, assets)
    rank = min(_FACTORS, size)
    small = rows.T @ rows if assets == size else rows @ rows.T
    variances, vectors = eigh(small, subset_by_index=(size - rank, size - 1))
    loadings = vectors * np.sqrt(np.maximum(variances, 0)) if assets == size else rows.T @ vectors
    loadings *= np.sqrt(0.5)  # the rounds move slowly wherever the specific variances are small
    return _Model(np.zeros(assets), loadings, 1 - np.sum(loadings**2, axis=1))


def _factors(history: _History, model: _Model) -> tuple[Matrix, Matrix]:
    """The factors' expected values in each row, and their covariance about those in each pattern."""
    rank = model.loadings.shape[1]
    weighted = model.loadings / model.specific[:, None]
    precisions = _sums_of_products(history.patterns, weighted, model.loadings) + np.eye(rank)
    doubts = np.asarray(np.linalg.inv(precisions), dtype=float)
    evidence = (
        history.values @ weighted
        - (history.patterns @ (weighted * model.intercepts[:, None]))[history.pattern_of]
    )
    return np.einsum("tij,tj->ti", doubts[history.pattern_of], evidence), doubts


def _refitted(history: _History, model: _Model) -> _Model:
    """Each asset regressed on the factors over its own rows, with the assets' spread of loadings as a prior.

    The prior makes a short history resemble the others, where a fit to its few rows would look like a hedge.
    """
    factors, doubts = _factors(history, model)
    counts, rank = history.counts, factors.shape[1]
    seen = history.seen.T.astype(float)
    centres = seen @ factors / counts[:, None]
    repeats = np.bincount(history.pattern_of)
    doubt = (history.patterns.T * repeats) @ doubts.reshape(len(doubts), -1)
    scatter = _sums_of_products(seen, factors, factors) + doubt.reshape(-1, rank, rank)
    scatter -= counts[:, None, None] * centres[:, :, None] * centres[:, None, :]
    cross = history.values.T @ factors

    usual = model.loadings.mean(axis=0)
    deviations = model.loadings - usual
    prior = len(counts) * np.linalg.inv(deviations.T @ deviations + _OPEN_MIND * np.eye(rank))
    errors = np.linalg.inv(scatter / model.specific[:, None, None] + prior)
    loadings = np.einsum("nij,nj->ni", errors, cross / model.specific[:, None] + prior @ usual)

    explained = np.einsum("ni,ni->n", loadings, 2 * cross - np.einsum("nij,nj->ni", scatter, loadings))
    squares = counts - explained + np.einsum("nij,nij->n", errors, scatter)
    specific = np.maximum(squares / counts, _LEAST_SPECIFIC)
    # Making the factors standard again (parameter expansion) saves most of the rounds.
    centre = factors.mean(axis=0)
    spread = (factors - centre).T @ (factors - centre) + np.tensordot(repeats, doubts, 1)
    intercepts = np.sum(loadings * (centre - centres), axis=1)
    return _Model(intercepts, loadings @ np.linalg.cholesky(spread / len(factors)), specific)


def _unseen(history: _History, model: _Model, doubts: Matrix, weights: Vector) -> LowRank:
    """The mean over the rows of the gaps' covariance, given the values beside them.

    The factors' part is `G = sum_p share_p M_p B doubt_p B' M_p`, where M_p keeps a pattern's gaps. It is
    held as Nystrom's `G X (X'G X)^+ X'G` on the factors' own portfolios X, plus the rest of its diagonal.
    """
    gaps, loadings = 1 - history.patterns, model.loadings
    shares = np.bincount(history.pattern_of, weights)
    doubts = doubts * shares[:, None, None]
    portfolios = np.linalg.qr(loadings * (gaps.any(axis=0) / model.specific)[:, None])[0]

    def through_gaps(squares: Matrix) -> Matrix:
        summed = (gaps.T @ squares.reshape(len(gaps), -1)).reshape(-1, *squares.shape[1:])
        product: Matrix = np.einsum("ni,nij->nj", loadings, summed)
        return product

    sketch = through_gaps(doubts @ _sums_of_products(gaps, loadings, portfolios))
    sizes, directions = np.linalg.eigh(portfolios.T @ sketch)
    kept = sizes > 1e-10 * max(sizes[-1], 1e-10)
    common = sketch @ (directions[:, kept] / np.sqrt(sizes[kept]))
    rest = np.maximum(np.sum(through_gaps(doubts) * loadings, axis=1) - np.sum(common**2, axis=1), 0)
    # A value that was not seen is Student's t, which is wider the fewer values there are to go by.
    noise = model.specific * (history.counts + 1) / (history.counts - 3)
    return LowRank(common, rest + (shares @ gaps) * noise)


def _sums_of_products(members: Matrix, left: Matrix, right: Matrix) -> Matrix:
    """For each row m of `members`, the matrix `sum_i m_i left_i right_i'`."""
    products = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    return (members @ products).reshape(-1, left.shape[1], right.shape[1])
