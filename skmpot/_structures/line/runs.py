"""Runs of neighbouring points, each of which stands at its centre of mass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skmpot._arrays import Array, ratio


@dataclass(frozen=True)
class Cells:
    """Copies of a point share a cell. The lowest and the highest point are centres."""

    points: Array  # sorted
    weights: Array
    firsts: Array  # of each cell

    @classmethod
    def of(cls, points: Array, weights: Array, n: int) -> "Cells":
        """Up to about ``2 * n`` cells, none with much of the mass or across a wide gap."""
        reached = np.cumsum(weights)
        cuts = np.searchsorted(reached, np.arange(n) * (reached[-1] / n))
        if len(points) <= 2 * n:
            cuts = np.arange(len(points))
        else:
            cuts = np.append(cuts, np.argpartition(-np.diff(points), n // 8)[: n // 8] + 1)
        firsts = np.searchsorted(points, points[np.append(cuts, -1)])
        second = np.searchsorted(points, points[:1], side="right")
        return cls(points, weights, np.union1d(firsts, second[second < len(points)]))

    @cached_property
    def counts(self) -> Array:
        return np.diff(self.firsts, append=len(self.points))

    @cached_property
    def masses(self) -> Array:
        return self.pool(self.weights)

    @cached_property
    def centres(self) -> Array:
        low, high = self._ends
        offsets = self.pool(self.weights * (self.points - self.spread(low)))
        return np.minimum(low + ratio(offsets, self.masses), high)

    @property
    def can_split(self) -> Array:
        return np.less(*self._ends)

    def pool(self, values: Array) -> Array:
        return np.add.reduceat(values, self.firsts)

    def spread(self, values: Array) -> Array:
        return np.repeat(values, self.counts)

    def split(self, chosen: Array) -> "Cells":
        """Cut the ``chosen`` cells at their centres, which soon parts far points from the rest."""
        chosen = chosen & self.can_split
        cuts = np.minimum(self.centres, np.nextafter(self._ends[1], -np.inf))[chosen]
        added = np.searchsorted(self.points, cuts, side="right")
        return Cells(self.points, self.weights, np.sort(np.append(self.firsts, added)))

    def lift(self, values: Array, strength: float, is_squared: bool) -> Array:
        """The least that a potential with these ``values`` at the centres can be at each point.

        With terms of total weight ``strength``, that bounds its curvature, or else its slope.
        """
        if len(values) == 1:
            return self.spread(values)
        left = self.spread(np.arange(len(values))) - (self.points < self.spread(self.centres))
        left = np.minimum(left, len(values) - 2)
        after, before = self.points - self.centres[left], self.centres[left + 1] - self.points
        low, high = values[left], values[left + 1]
        if not is_squared:
            return np.maximum(low - strength * after, high - strength * before)
        width = after + before
        return low * (before / width) + high * (after / width) - strength * after * before

    @property
    def _ends(self) -> tuple[Array, Array]:
        return self.points[self.firsts], self.points[self.firsts + self.counts - 1]
