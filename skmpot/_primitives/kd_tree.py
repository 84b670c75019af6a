"""The c-transform in few dimensions, by branch and bound on a k-d tree.

Potentials are steep wherever mass travels far, so their largest value in a node bounds little.
Each node therefore also holds a surface that is fitted to its heights ``-potential``, and lowered
by the largest residual: a plane, or under squared distances a paraboloid. The least distance plus
surface in the node's box has a closed form, and the node's bound is the better of the two.

Nearby rows descend together, in packets, so that their bounds take vector instructions.
"""

import numpy as np

from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._utils.compiled import kernel, vector_kernel

from .multiscale import split
from .norms import CITYBLOCK, EUCLIDEAN, ROUNDING, SQUARED, accumulate

_LEAF_SIZE = 20  # points that take about as long to scan as two nodes take to bound
_PACKET = 32
_FITTED_POINTS = 20  # more would fit a node's surface hardly better
_POINTS_PER_CALL = 10_000_000  # about a tenth of a second, after which Ctrl-C is seen
_SAMPLED_DEPTH = 4.0  # in eta; a sample may miss what lies so far above its row's least value
# A node's row of numbers: these, and then the low end, width and slope of each axis.
_LEAST_HEIGHT, _CONSTANT, _CURVATURE, _AXES = range(4)


