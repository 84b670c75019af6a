"""Linear systems on a graph whose edges join nodes that are close in order.

Each pivot is a sum of weights, and never a difference. So weights may span any range, as they do
near the end of an interior-point method, where a Cholesky factorisation breaks down.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from skmpot._arrays import Array
from skmpot._compiled import kernel, vector_kernel


def narrow_order(tails: Array, heads: Array, is_free: Array) -> Array:
    """The free nodes, in an order that keeps the two ends of each edge close."""
    inner = is_free[tails] & is_free[heads]
    ends = tails[inner].astype(np.int32), heads[inner].astype(np.int32)
    graph = sparse.csr_array((np.ones(len(ends[0]), dtype=bool), ends), shape=(len(is_free),) * 2)
    order = reverse_cuthill_mckee(graph)
    return order[is_free[order]]


class Laplacian:
    """Edges between ``n`` nodes; an end at -1 is held at 0."""

    def __init__(self, tails: Array, heads: Array, n: int) -> None:
        low, high = np.minimum(tails, heads), np.maximum(tails, heads)
        # Row i is stored from column first[i] to the diagonal, which holds the weight to -1.
        self._first = np.arange(n, dtype=np.int64)
        np.minimum.at(self._first, high[low >= 0], low[low >= 0])
        self._diagonal = np.cumsum(np.arange(n) - self._first + 1) - 1
        self._entering = np.argsort(self._first, kind="stable").astype(np.int64)
        self._size = int(self._diagonal.max(initial=-1)) + 1
        self._slots = np.append(self._diagonal, self._size)[high] - np.where(
            low >= 0, high - low, 0
        )
        self._pivots = np.empty(n)
        self._factor: Array = np.empty(0)

    def factorise(self, weights: Array) -> None:
        self._factor = np.bincount(self._slots, weights, self._size + 1)
        _eliminate(self._factor, self._first, self._diagonal, self._entering, self._pivots)

    def solve(self, values: Array) -> Array:
        """Overwrite ``values`` with the solution."""
        _substitute(self._factor, self._first, self._diagonal, self._pivots, values)
        return values


@vector_kernel
def _eliminate(
    factor: Array, first: Array, diagonal: Array, entering: Array, pivots: Array
) -> None:
    n = len(first)
    front, n_front, n_entered = np.empty(n, np.int64), 0, 0
    for j in range(n):
        while n_entered < n and first[entering[n_entered]] <= j:
            front[n_front] = entering[n_entered]
            n_front += 1
            n_entered += 1
        row = diagonal[j] - j
        for t in range(first[j], j):
            factor[row + t] /= pivots[t]
            factor[row + j] += factor[row + t] * factor[diagonal[t]]
        pivot, n_kept = factor[row + j], 0
        for place in range(n_front):
            i = front[place]
            if i > j:
                other, start, fill = diagonal[i] - i, max(first[i], first[j]), 0.0
                mine, theirs = factor[row + start : row + j], factor[other + start : other + j]
                for t in range(len(mine)):
                    fill += mine[t] * theirs[t]
                factor[other + j] += fill
                pivot += factor[other + j]
                front[n_kept] = i
                n_kept += 1
        pivots[j], n_front = pivot, n_kept


@kernel
def _substitute(factor: Array, first: Array, diagonal: Array, pivots: Array, x: Array) -> None:
    for j in range(len(x)):
        for t in range(first[j], j):
            x[j] += factor[diagonal[j] - j + t] * x[t]
    for j in range(len(x)):
        x[j] /= pivots[j]
    for j in range(len(x) - 1, -1, -1):
        for t in range(first[j], j):
            x[t] += factor[diagonal[j] - j + t] * x[j]
