"""Costs that are given as matrices, posed as costs on points so that every solver can take them.

A point is a row number and a column number, and `Metric.lookup` reads the cost of two points from a
matrix. So the solvers may drop, reorder and subsample these points as they do any others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks

from .graphs import ListedGraph, Pair
from .metric import Metric, PairCost
from .objectives import Barycentric, Pairwise

# At (i, j), for each point on axis i of the plan, its cheapest allowed point on axis j, or -1.
Partners = dict[Pair, Array]

_BLOCK_ROWS = 32  # of a matrix, which stay in the cache while they are read twice


@dataclass(frozen=True)
class PairMatrices(Pairwise):
    """``sum(C[i, j][x_i, x_j])``. Each term has its metric; ``metric`` has no matrix to read."""

    metrics: Mapping[Pair, Metric]

    def term(self, i: int, j: int) -> PairCost:
        if i > j:
            return self.term(j, i).T
        term = super().term(i, j)
        if (metric := self.metrics.get((i, j))) is None:
            return term  # of weight 0
        matrix = metric.options["matrix"]  # it is the whole term, unless presolve dropped points
        return replace(term, metric=metric, stored=matrix if matrix.shape == term.shape else None)


def pair_matrices(
    matrices: Mapping[Pair, Array], sizes: Sequence[int]
) -> tuple[Pairwise, Partners]:
    """The sum of the terms ``matrices[i, j]``, where ``i < j``."""
    metrics = {pair: Metric.lookup(C) for pair, C in matrices.items()}
    points = [_points(np.arange(n), np.arange(n)) for n in sizes]
    graph = ListedGraph(len(sizes), dict.fromkeys(matrices, 1.0))
    lowest = min(metrics.values(), key=lambda metric: metric.is_non_negative)
    partners = {}
    for (i, j), C in matrices.items():
        partners[i, j], partners[j, i] = _cheapest(C)
    return PairMatrices(points, lowest.without_matrix(), graph, metrics), partners


def ground_matrices(matrices: Sequence[Array], shares: Array) -> tuple[Barycentric, Partners]:
    """A barycenter, given for each measure the costs from the candidates (rows) to its bins.

    The distinct matrices are laid side by side. A bin takes the row of its cheapest candidate, and
    a candidate the column of its cheapest bin. So any two points have a cost, as the solvers assume
    when they judge scales; for distances among common bins it is the distance itself.
    """
    m, distinct = len(matrices), {id(C): C for C in matrices}
    table = np.hstack(list(distinct.values())) if len(distinct) > 1 else matrices[0]
    starts = accumulate((C.shape[1] for C in distinct.values()), initial=0)
    bins, to_candidates, to_bins = {}, {}, {}
    for (key, C), start in zip(distinct.items(), starts, strict=False):
        to_bins[key], to_candidates[key] = _cheapest(C)
        bins[key] = _points(to_candidates[key].clip(0), start + np.arange(C.shape[1]))
    partners = {}
    for k, C in enumerate(matrices):
        partners[k, m], partners[m, k] = to_candidates[id(C)], to_bins[id(C)]
    support = _points(np.arange(len(table)), table.argmin(axis=1))
    points = [bins[id(C)] for C in matrices]
    return Barycentric(points, Metric.lookup(table), shares, support), partners


def _points(rows: Array, columns: Array) -> Array:
    return np.column_stack([rows, columns]).astype(float)


def _cheapest(costs: Array) -> tuple[Array, Array]:
    """Each row's cheapest allowed column, and each column's cheapest allowed row; or -1.

    It reads the rows in order, since ``argmin(axis=0)`` alone would take as long as a solve.
    """
    n_rows, n_columns = costs.shape
    of_rows, of_columns = np.empty(n_rows, dtype=np.intp), np.full(n_columns, -1)
    least = np.full(n_columns, FORBIDDEN)
    for rows in row_blocks(n_rows, 1, _BLOCK_ROWS):
        block = costs[rows]
        best = block.argmin(axis=1)
        of_rows[rows] = np.where(block[np.arange(len(block)), best] < FORBIDDEN, best, -1)
        improved = np.flatnonzero((minima := block.min(axis=0)) < least)
        least[improved] = minima[improved]
        of_columns[improved] = rows.start + block[:, improved].argmin(axis=0)
    return of_rows, of_columns


def cheapest_matches(partners: Partners, start: int, end: int, n: int) -> Array:
    """For the ``n`` points on axis ``start``, those on ``end`` to which their partners lead.

    Partners are followed along the fewest terms. Where they lead nowhere, the result is -1.
    """
    neighbours: dict[int, list[int]] = {}
    for i, j in partners:
        neighbours.setdefault(j, []).append(i)
    towards_end, queue = {end: end}, [end]
    for j in queue:  # a breadth-first search
        for i in neighbours.get(j, []):
            if i not in towards_end:
                towards_end[i] = j
                queue.append(i)
    if start not in towards_end:
        return np.full(n, -1)
    k, matches = start, np.arange(n)
    while k != end:
        matches = np.append(partners[k, towards_end[k]], -1)[matches]  # so that -1 stays -1
        k = towards_end[k]
    return matches
