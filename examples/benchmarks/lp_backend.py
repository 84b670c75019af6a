"""Time the exact solver with highspy, and with SciPy's linprog in its place.

Both wrap HiGHS. Only highspy keeps the basis from one round of column generation to the next.
"""

from unittest import mock

import numpy as np
from problems import clouds
from scipy import sparse
from scipy.optimize import linprog
from timing import timed

from skmpot import MultiMarginalPartialOT


class ScipyProgramme:
    """The interface of skmpot's own wrapper, solved from scratch each time."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray, interior_point: bool) -> None:
        self.is_equality, self.upper = lower == upper, upper
        self.method = "highs-ipm" if interior_point else "highs-ds"
        self.blocks: list[sparse.coo_array] = []

    def add_columns(self, rows: np.ndarray, entries: np.ndarray | float) -> None:
        values = np.broadcast_to(entries, rows.shape).ravel()
        places = rows.ravel(), np.repeat(np.arange(len(rows)), rows.shape[1])
        self.blocks.append(sparse.coo_array((values, places), (len(self.upper), len(rows))))

    def solve(self, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        A, equal = sparse.hstack(self.blocks, format="csr"), self.is_equality
        options = {f"{side}_feasibility_tolerance": 1e-9 for side in ("primal", "dual")}
        constraints = A[~equal], self.upper[~equal], A[equal], self.upper[equal]
        result = linprog(costs, *constraints, method=self.method, options=options)
        duals = np.empty(len(equal))
        duals[~equal], duals[equal] = result.ineqlin.marginals, result.eqlin.marginals
        return result.x, A @ result.x, duals


def compare(m: int, n: int, cost: str) -> None:
    estimator, measures = MultiMarginalPartialOT(0.8, cost=cost, solver="exact"), clouds(m, n)
    warm, warm_cost = timed("highspy", lambda: estimator.fit(measures).cost_)
    with mock.patch("skmpot._solve.common.master.LinearProgram", ScipyProgramme):
        cold, cold_cost = timed("linprog", lambda: estimator.fit(measures).cost_)
    print(f"{cost}, m={m}, n={n}: linprog takes {cold.seconds / warm.seconds:.1f} times as long")
    print(f"  highspy {warm.seconds:6.2f} s, cost {warm_cost:.8f}")
    print(f"  linprog {cold.seconds:6.2f} s, cost {cold_cost:.8f}")


if __name__ == "__main__":
    compare(3, 300, "pairwise")
