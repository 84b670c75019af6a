"""The near pairs, which cost less than the price, and assignments on them.

A pair's weight is ``w = cost - price``. Where a price is so high that the near pairs cannot all be
listed, each row keeps its best few in each measure. Potentials ``f, g <= 0`` with
``w >= f[row] + g[column]`` on the others then stand for these in the bound: ``sum(f) + sum(g)`` is
added to it, and the listed pairs are left with the relaxed weights ``w - f - g``.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skmpot._primitives.network import match_arcs, match_dense
from skmpot._utils.arrays import Array
from skmpot._utils.deadline import is_late
from skmpot._utils.memory import require_memory
from skmpot._utils.threads import map_in_threads

from .costs import Costs, DenseCosts, SparseCosts

_BYTES_PER_PAIR = 130  # the measured peak of a fit, for each listed pair
_GROWTH = 8  # a row whose listed partners were all near asks for this many times more
_RESERVE = 32  # partners for each row, by reduced cost; they hold most later improvements
_RESOLVED = 1e-6  # the simplex may overlook a weight under this share of the largest


@dataclass(frozen=True)
class Budgets:
    """Each is a few seconds' work. They count work and not seconds, so that results repeat."""

    listed_pairs: int = 4_000_000
    listed_per_row: int = 10  # pairs; applies where it allows more than `listed_pairs`
    assigned_rows: int = 60_000  # in assignments on all pairs; or each row once, if that is more
    relaxed_pairs: int = 2_000_000  # in the triangle relaxation
    program_columns: int = 20_000  # candidate groups in one set-packing program
    programs: int = 1000


@dataclass(frozen=True)
class Task:
    """A matching problem and the settings of its solve."""

    costs: Costs
    price: float
    max_skip: int | None  # None for the sum over all pairs of a group
    gap_rtol: float
    memory: float
    n_jobs: int | None
    report: Callable[[float | None], None]  # called after each step, with the gap if it is known
    budgets: Budgets = Budgets()

    def factors(self, rows: Array, k: int) -> Array | float:
        """The factors that scale the weights between these rows and measure k."""
        return link_factors(k - 1 - self.costs.measure[rows]) if self.max_skip else 1.0


class Pairs(NamedTuple):
    """Pairs of ``rows`` from other measures with ``columns`` of one measure, all as row numbers."""

    rows: Array
    columns: Array
    weights: Array
    relaxed: Array  # w - f - g
    bounded: Array  # the rows and columns that have potentials; none if all near pairs are listed
    potentials: Array


def concatenated(found: Iterable[Pairs]) -> Pairs:
    nothing = Pairs(*(np.empty(0, kind) for kind in (np.int32, np.int32, float, float, int, float)))
    return Pairs(*map(np.concatenate, zip(nothing, *found, strict=True)))


