"""The cost of a tuple, as the user stated it. The router chooses a method by its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
from scipy import sparse

from skmpot._utils.arrays import (
    FORBIDDEN,
    Array,
    along,
    mean_at,
    outer_sum,
    row_blocks,
    unique_rows,
)

from .graphs import CompleteGraph, Graph, ListedGraph, Pair
from .metric import Metric, PairCost, check_costs

_MANY_MEASURES = 100  # beyond, the Python calls for all pairs take longer than their arithmetic


class Objective(ABC):
    """A cost on tuples of one point from each measure."""

    @abstractmethod
    def tensor(self) -> Array:
        """The checked cost of every tuple, not to be written to."""


@dataclass(frozen=True)
class Tensor(Objective):
    costs: Array

    def tensor(self) -> Array:
        check_costs(self.costs, "cost_tensor")
        return self.costs


@dataclass(frozen=True)
class SparseTensor(Objective):
    """The costs of the allowed tuples, each of which is listed once."""

    costs: sparse.coo_array

    @classmethod
    def from_sparse(cls, tensor: Any) -> Self:
        """Read a SciPy sparse array: duplicates add up, and a stored zero costs zero."""
        if tensor.dtype.kind not in "biuf":
            raise ValueError(f"cost_tensor must hold real numbers, but has dtype {tensor.dtype}.")
        if tensor.format == "dia":
            raise ValueError(
                "cost_tensor is in the 'dia' format, which cannot tell a cost of 0 from an absent, "
                "forbidden entry. Pass cost_tensor.tocoo(), which forbids its zeros."
            )
        stored = tensor.tocoo()
        values = stored.data.astype(float)
        check_costs(values, "cost_tensor")
        tuples, place = unique_rows(np.column_stack(stored.coords).astype(np.intp))
        costs = np.bincount(place, values).astype(float, copy=False)
        allowed = costs < FORBIDDEN
        return cls(sparse.coo_array((costs[allowed], tuple(tuples[allowed].T)), tensor.shape))

    def tensor(self) -> Array:
        costs = np.full(self.costs.shape, np.inf)
        costs[self.costs.coords] = self.costs.data
        return costs


@dataclass(frozen=True)
class OnPoints(Objective):
    """A cost that depends on the points' coordinates alone."""

    points: Sequence[Array]

    @property
    def is_non_negative(self) -> bool:
        """Whether the cost is known to be 0 or more, whatever the points."""
        return False


@dataclass(frozen=True)
class Function(OnPoints):
    function: Callable[..., Any]

    def at(self, tuples: Array) -> Array:
        """The cost of each index tuple."""
        return self._call([X[tuples[:, k]] for k, X in enumerate(self.points)])

    def replacing(self, k: int, X: Array, tuples: Array) -> Array:
        """The cost of each tuple (columns) with a row of ``X`` for its point in measure ``k``."""
        costs = np.empty((len(X), len(tuples)))
        for rows in row_blocks(len(X), len(tuples)):
            repeats = (rows.stop - rows.start, 1)
            batch = [np.tile(P[tuples[:, i]], repeats) for i, P in enumerate(self.points)]
            batch[k] = np.repeat(X[rows], len(tuples), axis=0)
            costs[rows] = self._call(batch).reshape(repeats[0], len(tuples))
        return costs

    def tensor(self) -> Array:
        shape = [len(X) for X in self.points]
        costs = np.empty(prod(shape))
        for rows in row_blocks(len(costs), self.points[0].shape[1]):
            tuples = np.unravel_index(np.arange(rows.start, rows.stop), shape)
            costs[rows] = self.at(np.column_stack(tuples))
        return costs.reshape(shape)

    def _call(self, batch: list[Array]) -> Array:
        costs = np.asarray(self.function(*batch))
        if costs.shape != (len(batch[0]),) or costs.dtype.kind not in "biuf":
            raise ValueError(
                f"The cost callable got {len(batch)} arrays of shape {batch[0].shape} and must "
                f"return real numbers of shape ({len(batch[0])},), but returned {costs.dtype} of "
                f"shape {costs.shape}. Reduce over the features, for instance with .sum(axis=1)."
            )
        costs = costs.astype(float, copy=False)
        check_costs(costs, "The cost callable")
        return costs


@dataclass(frozen=True)
class _OnMetric(OnPoints):
    metric: Metric

    @property
    def is_non_negative(self) -> bool:
        return self.metric.is_non_negative


