"""A cost between two grids that is a sum over their axes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skmpot._arrays import Array

from .lattice import Lattice
from .passes import hard_pass, modulus_pass, squared_pass

# Factors below exp(-_RANGE / their number) are dropped, as products with denormals are very slow.
_RANGE = 690.0
_MARGIN = 36.0  # a sum this far above what was dropped has lost nothing
_LONGEST_PRODUCT = 1024  # nodes on an axis; beyond, a band is quicker at any useful eta


@dataclass(frozen=True)
class Separable:
    """``weight * sum(abs(x - y) ** power)``. In units of eta, its kernel is ``exp(-cost)``."""

    rows: Lattice
    columns: Lattice
    weight: float
    power: int

    @cached_property
    def T(self) -> "Separable":
        return replace(self, rows=self.columns, columns=self.rows)

    def in_units(self, eta: float) -> "Separable":
        return replace(self, weight=self.weight / eta)

    def along(self, axis: int, rows: Array | slice = slice(None)) -> Array:
        """The cost from some positions on one axis to all."""
        distances = np.abs(self.rows.axes[axis][rows, None] - self.columns.axes[axis])
        return self.weight * distances**self.power

    def at(self, rows: Array, columns: Array) -> Array:
        distances = np.abs(self.rows.points[rows] - self.columns.points[columns])
        return self.weight * (distances**self.power).sum(axis=-1)

    def minima(self, h: Array) -> tuple[Array, list[Array]]:
        """Each row's minimum of ``cost - h``, and the best positions in each pass."""
        values, positions = self.columns.fill(h, -np.inf), []
        for x, y in self._passes():
            lines = np.ascontiguousarray(values).reshape(-1, len(y))
            values = np.empty((len(x), len(lines)))
            positions.append(np.empty(values.shape, dtype=np.int64))
            hard_pass(lines, x, y, self.weight, self.power, values, positions[-1])
        return -self.rows.read(values), positions

    def best_columns(self, positions: list[Array]) -> Array:
        """Each row's best column, from the ``positions`` that `minima` found."""
        found = np.zeros(len(self.rows.nodes), dtype=np.intp)
        for axis, best in enumerate(reversed(positions)):
            found = (
                found * self.columns.shape[axis]
                + best.ravel()[self.place(axis, slice(None), found)]
            )
        return self.columns.points_at(found)

    def place(self, axis: int, rows: Array | slice, found: Array) -> Array:
        """Where the pass along ``axis`` wrote these rows, given the earlier axes' columns."""
        n_later = int(np.prod(self.rows.shape[axis:]))
        return self.rows.nodes[rows] % n_later * int(np.prod(self.columns.shape[:axis])) + found

    def log_sums(self, h: Array, priced_axis: int | None = None) -> Array:
        """Each row's ``log(sum(exp(h - cost)))``; with one axis's cost as a factor, if named."""
        found = self.by_products(h, priced_axis)
        return self.by_bands(h, priced_axis) if found is None else found

    def by_products(self, h: Array, priced_axis: int | None = None) -> Array | None:
        """`log_sums` by matrix products, or None where these underflow."""
        if self._kernels is None or (top := h.max()) == -np.inf:
            return None
        values = self.columns.fill(self._exp(h - top), 0.0)
        for axis, kernel in reversed(list(enumerate(self._kernels))):
            factor = kernel * self.along(axis) if axis == priced_axis else kernel
            values = factor @ values.reshape(-1, kernel.shape[1]).T
        sums = self.rows.read(values)
        return top + np.log(sums) if sums.min() > np.exp(_MARGIN - self._depth) else None

    def by_bands(self, h: Array, priced_axis: int | None = None) -> Array:
        return self.rows.read(self.stages(h, priced_axis)[0])

    def stages(self, h: Array, priced_axis: int | None = None) -> list[Array]:
        """Entry ``a`` holds the logs of the sums over the axes from ``a`` on."""
        stages = [self.columns.fill(h, -np.inf)]
        soft_pass = squared_pass if self.power == 2 else modulus_pass
        for x, y in self._passes():
            lines = np.ascontiguousarray(stages[0]).reshape(-1, len(y))
            is_priced = len(self.rows.axes) - len(stages) == priced_axis
            stages.insert(0, np.empty((len(x), len(lines))))
            soft_pass(lines, x, y, self.weight, is_priced, stages[0])
        return stages

    def _passes(self) -> Iterator[tuple[Array, Array]]:
        return zip(self.rows.axes[::-1], self.columns.axes[::-1], strict=True)

    @property
    def _depth(self) -> float:
        return _RANGE / (len(self.rows.axes) + 1)

    @cached_property
    def _kernels(self) -> list[Array] | None:
        if max(*self.rows.shape, *self.columns.shape) > _LONGEST_PRODUCT:
            return None
        return [self._exp(-self.along(axis)) for axis in range(len(self.rows.axes))]

    def _exp(self, logs: Array) -> Array:
        return np.exp(logs, where=logs > -self._depth, out=np.zeros(logs.shape))
