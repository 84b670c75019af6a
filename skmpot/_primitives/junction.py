"""Soft and hard minima of a sum of pair terms on a narrow graph, by messages on a junction tree.

To *eliminate* an axis is to replace the tables that depend on it by their soft minimum over it.
That is a table on its neighbours, its *separator*. In a good order no separator has more axes than
the graph's treewidth w, so a step takes ``n**(w + 1)`` operations: one matrix product on a cycle.
See Koller and Friedman (2009), "Probabilistic Graphical Models", chapters 9 and 10.

With ``eta=None`` the tables hold kernels ``exp(-cost / eta)``, which are multiplied and summed.
That needs no exponentials, but raises each entry to ``exp(-DEPTH)`` times its table's largest.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from math import exp, log, prod
from typing import NamedTuple, Self

import numpy as np

from skmpot._utils import compiled
from skmpot._utils.arrays import FORBIDDEN, Array, soft_min

from .elimination import Edges, product, soft_product

# Log of a kernel's largest entry. A product of two does not overflow.
_TOP = 300.0
# Log of the ratio of that to its least entry. A product of two is not a slow denormal number.
DEPTH = 650.0


class Table(NamedTuple):
    """A term of the sum. One made by elimination is the minimum of ``summands`` over ``hidden``."""

    axes: tuple[int, ...]
    values: Array
    hidden: int = -1
    summands: Sequence[Table] = ()
    log_scale: float = 0.0  # a kernel is ``values * exp(log_scale)``

    @classmethod
    def kernel(cls, axes: tuple[int, ...], costs: Array, eta: float) -> Table:
        least = min(float(costs.min()), FORBIDDEN)
        logs = np.maximum(least - costs, -DEPTH * eta) / eta + _TOP
        return cls(axes, np.exp(logs, out=logs), log_scale=-least / eta - _TOP)

    def along(self, axes: Sequence[int]) -> Array:
        """A view that broadcasts over these axes."""
        ordered = self.values.transpose([self.axes.index(a) for a in axes if a in self.axes])
        return ordered[tuple(slice(None) if axis in self.axes else None for axis in axes)]

    def rows(self, tuples: Array) -> Array:
        """For each tuple, the sum that was minimised, at each index of the hidden axis."""
        total: Array = np.zeros((len(tuples), 1))
        for axes, values, *_ in self.summands:
            index = tuple(tuples[:, axis] for axis in axes if axis != self.hidden)
            total = total + np.moveaxis(values, axes.index(self.hidden), -1)[index]
        return total


Terms = dict[tuple[int, int], Table]


class Visit(NamedTuple):
    """Two lists of tables, whose minima over other axes are the whole sum's.

    Both lack the vector of ``axis``. Only the ``clique`` has all of its separator's axes.
    """

    axis: int
    near: list[Table]
    clique: list[Table]


class JunctionTree:
    """Each axis's parent is the first of its separator to be eliminated after it."""

    def __init__(self, pairs: Iterable[tuple[int, int]], separators: dict[int, set[int]]) -> None:
        self.separators, rank = separators, {k: place for place, k in enumerate(separators)}
        *self._order, self.root = separators
        self._parents = {k: min(separators[k], key=rank.__getitem__) for k in self._order}
        self._children: dict[int, list[int]] = {k: [] for k in separators}
        self.pairs: dict[int, list[tuple[int, int]]] = {k: [] for k in separators}  # by clique
        for k, parent in self._parents.items():
            self._children[parent].append(k)
        for pair in pairs:
            self.pairs[min(pair, key=rank.__getitem__)].append(pair)

    @classmethod
    def of(cls, pairs: Collection[tuple[int, int]], m: int, everywhere: int | None = None) -> Self:
        """Axes of few neighbours go first. The last is 0, or one that is kept ``everywhere``."""
        root, separators = everywhere or 0, {}
        neighbours = {k: set() if everywhere is None else {root} - {k} for k in range(m)}
        for i, j in pairs:
            neighbours[i].add(j)
            neighbours[j].add(i)
        left = [k for k in range(m) if k != root]
        while left:
            left.remove(k := min(left, key=lambda k: len(neighbours[k])))
            separators[k] = neighbours[k] or {root}
            for j in neighbours[k]:
                neighbours[j] = (neighbours[j] | neighbours[k]) - {j, k}
        return cls(pairs, separators | {root: set()})

    @property
    def width(self) -> int:
        return max(map(len, self.separators.values()))

    def table_sizes(self, shape: Sequence[int]) -> list[int]:
        """The entries of each axis's message; making it takes that axis's length times as long."""
        return [prod(shape[j] for j in self.separators[k]) for k in range(len(shape))]

    def walk(self, terms: Terms, vectors: Sequence[Table], eta: float | None) -> Iterator[Visit]:
        """Visit each axis of ``sum(terms) + sum(vectors)``. The caller may then replace its vector.

        A message up stands for a subtree, and one down for the rest of the tree.
        """
        up: dict[int, list[Table]] = {}
        down: dict[int, list[Table]] = {self.root: []}

        def inside(k: int, but: int = -1) -> list[Table]:
            below = (table for child in self._children[k] if child != but for table in up[child])
            return [*(terms[pair] for pair in self.pairs[k]), *below]

        def send_up(k: int) -> None:
            up[k] = reduced([*inside(k), vectors[k]], self.separators[k], eta)

        def send_down(k: int) -> None:
            parent = self._parents[k]
            down[k] = reduced([*down[parent], *inside(parent, k)], self.separators[k], eta)

        for k in self._order:
            send_up(k)
        waiting, last = [self.root], self.root
        while waiting:
            if (k := waiting.pop()) != self.root:
                while last != self._parents[k]:  # the finished subtrees have new vectors
                    send_up(last)
                    last = self._parents[last]
                if k not in down:
                    send_down(k)
                down[k] = [*down[k], vectors[last]]
            near = clique = [*down[k], *inside(k)]
            for child in self._children[k][:1]:  # its message is needed anyway, and is smaller
                send_down(child)
                near = [*down[child], *up[child]]
            yield Visit(k, near, clique)
            waiting, last = waiting + self._children[k][::-1], k


