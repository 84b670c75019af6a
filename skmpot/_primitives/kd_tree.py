"""The c-transform in few dimensions, by branch and bound on a k-d tree.

The search minimises ``distance(x, y) + height(y)`` over the points y, with ``height = -potential``.
Potentials are steep wherever mass travels far, so a node's least height is a weak bound. Each node
therefore also holds a surface below its heights: a least-squares plane, or a paraboloid under
squared distances, lowered by its largest residual. The minimum of distance plus surface over the
node's box has a closed form, and the node's bound is the higher of the two.

Nearby queries descend together, in packets, so that their bounds use vector instructions.
"""

import numpy as np

from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._utils.compiled import kernel, vector_kernel

from .multiscale import split
from .norms import ARC, CITYBLOCK, EUCLIDEAN, ROUNDING, SQUARED, accumulate, arc, finished

_LEAF_SIZE = 20  # points that take about as long to scan as two nodes take to bound
_PACKET = 32  # queries that descend together; a few vector registers full
_FITTED_POINTS = 20  # points sampled to fit a surface; more would hardly improve it
_POINTS_PER_CALL = 10_000_000  # distances: a tenth of a second, so that Ctrl-C is seen soon
_SAMPLED_DEPTH = 4.0  # in eta; sampling skips nodes this far above the row's minimum
_LONGEST_CHORD = 1.99  # of the unit sphere, for a tangent to the arc; at 2 it would be vertical
# Positions in a row of `surfaces`. From _AXES on, each axis has its low end, width and slope.
_LEAST_HEIGHT, _CONSTANT, _CURVATURE, _AXES = range(4)


