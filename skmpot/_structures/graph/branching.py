"""The kernel of the depth-first search for the best tuples through each point of one measure.

A tuple's value is a sum of reduced terms, which are never negative, and of one number for each of
its points. Every open measure keeps its candidates, each with what it would add to the points
chosen so far; the sum of their minima bounds the node.
"""

import numpy as np

from skmpot._arrays import Array
from skmpot._compiled import kernel

_NODE_WORK = 8  # what a visit to an open measure costs, in reads of the table


@kernel
def search_roots(
    table: Array,
    layout: Array,
    scales: Array,
    shifts: Array,
    own: Array,
    offsets: Array,
    root: int,
    roots: Array,
    ceilings: Array,
    window: float,
    budget: int,
    found: Array,
    values: Array,
    floors: Array,
    work: Array,
) -> None:
    """Leave each root's best tuples in ``found`` and ``values``, and a bound in ``floors``.

    The term between point ``a`` of measure ``k`` and point ``b`` of measure ``j`` lies at
    ``layout[k, j] @ (1, a, b)`` in the table. Times ``scales[k, j]``, and less
    ``shifts[j, offsets[k] + a] + shifts[k, offsets[j] + b]``, it is the reduced term.

    Only tuples below the root's ceiling, and within ``window`` of its best, are wanted. A root
    may read the table about ``budget`` times; what it then leaves unseen lowers its floor.
    """
    m, last = len(scales), values.shape[1] - 1
    points = np.empty((m, offsets[m]), np.int64)
    sums = np.empty((m, offsets[m]))
    counts, lows = np.empty((m, m), np.int64), np.empty((m, m))
    order = np.empty((m, m), np.int64)  # at depth d, order[d, d:] are open; the first branches
    chosen, fixed, rest = np.empty(m, np.int64), np.empty(m), np.empty(m)
    for k in range(m):
        order[0, k], counts[0, k], lows[0, k] = (root + k) % m, offsets[k + 1] - offsets[k], np.inf
        for b in range(counts[0, k]):
            points[0, offsets[k] + b], sums[0, offsets[k] + b] = b, own[offsets[k] + b]
            lows[0, k] = min(lows[0, k], own[offsets[k] + b])
    for r in range(len(roots)):
        limit, floor, spent = ceilings[r], np.inf, 0
        depth, point, value, bound = 0, roots[r], own[offsets[root] + roots[r]], 0.0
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
                lows[below, j], counts[below, j] = _narrow(
                    table,
                    layout[k, j, 0] + point * layout[k, j, 1],
                    layout[k, j, 2],
                    scales[k, j],
                    shifts[j, offsets[k] + point],
                    shifts,
                    k,
                    points,
                    sums,
                    depth,
                    offsets[j],
                    counts[depth, j],
                    limit - value - bound,
                )
                bound += lows[below, j]
                spent += counts[below, j] + _NODE_WORK
            if below < m and value + bound < limit:
                for place in range(below, m):
                    j = order[depth, place]
                    room = limit - value - bound + lows[below, j]
                    counts[below, j] = _drop(
                        points, sums, below, offsets[j], counts[below, j], room
                    )
                    at = place  # the measures with the fewest candidates come first
                    while at > below and counts[below, order[below, at - 1]] > counts[below, j]:
                        order[below, at] = order[below, at - 1]
                        at -= 1
                    order[below, at] = j
                depth = below
                fixed[depth], rest[depth] = value, bound - lows[depth, order[depth, depth]]
            # Take the best candidate of the deepest node that still has one below the limit.
            while depth > 0:
                k = order[depth, depth]
                first, best = offsets[k], offsets[k]
                end = first + counts[depth, k] - 1
                for i in range(first + 1, end + 1):
                    if sums[depth, i] < sums[depth, best]:
                        best = i
                point, value, bound = (
                    points[depth, best],
                    fixed[depth] + sums[depth, best],
                    rest[depth],
                )
                if end >= first and value + bound < limit:
                    if spent <= budget:
                        points[depth, best], sums[depth, best] = (
                            points[depth, end],
                            sums[depth, end],
                        )
                        counts[depth, k] -= 1
                        spent += (end - first) // 4
                        break
                    floor = min(floor, value + bound)
                depth -= 1
            if depth == 0:
                break
        floors[r], work[r] = min(floor, limit, values[r, 0]), spent


@kernel
def _narrow(
    table: Array,
    start: int,
    step: int,
    scale: float,
    shift: float,
    shifts: Array,
    k: int,
    points: Array,
    sums: Array,
    depth: int,
    first: int,
    count: int,
    room: float,
) -> tuple[float, int]:
    """Add one reduced term to a measure's candidates, and pass on those below ``room``."""
    # Unsigned indices spare the test for negative ones.
    low, kept, one = np.inf, np.uint64(first), np.uint64(1)
    above, below, line = np.uint64(depth), np.uint64(depth + 1), np.uint64(k)
    for i in range(np.uint64(first), np.uint64(first + count)):
        total = sums[above, i]
        points[below, kept], sums[below, kept] = points[above, i], total
        kept += one * np.uint64(total < room)
    for i in range(np.uint64(first), kept):
        b = points[below, i]
        term = scale * table[np.uint64(start + b * step)] - shifts[line, np.uint64(first + b)]
        total = sums[below, i] + (term - shift)
        sums[below, i] = total
        low = total if total < low else low
    return low, int(np.int64(kept)) - first


@kernel
def _drop(points: Array, sums: Array, depth: int, first: int, count: int, room: float) -> int:
    """Keep the candidates below ``room``, and count them."""
    kept, line = np.uint64(first), np.uint64(depth)
    for i in range(np.uint64(first), np.uint64(first + count)):
        total = sums[line, i]
        points[line, kept], sums[line, kept] = points[line, i], total
        kept += np.uint64(total < room)
    return int(np.int64(kept)) - first
