"""Pricing of all tuples at once, by branch and bound over the place of a tuple's centre.

With shares ``w`` that sum to 1, the least reduced cost of any tuple is the minimum over ``y`` of

    R(y) = sum over k of w[k] * min(|x[k][i] - y|**2 - f[k][i] over i),

as in Altschuler and Boix-Adserà (2021), "Wasserstein barycenters can be computed in polynomial
time in fixed dimension". ``R(y) - |y|**2`` is concave, so in a box ``R`` is at least its lowest
value at a corner less ``r2``, its squared half-diagonal. A box keeps only those points
that can be best somewhere in it, as in the filtering algorithm for k-means of Kanungo et al.
(2002). Once they make few tuples, these are listed.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skmpot._primitives.norms import ROUNDING
from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel

MOST_FEATURES = 3  # dimensions; the number of boxes grows exponentially with them
_MOST_LISTED = 16  # tuples of a box; more take longer than to split it
_VIOLATION_RTOL = 0.25  # a violation is measured to this share of itself
_POINTS_PER_CALL = 10_000_000  # visits; a tenth of a second, after which Ctrl-C is seen
_ROWS_PER_CALL = 1 << 16  # of results; a buffer of 5 MB
_DEEPEST = 4096  # halvings, in three axes, of any float64 in the range of the costs
# A row of results starts with the three coordinates of the tuple's mean. Then come the columns:
_FIRST = 3  # the first measure's point, and its potential
_REDUCED = 7  # the tuple's reduced cost
_LOSS = 8  # as in `Violations`

Point = tuple[float, float, float]


class Violations(NamedTuple):
    """Tuples that stand for all those with a reduced cost under the ceiling.

    Any such tuple costs at least what one of these does with the same point of the first measure,
    less that one's ``loss``.
    """

    means: Array
    reduced: Array
    losses: Array
    firsts: Array  # their points of the first measure
    potentials: Array  # of those points


def search_boxes(
    points: Sequence[Array],
    shares: Array,
    potentials: Sequence[Array],
    ceiling: float,
    tolerance: float,
    most_work: float,
) -> Violations:
    """Split boxes until ``r2 <= tolerance``; start again with a wider one after ``most_work``."""
    d, starts = points[0].shape[1], np.cumsum([0, *map(len, points)], dtype=np.intp)
    table = np.zeros((starts[-1], MOST_FEATURES + 1))
    table[:, :d], table[:, -1] = np.vstack(points), np.concatenate(potentials)
    low, high = (
        shares @ end.reduceat(table[:, :-1], starts[:-1]) for end in (np.minimum, np.maximum)
    )
    boxes = np.empty((_DEEPEST, 2, MOST_FEATURES))
    stops = np.empty((_DEEPEST, len(points)), np.intp)
    size = 1
    while size:
        boxes[0], stops[0] = [(high + low) / 2, (high - low) / 2], starts[1:]
        size, work, found = 1, 0, []
        while size and work <= most_work:
            rows = np.empty((min(_ROWS_PER_CALL, 64 * len(table)), _LOSS + 1))
            state = boxes, stops, size, rows, int(min(_POINTS_PER_CALL, most_work))
            size, n_rows, visits = _descend(table, starts, shares, 2**d, ceiling, tolerance, *state)
            found.append(rows[:n_rows].copy())
            work += visits
        tolerance, most_work = 4 * tolerance, 1.5 * most_work
    rows = np.vstack(found)
    means, firsts = rows[:, :d], rows[:, _FIRST : _FIRST + d]
    return Violations(means, rows[:, _REDUCED], rows[:, _LOSS], firsts, rows[:, _REDUCED - 1])


@kernel
def _descend(
    table: Array,
    starts: Array,
    shares: Array,
    n_corners: int,
    ceiling: float,
    tolerance: float,
    boxes: Array,
    stops: Array,
    size: int,
    rows: Array,
    most_visits: int,
) -> tuple[int, int, int]:
    """Work off the stack of boxes for a while; return its size, and counts of rows and visits.

    A box has a centre and half-widths. Its points of measure ``k`` are ``starts[k]`` up to its
    ``stops[k]`` in ``table``, whose rows have three coordinates and a potential.
    """
    m, n_rows, visited = len(shares), 0, 0
    recent = np.zeros(1 << 12, np.intp)  # by a hash, the rows that neighbours may find again
    values, chosen = np.empty(8), np.empty(m, np.intp)
    while size and visited < most_visits and n_rows + _MOST_LISTED <= len(rows):
        size -= 1
        centre = cx, cy, cz = boxes[size, 0, 0], boxes[size, 0, 1], boxes[size, 0, 2]
        half = hx, hy, hz = boxes[size, 1, 0], boxes[size, 1, 1], boxes[size, 1, 2]
        r2, n_tuples, error = hx * hx + hy * hy + hz * hz, 1.0, 0.0
        for corner in range(8):
            values[corner] = 0.0  # each is R at the corner, less r2
        for k in range(m):
            start, stop = np.uint64(starts[k]), np.uint64(stops[size, k])
            leader, lowest = _best(table, start, stop, centre, (0.0, 0.0, 0.0))
            lx, ly, lz = table[leader, 0], table[leader, 1], table[leader, 2]
            noise, end = ROUNDING * (abs(lowest) + 2 * abs(table[leader, 3]) + r2), start
            for i in range(start, stop):  # keep those that beat the leader at some corner
                x, y, z, f = table[i, 0], table[i, 1], table[i, 2], table[i, 3]
                square = (x - cx) ** 2 + (y - cy) ** 2 + (z - cz) ** 2
                gain = 2 * (hx * abs(x - lx) + hy * abs(y - ly) + hz * abs(z - lz))
                for column in range(4):
                    table[i, column] = table[end, column]
                table[end, 0], table[end, 1], table[end, 2], table[end, 3] = x, y, z, f
                end += np.uint64((1 - ROUNDING) * square - f - gain <= lowest + noise)
            stops[size, k], n_tuples = end, n_tuples * (end - start)
            visited, error = visited + int(np.intp(stop - start)) + 8, error + shares[k] * noise
            least = _least_at_corners(table, start, end, centre, half)
            for corner in range(8):
                values[corner] += shares[k] * least[corner]

        floor = np.inf
        for corner in range(8):
            floor = min(floor, values[corner])
        if not floor - error < ceiling:
            continue
        axis = 0 if hx >= max(hy, hz) else 1 if hy >= hz else 2
        is_tiny = boxes[size, 1, axis] <= ROUNDING * abs(boxes[size, 0, axis])
        if n_tuples <= _MOST_LISTED:
            for k in range(m):
                chosen[k] = starts[k]
            for _ in range(int(n_tuples)):
                n_rows = _record(table, shares, chosen, ceiling, 0.0, rows, n_rows, recent)
                for k in range(m):
                    chosen[k] = chosen[k] + 1 if chosen[k] + 1 < stops[size, k] else starts[k]
                    if chosen[k] > starts[k]:
                        break
        elif is_tiny or r2 <= max(tolerance, -_VIOLATION_RTOL * (floor + r2), error):
            for corner in range(n_corners):
                if values[corner] - error >= ceiling:
                    continue
                step = (
                    hx if corner & 1 else -hx,
                    hy if corner & 2 else -hy,
                    hz if corner & 4 else -hz,
                )
                for k in range(m):
                    start, stop = np.uint64(starts[k]), np.uint64(stops[size, k])
                    chosen[k] = _best(table, start, stop, centre, step)[0]
                n_rows = _record(table, shares, chosen, np.inf, r2 + error, rows, n_rows, recent)
        else:
            boxes[size, 1, axis] /= 2
            for column in range(MOST_FEATURES):
                boxes[size + 1, 0, column] = boxes[size, 0, column]
                boxes[size + 1, 1, column] = boxes[size, 1, column]
            boxes[size, 0, axis] -= boxes[size, 1, axis]
            boxes[size + 1, 0, axis] += boxes[size, 1, axis]
            for k in range(m):
                stops[size + 1, k] = stops[size, k]
            size += 2
    return size, n_rows, visited


@kernel
def _best(table: Array, start: Any, stop: Any, centre: Point, step: Point) -> tuple[Any, float]:
    """The best point at ``centre + step``, and its value less ``|step|**2``."""
    leader, lowest = start, np.inf
    for i in range(start, stop):
        x, y, z = table[i, 0] - centre[0], table[i, 1] - centre[1], table[i, 2] - centre[2]
        value = x * (x - 2 * step[0]) + y * (y - 2 * step[1]) + z * (z - 2 * step[2]) - table[i, 3]
        leader, lowest = i if value < lowest else leader, min(value, lowest)
    return leader, lowest


@kernel
def _least_at_corners(
    table: Array, start: Any, stop: Any, centre: Point, half: Point
) -> tuple[float, ...]:
    """The values of `_best` at all corners in one pass, with the minima in registers."""
    a = b = c = d = e = f = g = h = np.inf
    for i in range(start, stop):
        x, y, z = table[i, 0] - centre[0], table[i, 1] - centre[1], table[i, 2] - centre[2]
        value = x * x + y * y + z * z - table[i, 3]
        x, y, z = 2 * half[0] * x, 2 * half[1] * y, 2 * half[2] * z
        low, high, plus, minus = value + z, value - z, x + y, x - y
        a, b = min(a, low + plus), min(b, low - minus)
        c, d = min(c, low + minus), min(d, low - plus)
        e, f = min(e, high + plus), min(f, high - minus)
        g, h = min(g, high + minus), min(h, high - plus)
    return a, b, c, d, e, f, g, h


@kernel
def _record(
    table: Array,
    shares: Array,
    chosen: Array,
    ceiling: float,
    loss: float,
    rows: Array,
    n_rows: int,
    recent: Array,
) -> int:
    """Add a tuple to the rows, unless it is known or above the ceiling; return their number."""
    first = chosen[0]
    mx = my = mz = squares = total = size = 0.0
    for k in range(len(chosen)):  # from one of its points, so that no digits are lost
        i = chosen[k]
        x, y = table[i, 0] - table[first, 0], table[i, 1] - table[first, 1]
        z, share = table[i, 2] - table[first, 2], shares[k]
        mx, my, mz = mx + share * x, my + share * y, mz + share * z
        squares += share * (x * x + y * y + z * z)
        total, size = total + share * table[i, 3], size + share * abs(table[i, 3])
    reduced = squares - (mx * mx + my * my + mz * mz) - total
    if not reduced - ROUNDING * (squares + size) < ceiling:
        return n_rows
    rows[n_rows, 0], rows[n_rows, 1] = table[first, 0] + mx, table[first, 1] + my
    rows[n_rows, 2], rows[n_rows, _REDUCED] = table[first, 2] + mz, reduced
    rows[n_rows, _LOSS] = loss + ROUNDING * (squares + size)
    for column in range(4):
        rows[n_rows, _FIRST + column] = table[first, column]
    slot = (np.float64(squares + mx).view(np.int64) >> 8) & (len(recent) - 1)
    known, is_known = recent[slot], recent[slot] < n_rows
    for column in range(_LOSS):
        is_known &= rows[known, column] == rows[n_rows, column]
    if is_known:
        rows[known, _LOSS] = max(rows[known, _LOSS], rows[n_rows, _LOSS])
        return n_rows
    recent[slot] = n_rows
    return n_rows + 1
