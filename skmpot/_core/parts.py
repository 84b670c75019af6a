"""A plan is a sum of parts. Here are their interface, and those that any method may use."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from skmpot._utils.arrays import Array, along, outer_product, ratio, row_blocks, unique_rows
from skmpot._utils.sampling import draw, draw_given

# The indices of some rows, those of some columns, and a dense or SciPy sparse matrix on them.
Block = tuple[Array, Array, Any]


class Part(ABC):
    """A non-negative tensor with an axis per measure, and a last one for any fixed support."""

    @abstractmethod
    def marginals(self) -> list[Array]:
        """The mass on each index of each axis."""

    @abstractmethod
    def pair(self, i: int, j: int) -> Array:
        """The joint mass on two different axes."""

    @abstractmethod
    def rescale(self, factors: Sequence[Array]) -> None:
        """Multiply the leading axes, in place, each by a vector with entries in [0, 1]."""

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw ``n`` index tuples in proportion to their mass."""

    @abstractmethod
    def toarray(self, ndim: int) -> Array:
        """A new dense tensor over the first ``ndim`` axes."""

    def moments(self, values: Sequence[Array]) -> list[Array]:
        """For each axis and index, the sum of ``mass * sum(values[l][v[l]])`` over its tuples."""
        totals = [mass[:, None] * V for mass, V in zip(self.marginals(), values, strict=True)]
        for i in range(len(values)):
            for j in range(i):
                joint = self.pair(i, j)
                totals[i] += joint @ values[j]
                totals[j] += joint.T @ values[i]
        return totals

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        """Pieces that add up to ``pair(i, j)``, but for 1e-7 of its mass, and need little memory.

        By default they come from `moments`, a few columns at a time.
        """
        shape = [len(mass) for mass in self.marginals()]
        for block in row_blocks(shape[j], sum(shape), 1 << 21):
            columns = np.arange(block.start, block.stop)
            values = [np.zeros((n, len(columns))) for n in shape]
            values[j][block] = np.eye(len(columns))
            yield np.arange(shape[i]), columns, self.moments(values)[i]

    def to_fields(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        return cls(**fields)


def blocks_of(matrix: Array) -> Iterator[Block]:
    """A stored matrix, a few rows at a time."""
    columns = np.arange(matrix.shape[1])
    for rows in row_blocks(*matrix.shape):
        yield np.arange(rows.start, rows.stop), columns, matrix[rows]


def sample_parts(parts: Sequence[Part], n: int, rng: np.random.Generator) -> Array:
    """Draw ``n`` tuples from a sum of parts."""
    if len(parts) == 1:
        return parts[0].sample(n, rng)
    masses = np.array([part.marginals()[0].sum() for part in parts])
    counts = np.bincount(draw(masses, n, rng), minlength=len(parts)).tolist()
    drawn = [part.sample(size, rng) for part, size in zip(parts, counts, strict=True) if size]
    return rng.permutation(np.vstack(drawn))


def sum_marginals(parts: Sequence[Part]) -> list[Array]:
    """The marginals of a sum of parts."""
    by_part = [part.marginals() for part in parts]
    return [reduce(np.add, masses) for masses in zip(*by_part, strict=True)]


@dataclass
class SparsePart(Part):
    """A list of tuples with their masses."""

    shape: tuple[int, ...]
    tuples: Array  # (number of tuples, number of axes)
    masses: Array

    def merged(self, *others: SparsePart) -> SparsePart:
        """The sum with ``others``, without repeated or empty tuples."""
        tuples = np.vstack([part.tuples for part in (self, *others)])
        masses = np.concatenate([part.masses for part in (self, *others)])
        tuples, inverse = unique_rows(tuples[masses > 0])
        return SparsePart(self.shape, tuples, np.bincount(inverse, masses[masses > 0]))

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
        sums = sum(V[self.tuples[:, k]] for k, V in enumerate(values))
        listed = np.arange(len(self.masses))
        return [
            sparse.coo_array((self.masses, (self.tuples[:, k], listed)), (n, len(listed))) @ sums
            for k, n in enumerate(self.shape)
        ]

    def _dense(self, axes: list[int]) -> Array:
        tensor = np.zeros([self.shape[axis] for axis in axes])
        np.add.at(tensor, tuple(self.tuples[:, axes].T), self.masses)
        return tensor


@dataclass
class ProductPart(Part):
    """Independent axes: ``P[v] = mass * prod(shares[k][v[k]])``."""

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
        means = [share @ V for share, V in zip(self.shares, values, strict=True)]
        total = sum(means)
        axes = zip(self.marginals(), values, means, strict=True)
        return [mass[:, None] * (V + (total - mean)) for mass, V, mean in axes]


@dataclass
class SharedPart(Part):
    """``P[v] = merged[groups[0][v[0]], ...] * prod(shares[k][v[k]])``.

    A plan on merged points, shared out again. Each group's shares sum to 1 or are all 0.
    """

    merged: Part
    groups: list[Array]
    shares: list[Array]

    def marginals(self) -> list[Array]:
        return [self._shared(mass, [k]) for k, mass in enumerate(self.merged.marginals())]

    def pair(self, i: int, j: int) -> Array:
        return self._shared(self.merged.pair(i, j), [i, j])

    def toarray(self, ndim: int) -> Array:
        return self._shared(self.merged.toarray(ndim), range(ndim))

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        left, right = self._sharing(i), self._sharing(j)
        for rows, columns, block in self.merged.pair_blocks(i, j):
            (points, down), (others, across) = _copies_of(left, rows), _copies_of(right, columns)
            for some in row_blocks(len(points), len(others), 1 << 21):
                yield points[some], others, down[some] @ block @ across.T

    def rescale(self, factors: Sequence[Array]) -> None:
        totals = [self._sharing(k) @ factor for k, factor in enumerate(factors)]
        self.merged.rescale(totals)
        for k, (factor, total) in enumerate(zip(factors, totals, strict=True)):
            self.shares[k] = ratio(self.shares[k] * factor, total[self.groups[k]])

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        drawn = []
        for k, groups in enumerate(self.merged.sample(n, rng).T):
            sharing = self._sharing(k)
            mean_size = sharing.shape[1] // sharing.shape[0]
            drawn.append(draw_given(groups, sharing.__getitem__, mean_size, rng))
        return np.column_stack(drawn)

    def moments(self, values: Sequence[Array]) -> list[Array]:
        means = [self._sharing(k) @ V for k, V in enumerate(values)]
        moments, masses = self.merged.moments(means), self.merged.marginals()
        totals = []
        for k, groups in enumerate(self.groups):  # a point's own value replaces its group's mean
            change = masses[k][groups, None] * (values[k] - means[k][groups])
            totals.append(self.shares[k][:, None] * (moments[k][groups] + change))
        return totals

    def _sharing(self, k: int) -> csr_array:
        """The shares, with a row for each group and a column for each point."""
        return csr_array((self.shares[k], (self.groups[k], np.arange(len(self.groups[k])))))

    def _shared(self, masses: Array, axes: Sequence[int]) -> Array:
        masses = masses[np.ix_(*(self.groups[k] for k in axes))]
        for position, k in enumerate(axes):
            masses *= along(self.shares[k], [position], len(axes))
        return masses


def _copies_of(sharing: csr_array, groups: Array) -> tuple[Array, csr_array]:
    """The points of some groups, and their shares with a column for each of these groups."""
    chosen = sharing[groups]
    points = np.sort(chosen.indices)
    return points, chosen.T.tocsr()[points]
