"""Which problems the graph serves."""

from collections.abc import Sequence
from itertools import pairwise
from math import prod

import numpy as np
from scipy.sparse.csgraph import connected_components

from skmpot._arrays import Array
from skmpot._objectives import Objective, Pairwise, pair_terms
from skmpot._solvers.problem import Settings
from skmpot._structures.free_hub.cost import MOST_AUDITED_FEATURES
from skmpot._structures.free_hub.offer import hub_strengths
from skmpot._structures.room import require_room

from .cost import GraphCost
from .terms import table_bytes

# Up to so many tuples the tensor is quicker. At a given eta it serves while it may fit.
_MOST_DENSE_TUPLES, _MOST_DENSE_TUPLES_AT_ETA = 2**21, 2**30
_MOST_TRIANGLE_ENTRIES = 2**17  # of the three terms; up to here the triangle is quicker
_MOST_FLAT_MEASURES = 6  # in few dimensions a free hub closes the gap for any number of them
_BYTES_PER_END = 1000  # for each point of each term: its sampled pairs, and its tuples


def graph_cost(
    objective: Objective, weights: Sequence[Array], settings: Settings
) -> GraphCost | None:
    """Pair terms that no tree has taken, unless another structure is quicker."""
    terms, shape = pair_terms(objective), [len(r) for r in weights]
    if terms is None or not _serves(terms, shape, hub_strengths(objective) is not None, settings):
        return None
    _, parts = connected_components(terms.pair_weights != 0, directed=False)
    firsts = np.unique(parts, return_index=True)[1]
    edges = [*terms.pairs(), *pairwise(sorted(firsts.tolist()))]  # the latter have no weight
    n_bytes = table_bytes(sum(shape[i] * shape[j] for i, j in edges))
    n_bytes += _BYTES_PER_END * sum(shape[i] + shape[j] for i, j in edges)
    require_room(n_bytes, shape, settings)
    return GraphCost({edge: terms.term(*edge) for edge in edges}, len(shape))


def _serves(terms: Pairwise, shape: list[int], has_hub: bool, settings: Settings) -> bool:
    m = len(shape)
    if settings.given_eta is not None:
        return m > 3 and not has_hub and prod(shape) > _MOST_DENSE_TUPLES_AT_ETA
    if m <= 3:
        entries = sum(shape[i] * shape[j] for i, j in terms.pairs())
        return m == 3 and entries > _MOST_TRIANGLE_ENTRIES
    is_flat = has_hub and terms.points[0].shape[1] <= MOST_AUDITED_FEATURES
    return prod(shape) > _MOST_DENSE_TUPLES and not (is_flat and m > _MOST_FLAT_MEASURES)
