"""The costs between rows of different measures, from points or from a matrix.

Rows are numbered measure after measure. A cost is always read from the earlier row to the later.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from skmpot._core.metric import Metric, PairCost
from skmpot._primitives.c_transform import (
    MOST_TREE_FEATURES,
    Matrix,
    Stored,
    c_transform,
    coordinates,
)
from skmpot._utils.arrays import Array, row_blocks
from skmpot._utils.deadline import has_time_limit, is_late, pacer

_SCANNED_ROWS = 8192  # in one search by matrix products; preparing it then adds a twentieth
_HURRIED_ROWS = 1536  # the same under a time limit, to have some groups early
_TREE_ROWS = 1 << 18  # in one search of a k-d tree, which is built for each
_COPIED_ENTRIES = 1 << 18  # of a given matrix, in one search


class Costs(ABC):
    """The cost of given pairs of rows, and each row's nearest rows in a measure."""

    is_symmetric = True
    least: float  # no cost is below it

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = np.array(sizes, dtype=np.intp)
        self.starts = np.append(0, np.cumsum(self.sizes))
        self.measure = np.arange(len(sizes), dtype=np.int32).repeat(self.sizes)

    def span(self, k: int) -> slice:
        return slice(self.starts[k], self.starts[k + 1])

    def rows_of(self, k: int) -> Array:
        return np.arange(self.starts[k], self.starts[k + 1])

    def at(self, first: Array, second: Array) -> Array:
        """The cost of each pair of rows; inf for two of one measure."""
        costs = np.empty(len(first))
        for block in row_blocks(len(first), 4):
            i, j = first[block], second[block]
            costs[block] = self._paired(np.minimum(i, j), np.maximum(i, j))
        costs[self.measure[first] == self.measure[second]] = np.inf
        return costs

    def nearest(
        self, rows: Array, k: int, count: int, below: float, potential: Array | None = None
    ) -> tuple[Array, Array]:
        """For each row, the ``count`` points of measure k of least ``cost - potential``.

        Returns their positions in the measure and these values, ascending; -1 and inf where
        fewer are under ``below``, and for the rows that the time limit leaves unsearched.
        """
        potential = np.zeros(self.sizes[k]) if potential is None else potential
        columns, values = np.full((len(rows), count), -1), np.full((len(rows), count), np.inf)
        step = pacer(2)  # a part that the limit interrupts would take the earlier ones with it
        for part in row_blocks(len(rows), 1, self._rows_at_once(k)):
            step()
            if part.start and is_late():
                break
            best = c_transform(self.block(rows[part], k), potential, count, below=below)
            columns[part], values[part] = best.columns, best.values
        return columns, values

    def _rows_at_once(self, k: int) -> int:
        return _HURRIED_ROWS if has_time_limit() else _SCANNED_ROWS

    def block(self, rows: Array, k: int) -> Matrix:
        """The costs from ``rows`` to measure k, unless they are sparse."""
        raise NotImplementedError

    @abstractmethod
    def _paired(self, earlier: Array, later: Array) -> Array: ...


class PointCosts(Costs):
    def __init__(self, points: Array, sizes: Sequence[int], metric: Metric) -> None:
        super().__init__(sizes)
        self.points, self.metric, self.is_symmetric = points, metric, metric.is_symmetric
        self.least = 0.0 if metric.is_non_negative else -np.inf
        everything = PairCost(points, points, metric)
        self._pairs = coordinates(everything) or everything
        self._has_tree = self._pairs is not everything and points.shape[1] <= MOST_TREE_FEATURES

    def _rows_at_once(self, k: int) -> int:
        return _TREE_ROWS if self._has_tree else super()._rows_at_once(k)

    def block(self, rows: Array, k: int) -> Matrix:
        return PairCost(self.points.take(rows, 0), self.points[self.span(k)], self.metric)

    def _paired(self, earlier: Array, later: Array) -> Array:
        return self._pairs.at(earlier, later)


class DenseCosts(Costs):
    """A matrix over all rows, in which they stand at the positions ``order``."""

    def __init__(self, matrix: Array, order: Array, sizes: Sequence[int]) -> None:
        super().__init__(sizes)
        self.matrix, self.order, self.least = matrix, order, float(matrix.min())

    def _rows_at_once(self, k: int) -> int:
        return _COPIED_ENTRIES // max(self.sizes[k], 1)

    def block(self, rows: Array, k: int) -> Matrix:
        queries, others = self.order[rows], self.order[self.span(k)]
        costs, is_later = self.matrix[np.ix_(queries, others)], self.measure[rows] > k
        costs[is_later] = self.matrix[np.ix_(others, queries[is_later])].T
        return Stored(costs)

    def _paired(self, earlier: Array, later: Array) -> Array:
        return self.matrix[self.order[earlier], self.order[later]]


class SparseCosts(Costs):
    """The costs of listed pairs, given in either direction. All other pairs cost inf."""

    def __init__(self, first: Array, second: Array, costs: Array, sizes: Sequence[int]) -> None:
        super().__init__(sizes)
        n = len(self.measure)
        keys = np.minimum(first, second).astype(np.int64) * n + np.maximum(first, second)
        order = np.argsort(first > second, kind="stable")  # of two entries, the forward one counts
        keys, kept = np.unique(keys[order], return_index=True)
        # The matrix holds positions in the costs, so that an absent pair reads as inf.
        self.costs = np.append(np.inf, costs[order[kept]])
        self.least = float(self.costs.min())
        upper = sparse.csr_array((np.arange(1, len(keys) + 1), divmod(keys, n)), shape=(n, n))
        self.positions = sparse.triu(upper, 1, "csr") + sparse.triu(upper, 1).T

    def nearest(
        self, rows: Array, k: int, count: int, below: float, potential: Array | None = None
    ) -> tuple[Array, Array]:
        block = self.positions[self.span(k)][:, rows].tocoo()
        costs = self.costs[block.data] - (0.0 if potential is None else potential[block.row])
        order = np.lexsort((costs, block.col))
        query, partners, costs = block.col[order], block.row[order], costs[order]
        rank = np.arange(len(query)) - np.searchsorted(query, query)
        kept = (rank < count) & (costs < below)
        columns, values = np.full((len(rows), count), -1), np.full((len(rows), count), np.inf)
        places = query[kept], rank[kept]
        columns[places], values[places] = partners[kept], costs[kept]
        return columns, values

    def _paired(self, earlier: Array, later: Array) -> Array:
        return self.costs[np.ravel(self.positions[earlier, later])]
