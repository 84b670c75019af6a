"""What every part of a plan can do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from skmpot._arrays import Array, row_blocks
from skmpot._sampling import draw

# The indices of some rows, those of some columns, and a dense or SciPy sparse matrix on them.
Block = tuple[Array, Array, Any]


class Part(ABC):
    """A non-negative tensor with an axis per measure, and a last one for the hub if any."""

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
        totals = [mass[:, None] * own for mass, own in zip(self.marginals(), values, strict=True)]
        for i in range(len(values)):
            for j in range(i):
                joint = self.pair(i, j)
                totals[i] += joint @ values[j]
                totals[j] += joint.T @ values[i]
        return totals

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        """Pieces that add up to ``pair(i, j)``, but for 1e-7 of its mass, and need little memory.

        This way takes a call of `moments` for every few columns.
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
    """A matrix that is at hand, a few rows at a time."""
    columns = np.arange(matrix.shape[1])
    for rows in row_blocks(*matrix.shape):
        yield np.arange(rows.start, rows.stop), columns, matrix[rows]


def sample_parts(parts: Sequence[Part], n: int, rng: np.random.Generator) -> Array:
    """Draw ``n`` tuples from a sum of parts."""
    if len(parts) == 1:
        return parts[0].sample(n, rng)
    masses = np.array([part.marginals()[0].sum() for part in parts])
    counts = np.bincount(draw(masses, n, rng), minlength=len(parts))
    drawn = [part.sample(count, rng) for part, count in zip(parts, counts, strict=True) if count]
    return rng.permutation(np.vstack(drawn))


def sum_marginals(parts: Sequence[Part]) -> list[Array]:
    """The marginals of a sum of parts."""
    by_part = [part.marginals() for part in parts]
    return [np.sum(masses, axis=0) for masses in zip(*by_part, strict=True)]
