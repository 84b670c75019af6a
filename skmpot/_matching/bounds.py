"""Bounds for the sum over all pairs of a group: by triangles, and by a program over all groups."""

import numpy as np

from skmpot._solve.common.highs import LinearProgram
from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel

from .pairs import renumbered
from .search import Graph, adjacency

_STEP = 0.6  # in mean weights; a reduced weight of this size moves x from 0 to 1 in one step
_PASSES = 10  # of coordinate ascent after each search for triangles, which costs about as much
_VIOLATION = 0.1  # in x; a triangle that is violated by less is not worth a multiplier
_APEXES = 8  # rows i that one search tries for a row j; trying all is quadratic in the measures
_MOST_NODES = 100  # linear programs in one branch and bound; the open nodes still give a bound


class TriangleRelaxation:
    """The LP relaxation ``min w . x`` over ``0 <= x <= 1``, with a variable for each pair.

    With ``x = 1`` for the pairs within groups, every grouping has ``sum(x) <= 1`` over a *slot*,
    the pairs of one row with one measure, and ``x_ij + x_ik - x_jk <= 1`` on each triangle
    (Grötschel and Wakabayashi 1989, "A cutting plane algorithm for a clustering problem"). Write
    these ``A x <= 1``. For any multipliers ``y >= 0`` and the reduced weights ``r = w + A.T y``,

        w . x  >=  sum(min(r, 0)) - sum(y).

    A pair that is not listed has ``w >= 0``, and adds nothing. The multipliers come from the
    proximal method of multipliers, with one pass of coordinate ascent for each step.
    """

    def __init__(self, graph: Graph, first: Array, second: Array, weights: Array) -> None:
        n, self._graph, self._rng = len(graph.measure), graph, np.random.default_rng(0)
        self.first, self.second = first, second
        near = adjacency(first, second, np.arange(len(first)), n)
        self._near = [part.astype(np.uint32) for part in (near.indptr, near.indices, near.data)]
        rows, measures = np.arange(n).repeat(np.diff(near.indptr)), graph.measure[near.indices]
        slot = np.cumsum((np.diff(rows, prepend=-1) != 0) | (np.diff(measures, prepend=-1) != 0))
        is_shared = np.bincount(slot)[slot] > 1  # x <= 1 needs no multiplier
        self._slot_pairs = near.data[is_shared].astype(np.uint32)
        self._slot_starts = np.append(0, np.cumsum(np.bincount(renumbered(slot[is_shared])[1])))
        self._triangles = np.empty((0, 3), np.uint32)
        self._on_slots, self._on_triangles = np.zeros(len(self._slot_starts) - 1), np.empty(0)
        self._unit = _STEP * np.abs(weights).mean() or 1.0
        self._reduced, self.x = weights / self._unit, (weights < 0).astype(float)
        self._ascend()

    def add_cuts(self) -> Array:
        """Add violated triangles as cuts, and raise the bound. Returns each row's share of it."""
        measure = self._graph.measure
        offsets = self._rng.integers(0, 1 << 30, len(measure))
        found, new_pairs = _violated(*self._near, measure, self.first, self.second, self.x, offsets)
        # A negative weight is that of an unlisted near pair, which the potentials already bound.
        weights = np.maximum(self._graph.weigh(*new_pairs.T), 0.0)
        self.first = np.append(self.first, new_pairs[:, 0])
        self.second = np.append(self.second, new_pairs[:, 1])
        self._reduced = np.append(self._reduced, weights / self._unit)
        self.x = np.append(self.x, np.zeros(len(new_pairs)))
        is_active = self._on_triangles > 0
        self._triangles = np.vstack([self._triangles[is_active], found])
        self._on_triangles = np.append(self._on_triangles[is_active], np.zeros(len(found)))
        self._ascend()
        pairs = self._slot_pairs[self._slot_starts[:-1]], self._triangles[:, 0]
        shares = np.minimum(self._reduced, 0.0)
        for charged, multipliers in zip(pairs, (self._on_slots, self._on_triangles), strict=True):
            shares -= np.bincount(charged, multipliers, len(shares))
        return self._unit * np.bincount(self.first, shares, len(measure))

    def preferences(self) -> Graph:
        """The weights ``1/2 - x``, whose best grouping is the nearest to x in L1."""
        measure, is_near = self._graph.measure, self.x > 0.25
        x = adjacency(self.first[is_near], self.second[is_near], self.x[is_near], len(measure))
        return Graph(x, measure, lambda i, j: 0.5 - np.ravel(x[i, j] if len(i) else []))

    def _ascend(self) -> None:
        slots = self._slot_starts, self._slot_pairs, self._on_slots
        for _ in range(_PASSES):
            _ascend(*slots, self._triangles, self._on_triangles, self._reduced, self.x)


