"""Partial transport on a line: which masses to keep, found on ever finer cells of points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from skmpot._solve.common.progress import Progress
from skmpot._utils.arrays import Array, ratio, running_sum, sum_at
from skmpot._utils.compiled import kernel

from .band import Band, PartnerPositions
from .interior import Guess, InteriorPoint
from .monotone import ConvexTerms, MonotonePlan, Potentials

_MOST_STEPS = 100  # of the interior-point method, for one gap; it mostly takes 3 to 30
_SETTLING_STEPS = 3  # at most, after the last gap is reached, while steps are still clipped
_NEARLY_ALL = 0.6  # cells for each point, beyond which a level of single points saves the next one
_RESTART = 3.0  # a level starts at this multiple of the coarser level's error
_DIVERGED = 1e6  # a level whose gap grows by this factor starts afresh, without the coarser one
_CAUTIOUS_RESTART = 100.0  # replaces _RESTART once a level has diverged
_SNAPS = (1e-3, 1e-6)  # shares; a cell this close to empty or full is made so, if no costlier
_PARTLY = 1  # the state of a cell that is kept in part; an empty one has 0
_FULL = 2  # the state of a cell that is kept whole


@dataclass(frozen=True)
class Intervals:
    """Cells of neighbouring points, each of which stands at its centre of mass.

    Copies of a point share a cell. The lowest and the highest point are centres.
    """

    points: Array  # sorted
    weights: Array
    firsts: Array  # the index of each cell's first point

    @classmethod
    def of(cls, points: Array, weights: Array, n: int) -> Intervals:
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

    def split(self, chosen: Array) -> Intervals:
        """Cut the ``chosen`` cells at their centres, which soon parts far points from the rest."""
        chosen = chosen & self.can_split
        cuts = np.minimum(self.centres, np.nextafter(self._ends[1], -np.inf))[chosen]
        added = np.searchsorted(self.points, cuts, side="right")
        firsts = np.sort(np.append(self.firsts, added))
        if len(firsts) > _NEARLY_ALL * len(self.points):
            firsts = np.flatnonzero(np.diff(self.points, prepend=-np.inf))
        return Intervals(self.points, self.weights, firsts)

    def interpolate_below(self, values: Array, weight: float, is_squared: bool) -> Array:
        """The least that a potential with these ``values`` at the centres can be at each point.

        With terms of total weight ``weight``, that bounds its curvature, or else its slope.
        """
        if len(values) == 1:
            return self.spread(values)
        left = self.spread(np.arange(len(values))) - (self.points < self.spread(self.centres))
        left = np.minimum(left, len(values) - 2)
        after, before = self.points - self.centres[left], self.centres[left + 1] - self.points
        low, high = values[left], values[left + 1]
        if not is_squared:
            return np.maximum(low - weight * after, high - weight * before)
        width = after + before
        return low * (before / width) + high * (after / width) - weight * after * before

    @property
    def _ends(self) -> tuple[Array, Array]:
        return self.points[self.firsts], self.points[self.firsts + self.counts - 1]


class BandLevel:
    """The program on some cells. It starts from a ``coarser`` one, and its band lies around it."""

    _solver: InteriorPoint
    kept: list[Array]  # on the cells, and feasible
    cost: float  # of matching these; with a price, less ``price * mass``
    scale: float  # what a relative gap is a share of

    def __init__(
        self,
        terms: ConvexTerms,
        cells: list[Intervals],
        price: float | None,
        coarser: BandLevel | None,
        reach: int,
        least_gap: float,
    ) -> None:
        self.cells, self._price = cells, price
        self._terms = replace(terms, points=[side.centres for side in cells])
        self._band = Band(self._terms, coarser.partner_positions if coarser else {}, reach)
        self._weights = [side.masses for side in cells]
        guess, self._first_gap = None, np.inf
        self._restart: float = coarser._restart if coarser else _RESTART
        if coarser is not None:
            guess = coarser._guess_on(cells)
            coarse_gap = coarser._solver.gap + coarser.plan_gap
            self._first_gap = self._restart * max(
                coarser.discretisation_error, coarse_gap, least_gap
            )
        self._solver = InteriorPoint(self._band, self._weights, price, guess, self._first_gap)
        self._read_plan(0.0)

    @property
    def discretisation_error(self) -> float:
        """The cost of moving the kept points to their cells' centres."""
        return float(sum(map(np.dot, self.kept, self._spreads)))

    @property
    def partner_positions(self) -> PartnerPositions:
        return self._band.partner_positions(self._solver.split[0])

    @cached_property
    def plan_gap(self) -> float:
        """The duality gap of the plan between cells, which arises where it leaves the band."""
        return float(slacks(self._plan, self._terms.at(self._plan.tuples), self.potentials).sum())

    def solve(
        self, wanted_gap: Callable[[BandLevel], float], progress: Progress, last_iter: float
    ) -> None:
        """Reach the ``wanted_gap``, which may fall with the cost as far points drop out."""
        gap = np.inf
        while (wanted := wanted_gap(self)) < gap / 2:
            gap = wanted
            for _ in range(_MOST_STEPS):
                if self._solver.gap <= gap or not progress.remaining or progress.n_iter > last_iter:
                    break
                highest = max(self._solver.gap, _DIVERGED * self._first_gap)
                self._solver.step(gap / 2, self._price or self.scale)
                progress.count(0.0, 0.0)
                if self._solver.gap > highest:  # the coarser level misled
                    self._solver = InteriorPoint(self._band, self._weights, self._price)
                    self._first_gap, self._restart = np.inf, _CAUTIOUS_RESTART
            self._read_plan(0.0)
        if gap < progress.target(self.scale, 1.0):
            # A clipped step shifts all the potentials beyond it, which `gap` misses.
            for _ in range(_SETTLING_STEPS):
                if self._solver.was_clipped and progress.remaining:
                    self._solver.step(np.inf, self._price or self.scale)
                    progress.count(0.0, 0.0)
            highest_cost = self.cost + gap
            for snap in (*_SNAPS, 0.0):
                self._read_plan(snap)
                if self.cost <= highest_cost:
                    break

    def kept_of_points(self) -> list[Array]:
        return [
            side.weights * side.spread(ratio(masses, side.masses))
            for side, masses in zip(self.cells, self.kept, strict=True)
        ]

    def potentials_of_points(self) -> Potentials:
        values, errors = [], []
        for k, side in enumerate(self.cells):
            weight = self._terms.pair_weights[k].sum()
            values.append(
                side.interpolate_below(self.potentials.values[k], weight, self._terms.is_squared)
            )
            errors.append(side.spread(self.potentials.errors[k]))
        return Potentials(self.potentials.base, values, errors)

    @cached_property
    def potentials(self) -> Potentials:
        plan = self._plan
        anchor = plan.tuples[plan.middle] if len(plan.masses) else np.zeros(len(plan.ends), np.intp)
        return self._band.potentials(*self._solver.split, anchor)

    @cached_property
    def _spreads(self) -> list[Array]:
        spreads = []
        for side, weight in zip(self.cells, self._terms.pair_weights.sum(axis=1), strict=True):
            costs = self._terms.h(side.points - side.spread(side.centres))
            spreads.append(weight * ratio(side.pool(side.weights * costs), side.masses))
        return spreads

    def _read_plan(self, snap: float) -> None:
        """Make the solver's masses feasible, with those within ``snap`` of a bound on it."""
        wanted = np.split(self._solver.guess.kept, self._band.starts[1:-1])
        weights, total = self._weights, 1.0
        states = [
            np.where(kept > (1 - snap) * r, _FULL, kept >= snap * np.minimum(r, kept.max()))
            for kept, r in zip(wanted, weights, strict=True)
        ]
        if self._price is not None:  # a measure with no cell in part fixes the mass
            pairs = zip(states, weights, strict=True)
            fixed = [r @ (state == _FULL) for state, r in pairs if _PARTLY not in state]
            total = min(min(fixed, default=wanted[0].sum()), *map(np.sum, weights))
        self.kept = list(map(partial(_within_bounds, float(total)), wanted, weights, states))
        self._plan = plan = MonotonePlan.of(self.kept)
        costs = self._terms.at(plan.tuples)
        self.cost = self.scale = float(plan.masses @ costs)
        if self._price is not None:
            paying = plan.masses * (costs < self._price)
            self.cost = float(paying @ (costs - self._price))
            self.scale = min(float(paying @ costs), -self.cost)

    def _guess_on(self, finer: list[Intervals]) -> Guess:
        kept, gains = (np.split(values, self._band.starts[1:-1]) for values in self._solver.guess)
        for k, (old, new) in enumerate(zip(self.cells, finer, strict=True)):
            parents = np.searchsorted(old.firsts, new.firsts, side="right") - 1
            kept[k] = kept[k][parents] * ratio(new.masses, old.masses[parents])
            gains[k] = gains[k][parents]
        return Guess(np.concatenate(kept), np.concatenate(gains))


def slacks(plan: MonotonePlan, costs: Array, potentials: Potentials) -> Array:
    """Each tuple's mass times its reduced cost."""
    covered = potentials.base + sum_at(potentials.values, plan.tuples)
    return plan.masses * (costs - covered)


@kernel
def _within_bounds(total: float, wanted: Array, weights: Array, states: Array) -> Array:
    """Masses of this ``total``. What a cell cannot take goes to the next that is kept in part."""
    kept, carried = np.empty(len(wanted)), 0.0
    for i in range(len(kept)):
        carried += wanted[i]
        if states[i] == _PARTLY:
            kept[i] = min(max(carried, 0.0), weights[i])
        else:
            kept[i] = weights[i] if states[i] == _FULL else 0.0
        carried -= kept[i]
    missing = total - running_sum(kept)[-1]
    for only_partial in (True, False):
        for i in range(len(kept) - 1, -1, -1):
            if abs(missing) > 1e-15 and (states[i] == _PARTLY or not only_partial):
                change = min(max(missing, -kept[i]), weights[i] - kept[i])
                kept[i] += change
                missing -= change
    return kept
