"""The linear program on the tuples found so far, with its duals held in a box."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._utils.arrays import FORBIDDEN, Array, sum_at, unique_rows

from .certificate import Dual
from .highs import TOLERANCE, LinearProgram
from .problem import AMPLE_WEIGHT, MASS_TOLERANCE, InfeasibleError, Problem

_HIGHEST_COST = 1e5  # in box widths; a costlier column is never used, and would cost HiGHS digits
_INTERIOR_POINT_ROWS = 300  # from here, bases of long tuples factor too densely for the simplex

_FIRST_WIDTH = 2.0  # of the box, in units of eta; wider needs more columns, narrower more rounds
_LEAST_WIDTH = 16.0  # in rounding errors of the potentials, below which the box means nothing
_GREATEST_WIDTH = FORBIDDEN / 1e2  # potentials that must move further prove that no plan exists
_WIDENING = 3.0  # factor, for a box that binds while the bound rises well
_FIRST_LEAP = 4.0  # factor, for a box that binds with no new column; squared each time in a row
_LONGEST_LEAP = 1e3  # the largest such factor, so that no scale of the costs is skipped
_NARROWING = 16.0  # divisor, for a slack box, since the LP's tolerance is relative to the width


@dataclass(frozen=True)
class Vertex:
    part: SparsePart  # beyond the weights by ``overuse``
    overuse: float
    dual: Dual  # feasible on the program's tuples alone
    is_boxed_in: bool  # whether the box binds


class Master(ABC):
    """A point may be overused at the box's lower price, and left unused at its upper one.

    The rows are one for each point, one for the mass, and ``n_balances`` that equal 0. HiGHS's
    tolerances are absolute, so it gets reduced costs in box widths, and masses well above 1.
    """

    def __init__(self, problem: Problem, n_balances: int, interior_point: bool) -> None:
        self._problem, self.starts_afresh = problem, interior_point
        self._offsets = np.cumsum([0, *problem.cost.shape])
        self._mass_row = n = int(self._offsets[-1])
        self._mass = 10.0 * n
        self._limits = np.minimum(np.concatenate(problem.weights), AMPLE_WEIGHT)
        equal = np.append(self._mass, np.zeros(n_balances))
        lower = np.append(np.full(n, -np.inf), equal)
        upper = np.append(self._mass * self._limits, equal)
        self._programme = LinearProgram(lower, upper, interior_point)
        self._programme.add_columns(np.arange(n)[:, None], -1.0)
        if problem.price is not None:  # the mass that stays unmatched
            self._programme.add_columns(np.array([[n]]), 1.0)

    def add(self, tuples: Array, violating: Dual | None = None, width: float = 0.0) -> int:
        """Add the tuples that are allowed and, if given, violate a dual; count the new columns."""
        costs = self._problem.cost.at(tuples)
        wanted = costs < FORBIDDEN
        if violating is not None:
            reduced = costs - violating.price - sum_at(violating.potentials, tuples)
            wanted &= reduced < -10 * TOLERANCE * width
        return self._add(tuples[wanted], costs[wanted])

    def solve(self, centre: Dual, width: float) -> Vertex:
        """Optimise with each potential within ``width`` of the centre's."""
        n = self._mass_row
        # A constant moves freely between the price and the potential of a full measure.
        ceilings = [
            f + width if is_full else np.minimum(f + width, 0.0)
            for f, is_full in zip(centre.potentials, self._problem.is_full, strict=True)
        ]
        upper = np.concatenate(ceilings)
        heights = (upper - np.concatenate(centre.potentials)) / width + 1
        excess, base = self._reduced_costs(ceilings)
        first = n  # of the subclass's columns
        if (price := self._problem.price) is not None:
            excess, first = np.append(price - base, excess), n + 1
        prices = np.append(heights, np.minimum(excess / width, _HIGHEST_COST * len(ceilings)))
        masses, sent, duals = self._programme.solve(prices)
        masses = np.maximum(masses, 0.0) / self._mass
        overuse, spare = float(masses[:n].sum()), self._limits - sent[:n] / self._mass
        potentials = np.split(upper + width * np.minimum(duals[:n], 0.0), self._offsets[1:-1])
        highest = [f.max() for f in potentials]
        dual = Dual(
            [f - top for f, top in zip(potentials, highest, strict=True)],
            min(base + width * duals[n] + sum(highest), self._problem.highest_price),
            self._problem.weights,
        )
        is_boxed_in = max(overuse, spare[upper != 0].sum()) > MASS_TOLERANCE
        return Vertex(self._part(masses[first:]), overuse, dual, is_boxed_in)

    @abstractmethod
    def _add(self, tuples: Array, costs: Array) -> int: ...

    @abstractmethod
    def _reduced_costs(self, potentials: Sequence[Array]) -> tuple[Array, float]:
        """Non-negative costs of the columns, and what they leave out of each tuple's ``C - f``.

        That is at most the problem's price.
        """

    @abstractmethod
    def _part(self, masses: Array) -> SparsePart: ...


