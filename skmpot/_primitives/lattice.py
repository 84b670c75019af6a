"""A set of points as some of the nodes of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from skmpot._utils.arrays import Array, ratio

# Two coordinates count as one node if they are within both of these.
_ROUNDING_OF_STEP = 1e-4  # share of the grid's step, so that true neighbours never merge
_ROUNDING_OF_SIZE = 1e-6  # share of their magnitude: about ten rounding errors of float32
_SMALL_SHARE = 1 / 8  # of the most nodes; up to this, undoing rounding would save no work


@dataclass(frozen=True)
class Lattice:
    """No two points share a node. A last, dummy point lies on none: see `Metric.with_skipping`."""

    axes: list[Array]  # each axis's coordinates, rising
    nodes: Array  # each point's flat position in the grid
    has_dummy: bool = False

    @classmethod
    def of(cls, points: Array, most_nodes: float) -> Lattice | None:
        """The smallest grid that holds the ``points`` up to rounding, unless that is too large."""
        if not len(points):
            return cls([np.zeros(1)] * points.shape[1], np.empty(0, dtype=np.intp))
        exact = [np.unique(x, return_inverse=True) for x in points.T]
        is_small = prod(len(values) for values, _ in exact) <= _SMALL_SHARE * most_nodes
        for found in [exact] if is_small else [[_merged(*axis) for axis in exact], exact]:
            axes, indices = zip(*found, strict=True)
            if prod(shape := list(map(len, axes))) <= most_nodes:
                nodes = np.ravel_multi_index(indices, shape)
                if np.bincount(nodes).max() == 1:
                    return cls(list(axes), nodes)
        return None

    def __len__(self) -> int:
        return len(self.nodes) + self.has_dummy

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @cached_property
    def indices(self) -> tuple[Array, ...]:
        """Each point's position along each axis."""
        return np.unravel_index(self.nodes, self.shape)

    @cached_property
    def points(self) -> Array:
        return np.column_stack(
            [x[positions] for x, positions in zip(self.axes, self.indices, strict=True)]
        )

    @cached_property
    def marked_points(self) -> Array:
        """The points as a metric with skipping takes them."""
        marked = np.pad(self.points, [(0, int(self.has_dummy)), (0, 1)])
        marked[len(self.nodes) :, -1] = 1.0
        return marked

    @cached_property
    def spacing(self) -> float:
        """The usual step along the finest axis."""
        return min((float(np.median(np.diff(x))) for x in self.axes if len(x) > 1), default=0.0)

    def fill(self, values: Array, elsewhere: float) -> Array:
        """The grid, with the points' ``values``."""
        values = values[: len(self.nodes)]
        if self._is_whole:
            return values.reshape(self.shape)
        filled = np.full(prod(self.shape), elsewhere, dtype=values.dtype)
        filled[self.nodes] = values
        return filled.reshape(self.shape)

    def read(self, filled: Array) -> Array:
        """The values in a grid of the points on its nodes."""
        return filled.ravel() if self._is_whole else filled.ravel()[self.nodes]

    def padded(self, values: Array, of_dummy: float) -> Array:
        """The ``values`` of the points on the nodes, and the dummy's if there is one."""
        return np.append(values, of_dummy) if self.has_dummy else values

    def points_at(self, nodes: Array) -> Array:
        """The points on these flat positions."""
        return self.fill(np.arange(len(self.nodes)), 0).ravel()[nodes]

    def coarser(self, width: float) -> tuple[Lattice, Array]:
        """Merge pairs of neighbours within ``width``; return that grid and each point's place."""
        axes, indices = [], []
        for x, positions in zip(self.axes, self.indices, strict=True):
            is_first = np.ones(len(x), dtype=bool)
            is_first[1::2] = np.diff(x)[::2] > width
            group = np.cumsum(is_first) - 1
            axes.append(np.bincount(group, x) / np.bincount(group))
            indices.append(group[positions])
        flat = np.ravel_multi_index(indices, list(map(len, axes)))
        nodes, places = np.unique(flat, return_inverse=True)
        return Lattice(axes, nodes, self.has_dummy), self.padded(places, len(nodes))

    @cached_property
    def _is_whole(self) -> bool:
        return np.array_equal(self.nodes, np.arange(prod(self.shape)))


def span(lattices: Sequence[Lattice]) -> float:
    """The longest side of a box around them all."""
    ends = [[x[[0, -1]] for x in lattice.axes] for lattice in lattices if len(lattice.nodes)]
    return float(np.ptp(ends, axis=(0, 2)).max())


def _merged(values: Array, places: Array) -> tuple[Array, Array]:
    """The distinct coordinates and each point's place among them, with rounding undone."""
    steps = np.diff(values)
    # The steps between copies of a node are many, but weigh nothing in this mean.
    step = steps @ ratio(steps, steps.sum())
    rounding = min(_ROUNDING_OF_STEP * step, _ROUNDING_OF_SIZE * np.abs(values).max())
    is_first = np.append(True, steps > rounding)
    return values[is_first], (np.cumsum(is_first) - 1)[places]
