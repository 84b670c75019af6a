"""The monotone plan between sorted points, and the potentials that prove it optimal.

A sum of convex functions of differences is submodular, so the north-west corner rule is optimal
for given marginals (Bein, Brucker, Park and Pathak 1995, "A Monge property for the d-dimensional
transportation problem"). For the proof, *walk* from the lowest tuple to the highest, moving one
measure to its next point at a time, and let each potential *rise* by its steps' costs. Then no
tuple costs less than its potentials. The same holds for any mixture of walks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skmpot._primitives.north_west import indices_of, north_west_corner
from skmpot._utils.arrays import Array, row_blocks, running_sum
from skmpot._utils.compiled import kernel

# The relative rounding error of one rise of a potential, from its few operations.
ROUNDING = 8 * np.finfo(float).eps

# A smaller remainder of a point is a rounding error, which must not be matched with far points.
_NEGLIGIBLE_MASS = 1e-14


@dataclass(frozen=True)
class MonotonePlan:
    ends: list[Array]  # for each point, the first tuple beyond it
    masses: Array

    @classmethod
    def of(cls, kept: Sequence[Array]) -> MonotonePlan:
        """Match the masses ``kept`` on sorted points, which have equal sums."""
        return cls(*north_west_corner(kept, _NEGLIGIBLE_MASS))

    @cached_property
    def tuples(self) -> Array:
        """In Fortran's order, as they are read a measure at a time."""
        return np.array(list(map(indices_of, self.ends))).T

    @cached_property
    def middle(self) -> int:
        """The tuple that halves the mass."""
        return int(np.searchsorted(np.cumsum(self.masses), self.masses.sum() / 2))


@dataclass(frozen=True)
class Potentials:
    """``base + sum(values[k][v[k]]) <= C[v]`` for every tuple of the sorted points."""

    base: float
    values: list[Array]
    errors: list[Array]  # what was taken off each value to cover rounding

    @classmethod
    def from_rises(
        cls, rises: Sequence[Array], sizes: Sequence[Array], anchor: Array, base: float
    ) -> Potentials:
        """Sum outwards from the tuple ``anchor``, so that far points spoil only their own digits.

        ``sizes`` bounds the terms that each rise was computed from.
        """
        values, errors = [], []
        for rise, size, start in zip(rises, sizes, anchor.tolist(), strict=True):
            errors.append(ROUNDING * np.abs(_sum_outwards(size, start)))
            values.append(_sum_outwards(rise, start) - errors[-1])
        return cls(base, values, errors)


@dataclass(frozen=True)
class ConvexTerms:
    """``sum(pair_weights[i, j] * h(x_i - x_j) for i < j)``; ``h`` is the square or the modulus."""

    points: list[Array]  # sorted, for all but `at` and `highest`
    pair_weights: Array  # symmetric, with zeros on the diagonal
    is_squared: bool

    def h(self, differences: Array) -> Array:
        return differences**2 if self.is_squared else np.abs(differences)

    def on(self, chosen: Sequence[Array]) -> ConvexTerms:
        return replace(
            self, points=[x[index] for x, index in zip(self.points, chosen, strict=True)]
        )

    @property
    def highest(self) -> float:
        """A number that no tuple's cost is above."""
        with np.errstate(over="ignore", invalid="ignore"):
            span = np.ptp([[x.min(), x.max()] for x in self.points])
            return float(self.pair_weights.sum() / 2 * self.h(span))

    def at(self, tuples: Array) -> Array:
        costs = np.zeros(len(tuples))
        for rows in row_blocks(*tuples.shape):
            _add_terms(
                self._positions(tuples[rows]), self.pair_weights, self.is_squared, costs[rows]
            )
        return costs

    def least_through(self, k: int) -> Array:
        """For each point of measure ``k``, a bound under the cost of its tuples."""
        x, least = self.points[k], np.zeros(len(self.points[k]))
        for j in np.flatnonzero(self.pair_weights[k]):
            y = np.concatenate([[-np.inf], self.points[j], [np.inf]])
            above = np.searchsorted(y, x)
            least += self.pair_weights[k, j] * self.h(np.minimum(y[above] - x, x - y[above - 1]))
        return least

    def rise(self, low: Array, high: Array, partner: Array) -> tuple[Array, Array]:
        """``h(high - partner) - h(low - partner)``, and the size of its terms."""
        width, above, below = high - low, high - partner, low - partner
        if self.is_squared:
            return width * (above + below), width * (np.abs(above) + np.abs(below))
        rise = np.clip(above + below, -width, width)
        return rise, np.broadcast_to(width, rise.shape)

    def saving(self, low: Array, high: Array, other_low: Array, other_high: Array) -> Array:
        """How much less a step from ``low`` to ``high`` costs after the partner's step."""
        if self.is_squared:
            return 2 * (high - low) * (other_high - other_low)
        return 2 * np.maximum(np.minimum(high, other_high) - np.maximum(low, other_low), 0.0)

    def potentials(self, plan: MonotonePlan) -> Potentials:
        """The mean over the walks through the plan; steps that tie are taken in either order."""
        last = [len(x) - 1 for x in self.points]
        positions = self._positions(np.vstack([np.zeros_like(last), plan.tuples, last]))
        rises, sizes = [], []
        for k, (x, ends) in enumerate(zip(self.points, plan.ends, strict=True)):
            others = np.flatnonzero(self.pair_weights[k])
            found = np.empty((2, len(x) - 1))
            for block in row_blocks(len(x) - 1, len(others)):
                before, after = (positions[np.ix_(others, ends[block] + i)] for i in (0, 1))
                steps = self._mean_rise(x[block], x[1:][block], before, after)
                found[:, block] = [self.pair_weights[k, others] @ values for values in steps]
            rises.append(found[0])
            sizes.append(found[1])
        anchor = plan.tuples[plan.middle]
        return Potentials.from_rises(rises, sizes, anchor, float(self.at(anchor[None])[0]))

    def _mean_rise(
        self, low: Array, high: Array, before: Array, after: Array
    ) -> tuple[Array, Array]:
        """The mean of `rise` with the partner at ``before`` and at ``after``."""
        if self.is_squared:  # in this order, a partner that keeps close cancels no digits
            above, below = high - after, low - before
            return (high - low) * (above + below), (high - low) * (np.abs(above) + np.abs(below))
        (first, size), (second, _) = self.rise(low, high, before), self.rise(low, high, after)
        return (first + second) / 2, size

    def _positions(self, tuples: Array) -> Array:
        return np.array([x[column] for x, column in zip(self.points, tuples.T, strict=True)])


