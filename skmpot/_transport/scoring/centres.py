"""The fitted centres against which points are scored."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skmpot._core.metric import Metric, PairCost
from skmpot._core.objectives import Function, Pairwise
from skmpot._primitives.c_transform import Best, CTransform, c_transform
from skmpot._primitives.multiscale import split
from skmpot._utils.arrays import Array, mean_at, row_blocks

# Costs in a block. It is large, since each block computes the terms among the other points again.
_BLOCK_SIZE = 1 << 20


class Centres(ABC):
    """A fit's atoms or tuples, with their masses. ``k`` is the points' measure; None if new."""

    masses: Array

    @abstractmethod
    def _costs(self, k: Any, points: Array) -> Array:
        """The cost from each of a few points to each centre."""

    def at_most(self, n: int) -> Centres:
        """At most ``n`` centres that stand for these. A plan's tuples are few already."""
        return self

    def costs(self, k: Any, points: Array) -> Array:
        """The cost from each point to each centre."""
        costs = np.empty((len(points), len(self.masses)))
        for rows in row_blocks(*costs.shape, _BLOCK_SIZE):
            costs[rows] = self._costs(k, points[rows])
        return costs

    def least(self, k: Any, points: Array) -> Array:
        """The cost from each point to its cheapest centre: a c-transform at a potential of 0.

        Where every cost must be computed anyway, a plain minimum is quicker than `c_transform`.
        """
        blocks = row_blocks(len(points), len(self.masses), _BLOCK_SIZE)
        return np.concatenate([self._costs(k, points[rows]).min(axis=1) for rows in blocks])


@dataclass(frozen=True)
class AtomCentres(Centres):
    """The points of a barycenter."""

    metric: Metric
    atoms: Array
    masses: Array

    def _costs(self, k: Any, points: Array) -> Array:
        return self.metric.matrix(self.atoms, points).T

    def at_most(self, n: int) -> AtomCentres:
        atoms, masses = thinned(self.atoms, self.masses, n)
        return replace(self, atoms=atoms, masses=masses)

    def least(self, k: Any, points: Array) -> Array:
        return self._search(points).values[:, 0]

    @cached_property
    def _search(self) -> Callable[[Array], Best]:
        cost = PairCost(self.atoms, self.atoms[:1], self.metric).T
        return CTransform(cost).under(np.zeros(len(self.atoms)))


@dataclass(frozen=True)
class TupleCentres(Centres):
    """Tuples of a plan. A point costs a tuple with the point in its measure's place."""

    objective: Function | Pairwise
    tuples: Array
    masses: Array

    def _costs(self, k: Any, points: Array) -> Array:
        return self.objective.replacing(k, points, self.tuples)

    def least(self, k: Any, points: Array) -> Array:
        objective = self.objective
        if not (
            isinstance(objective, Pairwise)
            and objective.metric.function == "sqeuclidean"
            and (total := (weights := objective.graph.row(k)).sum()) > 0
        ):
            return super().least(k, points)
        # The cost is total * |x - mean|² + floor, so its least value is a c-transform.
        means = mean_at(objective.points, weights / total, self.tuples)
        floors = objective.at(self.tuples, without=k)
        for j, weight in enumerate(weights):
            floors += weight * objective.metric.paired(
                objective.points[j][self.tuples[:, j]], means
            )
        return c_transform(PairCost(points, means, objective.metric, total), -floors).values[:, 0]


def thinned(points: Array, weights: Array, n: int) -> tuple[Array, Array]:
    """At most ``n`` of the points, with the same total weight; all of them if there are no more.

    The leaves of a k-d tree put near points in a row. That row is cut into ``n`` runs, and the
    point at the middle of each run's weight takes all of it. So a region, such as one of outliers,
    keeps its weight far more closely than under a random sample.
    """
    if len(points) <= n:
        return points, weights
    order = split(points, np.ones(len(points)), 4).order
    starts = np.arange(n, dtype=np.int64) * len(points) // n
    totals, reached = np.add.reduceat(weights[order], starts), np.cumsum(weights[order])
    lasts = np.append(starts[1:], len(points)) - 1
    middles = np.clip(np.searchsorted(reached, reached[lasts] - totals / 2), starts, lasts)
    return points[order[middles]], totals