def in_packets(points: Array, n_columns: int) -> Array:
    """An order of the queries in which consecutive ones visit much the same leaves."""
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
        """Replace the limits in ``values`` by each row's best; return columns and lower bounds."""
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
    d, least_height = points.shape[1], np.inf
    for height in heights:
        least_height = min(least_height, height)
    size = d + 1 + (norm == SQUARED)
    surfaces = np.zeros((len(nodes), _AXES + 3 * d))
    system, row, scales = np.empty((size, size + 1)), np.empty(size + 1), np.empty(d)
    for node in range(len(nodes)):
        start, stop, surface = nodes[node, 0], nodes[node, 1], surfaces[node]
        node_least, diagonal = np.inf, 1e-300
        for k in range(d):
            low = high = points[start, k]
            for i in range(start, stop):
                low, high = min(low, points[i, k]), max(high, points[i, k])
                node_least = min(node_least, heights[i])
            surface[_AXES + 3 * k], surface[_AXES + 3 * k + 1] = low, high - low
            scales[k] = 1 / (high - low) if high > low else 0.0
            diagonal += (high - low) ** 2

        # Normal equations, by Gauss-Jordan elimination. A dependent term gets the coefficient 0.
        system.fill(0.0)
        for i in range(start, stop, 1 + (stop - start) // _FITTED_POINTS):
            if not least_height < heights[i] < FORBIDDEN:
                continue  # the potentials of unused and excluded points follow no slope
            row[0], row[d + 1] = 1.0, 0.0
            for k in range(d):
                y = points[i, k] - surface[_AXES + 3 * k]
                row[k + 1], row[d + 1] = y * scales[k], row[d + 1] + y * y / diagonal
            row[size] = heights[i] - node_least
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
        magnitude = (1 + abs(curvature)) * diagonal if norm == SQUARED else np.sqrt(d * diagonal)
        for k in range(d):
            surface[_AXES + 3 * k + 2] = system[k + 1, size] * scales[k]
            magnitude += abs(system[k + 1, size])

        lowest = FORBIDDEN
        for i in range(start, stop):
            residual = heights[i]
            for k in range(d):
                y = points[i, k] - surface[_AXES + 3 * k]
                residual -= (curvature * y + surface[_AXES + 3 * k + 2]) * y
            lowest = min(lowest, residual)
        surface[_LEAST_HEIGHT], surface[_CURVATURE] = node_least, curvature
        surface[_CONSTANT] = lowest - ROUNDING * (abs(lowest) + magnitude)
    return surfaces


@kernel
def _tangent_to_arc(chord: float) -> tuple[float, float]:
    """The intercept and slope of a line below the arc as a function of the chord, touching here."""
    chord = min(chord, _LONGEST_CHORD)
    rise = 1 / np.sqrt(1 - chord**2 / 4)
    return arc(chord**2) - (1 + 4 * ROUNDING) * rise * chord, rise


@vector_kernel
def _bound(surface: Array, norm: int, packet: Array, scratch: Array, bounds: Array) -> float:
    """Fill in each query's lower bound on distance plus height in a node; return their sum."""
    to_box, lengths = scratch[0], scratch[1]  # distance to the box; 1 / distance to its centre
    curvature, shrink = surface[_CURVATURE], 1 - ROUNDING
    for q in range(len(bounds)):
        bounds[q], to_box[q], lengths[q] = surface[_CONSTANT], 0.0, 0.0
    if norm in (EUCLIDEAN, ARC):
        for k in range(len(packet)):
            X, centre = packet[k], surface[_AXES + 3 * k + 1] / 2
            for q in range(len(bounds)):
                lengths[q] += (centre - (X[q] - surface[_AXES + 3 * k])) ** 2
        for q in range(len(bounds)):
            lengths[q] = 1 / np.sqrt(lengths[q] + 1e-280)
    if norm == ARC:  # convex in the chord, so above its tangent at the chord to the centre
        for q in range(len(bounds)):
            intercept, rise = _tangent_to_arc(1 / lengths[q])
            bounds[q], lengths[q] = bounds[q] + intercept, lengths[q] * rise
    for k in range(len(packet)):
        X, low, width = packet[k], surface[_AXES + 3 * k], surface[_AXES + 3 * k + 1]
        slope = surface[_AXES + 3 * k + 2]
        if norm == SQUARED:  # least at the vertex; if it is concave, at one end
            gain = 1 / max(1 + curvature, 1e-30)
            tilt = (slope + min(1 + curvature, 0.0) * width) / 2
            for q in range(len(bounds)):
                x = X[q] - low
                y = min(max((x - tilt) * gain, 0.0), width)
                bounds[q] += shrink * (x - y) ** 2 + (slope + curvature * y) * y
                to_box[q] += (x - min(max(x, 0.0), width)) ** 2
        elif norm == CITYBLOCK:  # least at the kink; if the slope exceeds 1, at one end
            first, last = width * (slope < -1), width * (slope <= 1)
            for q in range(len(bounds)):
                x = X[q] - low
                y = min(max(x, first), last)
                bounds[q] += shrink * abs(x - y) + slope * y
                to_box[q] += abs(x - min(max(x, 0.0), width))
        else:  # a norm lies above its tangent, here the one towards the box's centre
            for q in range(len(bounds)):
                x = X[q] - low
                tangent = (width / 2 - x) * lengths[q]
                bounds[q] += min((slope + tangent) * width, 0.0) - tangent * x - ROUNDING * abs(x)
                to_box[q] = accumulate(norm, to_box[q], x - min(max(x, 0.0), width))
    total, node_least = 0.0, surface[_LEAST_HEIGHT]
    for q in range(len(bounds)):
        nearest = np.sqrt(to_box[q]) if norm in (EUCLIDEAN, ARC) else to_box[q]
        bounds[q] = max(bounds[q], node_least + shrink * nearest)
        total += bounds[q]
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
    reach: float,
    logs: Array,
    shifts: Array,
    columns: Array,
    values: Array,
    least: Array,
) -> int:
    """Search depth first for as many of ``rows`` as one call allows, and return how many."""
    d, last, work = X.shape[1], values.shape[1] - 1, 0
    # Along one axis, a path has at most as many splits as float64 has binary exponents.
    max_depth = min(len(nodes), 2200 * d) + 2
    stack, bounds = np.empty(max_depth, np.intp), np.empty((max_depth, _PACKET))
    packet, scratch = np.empty((d, _PACKET)), np.empty((2, _PACKET))
    # Per query: the bound above which nodes are pruned, the least value, the least pruned bound.
    cutoffs, bests, skipped = np.empty(_PACKET), np.empty(_PACKET), np.empty(_PACKET)
    for first in range(0, len(rows), _PACKET):
        if work > _POINTS_PER_CALL:
            return first
        for q in range(_PACKET):
            i = rows[min(first + q, len(rows) - 1)]
            cutoffs[q] = values[i, last] - slack if first + q < len(rows) else -np.inf
            bests[q], skipped[q], bounds[0, q] = values[i, 0], np.inf, -np.inf
            for k in range(d):
                packet[k, q] = X[i, k]
        stack[0], size = 0, 1
        while size:
            size -= 1
            node, current, is_open = stack[size], bounds[size], False
            for q in range(len(current)):
                is_open |= current[q] < cutoffs[q]
            if is_open and nodes[node, 2]:
                near, far = bounds[size + 1], bounds[size]
                stack[size + 1], stack[size] = nodes[node, 2], nodes[node, 2] + 1
                total = _bound(surfaces[stack[size + 1]], norm, packet, scratch, near)
                if _bound(surfaces[stack[size]], norm, packet, scratch, far) < total:
                    stack[size + 1], stack[size] = stack[size], stack[size + 1]
                    for q in range(len(current)):
                        near[q], far[q] = far[q], near[q]
                size, work = size + 2, work + _PACKET
                continue
            for q in range(len(current)):
                skipped[q] = min(skipped[q], np.inf if current[q] < cutoffs[q] else current[q])
            for q in range(_PACKET if is_open else 0):
                if not current[q] < cutoffs[q]:
                    continue
                i, best, work = rows[first + q], bests[q], work + nodes[node, 1] - nodes[node, 0]
                worst, shift = values[i, last], np.uint64(shifts[i])
                intercept, rise = 0.0, 0.0
                for j in range(np.uint64(nodes[node, 0]), np.uint64(nodes[node, 1])):
                    value = 0.0
                    for k in range(d):
                        value = accumulate(norm, value, packet[k, q] - points[j, k])
                    if norm == ARC:  # a tangent rules most points out without the slow arcsine
                        if not rise:
                            intercept, rise = _tangent_to_arc(np.sqrt(value))
                        below = intercept + rise * np.sqrt(value) + heights[j]
                        if below >= best and below + logs[shift + j] >= worst:
                            continue
                    value = finished(norm, value) + heights[j]
                    best, value = min(best, value), value + logs[shift + j]
                    if value < worst:
                        insert(columns, values, i, order[j], value)
                        worst = values[i, last]
                bests[q], cutoffs[q] = best, max(worst, best + reach) - slack
        for q in range(min(_PACKET, len(rows) - first)):
            least[rows[first + q]] = min(bests[q], skipped[q])
    return len(rows)
