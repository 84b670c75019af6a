"""Which pairs of measures have a term, and with what weight ``w[i, j]``.

A graph holds the weights in a form that is linear in the number of measures, m, where the m x m
matrix would not be: as factors for all pairs, or as a list for a few.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise
from math import comb

import numpy as np

from skmpot._utils.arrays import Array

Pair = tuple[int, int]

# A share of the largest factor. A measure with less is as good as unconnected.
_NEGLIGIBLE_FACTOR = 1e-15


class Graph(ABC):
    """Symmetric, non-negative weights, with zeros on the diagonal."""

    @property
    @abstractmethod
    def n_pairs(self) -> int:
        """The length of `pairs`, without listing them."""

    @abstractmethod
    def pairs(self) -> list[Pair]:
        """The pairs ``i < j`` that have a term, in lexicographic order."""

    @abstractmethod
    def spaced_pairs(self, step: int) -> list[Pair]:
        """``pairs()[::step]``, without listing the others."""

    @abstractmethod
    def weight(self, i: int, j: int) -> float:
        """``w[i, j]``."""

    @abstractmethod
    def row(self, k: int) -> Array:
        """``w[k]``."""

    @abstractmethod
    def toarray(self) -> Array:
        """``w``, which is quadratic in m."""

    def largest_resistance(self) -> float:
        """The effective resistance between the two remotest measures, if w are conductances."""
        w = self.toarray()
        inverse = np.linalg.pinv(np.diag(w.sum(axis=1)) - w, hermitian=True)
        return float((inverse.diagonal() + inverse.diagonal()[:, None] - 2 * inverse).max())


@dataclass(frozen=True)
class CompleteGraph(Graph):
    """``w[i, j] = factors[i] * factors[j]``: equal terms, or those of a barycenter's shares."""

    factors: Array

    @property
    def n_pairs(self) -> int:
        return comb(np.count_nonzero(self.factors), 2)

    def pairs(self) -> list[Pair]:
        return list(combinations(np.flatnonzero(self.factors).tolist(), 2))

    def spaced_pairs(self, step: int) -> list[Pair]:
        used, places = np.flatnonzero(self.factors), np.arange(0, self.n_pairs, step)
        ends = np.cumsum(np.arange(len(used))[::-1])  # of the run of pairs that start with each i
        i = np.searchsorted(ends, places, side="right")
        j = len(used) - (ends[i] - places)
        return list(zip(used[i].tolist(), used[j].tolist(), strict=True))

    def weight(self, i: int, j: int) -> float:
        return 0.0 if i == j else float(self.factors[i] * self.factors[j])

    def row(self, k: int) -> Array:
        row = self.factors[k] * self.factors
        row[k] = 0.0
        return row

    def toarray(self) -> Array:
        w = np.outer(self.factors, self.factors)
        np.fill_diagonal(w, 0.0)
        return w

    def largest_resistance(self) -> float:
        """The graph acts as a star whose arms have the conductances ``factors * sum(factors)``."""
        factors = np.sort(self.factors[self.factors > _NEGLIGIBLE_FACTOR * self.factors.max()])
        return float((1 / factors[:2]).sum() / factors.sum())


@dataclass(frozen=True)
class ListedGraph(Graph):
    """The positive weights, by pair ``i < j``."""

    m: int
    weights: Mapping[Pair, float]

    @classmethod
    def chain(cls, m: int) -> ListedGraph:
        return cls(m, dict.fromkeys(pairwise(range(m)), 1.0))

    @classmethod
    def from_matrix(cls, w: Array) -> ListedGraph:
        i, j = np.nonzero(np.triu(w, 1))
        pairs = zip(i.tolist(), j.tolist(), strict=True)
        return cls(len(w), dict(zip(pairs, w[i, j].astype(float).tolist(), strict=True)))

    @property
    def n_pairs(self) -> int:
        return len(self.weights)

    def pairs(self) -> list[Pair]:
        return sorted(self.weights)

    def spaced_pairs(self, step: int) -> list[Pair]:
        return self.pairs()[::step]

    def weight(self, i: int, j: int) -> float:
        return self.weights.get((min(i, j), max(i, j)), 0.0)

    def row(self, k: int) -> Array:
        return np.array([self.weight(k, j) for j in range(self.m)])

    def toarray(self) -> Array:
        w = np.zeros((self.m, self.m))
        for (i, j), weight in self.weights.items():
            w[i, j] = w[j, i] = weight
        return w

    def largest_resistance(self) -> float:
        if self.pairs() == list(pairwise(range(self.m))):  # resistors in series
            return sum(1 / weight for weight in self.weights.values())
        return super().largest_resistance()
