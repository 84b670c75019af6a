"""Which batches are matched with which, and what those pairs connect."""

from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from skmpot._arrays import Array

Pair = tuple[int, int]

# With more batches than this, each has only a few partners, and time is linear in their number.
_MAX_FOR_ALL_PAIRS = 9
# Near batches are the likeliest to share populations.
_N_NEAREST = 3
# Random rings give short paths between any two batches, along which errors cannot add up.
_N_RINGS = 2


def choose_pairs(centres: Array) -> list[Pair]:
    """Pairs ``a < b`` that connect all batches, given a centre of each."""
    m = len(centres)
    if m <= _MAX_FOR_ALL_PAIRS:
        return list(combinations(range(m), 2))
    distances = squareform(pdist(centres)) + 1  # SciPy reads 0 as no edge
    np.fill_diagonal(distances, np.inf)
    pairs = list(zip(*minimum_spanning_tree(distances).nonzero(), strict=True))
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_N_NEAREST]
    pairs += [(a, b) for a in range(m) for b in nearest[a]]
    rng = np.random.default_rng(0)
    for _ in range(_N_RINGS):
        ring = rng.permutation(m)
        pairs += zip(ring, np.roll(ring, 1), strict=True)
    return sorted({(int(min(pair)), int(max(pair))) for pair in pairs})


def groups(m: int, pairs: list[Pair]) -> list[Array]:
    """The sets of batches that these pairs connect."""
    a, b = np.array(pairs, dtype=np.int32).reshape(-1, 2).T  # older SciPy needs 32 bits
    graph = coo_array((np.ones(len(pairs)), (a, b)), shape=(m, m))
    n_groups, group = connected_components(graph, directed=False)
    return [np.flatnonzero(group == k) for k in range(n_groups)]


def bottlenecks(m: int, pairs: list[Pair], lengths: Array) -> Array:
    """For each pair, the least length up to which pairs must be admitted to connect the two."""
    matrix = np.full((m, m), lengths.max())
    a, b = np.transpose(pairs)
    matrix[a, b] = lengths
    return squareform(cophenet(linkage(matrix[np.triu_indices(m, 1)], "single")))[a, b]
