"""Filling the gaps of a history.

A factor model is fitted to the values that are there, by expectation-maximisation. Each gap gets its expected
value given the rest of its row, and the covariance that this leaves out is added back. So the result is a sum
of semidefinite terms, and an asset that was listed after a crash still bears its share of that crash.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.quadratic import LowRank

_FACTORS = 12  # broad ones, and at most as many for close kin; the time grows with the square
_ROUNDS = 15  # before the kin are looked for, and again after
_KINSHIP = 0.5  # the share of its noise's variance that another asset's must explain
_ASSETS_AT_ONCE = 128
_OPEN_MIND = 0.5  # added to the loadings' scatter, which says little when there are few assets
_LEAST_SPECIFIC = 1e-6  # of an asset's variance; keeps a duplicated column from making the model singular


def completed(standardised: Matrix, weights: Vector) -> tuple[Matrix, LowRank]:
    """The rows with their gaps filled, and the weighted mean of their covariance about those fillings."""
    history = _History.of(standardised)
    model = _fitted(history, _with_kin(history, _fitted(history, _first_model(history))))
    factors, doubts = _factors(history, model)
    filled = np.where(history.seen, history.values, model.intercepts + factors @ model.loadings.T)
    return filled, _unseen(history, model, doubts, weights)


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
        return _History(values, seen, seen.sum(axis=0, dtype=float), seen[first].astype(float), pattern_of)


@dataclass(frozen=True, eq=False)
class _Model:
    """`value = intercept + loadings @ factors + noise`, with standard normal factors."""

    intercepts: Vector
    loadings: Matrix
    specific: Vector  # the noise's variance
    kin: Mask  # assets x the factors after the broad ones: who may load on each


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
    return _Model(
        np.zeros(assets), loadings, 1 - np.sum(loadings**2, axis=1), np.zeros((assets, 0), dtype=bool)
    )


def _fitted(history: _History, model: _Model) -> _Model:
    for _ in range(_ROUNDS):
        model = _refitted(history, model)
    return model


def _with_kin(history: _History, model: _Model) -> _Model:
    """A factor more for each asset with gaps whose noise is mostly another's, as a second share class's is.

    Among many assets the principal components miss such a pair, which would then seem to diversify.
    """
    if len(history.counts) <= _FACTORS:  # there is a factor for each already
        return model
    factors, _ = _factors(history, model)
    noise = (history.values - model.intercepts - factors @ model.loadings.T) * history.seen
    seen, squares, assets = history.seen.astype(float), noise**2, len(history.counts)

    def kinship(some: Indices) -> Matrix:
        sizes = (squares[:, some].T @ seen) * (seen[:, some].T @ squares)
        correlations = noise[:, some].T @ noise / np.sqrt(np.maximum(sizes, 1e-300))
        # What the best of all pairs would explain by chance, in the rows that the factors leave free.
        free = np.maximum(seen[:, some].T @ seen - factors.shape[1], 1)
        return np.where(correlations**2 > np.maximum(_KINSHIP, 1 - assets ** (-6 / free)), correlations, 0)

    gapped = (history.counts < len(noise)).nonzero()[0]
    blocks = np.array_split(gapped, len(gapped) // _ASSETS_AT_ONCE + 1)
    closeness = np.concatenate([np.sum(kinship(block) ** 2, axis=1) for block in blocks])
    placed = np.zeros(assets, dtype=bool)
    columns: list[Vector] = []
    for asset in gapped[np.argsort(-closeness)[: np.sum(closeness > 1 + _KINSHIP)]]:
        if not placed[asset] and len(columns) < _FACTORS:
            kin = kinship(np.array([asset]))[0] * ~placed
            placed |= kin != 0
            columns.append(kin * np.sqrt(0.9 * model.specific))
    added = np.reshape(columns, (-1, assets)).T
    specific = model.specific - np.sum(added**2, axis=1)
    return _Model(model.intercepts, np.hstack([model.loadings, added]), specific, added != 0)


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

    prior, usual = _prior(model)
    errors = np.linalg.inv(scatter / model.specific[:, None, None] + prior)
    loadings = np.einsum("nij,nj->ni", errors, cross / model.specific[:, None] + prior @ usual)

    explained = np.einsum("ni,ni->n", loadings, 2 * cross - np.einsum("nij,nj->ni", scatter, loadings))
    squares = counts - explained + np.einsum("nij,nij->n", errors, scatter)
    specific = np.maximum(squares / counts, _LEAST_SPECIFIC)
    # Making the factors standard again (parameter expansion) saves most of the rounds.
    centre = factors.mean(axis=0)
    spread = (factors - centre).T @ (factors - centre) + np.tensordot(repeats, doubts, 1)
    intercepts = np.sum(loadings * (centre - centres), axis=1)
    return _Model(intercepts, loadings @ np.linalg.cholesky(spread / len(factors)), specific, model.kin)


def _prior(model: _Model) -> tuple[Matrix, Vector]:
    """The precision of each asset's loadings before its own values are seen, and their mean."""
    assets, rank = model.loadings.shape
    broad = rank - model.kin.shape[1]
    usual = model.loadings.mean(axis=0) * (np.arange(rank) < broad)
    deviations = (model.loadings - usual)[:, :broad]
    scatter = deviations.T @ deviations + _OPEN_MIND * np.eye(broad)
    precisions = np.zeros((assets, rank, rank))
    precisions[:, :broad, :broad] = assets * np.linalg.inv(scatter)
    narrow = np.arange(broad, rank)
    precisions[:, narrow, narrow] = np.where(model.kin, 1.0, 1e12)  # or the crowd would take the factor over
    return precisions, usual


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
