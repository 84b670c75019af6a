"""A part over three measures that is a product of three matrices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skmpot._arrays import LOG_NEGLIGIBLE, Array, along, gibbs_rows, to_mass
from skmpot._parts.base import Block, Part, blocks_of
from skmpot._sampling import draw, draw_given

from .minima import Edges, bound_pairs, oriented, settle_pairs, sides


@dataclass
class TrianglePart(Part):
    """The mass of ``(a, b, c)`` is ``exp(-AB[a, b] - AC[a, c] - BC[b, c])`` times its factors."""

    edges: Edges
    factors: list[Array]
    _pairs: Edges = field(default_factory=dict, repr=False)  # each costs a matrix product

    def _sides(self, a: int, b: int) -> tuple[Array, Array, Array]:
        AB, AC, BC = sides(self.edges, a, b)
        with np.errstate(divide="ignore"):
            return AB, AC, BC - np.log(self.factors[3 - a - b])

    def marginals(self) -> list[Array]:
        first = self._pair(0, 1)
        return [first.sum(axis=1), first.sum(axis=0), self._pair(1, 2).sum(axis=0)]

    def pair(self, i: int, j: int) -> Array:
        return self._pair(i, j).copy()

    def _pair(self, i: int, j: int) -> Array:
        a, b = sorted((i, j))
        if (a, b) not in self._pairs:
            AB, AC, BC = self._sides(a, b)
            values, exact = bound_pairs(AB, AC, BC, 1.0)
            unsure = np.nonzero(~exact & (values < -LOG_NEGLIGIBLE))
            values[unsure] = settle_pairs(AB, AC, BC, unsure[0], unsure[1], 1.0)
            joint = to_mass(np.negative(values, out=values))
            joint *= self.factors[a][:, None]
            joint *= self.factors[b]
            self._pairs[a, b] = joint
        return oriented(self._pairs, i, j)

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        return blocks_of(self._pair(i, j))

    def rescale(self, factors: Sequence[Array]) -> None:
        self.factors = [old * new for old, new in zip(self.factors, factors, strict=True)]
        self._pairs = {}

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        joint = self._pair(0, 1)
        _, AC, BC = self._sides(0, 1)

        def third_given(pairs: Array) -> Array:
            a, b = np.unravel_index(pairs, joint.shape)
            values = AC[a] + BC[b]
            masses = gibbs_rows(values, 1.0, values.min(axis=1), depth=40.0)
            return np.where(masses > 1e-16, masses, 0.0)

        pairs = draw(joint.ravel(), n, rng)
        third = draw_given(pairs, third_given, AC.shape[1], rng)
        return np.column_stack([*np.unravel_index(pairs, joint.shape), third])

    def toarray(self, ndim: int) -> Array:
        tensor = -along(self.edges[0, 1], (0, 1), 3) - along(self.edges[0, 2], (0, 2), 3)
        tensor -= self.edges[1, 2]
        to_mass(tensor)
        for k, factor in enumerate(self.factors):
            tensor *= along(factor, (k,), 3)
        return tensor

    def to_fields(self) -> dict[str, Any]:
        return {"edges": self.edges, "factors": self.factors}
