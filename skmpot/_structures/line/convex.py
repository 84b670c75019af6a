"""Convex costs between sorted points, and the potentials that prove a staircase optimal.

Such a cost is submodular. Walk from the lowest tuple to the highest, one point at a time, and let
each potential rise by what its own steps cost: then no tuple costs less than its potentials. The
same holds for any mixture of walks.
"""

from dataclasses import dataclass

import numpy as np

from skmpot._arrays import Array, row_blocks

from .staircase import Potentials, Staircase
from .walks import follow_with_hub


@dataclass(frozen=True)
class PairTerms:
    """``sum(strengths[i, j] * h(x_i - x_j) for i < j)``, with ``h`` the square or the modulus."""

    points: list[Array]  # sorted
    strengths: Array  # symmetric, with zeros on the diagonal
    is_squared: bool

    def at(self, tuples: Array) -> Array:
        costs = np.zeros(len(tuples))
        later = np.triu(self.strengths)
        for rows in row_blocks(*tuples.shape):
            places = self._places(tuples[rows])
            for k in np.flatnonzero(later.any(axis=1)):
                others = np.flatnonzero(later[k])
                distances = np.abs(places[others] - places[k])
                costs[rows] += later[k, others] @ (distances**2 if self.is_squared else distances)
        return costs

    def rise(self, low: Array, high: Array, partner: Array) -> tuple[Array, Array]:
        """``h(high - partner) - h(low - partner)``, and the size of its terms."""
        width, above, below = high - low, high - partner, low - partner
        if self.is_squared:
            return width * (above + below), width * (np.abs(above) + np.abs(below))
        pull = np.clip(above + below, -width, width)
        return pull, np.broadcast_to(width, pull.shape)

    def saving(self, low: Array, high: Array, other_low: Array, other_high: Array) -> Array:
        """How much less a step from ``low`` to ``high`` costs after the partner's own step."""
        if self.is_squared:
            return 2 * (high - low) * (other_high - other_low)
        return 2 * np.maximum(np.minimum(high, other_high) - np.maximum(low, other_low), 0.0)

    def potentials(self, stairs: Staircase) -> Potentials:
        """Points that step between the same two tuples go first in half of the walks."""
        last = [len(x) - 1 for x in self.points]
        places = self._places(np.vstack([np.zeros_like(last), stairs.tuples, last]))
        rises, sizes = [], []
        for k, (x, ends) in enumerate(zip(self.points, stairs.ends, strict=True)):
            others = np.flatnonzero(self.strengths[k])
            found = np.empty((2, len(x) - 1))
            for gaps in row_blocks(len(x) - 1, len(others)):
                before, after = (places[np.ix_(others, ends[gaps] + i)] for i in (0, 1))
                steps = self._rise_together(x[gaps], x[1:][gaps], before, after)
                found[:, gaps] = [self.strengths[k, others] @ values for values in steps]
            rises.append(found[0])
            sizes.append(found[1])
        anchor = stairs.tuples[stairs.middle]
        return Potentials.from_rises(rises, sizes, anchor, float(self.at(anchor[None])[0]))

    def _rise_together(
        self, low: Array, high: Array, before: Array, after: Array
    ) -> tuple[Array, Array]:
        if self.is_squared:  # in this order, a partner that keeps close cancels no digits
            above, below = high - after, low - before
            return (high - low) * (above + below), (high - low) * (np.abs(above) + np.abs(below))
        (first, size), (second, _) = self.rise(low, high, before), self.rise(low, high, after)
        return (first + second) / 2, size

    def _places(self, tuples: Array) -> Array:
        return np.array([x[own] for x, own in zip(self.points, tuples.T, strict=True)])


def walk_with_hub(terms: PairTerms, stairs: Staircase) -> tuple[Array, Potentials]:
    """Each tuple's best hub point, and the potentials. The hub is the last axis of ``terms``."""
    *points, support = terms.points
    ends = np.concatenate([own[:-1] for own in stairs.ends])
    order = np.argsort(ends, kind="stable")
    n_gaps = [len(x) - 1 for x in points]
    movers = np.repeat(np.arange(len(points), dtype=np.int64), n_gaps)[order]
    places = np.concatenate([x[1:] for x in points])[order]
    hubs, costs = np.empty(len(order) + 1, dtype=np.int64), np.empty(len(order) + 1)
    lowest, shares = np.array([x[0] for x in points]), terms.strengths[-1, :-1].copy()
    follow_with_hub(lowest, movers, places, shares, support, terms.is_squared, hubs, costs)
    found = np.empty((2, len(order)))
    found[:, order] = np.diff(costs), costs[1:] + costs[:-1]
    rises, sizes = (np.split(values, np.cumsum(n_gaps)[:-1]) for values in found)
    visits = np.searchsorted(ends[order], np.arange(len(stairs.masses)), side="right")
    anchor, base = stairs.tuples[stairs.middle], float(costs[visits[stairs.middle]])
    return hubs[visits], Potentials.from_rises(rises, sizes, anchor, base)