def list_pairs(task: Task, searches: Sequence[tuple[Array, int]]) -> Iterator[Pairs]:
    """For each search ``(sources, k)`` until the deadline, the near pairs of these with k."""
    costs, n, budgets = task.costs, len(task.costs.measure), task.budgets
    searched = sum(int(costs.sizes[sources].sum()) for sources, _ in searches)
    may_assign = searched <= max(budgets.assigned_rows, n) and not isinstance(costs, SparseCosts)
    if isinstance(costs, DenseCosts):  # an assignment copies a block, part of it twice
        may_assign &= 16 * int(np.sort(costs.sizes)[-2:].prod()) <= task.memory
    most = max(budgets.listed_pairs, budgets.listed_per_row * n)
    per_row = max(2.0, min(most, task.memory // _BYTES_PER_PAIR) / max(searched, 1))
    count, left = 0, len(searches)
    for pairs in map_in_threads(
        lambda search: _near_pairs(task, *search, per_row, may_assign), searches, task.n_jobs
    ):
        count, left = count + len(pairs.rows), left - 1
        what = f"A list of {count:,} or more pairs that cost less than max_cost"
        require_memory(count * _BYTES_PER_PAIR, task.memory, what, "Lower max_cost")
        yield pairs
        task.report(None)
        if left and is_late():
            return


def link_factors(skipped: Array) -> Array:
    """The factor on a chain link's weight. Without it, tracks would jump over their own rows."""
    return 3.0 ** -np.maximum(skipped, 0)


def _near_pairs(task: Task, sources: Array, k: int, per_row: float, may_assign: bool) -> Pairs:
    """The near pairs of some measures with measure k, of which ``per_row`` fit on average.

    ``may_assign`` allows an assignment on all pairs with any measure that has too many. The pairs
    of least reduced cost are then listed, which unlike the nearest ones can serve all rows at once.
    """
    costs, price, size = task.costs, task.price, task.costs.sizes[k]
    crowded = np.concatenate([costs.rows_of(a) for a in sources])
    allowed, count, found = per_row * len(crowded), int(min(4, per_row, size)), []
    while True:
        columns, values = costs.nearest(crowded, k, count, price)
        is_full = (columns[:, -1] >= 0) & (count < size)
        allowed -= np.count_nonzero(columns[~is_full] >= 0)
        more = int(min(_GROWTH * count, size, allowed / max(is_full.sum(), 1)))
        if more <= count or not is_full.any() or is_late():
            break
        columns[is_full] = -1
        found.append(_listed(crowded, columns, values))
        count, crowded = more, crowded[is_full]
    found.append(_listed(crowded, columns, values))
    first, second, weights = map(np.concatenate, zip(*found, strict=True))
    crowded, second = crowded[is_full], second + np.int32(costs.starts[k])
    weights = (weights - price) * task.factors(first, k)
    # No unlisted pair of a row is lighter than its last listed one.
    f = (values[is_full, -1] - price) * task.factors(crowded, k)
    if len(crowded) and (not may_assign or is_late()):
        row_potentials = np.bincount(crowded, f, len(costs.measure))
        return Pairs(first, second, weights, weights - row_potentials[first], crowded, f)
    solved = np.unique(costs.measure[crowded])
    is_kept = ~np.isin(costs.measure[first], solved)
    first, second, weights = first[is_kept], second[is_kept], weights[is_kept]
    kept = Pairs(first, second, weights, weights, crowded[:0], f[:0])
    count = min(count, _RESERVE)
    return concatenated([kept, *(_least_reduced(task, a, k, count) for a in solved)])


def _listed(rows: Array, columns: Array, values: Array) -> tuple[Array, Array, Array]:
    places = np.flatnonzero(columns >= 0)
    first = rows[places // columns.shape[1]].astype(np.int32)
    return first, columns.take(places).astype(np.int32), values.take(places)


def _least_reduced(task: Task, source: int, k: int, count: int) -> Pairs:
    """Each row's ``count`` best pairs under the potentials of an optimal assignment to k."""
    costs, price = task.costs, task.price
    rows, targets = (costs.rows_of(a).astype(np.int32) for a in (source, k))
    best = match_dense(costs.block(rows, k), np.ones(len(rows)), np.ones(len(targets)), price=price)
    columns, values = costs.nearest(rows, k, count, np.inf, best.g)
    f = np.minimum(values[:, 0] - price, 0.0)
    is_missed = (columns[best.rows] != best.columns[:, None]).all(axis=1)  # among ties
    columns[best.rows[is_missed], -1] = best.columns[is_missed]
    i, j, _ = _listed(np.arange(len(rows)), columns, values)
    weights = costs.at(rows[i], targets[j]) - price
    i, j, weights = i[weights < 0], j[weights < 0], weights[weights < 0]
    parts = weights, weights - f[i] - best.g[j], np.append(f, best.g)
    weights, relaxed, potentials = (part * task.factors(rows[:1], k) for part in parts)
    return Pairs(rows[i], targets[j], weights, relaxed, np.append(rows, targets), potentials)


class Assignment(NamedTuple):
    """The arcs in use, and potentials ``f, g <= 0`` whose sum is a lower bound."""

    is_used: Array
    f: Array
    g: Array


def assign(rows: Array, columns: Array, weights: Array) -> Assignment:
    """The distinct arcs of least total weight, of which no two share a row or a column."""
    row_degrees, column_degrees = np.bincount(rows), np.bincount(columns)
    f, g = np.zeros(len(row_degrees)), np.zeros(len(column_degrees))
    # Most arcs share neither end with another, and need no simplex.
    is_alone = (row_degrees[rows] == 1) & (column_degrees[columns] == 1)
    is_used = is_alone & (weights < 0)
    f[rows[is_used]] = weights[is_used]
    contested = np.flatnonzero(~is_alone & (weights < 0))
    if len(contested):
        (tails, i), (heads, j) = renumbered(rows[contested]), renumbered(columns[contested])
        w = weights[contested]
        price = -2 * w.min()  # shifts the costs above 0, where the simplex needs no second pass
        best = match_arcs(i, j, w + price, np.ones(len(tails)), np.ones(len(heads)), price=price)
        partner, least = np.full(len(tails), -1), np.zeros(len(tails))
        partner[best.rows] = best.columns
        is_used[contested] = partner[i] == j
        np.minimum.at(least, i, w - best.g[j])  # feasible, whatever the simplex's tolerance
        f[tails], g[heads] = least, best.g
        # Arcs below the simplex's tolerance, such as links over many measures, are assigned anew
        # among the rows and columns that are still free.
        is_free = (partner[i] < 0) & (np.bincount(best.columns, minlength=len(heads))[j] == 0)
        tiny = contested[is_free & (w > -_RESOLVED * price)]
        if len(tiny):
            is_used[tiny] = assign(rows[tiny], columns[tiny], weights[tiny]).is_used
    return Assignment(is_used, f, g)


def renumbered(values: Array) -> tuple[Array, Array]:
    """As ``np.unique`` with the inverse, without sorting."""
    distinct = np.flatnonzero(np.bincount(values) > 0)
    places = np.empty(values.max(initial=0) + 1, np.intp)
    places[distinct] = np.arange(len(distinct))
    return distinct, places[values]
