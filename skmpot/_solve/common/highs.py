"""A linear program in HiGHS that grows by columns and keeps its basis between solves."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import highspy
import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.deadline import stop_if_overdue

TOLERANCE = 1e-9  # absolute, on masses and on reduced costs
_PIVOTS_PER_CALL = 1000  # control returns to Python in between, so that Ctrl-C is obeyed
_WAKE_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait that has no time limit
_STATUS = highspy.HighsModelStatus


class LinearProgramError(FloatingPointError):
    """HiGHS ended without a solution."""

    remedy = "Bring the costs and the weights to a narrower range"

    @property
    def cause(self) -> str:
        return f"HiGHS ended with the status {self.args[0]!r}"

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}."


class LinearProgram:
    """Minimise over ``x >= 0`` with ``lower <= A @ x <= upper``."""

    def __init__(self, lower: Array, upper: Array, interior_point: bool) -> None:
        self._interior_point = interior_point
        self._highs = highspy.Highs()
        options: dict[str, Any] = {
            "output_flag": False,
            "threads": 1,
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
        highs, cancelled = self._highs, threading.Event()
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        # The first model that a thread runs fixes the option "threads" for all its later ones.
        fresh_thread = ThreadPoolExecutor(1)
        try:
            running = fresh_thread.submit(self._run, cancelled)
            while wait([running], _WAKE_SECONDS).not_done:
                stop_if_overdue()
        finally:  # after Ctrl-C or max_time, HiGHS ends its last pivots with nobody waiting
            cancelled.set()
            fresh_thread.shutdown(wait=False)
        running.result()
        solution = highs.getSolution()
        # "Unknown" is a vertex that misses the tolerances; plans and bounds are checked anyway.
        usable = highs.getModelStatus() in (_STATUS.kOptimal, _STATUS.kUnknown)
        if not (usable and solution.value_valid and solution.dual_valid):
            raise LinearProgramError(highs.modelStatusToString(highs.getModelStatus()))
        return (
            np.array(solution.col_value),
            np.array(solution.row_value),
            np.array(solution.row_dual),
        )

    def _run(self, cancelled: threading.Event) -> None:
        highs = self._highs
        if self._interior_point:
            self._run_interior_point(cancelled)
        if not (self._interior_point and highs.getModelStatus() == _STATUS.kOptimal):
            self._run_simplex(cancelled)
        if highs.getModelStatus() != _STATUS.kOptimal:  # a basis can go bad; start from none
            highs.clearSolver()
            self._run_simplex(cancelled)

    def _run_simplex(self, cancelled: threading.Event) -> None:
        self._highs.setOptionValue("solver", "simplex")
        while not cancelled.is_set():
            self._highs.run()
            if self._highs.getModelStatus() != _STATUS.kIterationLimit:
                break

    def _run_interior_point(self, cancelled: threading.Event) -> None:
        def poll(event: Any) -> None:  # it cannot be run in pieces
            if cancelled.is_set():
                event.interrupt()

        self._highs.setOptionValue("solver", "ipm")
        self._highs.cbIpmInterrupt.subscribe(poll)
        self._highs.run()
        self._highs.cbIpmInterrupt.unsubscribe(poll)
