"""A part stored as a list of tuples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skmpot._arrays import Array, unique_rows
from skmpot._sampling import draw

from .base import Block, Part


@dataclass
class SparsePart(Part):
    shape: tuple[int, ...]
    tuples: Array  # (number of tuples, number of axes)
    masses: Array

    def merged(self, *others: "SparsePart") -> "SparsePart":
        """The sum with ``others``, without repeated or empty tuples."""
        tuples = np.vstack([part.tuples for part in (self, *others)])
        masses = np.concatenate([part.masses for part in (self, *others)])
        tuples, inverse = unique_rows(tuples[masses > 0])
        return SparsePart(self.shape, tuples, np.bincount(inverse, masses[masses > 0]))

    def heaviest(self, n: int) -> Array:
        """The ``n`` tuples of most mass, or all of them."""
        return self.tuples[np.argsort(-self.masses, kind="stable")[:n]]

    def marginals(self) -> list[Array]:
        return [
            np.bincount(self.tuples[:, k], self.masses, n).astype(float, copy=False)
            for k, n in enumerate(self.shape)
        ]

    def pair(self, i: int, j: int) -> Array:
        return self._dense([i, j])

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        rows, columns = np.arange(self.shape[i]), np.arange(self.shape[j])
        entries = self.masses, (self.tuples[:, i], self.tuples[:, j])
        yield rows, columns, sparse.coo_array(entries, (len(rows), len(columns)))

    def rescale(self, factors: Sequence[Array]) -> None:
        for k, factor in enumerate(factors):
            self.masses = self.masses * factor[self.tuples[:, k]]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.tuples[draw(self.masses, n, rng)]

    def toarray(self, ndim: int) -> Array:
        return self._dense(list(range(ndim)))

    def moments(self, values: Sequence[Array]) -> list[Array]:
        sums = sum(own[self.tuples[:, k]] for k, own in enumerate(values))
        listed = np.arange(len(self.masses))
        return [
            sparse.coo_array((self.masses, (self.tuples[:, k], listed)), (n, len(listed))) @ sums
            for k, n in enumerate(self.shape)
        ]

    def _dense(self, axes: list[int]) -> Array:
        tensor = np.zeros([self.shape[axis] for axis in axes])
        np.add.at(tensor, tuple(self.tuples[:, axes].T), self.masses)
        return tensor
