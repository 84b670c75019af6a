"""Which problems the tree serves."""

from collections.abc import Sequence

from scipy.cluster.hierarchy import DisjointSet

from skmpot._arrays import Array
from skmpot._memory import memory_limit
from skmpot._objectives import Objective, pair_terms
from skmpot._solvers.problem import Settings
from skmpot._structures.room import BYTES_PER_ENTRY, require_room

from .cost import OneEdgeCost, TreeCost

_LARGEST_STORED_MATRIX = 25_000_000  # entries, for two measures
_LARGEST_KERNEL = 450e6  # bytes, for each direction between two measures


def tree_cost(
    objective: Objective, weights: Sequence[Array], settings: Settings
) -> TreeCost | None:
    """Pair terms without a cycle."""
    terms, shape = pair_terms(objective), [len(r) for r in weights]
    if terms is None or (edges := spanning_tree(terms.pairs(), len(shape))) is None:
        return None
    entries, limit = sum(shape[i] * shape[j] for i, j in edges), memory_limit(settings.max_memory)
    if len(shape) == 2 and (entries > _LARGEST_STORED_MATRIX or BYTES_PER_ENTRY * entries > limit):
        return OneEdgeCost({(0, 1): terms.term(0, 1)}, 2, min(_LARGEST_KERNEL, limit / 4))
    require_room(BYTES_PER_ENTRY * entries, shape, settings)
    kind = OneEdgeCost if len(shape) == 2 else TreeCost
    return kind({edge: terms.term(*edge).in_memory() for edge in edges}, len(shape))


def spanning_tree(pairs: list[tuple[int, int]], m: int) -> list[tuple[int, int]] | None:
    """``pairs``, with weightless ones that join them into a tree; None if they hold a cycle."""
    groups = DisjointSet(range(m))
    if not all(groups.merge(i, j) for i, j in pairs):
        return None
    return pairs + [(k, k + 1) for k in range(m - 1) if groups.merge(k, k + 1)]
