"""The kernel of the depth-first search for the best tuples through each point of one measure.

A tuple's value is a sum of reduced terms, which are never negative, and of one ``unary`` cost for
each point. Every open measure keeps its candidates, each with what it would add to the points
chosen so far; the sum of their minima bounds the node. Most children want only the few cheapest
candidates, so these are sorted roughly, into buckets of descending cost.
"""

import numpy as np

from skmpot._primitives.norms import ARC, EUCLIDEAN, accumulate, arc, finished
from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._utils.compiled import kernel, vector_kernel

# Reads of the table that take as long as a visit to an open measure.
_NODE_WORK = 8
# Distances that vector instructions compute in the time of one read.
_SCANNED_PER_READ = 4
# Buckets of a list of candidates. A list of fewer candidates is not sorted.
_BUCKETS = 32

# The reduced term from one chosen point to the candidates, as `search_roots` defines it.
_Distances = tuple[Array, int, int, float, float, Array, int]


@kernel
def search_roots(
    table: Array,
    layout: Array,
    coordinates: Array,
    norm: int,
    scales: Array,
    shifts: Array,
    unary: Array,
    offsets: Array,
    root: int,
    roots: Array,
    ceilings: Array,
    window: float,
    slack: float,
    patience: int,
    budget: int,
    found: Array,
    values: Array,
    floors: Array,
    work: Array,
) -> None:
    """Leave each root's best tuples in ``found`` and ``values``, and a bound in ``floors``.

    The reduced term between point ``a`` of measure ``k`` and point ``b`` of measure ``j`` is
    ``scales[k, j]`` times the entry ``layout[k, j] @ (1, a, b)`` of the table. With
    ``coordinates``, which have a column for each point, it is that multiple of their distance, less
    ``shifts[j, offsets[k] + a] + shifts[k, offsets[j] + b]``.

    Only tuples below the root's ceiling plus ``window``, and within that of its best, are wanted.
    After ``patience`` reads of a term, only those that beat either by ``slack`` are. After about
    ``budget`` reads the root is left. What was not seen lowers its floor.
    """
    m, last = len(scales), values.shape[1] - 1
    points = np.empty((m + 1, offsets[m]), np.int64)  # the last row is for sorting
    sums = np.empty((m + 1, offsets[m]))
    widths, places = np.full((m, m), np.inf), np.empty(_BUCKETS + 1, np.uint64)  # of the buckets
    counts, lows = np.empty((m, m), np.int64), np.empty((m, m))
    order = np.empty((m, m), np.int64)  # at depth d, order[d, d:] are open; the first branches
    chosen, fixed, rest = np.empty(m, np.int64), np.empty(m), np.empty(m)
    for k in range(m):
        order[0, k], counts[0, k], lows[0, k] = (root + k) % m, offsets[k + 1] - offsets[k], np.inf
        for b in range(counts[0, k]):
            points[0, offsets[k] + b], sums[0, offsets[k] + b] = b, unary[offsets[k] + b]
            lows[0, k] = min(lows[0, k], unary[offsets[k] + b])
    for r in range(len(roots)):
        limit, floor, spent = ceilings[r] + window, np.inf, 0
        depth, point, value, bound = 0, roots[r], unary[offsets[root] + roots[r]], 0.0
        for place in range(1, m):
            bound += lows[0, order[0, place]]
        while True:
            # Choose the point: ``value`` is that of the chosen, ``bound`` that of the open.
            k, below = order[depth, depth], depth + 1
            chosen[k] = point
            if below == m:
                place = last
                while place > 0 and values[r, place - 1] > value:
                    values[r, place] = values[r, place - 1]
                    for j in range(m):
                        found[r, place, j] = found[r, place - 1, j]
                    place -= 1
                values[r, place] = value
                for j in range(m):
                    found[r, place, j] = chosen[j]
                limit = min(limit, values[r, last], values[r, 0] + window)
            for place in range(below, m):
                if not value + bound < limit:
                    break
                j = order[depth, place]
                bound -= lows[depth, j]
                first, room, at = offsets[j], limit - value - bound, offsets[k] + point
                term = coordinates, norm, at, scales[k, j], shifts[j, at], shifts, k
                if len(coordinates) and depth == 0:
                    count = _scan(term, points, sums, first, counts[0, j], room)
                    spent += counts[0, j] // _SCANNED_PER_READ
                else:
                    listed = first, counts[depth, j], widths[depth, j]
                    count = _keep(points, sums, depth, below, *listed, room)
                    if len(coordinates):
                        _add_distances(term, points, sums, below, first, count)
                    else:
                        start = layout[k, j, 0] + point * layout[k, j, 1]
                        row = table, start, layout[k, j, 2], scales[k, j]
                        _add_entries(*row, points, sums, below, first, count)
                low = np.inf
                for i in range(np.uint64(first), np.uint64(first + count)):
                    low = min(low, sums[below, i])
                lows[below, j], counts[below, j] = low, count
                bound += low
                spent += count + _NODE_WORK
            if below < m and value + bound < limit:
                for place in range(below, m):
                    j = order[depth, place]
                    room = limit - value - bound + lows[below, j]
                    kept = _keep(points, sums, below, m, offsets[j], counts[below, j], np.inf, room)
                    counts[below, j] = kept
                    widths[below, j] = _sort(points, sums, m, below, offsets[j], kept, places)
                    at = place  # the measures with the fewest candidates come first
                    while at > below and counts[below, order[below, at - 1]] > counts[below, j]:
                        order[below, at] = order[below, at - 1]
                        at -= 1
                    order[below, at] = j
                depth = below
                fixed[depth], rest[depth] = value, bound - lows[depth, order[depth, depth]]
            # Take the best candidate of the deepest node that still has one below the limit.
            if spent > patience:
                limit = min(limit, min(ceilings[r], values[r, 0]) - slack)
            while depth > 0:
                k = order[depth, depth]
                first, end = offsets[k], offsets[k] + counts[depth, k] - 1
                best = max(end, first)
                beyond = sums[depth, best] + widths[depth, k]
                for i in range(end - 1, first - 1, -1):
                    if sums[depth, i] > beyond:
                        break
                    if sums[depth, i] < sums[depth, best]:
                        best = i
                point, bound = points[depth, best], rest[depth]
                value = fixed[depth] + sums[depth, best]
                if end >= first and value + bound < limit:
                    if spent <= budget:
                        points[depth, best] = points[depth, end]
                        sums[depth, best] = sums[depth, end]
                        counts[depth, k] -= 1
                        spent += (end - first) // 4
                        break
                    floor = min(floor, value + bound)
                depth -= 1
            if depth == 0:
                break
        floors[r], work[r] = min(floor, limit, values[r, 0]), spent