@dataclass(frozen=True)
class Pairwise(_OnMetric):
    """``sum(w[i, j] * metric(x_i, x_j) for i < j)``, where w is a graph or an m x m matrix."""

    w: Graph | Array

    @cached_property
    def graph(self) -> Graph:
        return self.w if isinstance(self.w, Graph) else ListedGraph.from_matrix(self.w)

    @cached_property
    def pair_weights(self) -> Array:
        """w as an m x m matrix. For many measures, ask `graph` instead."""
        return self.graph.toarray()

    def pairs(self) -> list[Pair]:
        """The pairs of measures that have a term. There are ``graph.n_pairs`` of them."""
        return self.graph.pairs()

    def term(self, i: int, j: int) -> PairCost:
        between = f"the measures at positions {i} and {j}"
        weight = self.graph.weight(i, j)
        return PairCost(self.points[i], self.points[j], self.metric, weight, between)

    def at(self, tuples: Array, without: int = -1) -> Array:
        """The cost of each index tuple, less the terms of the measure ``without``."""
        graph, m = self.graph, len(self.points)
        has_many_squares = self.metric.function == "sqeuclidean" and graph.n_pairs > m
        if has_many_squares and isinstance(graph, CompleteGraph):
            return self._spread(tuples, graph.factors * (np.arange(m) != without))
        if m > _MANY_MEASURES and isinstance(graph, CompleteGraph) and self.metric.is_named:
            return self._by_tuple(tuples, graph.factors * (np.arange(m) != without))
        costs = np.zeros(len(tuples))
        for i, j in self.pairs():
            if without not in (i, j):
                costs += self.term(i, j).at(tuples[:, i], tuples[:, j])
        return costs

    def _by_tuple(self, tuples: Array, f: Array) -> Array:
        """The sum over pairs from one matrix for each tuple, and not one call for each pair."""
        used, costs = np.flatnonzero(f).tolist(), np.empty(len(tuples))
        for rows in row_blocks(len(tuples), len(used)):
            points = np.stack([self.points[k][tuples[rows, k]] for k in used], axis=1)
            costs[rows] = [f[used] @ np.triu(self.metric.matrix(P, P), 1) @ f[used] for P in points]
        return costs

    def _spread(self, tuples: Array, f: Array) -> Array:
        """``sum(f[i] f[j] |x_i - x_j|² for i < j) = sum(f) * sum(f[k] |x_k - mean|²)``."""
        means, costs = mean_at(self.points, f / f.sum(), tuples), np.zeros(len(tuples))
        for k in np.flatnonzero(f).tolist():
            costs += f[k] * self.metric.paired(self.points[k][tuples[:, k]], means)
        return f.sum() * costs

    def replacing(self, k: int, X: Array, tuples: Array) -> Array:
        """The cost of each tuple (columns) with a row of ``X`` for its point in measure ``k``."""
        costs = np.tile(self.at(tuples, without=k), (len(X), 1))
        for j in np.flatnonzero(self.graph.row(k)).tolist():
            term = self.term(k, j) if k < j else self.term(j, k).T
            used, place = np.unique(tuples[:, j], return_inverse=True)
            costs += replace(term, X=X, Y=term.Y[used], stored=None).rows(slice(None))[:, place]
        return costs

    def tensor(self) -> Array:
        costs = np.zeros([len(X) for X in self.points])
        for pair in self.pairs():
            costs += along(self.term(*pair).rows(slice(None)), pair, costs.ndim)
        return costs


@dataclass(frozen=True)
class Barycentric(_OnMetric):
    """``min(sum(shares[k] * metric(y, x_k)) over y)``, with ``y`` in ``support`` or free."""

    shares: Array
    support: Array | None

    def as_pairwise(self) -> Pairwise:
        """With a free support, the mean is the best y: the pair weights are products of shares."""
        return Pairwise(self.points, self.metric, CompleteGraph(self.shares))

    def support_terms(self) -> list[PairCost]:
        """The terms between a fixed support and each measure."""
        assert self.support is not None
        between = "support and the measure at position"
        return [
            PairCost(self.support, X, self.metric, share, f"{between} {k}")
            for k, (X, share) in enumerate(zip(self.points, self.shares.tolist(), strict=True))
        ]

    def tensor(self) -> Array:
        if self.support is None:
            return self.as_pairwise().tensor()
        terms = [term.rows(slice(None)) for term in self.support_terms()]
        costs = np.full([len(X) for X in self.points], np.inf)
        for y in range(len(self.support)):
            np.minimum(costs, outer_sum([term[y] for term in terms]), out=costs)
        return costs


def pair_terms(objective: Objective) -> Pairwise | None:
    """The same cost as a sum over pairs of measures, if it is one."""
    if isinstance(objective, Barycentric) and objective.support is None:
        return objective.as_pairwise()
    return objective if isinstance(objective, Pairwise) else None
