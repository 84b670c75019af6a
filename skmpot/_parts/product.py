"""A part of rank one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from skmpot._arrays import Array, outer_product, ratio, row_blocks
from skmpot._sampling import draw

from .base import Block, Part


@dataclass
class ProductPart(Part):
    mass: float
    shares: list[Array]  # each sums to 1

    def marginals(self) -> list[Array]:
        return [self.mass * share for share in self.shares]

    def pair(self, i: int, j: int) -> Array:
        return np.outer(self.mass * self.shares[i], self.shares[j])

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        rows, columns = np.flatnonzero(self.shares[i]), np.flatnonzero(self.shares[j])
        masses = self.mass * self.shares[j][columns]
        for block in row_blocks(len(rows), len(columns)):
            yield rows[block], columns, np.outer(self.shares[i][rows[block]], masses)

    def rescale(self, factors: Sequence[Array]) -> None:
        for k, factor in enumerate(factors):
            scaled = self.shares[k] * factor
            self.mass *= float(scaled.sum())
            self.shares[k] = ratio(scaled, scaled.sum())

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.column_stack([draw(share, n, rng) for share in self.shares])

    def toarray(self, ndim: int) -> Array:
        return outer_product([self.mass * self.shares[0], *self.shares[1:ndim]])

    def moments(self, values: Sequence[Array]) -> list[Array]:
        means = [share @ own for share, own in zip(self.shares, values, strict=True)]
        total = sum(means)
        return [
            mass[:, None] * (own + (total - mean))
            for mass, own, mean in zip(self.marginals(), values, means, strict=True)
        ]
