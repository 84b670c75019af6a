"""The best plan and bound so far, the iterations left, and the trace."""

from collections.abc import Callable

import numpy as np

from skmpot._arrays import Array
from skmpot._parts import Part

from .certificate import Dual, trivial_dual
from .problem import Problem

Report = Callable[[int, float, float | None], None]


class Progress:
    """The gap to meet is ``max(atol, rtol * abs(cost))``, above a floor for an optimum of 0."""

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
        self.dual = trivial_dual(problem)
        self.remaining = max_iter
        self.rtol = rtol
        self._atol = max(atol, min(1e-9, 1e-5 * rtol + 1e-12) * problem.scale.small)
        self._report = report
        self._steps: list[tuple[float, float]] = []
        self._checks: list[tuple[int, float, float]] = []

    @property
    def n_iter(self) -> int:
        return len(self._steps)

    @property
    def gap(self) -> float:
        return self.cost - self.dual.bound

    @property
    def is_closed(self) -> bool:
        return bool(self.parts) and self.gap <= self.target(self.cost)

    def target(self, cost: float) -> float:
        return max(self._atol, self.rtol * abs(cost), 4 * self.dual.resolution)

    def offer_plan(self, parts: list[Part], cost: float) -> None:
        if cost < self.cost:
            self.parts, self.cost = parts, cost

    def discard_plan(self) -> None:
        self.parts, self.cost = [], np.inf

    def offer_dual(self, dual: Dual) -> None:
        if dual.bound > self.dual.bound:
            self.dual = dual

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
            "checked_at": checks[:, 0].astype(int),
            "cost": mass * checks[:, 1],
            "lower_bound": mass * checks[:, 2],
        }
