"""Which masses to keep on a line, as a linear program on a band of pairs.

A *step* ``a`` leads from a point to the next one of its measure, and ``K[a]`` is the kept mass
below it. Matched in order, the kept masses cost a linear function of ``K``, plus
``saving[a, b] * max(K[a] - K[b], 0)`` for each two steps of different measures. Outside the band
the sign of ``K[a] - K[b]`` is taken as known. The dual is a mixture of walks (see `monotone`), so
it gives feasible potentials wherever the band lies.
"""

from typing import NamedTuple

import numpy as np

from skmpot._utils.arrays import Array

from .monotone import ROUNDING, ConvexTerms, Potentials

# For each pair of measures: positions in the first, and those in the second that they match.
PartnerPositions = dict[tuple[int, int], tuple[Array, Array]]


class _Strip(NamedTuple):
    """One term's share of the band: step ``a`` meets the steps from ``low[a]`` to ``high[a]``."""

    low: Array
    high: Array
    tails: Array
    heads: Array
    savings: Array


class Band:
    """The pairs of steps within ``reach`` of ``partner_positions``; without those, all pairs.

    A pair is an edge from a tail to a head. Steps are numbered with all measures end to end.
    """

    def __init__(self, terms: ConvexTerms, partner_positions: PartnerPositions, reach: int) -> None:
        self._terms = terms
        self.starts = np.cumsum([0, *map(len, terms.points)])
        # What each step costs if it comes before all of its partners in the band.
        self.first_rises, self._sizes = np.zeros((2, self.starts[-1]))
        self.highest_cost = float(terms.at(np.diff(self.starts)[None] - 1)[0])  # of the top tuple
        self._strips = {
            (k, j): self._strip(k, j, *self._limits(k, j, partner_positions, reach))
            for k, j in np.argwhere(np.triu(terms.pair_weights)).tolist()
        }
        *_, tails, heads, savings = zip(*self._strips.values(), strict=True)
        self.tails, self.heads, self.savings = map(np.concatenate, (tails, heads, savings))

    def rises(self, to_tails: Array, to_heads: Array) -> Array:
        """Each step's cost, where each saving is split between the two steps that share it."""
        n = self.starts[-1]
        saved = np.bincount(self.tails, to_tails, n) + np.bincount(self.heads, to_heads, n)
        return self.first_rises - saved

    def potentials(self, to_tails: Array, to_heads: Array, anchor: Array) -> Potentials:
        rises = self.rises(to_tails, to_heads)
        sizes = self._sizes + (self.first_rises - rises)
        # The anchor's potentials fall short by the savings of the walks that pass it by.
        is_passed = np.arange(len(rises)) < np.repeat(
            self.starts[:-1] + anchor, np.diff(self.starts)
        )
        tail, head = is_passed[self.tails], is_passed[self.heads]
        missed = to_tails[tail & ~head].sum() + to_heads[head & ~tail].sum()
        for (k, j), strip in self._strips.items():
            x, y, v = self._terms.points[k], self._terms.points[j], anchor[j]
            is_below = np.arange(len(x) - 1) < anchor[k]
            low = np.where(is_below, v, np.minimum(strip.high, v))
            high = np.where(is_below, np.maximum(strip.low, v), v)
            outside = self._terms.saving(x[:-1], x[1:], y[low], y[high]).sum()
            missed += self._terms.pair_weights[k, j] * outside
        cost = self._terms.at(anchor[None])[0]
        base = float(cost - missed - ROUNDING * (cost + missed))
        return Potentials.from_rises(self._by_measure(rises), self._by_measure(sizes), anchor, base)

    def partner_positions(self, to_tails: Array) -> PartnerPositions:
        """The partner's mean position at each step, which is known even where no mass is kept."""
        if not self._terms.is_squared:
            return {}
        partner_positions, end = {}, 0
        for (k, j), strip in self._strips.items():
            x, y, start = self._terms.points[k], self._terms.points[j], end
            end += len(strip.tails)
            b = strip.heads - self.starts[j]
            passed = to_tails[start:end] / strip.savings * (y[b + 1] - y[b])
            places = y[strip.low] + np.bincount(strip.tails - self.starts[k], passed, len(x) - 1)
            if len(places):
                partner_positions[k, j] = (x[:-1] + x[1:]) / 2, np.sort(places)
        return partner_positions

    def _by_measure(self, of_steps: Array) -> list[Array]:
        return [rises[:-1] for rises in np.split(of_steps, self.starts[1:-1])]

    def _limits(
        self, k: int, j: int, partner_positions: PartnerPositions, reach: int
    ) -> tuple[Array, Array]:
        x, y = self._terms.points[k], self._terms.points[j]
        if not self._terms.is_squared:  # only steps that overlap save anything
            low, high = np.searchsorted(y, x[:-1]) - 1, np.searchsorted(y, x[1:])
        elif (k, j) in partner_positions:
            met = np.searchsorted(y, np.interp(x, *partner_positions[k, j]))
            padded = np.concatenate([np.zeros(reach, dtype=np.intp), met, np.full(reach, len(y))])
            low, high = padded[: len(x) - 1] - reach - 1, padded[2 * reach + 1 :] + reach
        else:
            low, high = np.zeros(len(x) - 1, dtype=np.intp), np.full(len(x) - 1, len(y))
        return np.maximum(low, 0), np.minimum(high, len(y) - 1)

    def _strip(self, k: int, j: int, low: Array, high: Array) -> _Strip:
        x, y, weight = self._terms.points[k], self._terms.points[j], self._terms.pair_weights[k, j]
        their_low = np.searchsorted(high, np.arange(len(y) - 1), side="right")
        for axis, points, partners in [(k, x, y[low]), (j, y, x[their_low])]:
            rises, sizes = self._terms.rise(points[:-1], points[1:], partners)
            self.first_rises[self.starts[axis] : self.starts[axis + 1] - 1] += weight * rises
            self._sizes[self.starts[axis] : self.starts[axis + 1] - 1] += weight * sizes
        counts = high - low
        a = np.repeat(np.arange(len(counts)), counts)
        b = np.arange(len(a)) - np.repeat(np.cumsum(counts) - high, counts)
        savings = weight * self._terms.saving(x[a], x[a + 1], y[b], y[b + 1])
        used = savings > 0
        return _Strip(low, high, a[used] + self.starts[k], b[used] + self.starts[j], savings[used])
