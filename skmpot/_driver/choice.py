"""Which structure and strategy serve a problem. The memory limit only chunks or refuses."""

from collections.abc import Sequence
from decimal import Decimal
from math import prod

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from skmpot._arrays import Array
from skmpot._memory import memory_limit, require_memory
from skmpot._objectives import Barycentric, Objective, Pairwise
from skmpot._solvers.interfaces import Cost
from skmpot._solvers.problem import Settings
from skmpot._solvers.strategies import Method, Strategies, Strategy
from skmpot._structures.coarsening import CoarseningMethod
from skmpot._structures.dense.approx_mpot import approx_mpot
from skmpot._structures.dense.cost import DenseCost
from skmpot._structures.free_hub.cost import (
    MOST_AUDITED_FEATURES,
    FreeHubCost,
    UnauditedHubCost,
    hub_size,
)
from skmpot._structures.free_hub.method import FreeHubMethod, UnauditedHubMethod
from skmpot._structures.hub.cost import HubCost
from skmpot._structures.hub.method import HubMethod
from skmpot._structures.tree.cost import OneEdgeCost, TreeCost
from skmpot._structures.tree.sharpening import SharpTreeMethod
from skmpot._structures.triangle.cost import TriangleCost

# Where the free hub could serve instead: with a bound that closes, and without.
_MOST_DENSE_TUPLES, _MOST_DENSE_TUPLES_IN_MANY_DIMENSIONS = 2**23, 2**25
_LARGEST_STORED_MATRIX = 25_000_000  # entries, for two measures
_LARGEST_KERNEL = 450e6  # bytes, for each direction between two measures

# Peak bytes for each entry of a structure's matrices, or of the tensor.
_TREE_BYTES, _TRIANGLE_BYTES, _DENSE_BYTES = 32, 64, 16

_FEWER_POINTS = "Use fewer points in each measure (cluster or subsample them)"
_OTHER_COSTS = (
    "Use fewer points or measures, or a cost that needs no tensor: cost='chain', pair_weights "
    "that form a tree, the default squared Euclidean cost with equal pair_weights, or "
    "PartialBarycenter"
)


_PLAIN, _COARSENING, _TREE, _HUB = Method(), CoarseningMethod(), SharpTreeMethod(), HubMethod()
_FREE_HUB, _UNAUDITED = FreeHubMethod(), UnauditedHubMethod()

# At a given eta, by default, and for the exact solver or a free support. doc/method.rst shows it.
STRATEGIES: dict[type[Cost], Strategies] = {
    DenseCost: Strategies(_PLAIN.at_eta, _PLAIN.to_gap, _PLAIN.to_vertex),
    OneEdgeCost: Strategies(_COARSENING.at_eta, _COARSENING.to_gap, _COARSENING.to_vertex),
    TriangleCost: Strategies(_COARSENING.at_eta, _COARSENING.to_gap, _COARSENING.to_vertex),
    TreeCost: Strategies(_TREE.at_eta, _TREE.to_gap, _TREE.to_vertex),
    HubCost: Strategies(_HUB.at_eta, _HUB.to_gap, _HUB.to_vertex),
    FreeHubCost: Strategies(_FREE_HUB.at_eta, _FREE_HUB.to_vertex, _FREE_HUB.to_vertex),
    UnauditedHubCost: Strategies(_UNAUDITED.at_eta, _UNAUDITED.to_vertex, _UNAUDITED.to_vertex),
}


def choose_strategy(cost: Cost, settings: Settings) -> Strategy:
    if settings.solver == "approx_mpot":
        return approx_mpot
    row = STRATEGIES[type(cost)]
    if settings.given_eta is not None:
        return row.at_eta
    return row.to_vertex if settings.solver == "exact" or settings.sparse else row.to_gap


