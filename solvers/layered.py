"""A matrix with a column for each asset, whose sparse rows are kept as layers of labels.

Sectors and a risk model's industries put each asset in one row of many. Such rows form a layer, which takes
two numbers for each asset however many rows it has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solvers.arrays import Indices, Matrix, Vector

_FEWEST_CELLS = 20_000  # below this, dense products are the faster
_FEWEST_IN_A_LAYER = 4
_MOST_LAYERS = 4


@dataclass(frozen=True, eq=False)
class Layered:
    count: int  # of rows
    full_rows: Indices
    full: Matrix  # those rows
    labels: NDArray[np.intp]  # layers x assets: the row in which each asset has its entry
    values: Matrix  # layers x assets: that entry, or 0 for none

    @staticmethod
    def whole(matrix: Matrix) -> "Layered":
        none = np.zeros((0, matrix.shape[1]))
        return Layered(len(matrix), np.arange(len(matrix)), matrix, none.astype(np.intp), none)

    @staticmethod
    def of(matrix: Matrix) -> "Layered":
        """Finds the layers, where they pay."""
        size = matrix.shape[1]
        if matrix.size < _FEWEST_CELLS or len(matrix) < _FEWEST_IN_A_LAYER:
            return Layered.whole(np.ascontiguousarray(matrix))
        entries = np.ascontiguousarray(matrix != 0)
        layers: list[tuple[list[int], NDArray[np.intp]]] = []
        for row in (2 * np.count_nonzero(entries, axis=1) < size).nonzero()[0].tolist():
            assets = entries[row].nonzero()[0]
            layer = next((each for each in layers if each[1][assets].max(initial=-1) < 0), None)
            if layer is None and len(layers) < 2 * _MOST_LAYERS:
                layers.append(layer := ([], np.full(size, -1)))
            if layer:
                layer[0].append(row)
                layer[1][assets] = row
        layers = [layer for layer in layers if len(layer[0]) >= _FEWEST_IN_A_LAYER][:_MOST_LAYERS]
        labels = np.array([labels for _, labels in layers], dtype=np.intp).reshape(-1, size)
        values = np.where(labels >= 0, matrix[labels, np.arange(size)], 0)
        full_rows = np.delete(np.arange(len(matrix)), [row for rows, _ in layers for row in rows])
        full = np.ascontiguousarray(matrix[full_rows])
        return Layered(len(matrix), full_rows, full, np.maximum(labels, 0), values)

    @staticmethod
    def indicating(labels: Indices, count: int) -> "Layered":
        """A row for each label, which is 1 at its assets. A label of -1 is none."""
        none = np.zeros((0, len(labels)))
        return Layered(
            count, labels[:0], none, np.maximum(labels, 0)[None], (labels >= 0)[None].astype(float)
        )

    @staticmethod
    def stacked(parts: Sequence["Layered"]) -> "Layered":
        parts = [part for part in parts if part.count] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        firsts = [0, *accumulate(part.count for part in parts)]
        return Layered(
            firsts[-1],
            np.concatenate([part.full_rows + first for part, first in zip(parts, firsts, strict=False)]),
            np.concatenate([part.full for part in parts]),
            np.concatenate([part.labels + first for part, first in zip(parts, firsts, strict=False)]),
            np.concatenate([part.values for part in parts]),
        )

    @property
    def size(self) -> int:
        return int(self.full.shape[1])

    @cached_property
    def is_whole(self) -> bool:
        """Whether `full` is all of it. `full_rows` always rise."""
        return len(self.full) == self.count

    @cached_property
    def _layers(self) -> list[tuple[Indices, Vector]]:
        return list(zip(self.labels, self.values, strict=True))

    def simplest(self) -> "Matrix | Layered":
        return self.dense() if self.is_whole or self.count * self.size < _FEWEST_CELLS else self

    def dot(self, weights: Vector) -> Vector:
        product: Vector = self.full.dot(weights)
        if self.is_whole:
            return product
        totals = np.zeros(self.count)
        totals[self.full_rows] = product
        for labels, values in self._layers:
            totals += np.bincount(labels, values * weights, self.count)
        return totals

    def combined(self, multipliers: Vector) -> Vector:
        """`multipliers @ matrix`."""
        total: Vector = (multipliers if self.is_whole else multipliers[self.full_rows]).dot(self.full)
        for labels, values in self._layers:
            total += multipliers.take(labels) * values
        return total

    def gram(self, weights: Vector) -> Matrix:
        """`matrix @ diag(weights) @ matrix.T`, for weights that are not negative."""
        scaled = self.full * np.sqrt(weights)
        inner: Matrix = scaled @ scaled.T
        if self.is_whole:
            return inner
        count = self.count
        gram, across = np.zeros((count, count)), np.zeros((count, len(self.full)))
        for place, (labels, values) in enumerate(self._layers):
            spread = self._spreads[place]
            weighted = spread.data = weights * values
            across += spread @ self._by_asset
            gram.ravel()[:: count + 1] += np.bincount(labels, weighted * values, count)
            for others, their_values in self._layers[:place]:
                cells = np.bincount(labels * count + others, weighted * their_values, count * count)
                gram += (block := cells.reshape(count, count)) + block.T
        across[self.full_rows] = inner
        gram[:, self.full_rows], gram[self.full_rows] = across, across.T
        return gram

    @cached_property
    def _by_asset(self) -> Matrix:
        return np.ascontiguousarray(self.full.T)

    @cached_property
    def _spreads(self) -> list[sparse.csc_array]:
        """Each layer's pattern, whose entries `gram` overwrites."""
        starts, shape = np.arange(self.size + 1), (self.count, self.size)
        return [sparse.csc_array((np.ones(self.size), labels, starts), shape=shape) for labels in self.labels]

    def rows(self, chosen: Indices) -> "Layered":
        """`chosen` must rise."""
        place = np.full(self.count, -1)
        place[chosen] = np.arange(len(chosen))
        kept, labels = place[self.full_rows] >= 0, place[self.labels]
        values = self.values * (labels >= 0)
        used = values.any(axis=1)
        return Layered(
            len(chosen),
            place[self.full_rows[kept]],
            self.full[kept],
            np.maximum(labels[used], 0),
            values[used],
        )

    def columns(self, assets: Indices) -> "Layered":
        parts = self.full.take(assets, 1), self.labels.take(assets, 1), self.values.take(assets, 1)
        return Layered(self.count, self.full_rows, *parts)

    def widened(self, columns: int) -> "Layered":
        """With so many more columns of zeros."""
        if not columns:
            return self
        more = (0, 0), (0, columns)
        parts = np.pad(self.full, more), np.pad(self.labels, more), np.pad(self.values, more)
        return Layered(self.count, self.full_rows, *parts)

    def largest(self) -> Vector:
        """The size of each row's largest entry."""
        sizes = np.zeros(self.count)
        np.maximum.at(sizes, self.labels.ravel(), np.abs(self.values).ravel())
        sizes[self.full_rows] = np.abs(self.full).max(axis=1)
        return sizes

    def dense(self) -> Matrix:
        if self.is_whole:
            return self.full
        matrix = np.zeros((self.count, self.size))
        for labels, values in self._layers:
            matrix[labels, np.arange(self.size)] += values
        matrix[self.full_rows] = self.full
        return matrix

    def csr(self) -> sparse.csr_array:
        full, (layers, assets) = sparse.coo_array(self.full), self.values.nonzero()
        rows = np.append(self.full_rows[full.coords[0]], self.labels[layers, assets])
        entries = np.append(full.data, self.values[layers, assets]), (rows, np.append(full.coords[1], assets))
        return sparse.csr_array(entries, shape=(self.count, self.size))