def in_packets(points: Array, n_columns: int) -> Array:
    """An order in which neighbours lie near each other, on the scale of the columns' spacing."""
    return split(points, np.ones(len(points)), max(_PACKET // 2, len(points) // n_columns)).order


class KDTree:
    """Points among which to search, under one potential after another."""

    def __init__(self, points: Array, norm: int) -> None:
        self._norm = norm
        self._points, self._order, self._nodes, *_ = split(points, np.ones(len(points)), _LEAF_SIZE)

    def fit(self, potential: Array) -> tuple[Array, Array]:
        """The heights and surfaces that `search` needs for this potential."""
        heights = -potential[self._order]
        return heights, _fit_surfaces(self._points, heights, self._nodes, self._norm)

    def search(
        self,
        fitted: tuple[Array, Array],
        X: Array,
        rows: Array,
        values: Array,
        slack: float,
        eta: float,
        noise: tuple[Array, Array],
    ) -> tuple[Array, Array]:
        """Lower each row's ascending ``values``; return their columns and a bound under the row."""
        columns, least, done = np.full(values.shape, -1, np.intp), np.empty(len(X)), 0
        tree = self._points, self._order, self._nodes, *fitted, self._norm
        depth = _SAMPLED_DEPTH * eta
        while done < len(X):
            done += _descend(*tree, X, rows[done:], slack, depth, *noise, columns, values, least)
        return columns, least


@kernel
def insert(columns: Array, values: Array, row: int, column: int, value: float) -> None:
    """Put ``value`` among a row's ascending ``values``, and drop the last."""
    i, place, one = np.uint64(row), np.uint64(values.shape[1] - 1), np.uint64(1)
    while place and values[i, place - one] > value:
        values[i, place], columns[i, place] = values[i, place - one], columns[i, place - one]
        place -= one
    values[i, place], columns[i, place] = value, column


@kernel
def _fit_surfaces(points: Array, heights: Array, nodes: Array, norm: int) -> Array:
    """``height >= constant + slope @ y + curvature * y @ y``, with ``y`` from the box's low end."""
    d, cap = points.shape[1], np.inf
    for height in heights:
        cap = min(cap, height)
    size = d + 1 + (norm == SQUARED)
    surfaces = np.zeros((len(nodes), _AXES + 3 * d))
    system, row, scales = np.empty((size, size + 1)), np.empty(size + 1), np.empty(d)
    for node in range(len(nodes)):
        start, stop, own = nodes[node, 0], nodes[node, 1], surfaces[node]
        flat, diagonal = np.inf, 1e-300
        for k in range(d):
            low = high = points[start, k]
            for i in range(start, stop):
                low, high = min(low, points[i, k]), max(high, points[i, k])
                flat = min(flat, heights[i])
            own[_AXES + 3 * k], own[_AXES + 3 * k + 1] = low, high - low
            scales[k] = 1 / (high - low) if high > low else 0.0
            diagonal += (high - low) ** 2

        # Least squares by elimination; a term that the others explain gets no coefficient.
        system.fill(0.0)
        for i in range(start, stop, 1 + (stop - start) // _FITTED_POINTS):
            if not cap < heights[i] < FORBIDDEN:  # unused and excluded points follow no slope
                continue
            row[0], row[d + 1] = 1.0, 0.0
            for k in range(d):
                y = points[i, k] - own[_AXES + 3 * k]
                row[k + 1], row[d + 1] = y * scales[k], row[d + 1] + y * y / diagonal
            row[size] = heights[i] - flat
            for a in range(size):
                for b in range(size + 1):
                    system[a, b] += row[a] * row[b]
        for a in range(size):
            scale = 1 / system[a, a] if system[a, a] > 1e-4 else 0.0
            for b in range(size + 1):
                system[a, b] *= scale
            for other in range(size):
                factor = system[other, a] if other != a else 0.0
                for b in range(size + 1):
                    system[other, b] -= factor * system[a, b]
        curvature = system[d + 1, size] / diagonal if norm == SQUARED else 0.0
        rise = (1 + abs(curvature)) * diagonal if norm == SQUARED else np.sqrt(d * diagonal)
        for k in range(d):
            own[_AXES + 3 * k + 2] = system[k + 1, size] * scales[k]
            rise += abs(system[k + 1, size])

        lowest = FORBIDDEN
        for i in range(start, stop):
            residual = heights[i]
            for k in range(d):
                y = points[i, k] - own[_AXES + 3 * k]
                residual -= (curvature * y + own[_AXES + 3 * k + 2]) * y
            lowest = min(lowest, residual)
        own[_LEAST_HEIGHT], own[_CURVATURE] = flat, curvature
        own[_CONSTANT] = lowest - ROUNDING * (abs(lowest) + rise)
    return surfaces


@vector_kernel
def _bound(own: Array, norm: int, packet: Array, scratch: Array, floors: Array) -> float:
    """Fill in each row's least distance plus height in a node; return their sum."""
    apart, lengths, curvature, shrink = scratch[0], scratch[1], own[_CURVATURE], 1 - ROUNDING
    for q in range(len(floors)):
        floors[q], apart[q], lengths[q] = own[_CONSTANT], 0.0, 0.0
    if norm == EUCLIDEAN:
        for k in range(len(packet)):
            X, centre = packet[k], own[_AXES + 3 * k + 1] / 2
            for q in range(len(floors)):
                lengths[q] += (centre - (X[q] - own[_AXES + 3 * k])) ** 2
        for q in range(len(floors)):
            lengths[q] = 1 / np.sqrt(lengths[q] + 1e-280)
    for k in range(len(packet)):
        X, low, width = packet[k], own[_AXES + 3 * k], own[_AXES + 3 * k + 1]
        slope = own[_AXES + 3 * k + 2]
        if norm == SQUARED:  # least at the vertex; if it is concave, at one end
            gain = 1 / max(1 + curvature, 1e-30)
            lean = (slope + min(1 + curvature, 0.0) * width) / 2
            for q in range(len(floors)):
                x = X[q] - low
                y = min(max((x - lean) * gain, 0.0), width)
                floors[q] += shrink * (x - y) ** 2 + (slope + curvature * y) * y
                apart[q] += (x - min(max(x, 0.0), width)) ** 2
        elif norm == CITYBLOCK:  # least at the kink; if the slope exceeds 1, at one end
            first, last = width * (slope < -1), width * (slope <= 1)
            for q in range(len(floors)):
                x = X[q] - low
                y = min(max(x, first), last)
                floors[q] += shrink * abs(x - y) + slope * y
                apart[q] += abs(x - min(max(x, 0.0), width))
        else:  # a norm lies above its tangent, here the one towards the box's centre
            for q in range(len(floors)):
                x = X[q] - low
                tangent = (width / 2 - x) * lengths[q]
                floors[q] += min((slope + tangent) * width, 0.0) - tangent * x - ROUNDING * abs(x)
                apart[q] = accumulate(norm, apart[q], x - min(max(x, 0.0), width))
    total, flat = 0.0, own[_LEAST_HEIGHT]
    for q in range(len(floors)):
        nearest = np.sqrt(apart[q]) if norm == EUCLIDEAN else apart[q]
        floors[q] = max(floors[q], flat + shrink * nearest)
        total += floors[q]
    return total


@kernel
def _descend(
    points: Array,
    order: Array,
    nodes: Array,
    heights: Array,
    surfaces: Array,
    norm: int,
    X: Array,
    rows: Array,
    slack: float,
    depth: float,
    logs: Array,
    shifts: Array,
    columns: Array,
    values: Array,
    least: Array,
) -> int:
    """Search for the first of ``rows``, and return for how many."""
    d, last, work = X.shape[1], values.shape[1] - 1, 0
    # No path is longer than a float64 has binary orders of magnitude, in each axis.
    height = min(len(nodes), 2200 * d) + 2
    stack, floors = np.empty(height, np.intp), np.empty((height, _PACKET))
    packet, scratch = np.empty((d, _PACKET)), np.empty((2, _PACKET))
    bars, bests, skipped = np.empty(_PACKET), np.empty(_PACKET), np.empty(_PACKET)
    for first in range(0, len(rows), _PACKET):
        if work > _POINTS_PER_CALL:
            return first
        for q in range(_PACKET):
            i = rows[min(first + q, len(rows) - 1)]
            bars[q] = values[i, last] - slack if first + q < len(rows) else -np.inf
            bests[q], skipped[q], floors[0, q] = values[i, 0], np.inf, -np.inf
            for k in range(d):
                packet[k, q] = X[i, k]
        stack[0], size = 0, 1
        while size:
            size -= 1
            node, own, is_open = stack[size], floors[size], False
            for q in range(len(own)):
                is_open |= own[q] < bars[q]
            if is_open and nodes[node, 2]:
                near, far = floors[size + 1], floors[size]
                stack[size + 1], stack[size] = nodes[node, 2], nodes[node, 2] + 1
                total = _bound(surfaces[stack[size + 1]], norm, packet, scratch, near)
                if _bound(surfaces[stack[size]], norm, packet, scratch, far) < total:
                    stack[size + 1], stack[size] = stack[size], stack[size + 1]
                    for q in range(len(own)):
                        near[q], far[q] = far[q], near[q]
                size, work = size + 2, work + _PACKET
                continue
            for q in range(len(own)):
                skipped[q] = min(skipped[q], np.inf if own[q] < bars[q] else own[q])
            for q in range(_PACKET if is_open else 0):
                if not own[q] < bars[q]:
                    continue
                i, best, work = rows[first + q], bests[q], work + nodes[node, 1] - nodes[node, 0]
                worst, shift = values[i, last], np.uint64(shifts[i])
                for j in range(np.uint64(nodes[node, 0]), np.uint64(nodes[node, 1])):
                    value = 0.0
                    for k in range(d):
                        value = accumulate(norm, value, packet[k, q] - points[j, k])
                    value = (np.sqrt(value) if norm == EUCLIDEAN else value) + heights[j]
                    best, value = min(best, value), value + logs[shift + j]
                    if value < worst:
                        insert(columns, values, i, order[j], value)
                        worst = values[i, last]
                bests[q], bars[q] = best, max(worst, best + depth) - slack
        for q in range(min(_PACKET, len(rows) - first)):
            least[rows[first + q]] = min(bests[q], skipped[q])
    return len(rows)
