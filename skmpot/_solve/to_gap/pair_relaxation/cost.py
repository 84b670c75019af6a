"""A sum of pair terms on a connected graph, whose nodes are the measures and any fixed support."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from skmpot._core.graphs import Pair
from skmpot._core.metric import PairCost
from skmpot._primitives.c_transform import (
    MOST_TREE_FEATURES,
    CTransform,
    Matrix,
    Stored,
    coordinates,
)
from skmpot._primitives.norms import EUCLIDEAN, SQUARED
from skmpot._solve.common.pair_sum import PairSum, Terms
from skmpot._solve.common.problem import AMPLE_WEIGHT
from skmpot._utils.arrays import Array

# Entries of a term, up to which a scan ends before a k-d tree is set up.
_SMALL_TERM = 1 << 16
# The same in many dimensions, where the alternative is to compute a term anew for each scan.
_SMALL_TERM_OF_MANY_FEATURES = 1 << 19
# Features, beyond which computing a term takes several times as long as scanning it.
_VERY_MANY_FEATURES = 100
# Entries of all terms, up to which they are then stored at any size: 400 MB.
_FEW_ENTRIES = 5e7


class GraphCost(PairSum):
    """The terms must join all the nodes, if need be by terms of no weight.

    A fixed support is node ``n_measures``. ``room`` is the memory, in bytes, that
    stored terms and the search's table may take.
    """

    def __init__(self, terms: Terms, n_measures: int, room: float) -> None:
        if 16 * (size := n_entries(terms)) <= room:
            terms = {pair: _stored_if_quicker(term, size) for pair, term in terms.items()}
        super().__init__(terms, n_measures)
        self.room = room
        self.neighbours: list[list[int]] = [[] for _ in self.points]
        for k, j in sorted([*terms, *((j, i) for i, j in terms)]):
            self.neighbours[k].append(j)
        self.has_support = len(self.points) > n_measures
        self.is_tree = len(terms) < len(self.points)
        self.is_squared = all(term.metric.function == "sqeuclidean" for term in terms.values())
        self.structure = "hub" if self.has_support else "tree" if self.is_tree else "graph"
        self._transforms: dict[Pair, CTransform] = {}

    @cached_property
    def path(self) -> list[int]:
        """The measures from one end to the other, if they form a chain; otherwise empty."""
        degrees = list(map(len, self.neighbours))
        if self.has_support or not self.is_tree or max(degrees) > 2:
            return []
        path = [degrees.index(1)]
        while len(path) < len(degrees):
            path += [j for j in self.neighbours[path[-1]] if j not in path[-2:]]
        return path

    def term(self, k: int, j: int) -> PairCost:
        """The term between ``k`` and ``j``, with a row for each point of ``k``."""
        return self.terms[k, j] if (k, j) in self.terms else self.terms[j, k].T

    def submatrix(self, k: int, j: int, rows: Array, columns: Array) -> Matrix:
        """A part of a term, which is not computed again if the term is stored."""
        term = self.term(k, j)
        return (term if term.stored is None else Stored(term.stored)).subset(rows, columns)

    def transform(self, k: int, j: int) -> CTransform:
        """The c-transform from a potential on ``j`` to one on ``k``."""
        if (k, j) not in self._transforms:
            self._transforms[k, j] = CTransform(self.term(k, j))
        return self._transforms[k, j]

    def node_weights(self, weights: Sequence[Array]) -> list[Array]:
        """The measures' weights, and then those of a fixed support, which never run out."""
        return [*weights, *(np.full(n, AMPLE_WEIGHT) for n in self.axes[len(weights) :])]

    def subset(self, indices: Sequence[Array]) -> GraphCost:
        terms = {(i, j): term.subset(indices[i], indices[j]) for (i, j), term in self.terms.items()}
        return GraphCost(terms, len(self.shape), self.room)


def n_entries(terms: Terms) -> int:
    return sum(len(term.X) * len(term.Y) for term in terms.values())


def _stored_if_quicker(term: PairCost, n_all_entries: int) -> PairCost:
    size = len(term.X) * len(term.Y)
    if (form := coordinates(term)) is None:
        return term.in_memory()
    if term.X.shape[1] <= MOST_TREE_FEATURES:
        return term.in_memory() if size <= _SMALL_TERM else term
    is_small = size <= _SMALL_TERM_OF_MANY_FEATURES
    if term.weight and form.norm in (SQUARED, EUCLIDEAN) and not form.error:
        is_small |= term.X.shape[1] > _VERY_MANY_FEATURES and n_all_entries <= _FEW_ENTRIES
    return term.in_memory() if is_small else term
