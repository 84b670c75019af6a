"""What costs that are sums of pair terms share."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array, expectation, row_blocks
from skmpot._metric import PairCost
from skmpot._sampling import draw
from skmpot._solvers.interfaces import SAMPLE_SIZE, Coarsening, Cost

Terms = dict[tuple[int, int], PairCost]

_COARSENING_FACTOR = 6


class PairSumCost(Cost):
    """``C[v] = sum(terms[i, j][v[i], v[j]])``."""

    # The fewest points in each measure at which a smaller problem pays as a start.
    _coarsens_from: float = np.inf

    def __init__(self, terms: Terms, n_measures: int) -> None:
        self.terms = terms
        self._points: dict[int, Array] = {}
        for (i, j), term in terms.items():
            self._points[i], self._points[j] = term.X, term.Y
        self.shape = tuple(len(self._points[k]) for k in range(n_measures))

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(len(self._points[k]) for k in range(len(self._points)))

    def at(self, tuples: Array) -> Array:
        costs = np.zeros(len(tuples))
        for (i, j), term in self.terms.items():
            costs += term.at(tuples[:, i], tuples[:, j])
        return costs

    def independent(self, shares: Sequence[Array]) -> tuple[list[Array], float]:
        mean = 0.0
        for (i, j), term in self.terms.items():
            used = shares[i] > 0
            mean += shares[i][used] @ row_means(term, shares[j])[used]
        return list(shares), float(mean)

    def least(self) -> float:
        return sum(term.least() for term in self.terms.values())

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        masses = [*weights, np.ones(self.axes[-1])]  # a hub's points count alike
        return [
            term.at(draw(masses[i], SAMPLE_SIZE, rng), draw(masses[j], SAMPLE_SIZE, rng))
            for (i, j), term in self.terms.items()
            if term.weight > 0
        ]

    def coarsening(self, weights: Sequence[Array]) -> Coarsening | None:
        terms = list(self.terms.values())
        metric = terms[0].metric
        if min(self.shape) < self._coarsens_from or not metric.is_named:
            return None
        rng = np.random.default_rng(0)
        indices, pooled, errors = [], [], []
        for k, r in enumerate(weights):
            X = self._points[k]
            chosen = np.unique(draw(r, len(r) // _COARSENING_FACTOR, rng))
            nearest = np.empty(len(X), dtype=np.intp)
            for rows in row_blocks(len(X), len(chosen)):
                nearest[rows] = metric.matrix(X[rows], X[chosen]).argmin(axis=1)
            used, group = np.unique(nearest, return_inverse=True)
            indices.append(chosen[used])
            pooled.append(np.bincount(group, r))
            errors.append(np.median(metric.paired(X, X[chosen[nearest]])))
        return Coarsening(indices, pooled, float(max(errors) * sum(t.weight for t in terms)))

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
