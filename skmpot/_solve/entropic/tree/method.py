"""Sinkhorn on a tree of stored matrices, by passing messages.

See Haasler et al. (2021), "Multimarginal optimal transport with a tree-structured cost and the
Schrödinger bridge problem".
"""

from dataclasses import replace

from scipy.cluster.hierarchy import DisjointSet

from skmpot._core.parts import Part
from skmpot._plan.tree import TreePart
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.repair import Rounding
from skmpot._solve.common.request import BYTES_PER_ENTRY, Candidate, Request
from skmpot._solve.common.rounding import Rounded
from skmpot._solve.common.settings import Settings
from skmpot._solve.common.sinkhorn import POINT_BYTES, Sinkhorn
from skmpot._solve.common.strategies import Method
from skmpot._solve.to_gap.pair_relaxation.cost import GraphCost
from skmpot._solve.to_gap.pair_relaxation.method import to_gap
from skmpot._solve.to_gap.two_measures import PairMethod
from skmpot._utils.arrays import Array

from .columns import TreeColumns
from .cost import OneEdgeCost, TreeCost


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


class TreeMethod(Method):
    rounding: type[Rounding] = TreeRounding
    columns = TreeColumns


class PairTreeMethod(TreeMethod):
    """Without a fixed support, the pair relaxation finds the duals far sooner than an LP does."""

    def finish(self, sinkhorn: Sinkhorn, progress: Progress) -> None:
        cost = sinkhorn.problem.cost
        problem = replace(sinkhorn.problem, cost=GraphCost(cost.terms, len(cost.shape), 0.0))
        to_gap(problem, progress, Settings(), None)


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
        (PairMethod() if m == 2 else PairTreeMethod()).at_eta,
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
