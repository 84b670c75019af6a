"""A cost between two grids that is a sum over their axes, so that minima go one axis at a time.

See Solomon et al. (2015), "Convolutional Wasserstein distances", for the soft minimum by matrix
products, and Felzenszwalb and Huttenlocher (2012), "Distance transforms of sampled functions", for
the hard one.

A *pass* takes the minimum of ``weight * distance(x[i], y[j]) - h[line, j]`` over ``j``, and writes
its negative to ``out[i, line]``. So the next axis comes last, and after one pass for each the axes
are in their order again. An empty node has ``h = -inf``.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel, vector_kernel

from .lattice import Lattice
from .scalings import Lift

_LONGEST_PRODUCT = 1024  # nodes on an axis; beyond, a band is quicker at any useful eta
_DEPTH = 27.0  # terms below exp(-_DEPTH) of the largest are left out
_LANES = 32  # neighbouring lines that share a band; more fill the vectors, but widen it


@dataclass(frozen=True)
class Separable:
    """``weight * sum(abs(x - y) ** power)``. In units of eta, its kernel is ``exp(-cost)``.

    A dummy costs ``weight * skip_cost``. Only `at` sees it; sums and minima leave it out.
    """

    rows: Lattice
    columns: Lattice
    weight: float
    power: int
    skip_cost: float = np.inf

    @cached_property
    def T(self) -> Separable:
        return replace(self, rows=self.columns, columns=self.rows)

    def in_units(self, eta: float) -> Separable:
        return replace(self, weight=self.weight / eta)

    def along(self, axis: int, rows: Array | slice = slice(None)) -> Array:
        """The cost from some positions on one axis to all."""
        distances = np.abs(self.rows.axes[axis][rows, None] - self.columns.axes[axis])
        return self.weight * distances**self.power

    def at(self, rows: Array, columns: Array) -> Array:
        is_real = (rows < len(self.rows.nodes)) & (columns < len(self.columns.nodes))
        distances = np.abs(self.rows.points[rows[is_real]] - self.columns.points[columns[is_real]])
        costs = np.full(len(rows), self.skip_cost)
        costs[is_real] = (distances**self.power).sum(axis=-1)
        return self.weight * costs

    def minima(self, h: Array) -> tuple[Array, list[Array]]:
        """Each row's minimum of ``cost - h``, and the best positions in each pass."""
        values, positions = self.columns.fill(h, -np.inf), []
        for x, y in self._passes():
            lines = np.ascontiguousarray(values).reshape(-1, len(y))
            values = np.empty((len(x), len(lines)))
            positions.append(np.empty(values.shape, dtype=np.int64))
            _hard_pass(lines, x, y, self.weight, self.power, values, positions[-1])
        return self.rows.padded(-self.rows.read(values), np.inf), positions

    def best_columns(self, positions: list[Array]) -> Array:
        """Each row's best column, from the ``positions`` that `minima` found."""
        found = np.zeros(len(self.rows.nodes), dtype=np.intp)
        for axis, best in enumerate(reversed(positions)):
            position = best.ravel()[self.place(axis, slice(None), found)]
            found = found * self.columns.shape[axis] + position
        return self.rows.padded(self.columns.points_at(found), 0)

    def place(self, axis: int, rows: Array | slice, found: Array) -> Array:
        """Where the pass along ``axis`` wrote these rows, given the earlier axes' columns."""
        n_later = int(np.prod(self.rows.shape[axis:]))
        return self.rows.nodes[rows] % n_later * int(np.prod(self.columns.shape[:axis])) + found

    def log_sums(self, h: Array, cost_axis: int | None = None) -> Array:
        """Each row's ``log(sum(exp(h - cost)))``; each term times its cost on ``cost_axis``."""
        found = self.by_products(h, cost_axis)
        return self.by_bands(h, cost_axis) if found is None else found

    def by_products(self, h: Array, cost_axis: int | None = None) -> Array | None:
        """`log_sums` by matrix products, or None where these underflow."""
        h = h[: len(self.columns.nodes)]
        if not self.has_products or (top := h.max(initial=-np.inf)) == -np.inf:
            return None
        lift = Lift(len(self.rows.axes) + 1)
        sums = self.rows.read(
            self.products(self.columns.fill(lift.scalings(h - top), 0.0), cost_axis)
        )
        if sums.min(initial=np.inf) < lift.least_resolved:
            return None
        return self.rows.padded(top + lift.logs(sums), -np.inf)

    @property
    def has_products(self) -> bool:
        return max(*self.rows.shape, *self.columns.shape) <= _LONGEST_PRODUCT

    def products(self, stack: Array, cost_axis: int | None = None) -> Array:
        """The lifted kernel times each of a stack of whole grids. The result has a row for each."""
        for axis, gibbs in reversed(list(enumerate(self._kernels))):
            factor = gibbs * self.along(axis) if axis == cost_axis else gibbs
            stack = factor @ stack.reshape(-1, gibbs.shape[1]).T
        return stack.reshape(prod(self.rows.shape), -1).T

    def by_bands(self, h: Array, cost_axis: int | None = None) -> Array:
        """`log_sums` in logarithms, over the terms that are not negligible."""
        return self.read(self.stages(h, cost_axis))

    def read(self, stages: list[Array]) -> Array:
        """`log_sums`, from their `stages`."""
        return self.rows.padded(self.rows.read(stages[0]), -np.inf)

    def stages(self, h: Array, cost_axis: int | None = None) -> list[Array]:
        """Entry ``a`` holds the logs of the sums over the axes from ``a`` on."""
        stages = [self.columns.fill(h, -np.inf)]
        soft_pass = _squared_pass if self.power == 2 else _cityblock_pass
        for x, y in self._passes():
            lines = np.ascontiguousarray(stages[0]).reshape(-1, len(y))
            times_cost = len(self.rows.axes) - len(stages) == cost_axis
            stages.insert(0, np.empty((len(x), len(lines))))
            soft_pass(lines, x, y, self.weight, times_cost, stages[0])
        return stages

    def _passes(self) -> Iterator[tuple[Array, Array]]:
        return zip(self.rows.axes[::-1], self.columns.axes[::-1], strict=True)

    @cached_property
    def _kernels(self) -> list[Array]:
        n_axes = len(self.rows.axes)
        return [Lift(n_axes + 1).kernel(-self.along(axis)) for axis in range(n_axes)]


