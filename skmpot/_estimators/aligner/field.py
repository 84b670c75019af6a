"""The fitted map of one batch."""

from dataclasses import dataclass

import numpy as np

from skmpot._arrays import Array, row_blocks

from .clusters import memberships
from .sample import Frame


@dataclass(frozen=True)
class Field:
    """Blends a shift for each centre by a point's soft memberships. All is in a `Frame`."""

    centres: Array  # where the clusters lie in this batch before it moves
    shifts: Array
    width: float

    @classmethod
    def rigid(cls, shift: Array) -> "Field":
        return cls(np.zeros((1, len(shift))), shift[None], 1.0)

    def memberships(self, points: Array) -> Array:
        return memberships(points, self.centres, self.width)

    def at(self, points: Array) -> Array:
        return self.memberships(points) @ self.shifts

    def move(self, points: Array, frame: Frame) -> Array:
        """New ``points``, which come and go in the user's units."""
        moved = points.copy()
        for rows in row_blocks(len(points), max(self.shifts.shape)):
            moved[rows] += frame.unit * self.at(frame.enter(points[rows]))
        return moved