def walk_with_support(terms: ConvexTerms, plan: MonotonePlan) -> tuple[Array, Potentials]:
    """Each tuple's best support point, and the potentials. The support is the last axis."""
    *points, support = terms.points
    ends = np.concatenate([of_measure[:-1] for of_measure in plan.ends])
    order = np.argsort(ends, kind="stable")
    n_steps = [len(x) - 1 for x in points]
    movers = np.repeat(np.arange(len(points), dtype=np.int64), n_steps)[order]
    positions = np.concatenate([x[1:] for x in points])[order]
    lowest, shares = np.array([x[0] for x in points]), terms.pair_weights[-1, :-1].copy()
    atoms, costs = _follow_with_support(
        lowest, movers, positions, shares, support, terms.is_squared
    )
    found = np.empty((2, len(order)))
    found[:, order] = np.diff(costs), costs[1:] + costs[:-1]
    rises, sizes = (np.split(values, np.cumsum(n_steps)[:-1]) for values in found)
    visits = np.searchsorted(ends[order], np.arange(len(plan.masses)), side="right")
    anchor, base = plan.tuples[plan.middle], float(costs[visits[plan.middle]])
    return atoms[visits], Potentials.from_rises(rises, sizes, anchor, base)


@kernel
def _add_terms(positions: Array, pair_weights: Array, is_squared: bool, costs: Array) -> None:
    for k in range(len(positions)):
        for j in range(k):
            weight = pair_weights[j, k]
            if weight > 0:
                for i in range(len(costs)):
                    distance = abs(positions[k, i] - positions[j, i])
                    costs[i] += weight * (distance * distance if is_squared else distance)


def _sum_outwards(rises: Array, anchor: int) -> Array:
    """Values that differ by ``rises`` and are 0 at ``anchor``."""
    below = running_sum(-rises[:anchor][::-1])[::-1]
    return np.concatenate([below, [0.0], running_sum(np.ascontiguousarray(rises[anchor:]))])


@kernel
def _follow_with_support(
    at: Array, movers: Array, positions: Array, shares: Array, support: Array, is_squared: bool
) -> tuple[Array, Array]:
    """The best support point and the cost of the tuple ``at``, before and after each move up."""
    atoms, costs, atom = np.empty(len(movers) + 1, np.int64), np.empty(len(movers) + 1), 0
    for step in range(len(atoms)):
        if step:
            at[movers[step - 1]] = positions[step - 1]
        while atom + 1 < len(support):
            low, high, rise = support[atom], support[atom + 1], 0.0
            for k in range(len(at)):
                pull = (high - at[k]) + (low - at[k])
                rise += shares[k] * (pull if is_squared else max(low - high, min(high - low, pull)))
            if rise > 0:
                break
            atom += 1
        cost = 0.0
        for k in range(len(at)):
            distance = abs(support[atom] - at[k])
            cost += shares[k] * (distance * distance if is_squared else distance)
        atoms[step], costs[step] = atom, cost
    return atoms, costs
