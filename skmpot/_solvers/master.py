"""The linear programme on the tuples found so far, with its duals held in a box."""

from dataclasses import dataclass

import highspy
import numpy as np

from .._arrays import FORBIDDEN, Array, sum_at, unique_rows
from .._parts import SparsePart
from .certificate import Dual
from .problem import MASS_TOLERANCE, Problem

_PIVOTS_PER_CALL = 2000  # control returns to Python in between, so that Ctrl-C is seen
_DUAL_TOLERANCE = 1e-9
_DEAREST = 1e5  # in box widths; dearer tuples are never used, and would only blur the others


@dataclass(frozen=True)
class Vertex:
    part: SparsePart  # beyond the weights by ``overuse``
    overuse: float
    dual: Dual  # feasible on the programme's tuples alone
    is_boxed_in: bool


class Master:
    """A point may be overused at the box's lower price, and left unused at its upper one.

    HiGHS's tolerances are absolute, so it is given reduced costs in units of the box's width,
    and masses well above 1. It keeps its basis from one solve to the next.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._offsets = np.cumsum([0, *problem.cost.shape])
        self._n_points = n = int(self._offsets[-1])
        self._mass = 10.0 * n
        self.tuples = np.empty((0, len(problem.cost.axes)), dtype=np.intp)
        self._costs = np.empty(0)
        self._highs = highspy.Highs()
        for option, value in [
            ("output_flag", False),
            ("presolve", "off"),
            ("solver", "simplex"),
            ("simplex_iteration_limit", _PIVOTS_PER_CALL),
            ("primal_feasibility_tolerance", 1e-9),
            ("dual_feasibility_tolerance", _DUAL_TOLERANCE),
        ]:
            self._highs.setOptionValue(option, value)
        # No point can send more than the whole mass.
        upper = self._mass * np.append(np.minimum(np.concatenate(problem.weights), 2.0), 1.0)
        lower = np.append(np.full(n, -np.inf), self._mass)
        nothing = np.empty(0, dtype=np.int32)
        self._highs.addRows(n + 1, lower, upper, 0, np.zeros(n + 1, np.int32), nothing, np.empty(0))
        self._add_columns(np.arange(n)[:, None], -1.0)

    def add(self, tuples: Array, below: Dual | None = None, width: float = 0.0) -> int:
        """Add the tuples that are new, allowed and, if ``below`` is given, violate it."""
        costs = self._problem.cost.at(tuples)
        wanted = costs < FORBIDDEN
        if below is not None:
            reduced = costs - below.price - sum_at(below.potentials, tuples)
            wanted &= reduced < -10 * _DUAL_TOLERANCE * width
        known = len(self.tuples)
        _, place = unique_rows(np.vstack([self.tuples, tuples[wanted]]))
        firsts = np.unique(place, return_index=True)[1]
        new = np.flatnonzero(wanted)[firsts[firsts >= known] - known]
        self.tuples = np.vstack([self.tuples, tuples[new]])
        self._costs = np.append(self._costs, costs[new])
        rows = tuples[new, : len(self._offsets) - 1] + self._offsets[:-1]
        self._add_columns(np.column_stack([rows, np.full(len(new), self._n_points)]), 1.0)
        return len(new)

    def solve(self, centre: Dual, width: float) -> Vertex:
        """Optimise with each potential within ``width`` of the centre's."""
        n, highs = self._n_points, self._highs
        # A constant moves freely between the price and the potential of a full measure.
        ceilings = [
            f + width if is_full else np.minimum(f + width, 0.0)
            for f, is_full in zip(centre.potentials, self._problem.is_full, strict=True)
        ]
        upper = np.concatenate(ceilings)
        heights = (upper - np.concatenate(centre.potentials)) / width + 1
        reduced = self._costs - sum_at(ceilings, self.tuples)
        base = float(reduced.min())
        prices = np.append(heights, np.minimum((reduced - base) / width, _DEAREST * len(ceilings)))
        highs.changeColsCost(len(prices), np.arange(len(prices), dtype=np.int32), prices)
        self._run()
        solution = highs.getSolution()
        masses, duals = np.array(solution.col_value) / self._mass, np.array(solution.row_dual)
        used = masses[n:] > 0
        overuse = float(np.maximum(masses[:n], 0.0).sum())
        potentials = np.split(upper + width * np.minimum(duals[:n], 0.0), self._offsets[1:-1])
        highest = [f.max() for f in potentials]
        dual = Dual(
            [f - top for f, top in zip(potentials, highest, strict=True)],
            base + width * duals[n] + sum(highest),
            self._problem.weights,
        )
        spare = (
            np.minimum(np.concatenate(dual.weights), 2.0)
            - np.array(solution.row_value)[:n] / self._mass
        )
        is_boxed_in = max(overuse, spare[upper != 0].sum()) > MASS_TOLERANCE / 10
        part = SparsePart(self._problem.cost.axes, self.tuples[used], masses[n:][used])
        return Vertex(part, overuse, dual, is_boxed_in)

    def _add_columns(self, rows: Array, entry: float) -> None:
        n, size = rows.shape
        self._highs.addCols(
            n,
            np.zeros(n),
            np.zeros(n),
            np.full(n, np.inf),
            rows.size,
            np.arange(n, dtype=np.int32) * size,
            rows.astype(np.int32).ravel(),
            np.full(rows.size, entry),
        )

    def _run(self) -> None:
        status = highspy.HighsModelStatus
        while True:
            self._highs.run()
            if self._highs.getModelStatus() != status.kIterationLimit:
                break