# The candidates of a measure lie from ``first`` on, in the rows of ``points`` and ``sums`` that
# belong to a depth. Unsigned indices spare the test for negative ones.


@kernel
def _keep(
    points: Array,
    sums: Array,
    depth: int,
    below: int,
    first: int,
    count: int,
    width: float,
    room: float,
) -> int:
    """Pass the candidates under ``room`` from one depth to another, and count them."""
    kept, source, target = np.uint64(first), np.uint64(depth), np.uint64(below)
    beyond = room + width  # its bucket, and all before it, lie above the room
    for place in range(first + count - 1, first - 1, -1):
        total = sums[source, np.uint64(place)]
        if total > beyond:
            break
        points[target, kept], sums[target, kept] = points[source, np.uint64(place)], total
        kept += np.uint64(total < room)
    return int(np.int64(kept)) - first


@kernel
def _sort(
    points: Array, sums: Array, row: int, depth: int, first: int, count: int, places: Array
) -> float:
    """A counting sort from ``row`` to a depth. Return the buckets' width, a little rounded up."""
    source, target = np.uint64(row), np.uint64(depth)
    listed, low, high = range(np.uint64(first), np.uint64(first + count)), np.inf, -np.inf
    for i in listed if count >= _BUCKETS else range(np.uint64(0)):
        low, high = min(low, sums[source, i]), max(high, sums[source, i])
    if not 1 / FORBIDDEN < high - low < FORBIDDEN:
        for i in listed:
            points[target, i], sums[target, i] = points[source, i], sums[source, i]
        return np.inf
    scale = (_BUCKETS - 0.5) / (high - low)
    for bucket in range(len(places)):
        places[bucket] = 0
    for i in listed:
        places[np.uint64((high - sums[source, i]) * scale) + np.uint64(1)] += np.uint64(1)
    places[0] = first
    for bucket in range(1, len(places)):
        places[bucket] += places[bucket - 1]
    for i in listed:
        at = np.uint64((high - sums[source, i]) * scale)
        points[target, places[at]], sums[target, places[at]] = points[source, i], sums[source, i]
        places[at] += np.uint64(1)
    return 1.01 / scale


@kernel
def _add_entries(
    table: Array,
    start: int,
    step: int,
    scale: float,
    points: Array,
    sums: Array,
    depth: int,
    first: int,
    count: int,
) -> None:
    line = np.uint64(depth)
    for i in range(np.uint64(first), np.uint64(first + count)):
        sums[line, i] += scale * table[np.uint64(start + points[line, i] * step)]


@kernel
def _add_distances(
    term: _Distances, points: Array, sums: Array, depth: int, first: int, count: int
) -> None:
    coordinates, norm, at, scale, shift, shifts, k = term
    line = np.uint64(depth)
    for i in range(np.uint64(first), np.uint64(first + count)):
        b, total = np.uint64(first + points[line, i]), 0.0
        for axis in range(len(coordinates)):
            total = accumulate(norm, total, coordinates[axis, at] - coordinates[axis, b])
        total = finished(norm, total)
        sums[line, i] += scale * total - shifts[k, b] - shift


@vector_kernel
def _scan(term: _Distances, points: Array, sums: Array, first: int, count: int, room: float) -> int:
    """`_add_distances` and then `_keep`, for all the points of a measure at the first depth."""
    coordinates, norm, at, scale, shift, shifts, k = term
    totals, kept = sums[1, first : first + count], 0
    unary, potentials = sums[0, first:], shifts[k, first:]
    for b in range(count):
        totals[b] = 0.0
    for axis in range(len(coordinates)):
        x, Y = coordinates[axis, at], coordinates[axis, first:]
        for b in range(count):
            totals[b] = accumulate(norm, totals[b], x - Y[b])
    for b in range(count if norm == ARC else 0):  # apart, so that the rest is vectorised
        totals[b] = arc(totals[b])
    for b in range(count):
        total = np.sqrt(totals[b]) if norm == EUCLIDEAN else totals[b]
        totals[b] = unary[b] + (scale * total - potentials[b] - shift)
    for b in range(count):
        if totals[b] < room:
            points[1, first + kept], totals[kept], kept = b, totals[b], kept + 1
    return kept
