"""The c-transform at the points of no weight, which a fit leaves out.

At the point ``i`` of measure ``k`` it is the least ``C[v] - sum(F[j][v[j]] for j != k)`` over the
tuples with ``v[k] == i``, or the soft minimum at a given eta. An empty point has ``F = -inf``, so
it is in no other point's tuple.
"""

from collections.abc import Sequence
from itertools import product
from math import prod

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from skmpot._core.graphs import Pair
from skmpot._core.metric import PairCost
from skmpot._core.objectives import Barycentric, Objective, Pairwise, pair_terms
from skmpot._primitives.c_transform import c_transform
from skmpot._primitives.lattice import Lattice
from skmpot._primitives.separable import Separable
from skmpot._solve.entropic.grid.cost import POWERS
from skmpot._transport.base import BaseTransport
from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks, soft_min
from skmpot._utils.reporting import warn

# Pair terms to add up for all empty points, where the terms form cycles: a few seconds' work.
_MOST_TERMS = 1_000_000_000
# Tuples to try for a point, at most: tens of megabytes.
_MOST_TUPLES = 1_000_000
# The same, at least, whatever the work.
_FEWEST_TUPLES = 16
# Costs in one block: 64 MB. Each block computes the tuples' other terms anew.
_BLOCK_SIZE = 1 << 23
# Grid nodes per point, beyond which a grid is so empty that it is quicker as a cloud.
_NODES_PER_POINT = 16


def c_transforms(
    objective: Objective, F: Sequence[Array], eta: float, fit: BaseTransport
) -> dict[int, Array]:
    """For each measure that has empty points, the c-transform at them."""
    m, empty = len(F), _empty_points(F)
    if isinstance(objective, Barycentric) and objective.support is not None:
        star = {(m, k): term for k, term in enumerate(objective.support_terms())}
        skips = [(fit._problem["skip_cost"], share) for share in objective.shares]
        caps = {(k, m): cost * share for k, (cost, share) in enumerate(skips) if cost}
        return _on_tree(star, [*F, np.zeros(len(objective.support))], empty, eta, caps) or {}
    if (pairwise := pair_terms(objective)) is None:
        costs = objective.tensor()
        return {k: _on_tensor(costs, F, k, points, eta) for k, points in empty.items()}
    if pairwise.graph.n_pairs == m - 1:
        terms = {pair: pairwise.term(*pair) for pair in pairwise.pairs()}
        if found := _on_tree(terms, F, empty, eta, {}):
            return found
    affordable = _MOST_TERMS // (m * sum(map(len, empty.values())))
    n_tuples = int(np.clip(affordable, _FEWEST_TUPLES, _MOST_TUPLES))
    return {
        k: _on_tuples(pairwise, F, k, points, eta, _candidates(F, k, n_tuples, fit))
        for k, points in empty.items()
    }


def separate_c_transforms(
    barycenter: Barycentric, F: Sequence[Array], eta: float
) -> dict[int, Array]:
    """The same where each measure's plan to a fixed support has its own entropy.

    Measure k then has the regularisation ``shares[k] * eta``, and the barycenter's masses are the
    weighted geometric mean of the measures' messages (Benamou et al. 2015).
    """
    terms, shares = barycenter.support_terms(), barycenter.shares
    messages = np.array(list(map(_soft_c_transform, terms, F, shares * eta)))
    is_open, total = messages.max(axis=0) < FORBIDDEN / 2, messages.sum(axis=0)
    found = {}
    for k, points in _empty_points(F).items():
        on_support = np.where(is_open, messages[k] - shares[k] * total, -np.inf)
        found[k] = _soft_c_transform(terms[k].T, on_support, shares[k] * eta)[points]
    return found


def _empty_points(F: Sequence[Array]) -> dict[int, Array]:
    return {k: points for k, f in enumerate(F) if len(points := np.flatnonzero(f == -np.inf))}