def reduced(tables: list[Table], kept: Collection[int], eta: float | None) -> list[Table]:
    """Eliminate every axis but those ``kept``, and those in the smallest tables first."""
    while left := {axis for table in tables for axis in table.axes if axis not in kept}:
        axis = min(left, key=lambda axis: _size([t for t in tables if axis in t.axes]))
        message = _eliminated([table for table in tables if axis in table.axes], axis, eta)
        tables = [*(table for table in tables if axis not in table.axes), message]
    return tables


def summed(tables: Sequence[Table], axes: Sequence[int]) -> Array:
    """The sum of the tables, which broadcasts over ``axes``."""
    return sum((table.along(axes) for table in tables[1:]), tables[0].along(axes))


def multiplied(kernels: Sequence[Table], axes: Sequence[int]) -> tuple[Array, float]:
    """The values and the log scale of a product of kernels."""
    values, log_scale = kernels[0].along(axes), sum(kernel.log_scale for kernel in kernels)
    for kernel in kernels[1:]:
        values = values * kernel.along(axes)
        log_scale += _normalise(values)
    return values, log_scale


def tables_of(edges: Edges, vectors: Sequence[Array]) -> tuple[Terms, list[Table]]:
    terms = {pair: Table(pair, edge) for pair, edge in edges.items()}
    return terms, [Table((k,), vector) for k, vector in enumerate(vectors)]


def fill_in(tables: list[Table], tuples: Array, choose: Callable[[Table], Array]) -> None:
    """Complete ``tuples`` on the tables' axes: ``choose`` gives each hidden axis's indices."""
    waiting = list(tables)
    while waiting:
        if (table := waiting.pop()).summands:
            tuples[:, table.hidden] = choose(table)
            waiting += table.summands


def _lengths(tables: Sequence[Table]) -> dict[int, int]:
    return {a: n for table in tables for a, n in zip(table.axes, table.values.shape, strict=True)}


def _size(tables: Sequence[Table]) -> int:
    return prod(_lengths(tables).values())


def _eliminated(tables: list[Table], hidden: int, eta: float | None) -> Table:
    """By matrix products, where the tables fall into two groups that each lack an axis."""
    lengths = _lengths(tables)
    n = lengths.pop(hidden)
    groups = ([table for table in tables if axis in table.axes] for axis in lengths)
    right = min(groups, key=_size, default=tables)
    left = [table for table in tables if all(table is not other for other in right)]
    of_left, of_right = ([a for a in _lengths(side) if a != hidden] for side in (left, right))
    if len(of_right) == len(lengths):
        axes = of_right
        operands = [_combined(tables, [*axes, hidden], (1, -1, n), eta)]
    else:
        shared = [axis for axis in of_left if axis in of_right]
        rows, columns = ([a for a in side if a not in shared] for side in (of_left, of_right))
        shape, axes = (prod(lengths[axis] for axis in shared), -1, n), [*shared, *rows, *columns]
        sides = (left, [*shared, *rows, hidden]), (right, [*shared, *columns, hidden])
        operands = [_combined(*side, shape, eta) for side in sides]
    stacks, log_scales = zip(*operands, strict=True)
    values = np.array([_contracted(eta, *matrices) for matrices in zip(*stacks, strict=True)])
    log_scale = 0.0 if eta is not None else sum(log_scales) + _normalise(values)
    return Table(tuple(axes), values.reshape([lengths[a] for a in axes]), hidden, tables, log_scale)


def _combined(
    tables: list[Table], axes: list[int], shape: tuple[int, ...], eta: float | None
) -> tuple[Array, float]:
    values, log_scale = multiplied(tables, axes) if eta is None else (summed(tables, axes), 0.0)
    return values.reshape(shape), log_scale


def _contracted(eta: float | None, AC: Array, BC: Array | None = None) -> Array:
    """Eliminate the columns of one matrix, or of two."""
    if eta is None:
        return AC.sum(axis=1) if BC is None else product(AC, BC.T)
    return soft_min(AC, eta) if BC is None else soft_product(AC, BC, eta)


def _normalise(kernel: Array) -> float:
    """Bring a kernel back within its range, in place; return the log of the divisor."""
    largest = float(kernel.max())
    _raise_and_scale(kernel.ravel("K"), largest * exp(-DEPTH), exp(_TOP) / largest)
    return log(largest) - _TOP


@compiled.kernel
def _raise_and_scale(values: Array, least: float, factor: float) -> None:
    for i in range(len(values)):
        values[i] = max(values[i], least) * factor
