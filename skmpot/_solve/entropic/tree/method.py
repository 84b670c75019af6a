"""Sinkhorn on a tree of stored matrices, by passing messages, and a tree's linear program.

See Haasler et al. (2021), "Multimarginal optimal transport with a tree-structured cost and the
Schrödinger bridge problem".
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from skmpot._core.metric import PairCost
from skmpot._core.parts import Part, SparsePart
from skmpot._plan.tree import TreePart
from skmpot._primitives.north_west import glue
from skmpot._solve.common.columns import SEEDS_PER_POINT, Columns
from skmpot._solve.common.master import Master, unseen
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.repair import Rounding
from skmpot._solve.common.request import BYTES_PER_ENTRY, Candidate, Request
from skmpot._solve.common.rounding import Rounded
from skmpot._solve.common.sinkhorn import POINT_BYTES
from skmpot._solve.common.strategies import Method
from skmpot._solve.to_gap.two_measures import PairMethod
from skmpot._utils.arrays import Array

from .cost import OneEdgeCost, TreeCost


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


class TreeRounding(Rounding):
    """Rounds edge by edge, so that an error at one measure is paid for in one term only."""

    def _round_smooth(self, part: Part, targets: list[Array], error: float) -> Rounded:
        assert isinstance(part, TreePart)
        fitted = part.fitted(targets)
        cost = self.problem.cost.total(fitted)
        unrounded = min(cost, self.problem.cost.total(part))
        rounded = Rounded(fitted, unrounded, None, cost - unrounded, 0.0, error + 1e-14)
        if self.is_fair(rounded) and self.problem.admits(fitted.marginals()):
            return rounded
        return super()._round_smooth(part, targets, error)


class TreeColumns(Columns):
    @staticmethod
    def n_seeds(problem: Problem) -> int:
        return SEEDS_PER_POINT * 2 * max(problem.cost.axes)  # a tuple gives each edge a column

    def _master(self) -> Master:
        return EdgeMaster(self.problem)


class TreeMethod(Method):
    rounding: type[Rounding] = TreeRounding
    columns = TreeColumns


def tree(request: Request) -> Candidate | None:
    """Pair terms without a cycle, as stored matrices."""
    terms, shape, m = request.terms, request.shape, request.m
    if terms is None or terms.graph.n_pairs >= m:
        return None
    if (edges := spanning_tree(terms.pairs(), m)) is None:
        return None
    kind = OneEdgeCost if m == 2 else TreeCost
    return Candidate(
        BYTES_PER_ENTRY * sum(shape[i] * shape[j] for i, j in edges) + POINT_BYTES * sum(shape),
        lambda: kind({edge: terms.term(*edge).in_memory() for edge in edges}, m),
        (PairMethod() if m == 2 else TreeMethod()).at_eta,
    )


def streamed_pair(request: Request) -> Candidate | None:
    """Sinkhorn on two measures, which stores the kernels only if they fit."""
    if (terms := request.terms) is None or request.m != 2:
        return None
    n_bytes = POINT_BYTES * sum(request.shape)
    room = 0.0 if request.settings.as_if_large else (request.limit - n_bytes) / 4  # for each kernel
    edge = {(0, 1): terms.term(0, 1)}
    return Candidate(n_bytes, lambda: OneEdgeCost(edge, 2, room), PairMethod().at_eta)


def spanning_tree(pairs: list[tuple[int, int]], m: int) -> list[tuple[int, int]] | None:
    """``pairs``, with weightless ones that join them into a tree; None if they hold a cycle."""
    groups = DisjointSet(range(m))
    if not all(groups.merge(i, j) for i, j in pairs):
        return None
    return pairs + [(k, k + 1) for k in range(m - 1) if groups.merge(k, k + 1)]
