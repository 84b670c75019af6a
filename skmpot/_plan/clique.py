"""A plan that is a product of one matrix for each pair of three or four axes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations
from math import prod
from typing import Any

import numpy as np

from skmpot._core.parts import Block, Part, blocks_of
from skmpot._primitives.elimination import (
    Edges,
    Elimination,
    bound_pairs,
    oriented,
    settle_pairs,
    settle_rows,
    sides,
)
from skmpot._utils.arrays import LOG_NEGLIGIBLE, Array, along, gibbs_rows, to_mass
from skmpot._utils.sampling import draw, draw_given


class Axes:
    """Measures merged into at most four axes. An index on an axis is a tuple of its members."""

    def __init__(self, shape: Sequence[int], members: list[list[int]] | None = None) -> None:
        self.shape, self.members = shape, members or _even_groups(shape)
        self.sizes = [prod(shape[k] for k in group) for group in self.members]
        self.of = {k: axis for axis, group in enumerate(self.members) for k in group}

    @cached_property
    def points(self) -> dict[int, Array]:
        """For each measure, its point at each index of its axis."""
        return {
            k: np.arange(self.sizes[axis]) // self._stride(k) % self.shape[k]
            for k, axis in self.of.items()
        }

    def merge_vectors(self, vectors: Sequence[Array]) -> list[Array]:
        """For each axis, the sum of its members' vectors."""
        return [
            vectors[group[0]]
            if len(group) == 1
            else np.sum([vectors[k][self.points[k]] for k in group], axis=0)
            for group in self.members
        ]

    def merge_terms(self, terms: Edges) -> Edges:
        """Terms between all axes, with the same sum as these terms between measures."""
        pairs = list(combinations(range(len(self.sizes)), 2))
        if len(self.shape) == len(self.sizes) and len(terms) == len(pairs):
            return terms
        edges = {(p, q): np.zeros((self.sizes[p], self.sizes[q])) for p, q in pairs}
        for (i, j), matrix in terms.items():
            p, q = self.of[i], self.of[j]
            if p == q:
                within_axis = matrix[self.points[i], self.points[j], None]
                oriented(edges, p, self.partner(p))[:] += within_axis
            else:
                oriented(edges, p, q)[:] += matrix[np.ix_(self.points[i], self.points[j])]
        return edges

    def partner(self, axis: int) -> int:
        """The axis with which this one shares its matrix products."""
        return (1, 0, 3, 2)[axis] if len(self.sizes) == 4 else (1, 0, 1)[axis]

    def by_point(self, k: int, values: Array) -> Array:
        """Split the first dimension, measure ``k``'s axis, into its points and the rest."""
        n = self.shape[k]
        split = values.reshape(-1, n, self._stride(k), *values.shape[1:])
        return split.swapaxes(0, 1).reshape(n, -1, *values.shape[1:])

    def tuples(self, indices: dict[int, Array]) -> Array:
        """The measures' points, given indices on every axis."""
        return np.column_stack([self.points[k][indices[self.of[k]]] for k in range(len(self.of))])

    def _stride(self, k: int) -> int:
        group = self.members[self.of[k]]
        return prod(self.shape[later] for later in group[group.index(k) + 1 :])


def _even_groups(shape: Sequence[int]) -> list[list[int]]:
    """Put each measure, from the largest on, in the group that has the fewest tuples so far."""
    order = sorted(range(len(shape)), key=lambda k: -shape[k])
    groups, sizes = [[k] for k in order[:4]], [shape[k] for k in order[:4]]
    for k in order[4:]:
        smallest = sizes.index(min(sizes))
        groups[smallest].append(k)
        sizes[smallest] *= shape[k]
    return sorted(groups)


