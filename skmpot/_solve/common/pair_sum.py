"""What costs that are sums of pair terms share."""

from collections.abc import Sequence

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._utils.arrays import Array, expectation
from skmpot._utils.sampling import draw

from .interfaces import SAMPLE_SIZE, Cost, Smooth, some_terms

Terms = dict[tuple[int, int], PairCost]


class PairSum(Cost):
    """``C[v] = sum(terms[i, j][v[i], v[j]])``."""

    def __init__(self, terms: Terms, n_measures: int) -> None:
        self.terms = terms
        self.points: dict[int, Array] = {}
        for (i, j), term in terms.items():
            self.points[i], self.points[j] = term.X, term.Y
        self.shape = tuple(len(self.points[k]) for k in range(n_measures))
        self.n_terms = sum(term.weight > 0 for term in terms.values())

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(len(self.points[k]) for k in range(len(self.points)))

    def at(self, tuples: Array) -> Array:
        costs = np.zeros(len(tuples))
        for (i, j), term in self.terms.items():
            costs += term.at(tuples[:, i], tuples[:, j])
        return costs

    def least(self) -> float:
        return sum(term.least() for term in self.terms.values())

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        masses = [*weights, np.ones(self.axes[-1])]  # a support's points count alike
        pairs = [pair for pair, term in self.terms.items() if term.weight > 0]
        return [
            self.terms[pairs[t]].at(*(draw(masses[k], SAMPLE_SIZE, rng) for k in pairs[t]))
            for t in some_terms(len(pairs), rng)
        ]


class PairSumCost(PairSum, Smooth):
    """A sum of pair terms on which Sinkhorn can sweep."""

    def _terms_on(self, indices: Sequence[Array]) -> Terms:
        terms = {}
        for (i, j), term in self.terms.items():
            smaller = term.subset(indices[i], indices[j])
            terms[i, j] = smaller if term.stored is None else smaller.in_memory()
        return terms


def row_means(term: PairCost, shares: Array) -> Array:
    """Each row's mean cost, with ``shares`` on the columns."""
    return np.concatenate(
        [expectation(np.broadcast_to(shares, C.shape), C) for _, C in term.blocks()]
    )
