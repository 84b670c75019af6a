"""A part that is stored as a whole tensor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from skmpot._core.parts import Block, Part, blocks_of
from skmpot._utils.arrays import Array, balanced_split, outer_product
from skmpot._utils.sampling import draw, draw_given


@dataclass
class DensePart(Part):
    tensor: Array  # C-contiguous

    def _folded(self) -> tuple[Array, int]:
        split = balanced_split(self.tensor.shape)
        return self.tensor.reshape(prod(self.tensor.shape[:split]), -1), split

    def marginals(self) -> list[Array]:
        matrix, split = self._folded()
        shape = self.tensor.shape
        halves = matrix.sum(1).reshape(shape[:split]), matrix.sum(0).reshape(shape[split:])
        return [_sum_onto(half, k) for half in halves for k in range(half.ndim)]

    def pair(self, i: int, j: int) -> Array:
        joint = _sum_onto(self.tensor, i, j)
        return joint if i < j else joint.T

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        return blocks_of(self.pair(i, j))

    def rescale(self, factors: Sequence[Array]) -> None:
        matrix, split = self._folded()
        matrix *= outer_product(factors[:split]).reshape(-1, 1)
        matrix *= outer_product(factors[split:]).ravel()

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        matrix, _ = self._folded()
        rows = draw(matrix.sum(axis=1), n, rng)
        columns = draw_given(rows, matrix.__getitem__, matrix.shape[1], rng)
        return np.column_stack(
            np.unravel_index(rows * matrix.shape[1] + columns, self.tensor.shape)
        )

    def toarray(self, ndim: int) -> Array:
        return self.tensor.copy()


def _sum_onto(tensor: Array, *axes: int) -> Array:
    return tensor.sum(axis=tuple(axis for axis in range(tensor.ndim) if axis not in axes))
