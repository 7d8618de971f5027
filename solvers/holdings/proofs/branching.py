"""Where to split a set of options: an asset, and those of its options that go to one side."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.holdings.proofs.ascent import Peak
from solvers.holdings.proofs.cells import Cells
from solvers.holdings.proofs.dual import DualPoint

Split = tuple[int, Mask]

_FRACTIONAL = 0.05


def by_violation(cells: Cells, allowed: Mask, weights: Vector, leverages: Vector) -> Split | None:
    """The asset that is furthest from an option that would mend something. None if nothing needs mending."""
    limits, assets = cells.options.limits, np.arange(len(weights))
    distances = np.where(allowed, np.abs(np.clip(weights, cells.lower, cells.upper) - weights), np.inf)
    pieces = distances.argmin(axis=0)
    candidates: list[tuple[Vector, Mask]] = [(distances[pieces, assets], cells.upper < weights)]
    for burdens in _burdens(cells, cells.index[pieces, assets], weights):
        lighter = allowed & (burdens[cells.index] < burdens[cells.index[pieces, assets]])
        reach = np.where(lighter, distances, np.inf).min(axis=0)
        candidates.append((np.where(reach < np.inf, reach + 1e-300, 0), lighter))
    if np.abs(weights).sum() < limits.min_gross * (1 - 1e-12):
        slopes, offsets = cells.chords(allowed)
        overstated = np.minimum(slopes * weights + offsets - np.abs(weights), np.abs(weights) + cells.unit)
        candidates.append((np.where(offsets > 0, np.maximum(overstated, 1e-300), 0), cells.sign < 0))
    scores = np.array([np.where(size > 0, size * leverages + 1e-300, 0) for size, _ in candidates])
    kind, asset = divmod(int(scores.argmax()), len(weights))
    return (asset, candidates[kind][1][:, asset]) if scores.max() > 0 else None


def _burdens(cells: Cells, taken: Indices, weights: Vector) -> Iterator[Vector]:
    """Each option's part in a limit that those `taken` break, or in a cost that the relaxation leaves out."""
    options = cells.options
    if (excess := options.excess_counts(taken)).max(initial=0) > 0:
        yield options.counts.combined(1.0 * (np.arange(len(excess)) == excess.argmax()))
    if float(weights @ options.is_large[taken]) > options.limits.max_large * (1 + 1e-12):
        yield options.is_large.astype(float)
    if options.fees.any():
        yield options.fees


def by_fractions(allowed: Mask, peak: Peak, leverages: Vector) -> Split | None:
    """The asset whose mixture of options hides the most risk."""
    fractions: Matrix = peak.fractions * allowed
    fractions /= fractions.sum(axis=0)
    spread = peak.positions - (fractions * peak.positions).sum(axis=0)
    scores = (fractions * spread**2).sum(axis=0) * leverages**2 * (fractions.max(axis=0) < 1 - _FRACTIONAL)
    asset = int(scores.argmax())
    return (asset, np.arange(len(allowed)) == fractions[:, asset].argmax()) if scores[asset] > 0 else None


def by_number(cells: Cells, peak: Peak) -> list[DualPoint]:
    """Where minimum sizes leave the number of holdings fractional: with fewer, and with more."""
    number, ends = float((peak.fractions * cells.is_held).sum()), peak.point.ends
    if not np.all(cells.options.limits.min_position) or abs(number - round(number)) < _FRACTIONAL:
        return []
    if not -ends[-1] < number < min(ends[-2], *cells.options.limits.most[:1]):
        return []
    fewer, more = ends.copy(), ends.copy()
    fewer[-2], more[-1] = math.floor(number), -math.ceil(number)
    return [replace(peak.point, ends=each) for each in (fewer, more)]


def anyhow(allowed: Mask) -> Split | None:
    """For a relaxation that could not be solved. None if every asset has one option left."""
    asset = int(allowed.sum(axis=0).argmax())
    return (
        (asset, np.arange(len(allowed)) == allowed[:, asset].argmax())
        if allowed[:, asset].sum() > 1
        else None
    )
