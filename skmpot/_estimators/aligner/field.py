"""The fitted map of one batch."""

from dataclasses import dataclass, replace

import numpy as np

from skmpot._arrays import Array, row_blocks

from .clusters import memberships
from .sample import Frame

# On a line, local shifts stretch or squeeze by at most this part. At 1 they could swap points.
_MAX_STRAIN = 0.75


@dataclass(frozen=True)
class Field:
    """Blends a shift for each centre by a point's soft memberships. All is in a `Frame`."""

    centres: Array  # where the clusters lie in this batch before it moves
    shifts: Array
    width: float

    @classmethod
    def rigid(cls, shift: Array) -> "Field":
        return cls(np.zeros((1, len(shift))), shift[None], 1.0)

    def unfolded(self) -> "Field":
        """On a line, this field blurred until it keeps the order of all points."""
        if self.centres.shape[1] > 1 or len(self.centres) == 1:
            return self
        line = np.sort(self.centres[:, 0])
        probes = np.linspace(line[:-1], line[1:], 9).reshape(-1, 1)  # the strain peaks midway
        field = self
        while True:
            shares = field.memberships(probes)
            offsets = self.centres.T - shares @ self.centres
            strain = 2 / field.width * (shares * offsets) @ (self.shifts - self.shifts[0])
            if not np.abs(strain).max() > _MAX_STRAIN:
                return field
            field = replace(field, width=1.5 * field.width)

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