class TupleMaster(Master):
    """A column for each tuple."""

    def __init__(self, problem: Problem) -> None:
        shape = problem.cost.shape
        super().__init__(problem, 0, len(shape) > 3 and sum(shape) >= _INTERIOR_POINT_ROWS)
        self._tuples = np.empty((0, len(problem.cost.axes)), dtype=np.intp)
        self._costs = np.empty(0)

    def _add(self, tuples: Array, costs: Array) -> int:
        new = unseen(self._tuples, tuples)
        self._tuples = np.vstack([self._tuples, tuples[new]])
        self._costs = np.append(self._costs, costs[new])
        rows = tuples[new, : len(self._offsets) - 1] + self._offsets[:-1]
        self._programme.add_columns(np.column_stack([rows, np.full(len(new), self._mass_row)]), 1.0)
        return len(new)

    def _reduced_costs(self, potentials: Sequence[Array]) -> tuple[Array, float]:
        reduced = self._costs - sum_at(potentials, self._tuples)
        base = float(reduced.min(initial=self._problem.highest_price))
        return reduced - base, base

    def _part(self, masses: Array) -> SparsePart:
        return SparsePart(self._problem.cost.axes, self._tuples[masses > 0], masses[masses > 0])


def unseen(known: Array, rows: Array) -> Array:
    """Where each row that is not among the ``known`` first occurs."""
    _, place = unique_rows(np.vstack([known, rows]))
    firsts = np.unique(place, return_index=True)[1]
    return firsts[firsts >= len(known)] - len(known)


class Boxstep:
    """Keeps the LP's duals within ``width`` of the best so far: left free they swing, and stall.

    The simplex stays near its last duals by itself. An LP that ``starts_afresh`` each time uses all
    the room that it has, so its box shrinks when the bound does not rise.

    Marsten, Hogan and Blankenship (1975), "The Boxstep method for large-scale optimization".
    """

    def __init__(self, centre: Dual, eta: float, starts_afresh: bool) -> None:
        self.centre, self._starts_afresh = centre, starts_afresh
        self._width = _FIRST_WIDTH * eta
        self._leap = _FIRST_LEAP
        self._is_narrow = self._is_wide = False

    @property
    def width(self) -> float:
        return self.resolvable(self._width)

    def resolvable(self, width: float) -> float:
        return max(width, _LEAST_WIDTH * self.centre.resolution)

    def recentre(self, proved: Dual, predicted: Dual) -> None:
        """Move to ``proved``, the LP's ``predicted`` duals made feasible, if it is better."""
        predicted_gain, gain = (dual.bound - self.centre.bound for dual in (predicted, proved))
        self._is_narrow = gain > predicted_gain / 2
        self._is_wide = self._starts_afresh and gain <= 0
        if gain > 0:
            self.centre = proved

    def resize(self, binds: bool, has_new_columns: bool, needs_any_plan: bool) -> None:
        """A wider box brings a feasible plan nearer, for a solve that ``needs_any_plan`` soon."""
        if binds and not has_new_columns and self._width >= _GREATEST_WIDTH:
            raise InfeasibleError
        if binds and (needs_any_plan or not has_new_columns):
            self._width, self._leap = self.width * self._leap, min(self._leap**2, _LONGEST_LEAP)
        elif binds and self._is_narrow:
            self._width = self.width * _WIDENING
        elif not binds and (self._is_wide or not has_new_columns):
            self._width, self._leap = self.width / _NARROWING, _FIRST_LEAP
        self._width = min(self._width, _GREATEST_WIDTH)
