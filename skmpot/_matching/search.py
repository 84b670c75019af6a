"""Local search for groups of least total weight.

Labels give each row the number of its group, which is below the number of rows, or -1 if the row
is not placed yet. The one move frees the rows of a measure and assigns them anew to the groups of
the others (Bandelt, Maas and Spieksma 2004, "Local search heuristics for multi-index assignment
problems with decomposable costs").
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skmpot._utils.arrays import Array, row_blocks
from skmpot._utils.deadline import is_late

from .pairs import assign

_LEAST_WORK = 10_000_000  # visits to listed pairs that any descent may make; about a second
_MOST_SWEEPS = 10  # over all measures; moves between tied groups could cycle


@dataclass(frozen=True)
class Graph:
    """Which pairs are listed, in both directions, and a function for the weight of any pair."""

    listed: sparse.csr_array
    measure: Array
    weigh: Callable[[Array, Array], Array]

    def between(self, labels: Array, rows: Array, groups: Array, later_only: bool = False) -> Array:
        """The weight between each of ``rows`` and the members of its entry in ``groups``."""
        n, totals = len(labels), np.empty(len(rows))
        is_wanted = np.zeros(n + 1, bool)  # the label -1 reads the last entry
        is_wanted[groups] = True
        wanted = np.flatnonzero(is_wanted[labels])
        members = sparse.csr_array((np.ones(len(wanted), bool), (labels[wanted], wanted)), (n, n))
        for block in row_blocks(len(rows), self.measure[-1] + 1):
            pairs = members[groups[block]].tocoo(copy=False)
            query, first, second = pairs.row, rows[block].take(pairs.row), pairs.col
            if later_only:
                later = np.flatnonzero(first < second)
                query, first, second = query[later], first[later], second[later]
            totals[block] = np.bincount(query, self.weigh(first, second), len(rows[block]))
        return totals

    def shares(self, labels: Array, rows: Array) -> Array:
        """For each of ``rows``, the weight between it and the later rows of its group."""
        return self.between(labels, rows, labels[rows], later_only=True)


def adjacency(first: Array, second: Array, values: Array, n: int) -> sparse.csr_array:
    """The symmetric matrix of these pairs."""
    ends = np.append(first, second), np.append(second, first)
    return sparse.csr_array((np.append(values, values), ends), shape=(n, n))


def components(first: Array, second: Array, n: int) -> Array:
    """The connected component of each of ``n`` nodes."""
    links = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(n, n))
    return connected_components(links, directed=False)[1]


def first_rows(labels: Array) -> Array:
    """The same groups, each numbered by its first row. Rows that are not placed stay alone."""
    rows = np.arange(len(labels))
    first = np.full(labels.max() + 2, len(labels))
    np.minimum.at(first, labels, rows)
    return np.where(labels < 0, rows, first[labels])


def reassign(graph: Graph, labels: Array, rows: Array) -> Array:
    """Give ``rows``, all of one measure, the best groups of the others. Returns those that moved.

    A row tries only the groups with which it has a listed pair.
    """
    freed, n = labels.copy(), len(labels)
    freed[rows] = -1
    near = graph.listed[rows]
    tried = sparse.csr_array((near.data, freed[near.indices] + 1, near.indptr), (len(rows), n + 1))
    tried.sum_duplicates()
    tried = tried.tocoo(copy=False)
    movers, groups = tried.row[tried.col > 0], tried.col[tried.col > 0] - 1
    is_used = assign(movers, groups, graph.between(freed, rows[movers], groups)).is_used
    chosen, is_taken = np.full(len(rows), -1), np.zeros(n + 1, bool)
    chosen[movers[is_used]], is_taken[freed] = groups[is_used], True
    has_moved = chosen != np.where(is_taken[labels[rows]], labels[rows], -1)
    chosen[chosen < 0] = np.flatnonzero(~is_taken)[: np.count_nonzero(chosen < 0)]
    labels[rows] = chosen  # all at once, since the time limit may end the search anywhere
    return rows[has_moved]


def sweep(graph: Graph, labels: Array, rows: Array) -> Array:
    """Reassign these sorted rows, one measure after another. Returns those that moved."""
    runs = np.split(rows, np.flatnonzero(np.diff(graph.measure[rows])) + 1)
    return np.concatenate([reassign(graph, labels, run) for run in runs])


def descend(graph: Graph, labels: Array, component: Array, is_open: Array) -> None:
    """Sweep over each open component until it settles, or the budget of visits runs out."""
    degrees = np.diff(graph.listed.indptr)
    work = max(2 * graph.listed.nnz, _LEAST_WORK)
    for _ in range(_MOST_SWEEPS):
        rows = np.flatnonzero(is_open[component])
        work -= int(degrees[rows].sum())
        if not len(rows) or work < 0 or is_late():
            break
        is_open = np.bincount(component[sweep(graph, labels, rows)], minlength=len(is_open)) > 0


def best_of_both(graph: Graph, labels: Array, others: Array, rows: Array) -> Array:
    """Merge two groupings: on each minimal union of groups in both, take the lighter one."""
    n = len(labels)
    part = components(labels, n + others, 2 * n)[labels]
    differences = graph.shares(others, rows) - graph.shares(labels, rows)
    changes = np.bincount(part[rows], differences, 2 * n)
    return first_rows(np.where(changes[part] < 0, n + others, labels))
