"""A measure's points, halved again and again, so that any cut of the splits gives cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skmpot._arrays import Array
from skmpot._compiled import kernel

_TINY = float(np.finfo(float).tiny)


class Splits(NamedTuple):
    """A binary tree whose nodes are runs of ``points``. A node follows its parent."""

    points: Array
    order: Array  # where each point was
    nodes: Array  # start, stop, and the first of two children or 0
    variances: Array  # of the node that was split just before each point; never above a parent's
    scatters: Array  # the same times the node's mass


def split(points: Array, weights: Array, leaf_size: int) -> Splits:
    """Split at the mean of the widest axis, until few or only equal points are left together."""
    points, order = np.array(points, dtype=float, order="C"), np.arange(len(points), dtype=np.intp)
    nodes = np.zeros((2 * len(points), 3), dtype=np.intp)
    variances, scatters = np.zeros(len(points)), np.zeros(len(points))
    weights = np.maximum(weights, _TINY, dtype=float)
    n_nodes = _split(points, weights, order, leaf_size, nodes, variances, scatters)
    return Splits(points, order, nodes[:n_nodes].copy(), variances, scatters)


@dataclass(frozen=True)
class Cells:
    """Runs of a `Hierarchy`'s points, each pooled at its centre of mass."""

    starts: Array
    points: Array
    weights: Array
    scatter: float  # the weighted sum of squared distances from points to their centres

    def __len__(self) -> int:
        return len(self.starts)

    def holding(self, positions: Array) -> Array:
        """The cell of each position in the hierarchy."""
        return np.searchsorted(self.starts, positions, side="right") - 1


class Hierarchy:
    def __init__(self, points: Array, weights: Array) -> None:
        self.points, self.order, _, self.variances, self.scatters = split(points, weights, 1)
        self.weights = weights[self.order]

    @cached_property
    def distinct(self) -> Cells:
        """The finest cells, which pool only copies of a point."""
        starts = np.flatnonzero(self.scatters)
        if len(starts) == len(self.points):
            return Cells(starts, self.points, self.weights, 0.0)
        return Cells(starts, self.points[starts], np.add.reduceat(self.weights, starts), 0.0)

    def cut(self, is_start: Array) -> Cells:
        """The cells that begin at these points."""
        starts = np.flatnonzero(is_start)
        if len(starts) == len(self.distinct):
            return self.distinct
        cell_of = np.cumsum(is_start) - 1
        weights = np.add.reduceat(self.weights, starts)
        shares = self.weights / np.maximum(weights, _TINY)[cell_of]
        # From the cell's first point, so that copies have exactly their own centre.
        offsets = self.points - self.points[starts][cell_of]
        means = np.add.reduceat(shares[:, None] * offsets, starts)
        offsets -= means[cell_of]
        scatter = self.weights @ np.einsum("ij,ij->i", offsets, offsets)
        return Cells(starts, self.points[starts] + means, weights, float(scatter))


@kernel
def _split(
    points: Array,
    weights: Array,
    order: Array,
    leaf_size: int,
    nodes: Array,
    variances: Array,
    scatters: Array,
) -> int:
    """Fill the last three arrays and reorder the first three; return the number of nodes."""
    n, d = points.shape
    variances[0] = scatters[0] = np.inf
    nodes[0, 1], n_nodes = n, 1
    for node in range(2 * n):
        if node == n_nodes:
            break
        start, stop = nodes[node, 0], nodes[node, 1]
        if stop - start <= leaf_size:
            continue
        axis, widest, pivot, variance, mass = -1, -1.0, 0.0, 0.0, 0.0
        for k in range(d):
            first = low = high = points[start, k]
            total = weighted = mass = 0.0
            for i in range(start, stop):
                low, high = min(low, points[i, k]), max(high, points[i, k])
                total += points[i, k] - first
                weighted += weights[i] * (points[i, k] - first)
                mass += weights[i]
            mean, centre, width = first + total / (stop - start), first + weighted / mass, 0.0
            for i in range(start, stop):
                width += (points[i, k] - mean) ** 2
                variance += weights[i] / mass * (points[i, k] - centre) ** 2
            if high > low and width > widest:
                axis, widest, pivot = k, width, mean if low <= mean < high else low
        if axis < 0:
            continue
        middle = start
        for i in range(start, stop):
            if points[i, axis] <= pivot:
                for k in range(d):
                    points[i, k], points[middle, k] = points[middle, k], points[i, k]
                weights[i], weights[middle] = weights[middle], weights[i]
                order[i], order[middle] = order[middle], order[i]
                middle += 1
        # The splits at a node's two ends are its parent's and an ancestor's.
        end = stop % n
        variances[middle] = max(_TINY, min(variance, variances[start], variances[end]))
        scatters[middle] = max(_TINY, min(mass * variance, scatters[start], scatters[end]))
        nodes[node, 2] = n_nodes
        nodes[n_nodes, 0], nodes[n_nodes, 1] = start, middle
        nodes[n_nodes + 1, 0], nodes[n_nodes + 1, 1] = middle, stop
        n_nodes += 2
    return n_nodes