@kernel
def _ascend(
    slot_starts: Array,
    slot_pairs: Array,
    on_slots: Array,
    triangles: Array,
    on_triangles: Array,
    reduced: Array,
    x: Array,
) -> None:
    """Raise each multiplier by its violation at ``clip(x - reduced)``, and move x there."""
    target = reduced  # holds x - reduced until the end
    for pair in range(len(x)):
        target[pair] = x[pair] - reduced[pair]
    for t in range(len(triangles)):
        ij, ik, jk = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        excess = _clip(target[ij]) + _clip(target[ik]) - _clip(target[jk]) - 1
        step = max(excess * (1 / 3), -on_triangles[t])
        on_triangles[t] += step
        target[ij] -= step
        target[ik] -= step
        target[jk] += step
    for slot in range(len(on_slots)):
        start, stop, excess = slot_starts[slot], slot_starts[slot + 1], -1.0
        for place in range(start, stop):
            excess += _clip(target[slot_pairs[place]])
        step = max(excess / (stop - start), -on_slots[slot])
        on_slots[slot] += step
        for place in range(start, stop):
            target[slot_pairs[place]] -= step
    for pair in range(len(x)):
        reduced[pair], x[pair] = x[pair] - target[pair], _clip(target[pair])


@kernel
def _clip(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@kernel
def _violated(
    starts: Array,
    neighbours: Array,
    pairs: Array,
    measure: Array,
    first: Array,
    second: Array,
    x: Array,
    offsets: Array,
) -> tuple[Array, Array]:
    """For two rows j < k, the pairs (ij, ik, jk) of the most violated triangle that was tried.

    Also returns the rows of each jk that is new; these are numbered on from the known pairs.
    """
    n, capacity = len(measure), len(pairs)
    head, following = np.empty(n, np.intp), np.empty(len(x), np.intp)  # each j's pairs, linked
    pair_to, entry_of = np.empty(n, np.intp), np.empty(n, np.intp)
    for row in range(n):
        head[row] = pair_to[row] = entry_of[row] = -1
    for pair in range(len(x)):
        j = min(first[pair], second[pair])
        following[pair], head[j] = head[j], pair
    found, new_pairs = np.empty((capacity, 3), np.uint32), np.empty((capacity, 2), np.int32)
    worst, n_found, n_new = np.empty(capacity), 0, 0
    for j in range(n):
        pair, first_entry = head[j], n_found
        while pair >= 0:
            pair_to[max(first[pair], second[pair])], pair = pair, following[pair]
        start, degree, tried = np.intp(starts[j]), np.intp(starts[j + 1] - starts[j]), 0
        for turn in range(degree):
            place = start + (turn + offsets[j]) % degree
            i, ij = neighbours[place], pairs[place]
            if x[ij] <= _VIOLATION or tried == _APEXES:
                continue
            tried += 1
            for onward in range(np.intp(starts[i + 1]) - 1, np.intp(starts[i]) - 1, -1):
                k, ik = neighbours[onward], pairs[onward]
                if measure[k] <= measure[j]:
                    break
                jk = pair_to[k]
                excess = x[ij] + x[ik] - 1 - (x[jk] if jk >= 0 else 0.0)
                if excess <= _VIOLATION:
                    continue
                if entry_of[k] < first_entry:
                    if n_found == capacity:
                        continue
                    entry_of[k], worst[n_found], n_found = n_found, 0.0, n_found + 1
                    if jk < 0:
                        new_pairs[n_new, 0], new_pairs[n_new, 1] = j, k
                        jk, n_new = len(x) + n_new, n_new + 1
                    found[entry_of[k], 2] = jk
                if excess > worst[entry_of[k]]:
                    entry = entry_of[k]
                    worst[entry], found[entry, 0], found[entry, 1] = excess, ij, ik
        pair = head[j]
        while pair >= 0:
            pair_to[max(first[pair], second[pair])], pair = -1, following[pair]
    return found[:n_found], new_pairs[:n_new]


def best_groups(graph: Graph, rows: Array) -> tuple[Array, float, float]:
    """Labels for a few sorted rows, their weight, and a bound, by set packing over all groups.

    The duals ``y <= 0`` of the linear program bound it by ``sum(y)``. Where it holds two rows
    together only in part, one branch joins them and one parts them (Ryan and Foster 1981, "An
    integer programming approach to scheduling").
    """
    n, labels = len(rows), rows.copy()
    groups, totals = _useful_groups(graph, rows)
    if not len(groups):
        return labels, 0.0, 0.0
    holds = np.zeros((len(groups), n + 1), bool)
    np.put_along_axis(holds, groups, True, axis=1)
    holds, unit = holds[:, :n], -1e-3 * totals.min()  # HiGHS's tolerances are absolute
    program = LinearProgram(np.full(n, -np.inf), np.ones(n), interior_point=False)
    starts = np.unique(graph.measure[rows], return_index=True)[1]
    program.add_columns(np.where(groups < 0, starts, groups), groups >= 0)

    best, bound = np.zeros(len(groups), bool), 0.0
    nodes = [(-np.inf, ~best)]  # a bound, and the groups allowed
    for _ in range(_MOST_NODES):
        is_allowed = nodes.pop()[1]
        x, _, y = program.solve(np.where(is_allowed, totals / unit, 1.0))
        y = unit * np.minimum(y, 0.0)
        least = y.sum() + n / 2 * (totals - holds @ y).min(initial=0.0, where=is_allowed)
        best = min(best, x > 0.6, key=totals.__matmul__)
        together = np.triu(holds[x > 0].T * x[x > 0] @ holds[x > 0], 1)
        i, j = divmod(np.abs(together - 0.5).argmin(), n)
        if 1e-6 < together[i, j] < 1 - 1e-6 and least < totals @ best:
            nodes.append((least, is_allowed & ~(holds[:, i] & holds[:, j])))
            nodes.append((least, is_allowed & (holds[:, i] == holds[:, j])))
        else:
            bound = min(bound, least)
        if not nodes:
            break
    for members in holds[best]:
        labels[members] = rows[members][0]
    return labels, float(totals @ best), min([bound, *(least for least, _ in nodes)])


def _useful_groups(graph: Graph, rows: Array) -> tuple[Array, Array]:
    """The groups that no member gains by leaving, as positions in ``rows``; and their weights."""
    weights = np.zeros((len(rows) + 1, len(rows) + 1))
    first, second = np.triu_indices(len(rows), 1)
    weights[first, second] = weights[second, first] = graph.weigh(rows[first], rows[second])
    groups = np.empty((1, 0), np.intp)
    for k in np.unique(graph.measure[rows]):
        choices = np.append(-1, np.flatnonzero(graph.measure[rows] == k))
        groups = np.column_stack([groups.repeat(len(choices), 0), np.tile(choices, len(groups))])
    sums = np.column_stack([weights[row[:, None], groups].sum(axis=1) for row in groups.T])
    is_useful = (sums <= 0).all(axis=1) & (sums < 0).any(axis=1)
    return groups[is_useful], sums[is_useful].sum(axis=1) / 2
