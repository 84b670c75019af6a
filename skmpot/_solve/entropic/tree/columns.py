"""A tree's linear program, by column generation on the pairs of its edges."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._core.parts import SparsePart
from skmpot._primitives.north_west import glue
from skmpot._solve.common.columns import SEEDS_PER_POINT, Columns
from skmpot._solve.common.master import Master, unseen
from skmpot._solve.common.problem import Problem
from skmpot._utils.arrays import Array


@dataclass
class _Edge:
    parent: int
    child: int
    cost: PairCost
    first_balance: int  # first of the LP's rows that conserve mass at its parent's points
    pairs: Array = field(default_factory=lambda: np.empty((0, 2), dtype=np.intp))
    costs: Array = field(default_factory=lambda: np.empty(0))
    columns: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))


class EdgeMaster(Master):
    """A column for each pair of points. Pairs recombine into many tuples, so rounds are few.

    A point's mass is counted on the edge from its parent; the root's, on the first edge. Every
    other edge must carry that mass on from each point of its parent.
    """

    def __init__(self, problem: Problem) -> None:
        cost, row = problem.cost, sum(problem.cost.shape) + 1
        self._edges: list[_Edge] = []
        for parent, child, edge_cost in cost.edges():
            self._edges.append(_Edge(parent, child, edge_cost, row))
            row += cost.axes[parent] if len(self._edges) > 1 else 0
        super().__init__(problem, row - sum(cost.shape) - 1, interior_point=False)
        self._n_columns = 0

    def _add(self, tuples: Array, costs: Array) -> int:
        before = self._n_columns
        for edge in self._edges:
            pairs = tuples[:, [edge.parent, edge.child]]
            pairs = pairs[unseen(edge.pairs, pairs)]
            edge.pairs = np.vstack([edge.pairs, pairs])
            edge.costs = np.append(edge.costs, edge.cost.at(*pairs.T))
            edge.columns = np.append(edge.columns, self._n_columns + np.arange(len(pairs)))
            self._n_columns += len(pairs)
            entries = self._counting(edge.child, pairs[:, 1])
            if edge is self._edges[0]:
                entries += self._counting(edge.parent, pairs[:, 0])
                entries.append((np.full(len(pairs), self._mass_row), 1.0))
            else:
                entries.append((edge.first_balance + pairs[:, 0], 1.0))
            rows, signs = zip(*entries, strict=True)
            self._programme.add_columns(np.column_stack(rows), np.array(signs))
        return self._n_columns - before

    def _counting(self, axis: int, points: Array) -> list[tuple[Array, float]]:
        """The rows and signs of columns that count the mass of ``points``."""
        entries = [(e.first_balance + points, -1.0) for e in self._edges[1:] if e.parent == axis]
        if axis < len(self._problem.weights):
            entries.append((self._offsets[axis] + points, 1.0))
        return entries

    def _reduced_costs(self, potentials: Sequence[Array]) -> tuple[Array, float]:
        axes, first = self._problem.cost.axes, self._edges[0]
        below = [*(-f for f in potentials), np.zeros(axes[-1])]  # the best subtree at each point
        excess = np.empty(self._n_columns)
        for edge in reversed(self._edges):
            values = edge.costs + below[edge.child][edge.pairs[:, 1]]
            least = np.full(axes[edge.parent], np.inf)
            np.minimum.at(least, edge.pairs[:, 0], values)
            excess[edge.columns] = values - least[edge.pairs[:, 0]]
            below[edge.parent] = below[edge.parent] + least
        whole = below[first.parent][first.pairs[:, 0]]
        base = float(whole.min(initial=self._problem.highest_price))
        excess[first.columns] += whole - base
        return excess, base

    def _part(self, masses: Array) -> SparsePart:
        plans = [(e.parent, e.child, e.pairs, masses[e.columns]) for e in self._edges]
        return glue(self._problem.cost.axes, plans)


class TreeColumns(Columns):
    @staticmethod
    def n_seeds(problem: Problem) -> int:
        return SEEDS_PER_POINT * 2 * max(problem.cost.axes)  # a tuple gives each edge a column

    def _master(self) -> Master:
        return EdgeMaster(self.problem)
