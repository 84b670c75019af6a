"""A linear programme in HiGHS that grows by columns and keeps its basis between solves."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from skmpot._arrays import Array

TOLERANCE = 1e-9  # absolute, on masses and on reduced costs
_PIVOTS_PER_CALL = 1000  # control returns to Python in between, so that Ctrl-C is seen


class Programme:
    """Minimise over ``x >= 0`` with ``lower <= A @ x <= upper``."""

    def __init__(self, lower: Array, upper: Array, interior_point: bool) -> None:
        self._interior_point = interior_point
        self._highs = highspy.Highs()
        options: dict[str, Any] = {
            "output_flag": False,
            "presolve": "off",
            "simplex_iteration_limit": _PIVOTS_PER_CALL,
            "primal_feasibility_tolerance": TOLERANCE,
            "dual_feasibility_tolerance": TOLERANCE,
        }
        for option, value in options.items():
            self._highs.setOptionValue(option, value)
        starts, nothing = np.zeros(len(lower), dtype=np.int32), np.empty(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, starts, nothing, np.empty(0))

    def add_columns(self, rows: Array, entries: Array | float) -> None:
        """Add a column for each line of ``rows``, with ``entries`` in the rows that it lists."""
        n, size = rows.shape
        starts = np.arange(n, dtype=np.int32) * size
        values = np.broadcast_to(entries, rows.shape).astype(float).ravel()
        zeros, indices = np.zeros(n), rows.astype(np.int32).ravel()
        self._highs.addCols(n, zeros, zeros, zeros + np.inf, rows.size, starts, indices, values)

    def solve(self, costs: Array) -> tuple[Array, Array, Array]:
        """An optimal vertex ``x``, ``A @ x``, and the rows' duals."""
        highs, status = self._highs, highspy.HighsModelStatus
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        if self._interior_point:
            highs.setOptionValue("solver", "ipm")
            with _stopping_on_interrupt(highs):
                highs.run()
        if not (self._interior_point and highs.getModelStatus() == status.kOptimal):
            self._run_simplex()
        if highs.getModelStatus() != status.kOptimal:  # a basis can go bad; start from none
            highs.clearSolver()
            self._run_simplex()
        solution = highs.getSolution()
        return (
            np.array(solution.col_value),
            np.array(solution.row_value),
            np.array(solution.row_dual),
        )

    def _run_simplex(self) -> None:
        self._highs.setOptionValue("solver", "simplex")
        self._highs.run()
        while self._highs.getModelStatus() == highspy.HighsModelStatus.kIterationLimit:
            self._highs.run()


@contextmanager
def _stopping_on_interrupt(highs: highspy.Highs) -> Iterator[None]:
    """Let Ctrl-C end an interior-point solve, which cannot be run in pieces."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    caught: list[tuple[int, Any]] = []

    def poll(event: Any) -> None:
        if caught:
            event.interrupt()

    highs.cbIpmInterrupt.subscribe(poll)
    signal.signal(signal.SIGINT, lambda number, frame: caught.append((number, frame)))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        highs.cbIpmInterrupt.unsubscribe(poll)
    if caught:
        previous(*caught[0])