@dataclass
class CliquePart(Part):
    """A tuple's mass is ``exp(-sum(edges[p, q][v[p], v[q]]))`` times its points' factors."""

    edges: Edges  # between the axes
    factors: list[Array]  # for each measure
    members: list[list[int]] | None = None  # of each axis; a stored triangle has none
    _joints: Edges = field(default_factory=dict, repr=False)  # each takes a pass over all tuples

    @cached_property
    def axes(self) -> Axes:
        return Axes([len(factor) for factor in self.factors], self.members)

    def joint(self, p: int, q: int) -> Array:
        """The mass on each pair of indices of two axes, not to be written to."""
        a, b = sorted((p, q))
        if (a, b) not in self._joints:
            values = self._negative_log_joint(a, b)
            self._joints[a, b] = to_mass(np.negative(values, out=values))
        return oriented(self._joints, p, q)

    def marginals(self) -> list[Array]:
        axes = self.axes
        masses = [self.joint(p, axes.partner(p)).sum(axis=1) for p in range(len(axes.sizes))]
        return [axes.by_point(k, masses[axes.of[k]]).sum(axis=1) for k in range(len(axes.shape))]

    def pair(self, i: int, j: int) -> Array:
        axes = self.axes
        p, q = axes.of[i], axes.of[j]
        if p != q:
            of_j = axes.by_point(j, self.joint(q, p)).sum(axis=1)
            return axes.by_point(i, of_j.T).sum(axis=1)
        masses = np.zeros((axes.shape[i], axes.shape[j]))
        np.add.at(masses, (axes.points[i], axes.points[j]), self.joint(p, axes.partner(p)).sum(1))
        return masses

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        return blocks_of(self.pair(i, j))

    def rescale(self, factors: Sequence[Array]) -> None:
        self.factors = [old * new for old, new in zip(self.factors, factors, strict=True)]
        self._joints = {}

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw the first two axes from their joint mass, and each other given those before it."""
        joint, edges, sizes = self.joint(0, 1), self._with_factors(), self.axes.sizes
        drawn = draw(joint.ravel(), n, rng)  # as flat indices on the axes so far
        for axis in range(2, len(sizes)):
            masses_of = partial(_conditional_masses, edges, sizes, axis)
            position = draw_given(drawn, masses_of, max(sizes[axis:]), rng)
            drawn = drawn.astype(np.int64) * sizes[axis] + position
        return self.axes.tuples(dict(enumerate(np.unravel_index(drawn, sizes))))

    def toarray(self, ndim: int) -> Array:
        axes = self.axes
        tensor = np.zeros(axes.sizes)
        for pair, edge in self._with_factors().items():
            tensor -= along(edge, pair, tensor.ndim)
        order = [k for group in axes.members for k in group]
        return to_mass(tensor).reshape([axes.shape[k] for k in order]).transpose(np.argsort(order))

    def to_fields(self) -> dict[str, Any]:
        return {"edges": self.edges, "factors": self.factors, "members": self.members}

    def _with_factors(self) -> Edges:
        """The edges, each axis's factors being part of one of them."""
        with np.errstate(divide="ignore"):
            logs = self.axes.merge_vectors([np.log(factor) for factor in self.factors])
        edges = dict(self.edges)
        edges[0, 1] = edges[0, 1] - logs[0][:, None]
        for axis in range(1, len(logs)):
            edges[axis - 1, axis] = edges[axis - 1, axis] - logs[axis]
        return edges

    def _negative_log_joint(self, a: int, b: int) -> Array:
        edges = self._with_factors()
        if len(self.axes.sizes) == 4:
            table = Elimination(edges, a, b, 1.0)
            table.settle(np.flatnonzero(table.values < -LOG_NEGLIGIBLE))
            return table.values.reshape(edges[a, b].shape)
        AB, AC, BC = sides(edges, a, b)
        values, exact = bound_pairs(AB, AC, BC, 1.0)
        unsure = np.nonzero(~exact & (values < -LOG_NEGLIGIBLE))
        values[unsure] = settle_pairs(AB, AC, BC, unsure[0], unsure[1], 1.0)
        return values


def _conditional_masses(edges: Edges, sizes: list[int], axis: int, given: Array) -> Array:
    """For each flat index on the axes before ``axis``, a multiple of the law on that axis."""
    before = np.unravel_index(given, sizes[:axis])
    values, *to_last = (
        np.asarray(sum(edges[p, later][index] for p, index in enumerate(before)))
        for later in range(axis, len(sizes))
    )
    if to_last:
        values = settle_rows(values, to_last[0], edges[axis, axis + 1], 1.0)
    masses = gibbs_rows(values, 1.0, values.min(axis=1), depth=40.0)
    return np.where(masses > 1e-16, masses, 0.0)
