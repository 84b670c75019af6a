"""The best plan and bound so far, the iterations left, and the trace."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from skmpot._core.parts import Part, sum_marginals
from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._utils.deadline import (
    has_time_limit,
    is_late,
    keeping_time,
    seconds_of_limit,
    share_of_limit,
    stop_if_overdue,
)

from .certificate import Dual, trivial_dual
from .problem import Problem

Report = Callable[[int, float, float | None], None]  # takes the iteration, eta and the gap

# The share of the cost below which a gap cannot be told from the rounding errors of the masses.
_FINEST_RTOL = 1e-9
# Multiple of the least time of a spare plan that is left for it: for all steps, on a slow machine.
_TIME_TO_SPARE = 30.0
# Share of a time limit. A fit that ends within it spends nothing on such a plan.
_EARLIEST_START = 0.05
# Share of a time limit by which it starts, since a method's single step may take the other half.
_LATEST_START = 0.5


class Progress:
    """The gap promised is ``max(atol, rtol * abs(cost))``, above a floor for an optimum of 0.

    Where a plan of that gap could smear the measures' shapes, `target` is smaller.

    With a price, `cost` is ``transport_cost + price * (1 - mass)``, the first plan is the empty
    one, and ``rtol`` is a share of the transport cost or of the gain over the empty plan,
    whichever is smaller.
    """

    parts: list[Part]
    cost: float
    transport_cost: float
    mass: float

    def __init__(
        self,
        problem: Problem,
        rtol: float,
        atol: float,
        max_iter: int,
        report: Report | None = None,
    ) -> None:
        self.rtol = rtol
        self.aim = 1.0  # a method may work towards this share of the target
        self._problem, self._atol, self._max_iter = problem, atol, max_iter
        self._report = report
        self._steps: list[tuple[float, float]] = []
        self._checks: list[tuple[int, float, float]] = []
        self._parent: Progress | None = None
        self._spare: tuple[list[Part], float] | None = None
        self._spare_total = np.inf  # its cost, with the price of the mass that it leaves
        self._spare_dual: Dual | None = None
        self._shown_cost = np.inf  # the least of any plan so far, even a discarded one
        self.obstacle: tuple[str, str] | None = None  # as in `Outcome`, from a part of a method
        self._scheduled: tuple[float, Callable[[], None]] | None = None
        self.discard_plan()

    def for_surrogate(self, problem: Problem) -> Progress:
        """For a problem solved in this one's place: its iterations count here, and nothing else."""
        surrogate = Progress(problem, self.rtol, self._atol, self._max_iter - self.n_iter)
        surrogate._parent = self
        return surrogate

    @cached_property
    def dual(self) -> Dual:
        return trivial_dual(self._problem)

    @property
    def n_iter(self) -> int:
        return len(self._steps)

    @property
    def remaining(self) -> int:
        """The iterations left, which are none once the time is up."""
        return 0 if is_late() else self._max_iter - self.n_iter

    @property
    def has_plan(self) -> bool:
        return self.cost < np.inf

    @property
    def gap(self) -> float:
        return self.cost - self.dual.bound

    @property
    def is_closed(self) -> bool:
        if not self.has_plan:
            return False
        gap, finest = self.gap, min(self.rtol, _FINEST_RTOL) * abs(self.transport_cost)
        return gap <= finest or gap <= self.target(self.cost)

    @property
    def is_over(self) -> bool:
        """Whether the gap is closed, or there is a plan and no iteration left."""
        return self.is_closed or (self.has_plan and not self.remaining)

    def promised(self, cost: float, mass: float | None = None) -> float:
        """The gap that the user asked for, at a `cost` and a mass; by default the best plan's."""
        return max(self._floor, self.rtol * self._size(cost, mass))

    def target(self, cost: float, mass: float | None = None) -> float:
        """The gap to aim at."""
        size, mass = self._size(cost, mass), (self.mass if mass is None else mass) or 1.0
        share = self.rtol * size
        if share > max(self._floor, _FINEST_RTOL * size):  # or sharpness cannot lower it
            share = min(share, max(self._problem.sharpness.gap * mass, _FINEST_RTOL * size))
        return max(self._floor, self.aim * share)

    def _size(self, cost: float, mass: float | None) -> float:
        """What ``rtol`` is a share of."""
        if (price := self._problem.price) is None:
            return abs(cost)
        unmatched = self._problem.cost_of_unmatched(self.mass if mass is None else mass)
        return min(abs(cost), abs(cost - unmatched), abs(price - cost))

    @property
    def _floor(self) -> float:
        """The least gap to aim at: ``atol``, a sliver of a small cost, or the rounding error.

        It is positive even if every cost is 0, since methods state their errors as shares of it.
        """
        near_zero = min(1e-9, 1e-5 * self.rtol + 1e-12) * self._problem.scale.small
        return max(self._atol, near_zero, 4 * self.dual.resolution) or 1 / FORBIDDEN

    def offer_plan(self, parts: list[Part], cost: float) -> None:
        """Keep a feasible plan of this transport cost, if it is the best so far."""
        total, mass = self._with_unmatched(parts, cost)
        if total < self.cost and mass > 0:
            self.parts, self.cost, self.transport_cost, self.mass = parts, total, cost, mass

    def keep_spare(self, parts: list[Part], cost: float) -> None:
        """Hold the best rough plan for `use_spare`. No method sees it, so it changes no result."""
        total = self._with_unmatched(parts, cost)[0]
        if total < self._spare_total and self._problem.admits(sum_marginals(parts)):
            self._spare, self._spare_total = (parts, cost), total
            self._shown_cost = min(self._shown_cost, total)
            self._show()

    def schedule(self, task: Callable[[], None], seconds: float) -> None:
        """Make a spare plan between two iterations, as late as is safe for the time limit.

        The ``task`` needs at least so many ``seconds``, and is left out if the limit is shorter.
        """
        if (needed := seconds / seconds_of_limit()) < 1:
            start = np.clip(1 - _TIME_TO_SPARE * needed, _EARLIEST_START, _LATEST_START)
            self._scheduled = float(start), task

    def keep_spare_dual(self, dual: Dual) -> None:
        """The same for a bound."""
        if self._spare_dual is None or dual.bound > self._spare_dual.bound:
            self._spare_dual = dual
            self._show()

    def is_watching(self, problem: Problem) -> bool:
        """Whether a bar or a time limit wants early bounds on ``problem``, not on a coarser one."""
        return problem.cost is self._problem.cost and (has_time_limit() or bool(self._report))

    def use_spare(self) -> None:
        self.offer_dual(self._spare_dual or self.dual)
        if self._spare is not None:
            self.offer_plan(*self._spare)

    def _with_unmatched(self, parts: list[Part], cost: float) -> tuple[float, float]:
        """A plan's cost with the price of the mass that it leaves, and the mass that it moves."""
        if self._problem.price is None:
            return cost, 1.0
        mass = sum(float(part.marginals()[0].sum()) for part in parts)
        return cost + self._problem.cost_of_unmatched(mass), mass

    def discard_plan(self) -> None:
        self.parts, self.mass, self.cost = [], 0.0, self._problem.highest_price
        self.transport_cost = np.inf if self._problem.price is None else 0.0

    def offer_dual(self, dual: Dual) -> None:
        if dual.bound > self.dual.bound:
            self.dual = dual

    def restate(self, cost: float, dual: Dual) -> None:
        """Give the same plan's cost, and a bound, in a problem that differs by an offset."""
        offset, self.dual = cost - self.cost, dual
        self.cost = self.transport_cost = self._shown_cost = cost
        self._checks = [(n, above + offset, below + offset) for n, above, below in self._checks]
        self.record_check()

    def count(self, eta: float, error: float) -> None:
        """Record one iteration. Those that a first feasible plan needs may exceed the limit."""
        if self.n_iter < self._max_iter:
            self._steps.append((eta, error))
        if self._parent is not None:
            self._parent.count(eta, error)
        self._show()
        stop_if_overdue()
        if self._scheduled and share_of_limit() >= self._scheduled[0]:
            task, self._scheduled = self._scheduled[1], None
            with keeping_time(0.0):  # its plan needs none of the time that the method keeps
                task()

    def _show(self) -> None:
        if self._report is not None:
            self._shown_cost = min(self._shown_cost, self.cost)
            bound = max(self.dual.bound, (self._spare_dual or self.dual).bound)
            gap = max(self._shown_cost - bound, 0.0)
            eta = self._steps[-1][0] if self._steps else 0.0
            self._report(self.n_iter, eta, gap if gap < np.inf else None)

    def record_check(self) -> None:
        """Add the transport cost and its bound to the trace."""
        if self.has_plan:
            if self._checks and self._checks[-1][0] == self.n_iter:
                self._checks.pop()
            cost, bound = self.transport_cost, self.lower_bound
            self._checks.append((self.n_iter, cost, min(cost, bound)))
            self._show()

    @property
    def lower_bound(self) -> float:
        """Of the transport cost, among the plans of the best plan's mass."""
        return self.dual.bound - self._problem.cost_of_unmatched(self.mass)

    def history(self, mass: float) -> dict[str, Array]:
        steps, checks = np.reshape(self._steps, (-1, 2)), np.reshape(self._checks, (-1, 3))
        return {
            "eta": steps[:, 0].copy(),
            "error": steps[:, 1].copy(),
            "checked_at": checks[:, 0].astype(np.intp),
            "cost": mass * checks[:, 1],
            "lower_bound": mass * checks[:, 2],
        }