def choose_cost(objective: Objective, weights: Sequence[Array], settings: Settings) -> Cost:
    """The cost that computes ``objective`` best, or a refusal before anything is allocated."""
    shape, limit = [len(r) for r in weights], memory_limit(settings.max_memory)
    if settings.solver == "approx_mpot":
        return DenseCost(_extensible_tensor(objective, shape, limit))
    strengths = None
    if isinstance(objective, Barycentric):
        if objective.support is not None:
            entries = len(objective.support) * sum(shape)
            remedies = "Use a smaller support or fewer points"
            require_memory(_TREE_BYTES * entries, limit, _describe(shape), remedies)
            return HubCost([spoke.in_memory() for spoke in objective.spokes()])
        strengths = objective.shares
        objective = objective.as_pairwise()
    if isinstance(objective, Pairwise):
        if (edges := _spanning_tree(objective.pairs(), len(shape))) is not None:
            return _tree(objective, edges, shape, limit)
        if len(shape) == 3:
            entries = sum(shape[i] * shape[j] for i, j in objective.pairs())
            require_memory(_TRIANGLE_BYTES * entries, limit, _describe(shape), _FEWER_POINTS)
            return TriangleCost({p: objective.term(*p).in_memory() for p in objective.pairs()})
        if strengths is None:
            strengths = _hub_strengths(objective)
        closes = objective.points[0].shape[1] <= MOST_AUDITED_FEATURES
        most = _MOST_DENSE_TUPLES if closes else _MOST_DENSE_TUPLES_IN_MANY_DIMENSIONS
        if strengths is not None and prod(shape) > most:
            entries = 2 * hub_size(shape) * sum(shape)
            require_memory(_TREE_BYTES * entries, limit, _describe(shape), _FEWER_POINTS)
            return (FreeHubCost if closes else UnauditedHubCost)(
                objective.points, strengths, weights
            )
    require_memory(_DENSE_BYTES * prod(shape), limit, _describe(shape), _OTHER_COSTS)
    return DenseCost(objective.tensor())


def _extensible_tensor(objective: Objective, shape: list[int], limit: float) -> Array:
    """The tensor of ``objective``, if there is room for the paper's algorithm on its extension."""
    needed = 3 * _DENSE_BYTES * prod(n + 1 for n in shape)
    what = f"With solver='approx_mpot', which builds the tensor, {_describe(shape).lower()}"
    require_memory(needed, limit, what, "Use the default solver")
    return objective.tensor()


def _describe(shape: Sequence[int]) -> str:
    tuples = f"{Decimal(prod(shape)):.3g} tuples"
    return f"A problem of {len(shape)} measures with up to {max(shape)} points ({tuples})"


def _spanning_tree(pairs: list[tuple[int, int]], m: int) -> list[tuple[int, int]] | None:
    """``pairs``, with weightless ones that join them into a tree; None if they hold a cycle."""
    groups = DisjointSet(range(m))
    if not all(groups.merge(i, j) for i, j in pairs):
        return None
    return pairs + [(k, k + 1) for k in range(m - 1) if groups.merge(k, k + 1)]


def _tree(
    objective: Pairwise, edges: list[tuple[int, int]], shape: list[int], limit: float
) -> Cost:
    entries = sum(shape[i] * shape[j] for i, j in edges)
    if len(shape) == 2 and (entries > _LARGEST_STORED_MATRIX or _TREE_BYTES * entries > limit):
        return OneEdgeCost({(0, 1): objective.term(0, 1)}, 2, min(_LARGEST_KERNEL, limit / 4))
    require_memory(_TREE_BYTES * entries, limit, _describe(shape), _FEWER_POINTS)
    kind = OneEdgeCost if len(shape) == 2 else TreeCost
    return kind({edge: objective.term(*edge).in_memory() for edge in edges}, len(shape))


def _hub_strengths(objective: Pairwise) -> Array | None:
    """The weights of a free hub with the same cost, if there is one."""
    m = len(objective.points)
    weights = objective.pair_weights[np.triu_indices(m, 1)]
    if objective.metric.function != "sqeuclidean" or np.ptp(weights) > 0:
        return None
    return np.full(m, m * weights[0])
