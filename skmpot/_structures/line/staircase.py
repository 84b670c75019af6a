"""The plan that matches masses in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skmpot._arrays import Array

from .walks import match_in_order, sum_outwards

# Rounding errors in one rise of a potential, over the size of its terms.
ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True)
class Staircase:
    ends: list[Array]  # for each point, the first tuple beyond it
    masses: Array

    @classmethod
    def of(cls, kept: Sequence[Array]) -> "Staircase":
        """Match the masses ``kept`` on sorted points, which have equal sums."""
        starts = np.cumsum([0, *map(len, kept)], dtype=np.int64)
        ends, masses = np.full(starts[-1], starts[-1], dtype=np.int64), np.empty(starts[-1])
        count = match_in_order(np.concatenate(kept), starts, ends, masses)
        return cls(np.split(np.minimum(ends, count), starts[1:-1]), masses[:count].copy())

    @cached_property
    def tuples(self) -> Array:
        tuples = np.empty((len(self.masses), len(self.ends)), dtype=np.intp)
        for k, ends in enumerate(self.ends):
            tuples[:, k] = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
        return tuples

    @cached_property
    def middle(self) -> int:
        """The tuple that halves the mass."""
        return int(np.searchsorted(np.cumsum(self.masses), 0.5))


@dataclass(frozen=True)
class Potentials:
    """``base + sum(values[k][v[k]]) <= C[v]`` for every tuple of the sorted points."""

    base: float
    values: list[Array]
    errors: list[Array]  # what was taken off each value to cover rounding

    @classmethod
    def from_rises(
        cls, rises: Sequence[Array], sizes: Sequence[Array], anchor: Array, base: float
    ) -> "Potentials":
        """Sum outwards from the tuple ``anchor``, so that far points spoil only their own digits.

        ``sizes`` bounds the terms that each rise was computed from.
        """
        values, errors = [], []
        for rise, size, start in zip(rises, sizes, anchor.tolist(), strict=True):
            errors.append(ROUNDING * np.abs(_summed(size, start)))
            values.append(_summed(rise, start) - errors[-1])
        return cls(base, values, errors)


def _summed(rises: Array, anchor: int) -> Array:
    sums = np.empty(len(rises) + 1)
    sum_outwards(np.ascontiguousarray(rises), anchor, sums)
    return sums