def _on_tree(
    terms: dict[Pair, PairCost],
    F: Sequence[Array],
    empty: dict[int, Array],
    eta: float,
    caps: dict[Pair, float],
) -> dict[int, Array] | None:
    """Pass messages to the root and back. Returns None if the terms leave out a node.

    ``caps`` has the cost of skipping a measure, which its message never exceeds.
    """
    graph = coo_array((np.ones(len(terms)), tuple(np.transpose(list(terms)))), (len(F), len(F)))
    order, parents = breadth_first_order(graph, len(F) - 1, directed=False)
    if len(order) < len(F):
        return None
    downward = [(int(parents[child]), int(child)) for child in order[1:]]
    received: list[dict[int, Array]] = [{} for _ in F]  # at each node, by sender
    for i, j in [*(pair[::-1] for pair in reversed(downward)), *downward]:
        rest = sum(message for sender, message in received[i].items() if sender != j)
        term = terms[j, i] if (j, i) in terms else terms[i, j].T
        message = _soft_c_transform(term, F[i] - rest, eta)
        received[j][i] = np.minimum(message, caps.get((i, j), np.inf))
    return {k: np.sum(list(received[k].values()), axis=0)[points] for k, points in empty.items()}


def _soft_c_transform(term: PairCost, potential: Array, eta: float) -> Array:
    """Each row's soft minimum of ``term - potential``."""
    used = np.flatnonzero(potential > -np.inf)
    if not len(used):
        return np.full(term.shape[0], np.inf)
    term, potential = term.subset(slice(None), used), potential[used]
    if not eta:
        return c_transform(term, potential).values[:, 0]
    if term.metric.is_named and term.metric.function in POWERS and term.weight:
        most_nodes = _NODES_PER_POINT * max(term.shape)
        rows, columns = Lattice.of(term.X, most_nodes), Lattice.of(term.Y, most_nodes)
        if rows and columns:
            grids = Separable(rows, columns, term.weight / eta, POWERS[str(term.metric.function)])
            return -eta * grids.log_sums(potential / eta)
    return np.concatenate([soft_min(costs - potential, eta) for _, costs in term.blocks()])


def _on_tensor(costs: Array, F: Sequence[Array], k: int, points: Array, eta: float) -> Array:
    others = [f for j, f in enumerate(F) if j != k]
    sums, slices = sum(np.ix_(*others)), np.moveaxis(costs, k, 0)
    found = np.empty(len(points))
    for rows in row_blocks(len(points), slices[0].size):
        found[rows] = soft_min((slices[points[rows]] - sums).reshape(-1, slices[0].size), eta)
    return found


def _candidates(F: Sequence[Array], k: int, most: int, fit: BaseTransport) -> Array:
    """The tuples of the other measures' points to try. Column ``k`` is not used."""
    used = [[0] if j == k else np.flatnonzero(f > -np.inf) for j, f in enumerate(F)]
    if prod(map(len, used)) <= most:
        return np.array(list(product(*used)), dtype=np.intp)
    warn(
        "These measures have too many tuples to search, so mass at an empty point joins the best "
        "tuple of the plan, and the derivative in its weight may be too high. It is exact with "
        "cost='chain', or on a barycenter's fixed support."
    )
    tuples = fit.plan_._centres(most)[0].copy()
    tuples[:, k] = 0
    return np.unique(tuples, axis=0)


def _on_tuples(
    pairwise: Pairwise,
    F: Sequence[Array],
    k: int,
    points: Array,
    eta: float,
    tuples: Array,
) -> Array:
    found = np.full(len(points), np.inf)
    if not len(tuples):
        return found
    sums = sum(f[tuples[:, j]] for j, f in enumerate(F) if j != k)
    for rows in row_blocks(len(points), len(tuples), _BLOCK_SIZE):
        costs = pairwise.replacing(k, pairwise.points[k][points[rows]], tuples)
        found[rows] = soft_min(costs - sums, eta)
    return found