@kernel
def _hard_pass(
    h: Array, x: Array, y: Array, weight: float, power: int, out: Array, columns: Array
) -> None:
    """The minimum and its column, which rises with the row: rows already done bound the search."""
    at, widest = np.empty(len(x), np.int64), 1
    while 2 * widest <= len(x):
        widest *= 2
    for line in range(len(h)):
        stride = widest
        while stride:
            for i in range(stride - 1, len(x), 2 * stride):
                low = at[i - stride] if i >= stride else 0
                high = at[i + stride] if i + stride < len(x) else len(y) - 1
                best, at[i] = -np.inf, low
                for j in range(low, high + 1):
                    distance = abs(x[i] - y[j])
                    value = h[line, j] - weight * (distance * distance if power == 2 else distance)
                    if value > best:
                        best, at[i] = value, j
                out[i, line], columns[i, line] = best, at[i]
            stride //= 2


@kernel
def _squared_pass(
    h: Array, x: Array, y: Array, weight: float, times_cost: bool, out: Array
) -> None:
    """The soft minimum at eta = 1, over a band of columns whose ends rise with the row.

    With ``times_cost``, each term is multiplied by its cost. The arithmetic is strict: a large
    value that two loops rounded differently would fall out of its own band.
    """
    values, top, total = np.empty((len(y), min(_LANES, len(h)))), np.empty(_LANES), np.empty(_LANES)
    lows, highs, widest = np.empty(len(x), np.uint64), np.empty(len(x), np.uint64), 1
    while 2 * widest <= len(x):
        widest *= 2
    for first in range(0, len(h), _LANES):
        width, stride = min(_LANES, len(h) - first), widest
        for lane in range(width):
            for j in range(len(y)):
                values[j, lane] = h[first + lane, j]
        while stride:
            for i in range(stride - 1, len(x), 2 * stride):
                low = lows[i - stride] if i >= stride else np.uint64(0)
                high = highs[i + stride] if i + stride < len(x) else np.uint64(len(y))
                for lane in range(width):
                    top[lane], total[lane] = -1e300, 0.0
                for j in range(low, high):
                    cost = weight * (x[i] - y[j]) ** 2
                    for lane in range(width):
                        value = values[j, lane] - cost
                        top[lane] = value if value > top[lane] else top[lane]
                lows[i], highs[i] = high, low
                for j in range(low, high):
                    cost, count = weight * (x[i] - y[j]) ** 2, 0
                    for lane in range(width):
                        count += values[j, lane] - cost - top[lane] >= -_DEPTH
                    if count:
                        lows[i], highs[i] = min(lows[i], j), j + np.uint64(1)
                        factor = cost if times_cost else 1.0
                        for lane in range(width):
                            total[lane] += factor * _exp(values[j, lane] - cost - top[lane])
                for lane in range(width):
                    out[i, first + lane] = top[lane] + np.log(total[lane])
            stride //= 2


@vector_kernel
def _exp(exponent: float) -> float:
    """``exp`` on ``[-_DEPTH, 0]``, and 0 below. Unlike ``np.exp``, this polynomial vectorises."""
    t = exponent * (1 / 64)
    term = 1 / 24 + t * (1 / 120) + t * t * (1 / 720 + t * (1 / 5040))
    term = (1 + t + t * t * (1 / 2 + t * (1 / 6) + t * t * term)) ** 64
    return term if t >= -_DEPTH / 64 else 0.0


@kernel
def _cityblock_pass(
    h: Array, x: Array, y: Array, weight: float, times_cost: bool, out: Array
) -> None:
    """The soft minimum at eta = 1 for ``abs(x - y)``, by a running sum from each side."""
    tops, sums = np.empty((2, len(x))), np.empty((2, len(x)))
    for line in range(len(h)):
        for side in range(2):
            way = 1 - 2 * side
            j = side * (len(y) - 1)
            # The largest term is that of ``leader``, wherever the row lies beyond it.
            lead, leader, last, total, costs = -np.inf, 0.0, 0.0, 0.0, 0.0
            for step in range(len(x)):
                i = step if side == 0 else len(x) - 1 - step
                while 0 <= j < len(y) and (y[j] <= x[i]) == (side == 0):
                    if h[line, j] > -np.inf:
                        costs += total * weight * abs(y[j] - last)
                        last, excess = y[j], h[line, j] - lead + weight * abs(y[j] - leader)
                        if excess > 0:
                            scale = np.exp(-excess)
                            lead, leader = h[line, j], y[j]
                            total, costs = total * scale + 1, costs * scale
                        else:
                            total += np.exp(excess)
                    j += way
                tops[side, i] = lead - weight * abs(x[i] - leader)
                sums[side, i] = costs + total * weight * abs(x[i] - last) if times_cost else total
        for i in range(len(x)):
            side = 0 if tops[0, i] >= tops[1, i] else 1
            best, total = tops[side, i], sums[side, i]
            if tops[1 - side, i] > -np.inf:
                total += sums[1 - side, i] * np.exp(tops[1 - side, i] - best)
            out[i, line] = best + np.log(total)
