"""The best plan and bound so far, the iterations left, and the trace."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from skmpot._arrays import Array
from skmpot._parts import Part

from .certificate import Dual, trivial_dual
from .problem import Problem

Report = Callable[[int, float, float | None], None]


# The share of the cost below which a gap cannot be told from the rounding errors of the masses.
_FINEST_RTOL = 1e-9


class Progress:
    """The gap promised is ``max(atol, rtol * abs(cost))``, above a floor for an optimum of 0.

    Where that would leave the plan blurred, the solvers aim at a smaller one.
    """

    def __init__(
        self,
        problem: Problem,
        rtol: float,
        atol: float,
        max_iter: int,
        report: Report | None = None,
    ) -> None:
        self.parts: list[Part] = []
        self.cost = np.inf
        self.remaining = max_iter
        self.rtol = rtol
        self._problem, self._atol = problem, atol
        self._report = report
        self._steps: list[tuple[float, float]] = []
        self._checks: list[tuple[int, float, float]] = []

    @cached_property
    def dual(self) -> Dual:
        return trivial_dual(self._problem)

    @property
    def n_iter(self) -> int:
        return len(self._steps)

    @property
    def gap(self) -> float:
        return self.cost - self.dual.bound

    @property
    def is_closed(self) -> bool:
        if not self.parts:
            return False
        gap, finest = self.gap, min(self.rtol, _FINEST_RTOL) * abs(self.cost)
        return gap <= finest or gap <= self.target(self.cost)

    @property
    def is_over(self) -> bool:
        """Whether the gap is closed, or there is a plan and no iteration left."""
        return self.is_closed or (bool(self.parts) and not self.remaining)

    def promised(self, cost: float) -> float:
        """The gap that the user asked for."""
        return max(self._floor, self.rtol * abs(cost))

    def target(self, cost: float) -> float:
        """The gap to aim at."""
        share = self.rtol * abs(cost)
        if share > max(self._floor, _FINEST_RTOL * abs(cost)):  # or the detail cannot matter
            share = min(share, max(self._problem.detail.gap, _FINEST_RTOL * abs(cost)))
        return max(self._floor, share)

    @property
    def _floor(self) -> float:
        near_zero = min(1e-9, 1e-5 * self.rtol + 1e-12) * self._problem.scale.small
        return max(self._atol, near_zero, 4 * self.dual.resolution)

    def offer_plan(self, parts: list[Part], cost: float) -> None:
        if cost < self.cost:
            self.parts, self.cost = parts, cost

    def discard_plan(self) -> None:
        self.parts, self.cost = [], np.inf

    def offer_dual(self, dual: Dual) -> None:
        if dual.bound > self.dual.bound:
            self.dual = dual

    def restate(self, cost: float, dual: Dual) -> None:
        """Give the same plan's cost, and a bound, in a problem that differs by an offset."""
        offset, self.cost, self.dual = cost - self.cost, cost, dual
        self._checks = [(n, above + offset, below + offset) for n, above, below in self._checks]
        self.record_check()

    def count(self, eta: float, error: float) -> None:
        """Record one iteration. Those that a first feasible plan needs may exceed the limit."""
        if self.remaining > 0:
            self.remaining -= 1
            self._steps.append((eta, error))
        if self._report is not None:
            gap = self._checks[-1][1] - self._checks[-1][2] if self._checks else None
            self._report(self.n_iter, eta, gap)

    def record_check(self) -> None:
        if self.parts:
            if self._checks and self._checks[-1][0] == self.n_iter:
                self._checks.pop()
            self._checks.append((self.n_iter, self.cost, min(self.cost, self.dual.bound)))

    def history(self, mass: float) -> dict[str, Array]:
        steps, checks = np.reshape(self._steps, (-1, 2)), np.reshape(self._checks, (-1, 3))
        return {
            "eta": steps[:, 0].copy(),
            "error": steps[:, 1].copy(),
            "checked_at": checks[:, 0].astype(np.intp),
            "cost": mass * checks[:, 1],
            "lower_bound": mass * checks[:, 2],
        }
