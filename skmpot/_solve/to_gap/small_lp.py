"""The whole linear program of a small tensor, which takes less time than setting Sinkhorn up.

It is the revised simplex method, in one kernel. The rows are one for each point, and a last one for
the mass. The basis starts with each point's slack, and with all of the mass unmatched: at the
problem's price, or else at one above every cost.
"""

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._solve.common.certificate import Dual
from skmpot._solve.common.problem import AMPLE_WEIGHT, Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.entropic.dense import DenseCost, dense
from skmpot._utils.arrays import FORBIDDEN, Array, outer_sum
from skmpot._utils.compiled import kernel

_NEGLIGIBLE_MASS = 1e-13  # a lighter tuple is a rounding error of a degenerate basis
_PERTURBATION = 1e-8  # the weights are raised by about this share, so no pivot is degenerate
_LEAST_PIVOT = 1e-7  # smaller entries of a column are rounding errors
_PIVOTS_PER_ROW = 100  # several times the usual; beyond it the method is cycling
_STALE = 0.15  # price all tuples anew once the best reduced cost is this share of the first
_NO_TUPLE = -1  # in the basis, for a slack


def small_lp(request: Request) -> Candidate | None:
    """Any cost whose tensor can be stored."""
    candidate = dense(request)
    return candidate and candidate._replace(strategy=_solve_whole)


def _solve_whole(
    problem: Problem[DenseCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """Stalls, with no plan, where rounding errors or forbidden tuples defeat the simplex."""
    tensor = problem.cost.tensor
    flat, masses, duals = solve_tensor(tensor, list(problem.weights), problem.highest_price)
    flat, masses = flat[masses > _NEGLIGIBLE_MASS], masses[masses > _NEGLIGIBLE_MASS]
    plan = SparsePart(tensor.shape, np.column_stack(np.unravel_index(flat, tensor.shape)), masses)
    costs = tensor.flat[flat]
    if not (problem.admits(plan.marginals()) and costs.max(initial=0.0) < FORBIDDEN):
        return Outcome(has_stalled=True)
    potentials = np.split(np.minimum(duals, 0.0), np.cumsum(tensor.shape)[:-1])
    price = float((tensor - outer_sum(potentials)).min(initial=problem.highest_price))
    resolution = 4 * np.finfo(float).eps * (abs(price) - tensor.ndim * min(duals.min(), 0.0))
    dual, total = Dual(potentials, price - resolution, problem.weights, resolution), masses @ costs
    unmatched = problem.cost_of_unmatched(float(masses.sum()))
    # Beside a huge cost, the duals may have too few digits to prove the plan optimal.
    if total + unmatched - dual.bound > 1e-9 * np.abs(costs).max(initial=abs(unmatched)):
        return Outcome(has_stalled=True)
    progress.offer_plan([plan], float(total))
    progress.dual = dual
    if not progress.is_closed:
        progress.discard_plan()
        return Outcome(has_stalled=True)
    progress.count(0.0, 0.0)
    progress.record_check()
    return Outcome()


def solve_tensor(tensor: Array, weights: list[Array], price: float) -> tuple[Array, Array, Array]:
    """The last basis's flat tuples and their masses, and the duals of the points, end to end.

    Rounding errors or forbidden tuples may leave it short of the optimum; the caller checks.
    """
    limits = np.append(np.minimum(np.concatenate(weights), AMPLE_WEIGHT), 1.0)
    costs = np.ascontiguousarray(tensor).reshape(-1, tensor.shape[-1])
    largest = float(np.abs(costs).max(where=costs < FORBIDDEN, initial=0.0))
    basis, inverse, duals = _pivot_to_optimum(
        costs, np.array(tensor.shape, dtype=np.intp), limits, price, min(2 * largest or 1.0, price)
    )
    return basis[basis != _NO_TUPLE], (limits @ inverse)[basis != _NO_TUPLE], duals[:-1]


@kernel
def _pivot_to_optimum(
    costs: Array, shape: Array, limits: Array, price: float, first_price: float
) -> tuple[Array, Array, Array]:
    """Returns the basis B, the transpose of its inverse, and the duals."""
    n, m = len(limits), len(shape)
    inverse, values, basis = np.zeros((n, n)), np.empty(n), np.full(n, _NO_TUPLE)
    for i in range(n):
        inverse[i, i] = 1.0
        values[i] = limits[i] * (1 + (i < n - 1) * _PERTURBATION * (1 + i * 0.618034 % 1))
    prices, duals, column = np.zeros(n), np.zeros(n), np.empty(n)
    prices[-1] = first_price
    rows = np.empty((len(costs), m), dtype=np.intp)
    flat, listed = np.empty(len(rows), dtype=np.intp), np.empty(len(rows))
    pivots = 0
    while pivots < _PIVOTS_PER_ROW * n:
        size = _update_duals(inverse, prices, duals)
        count = _list_candidates(costs, shape, duals, rows, flat, listed)
        first = 0.0
        while pivots < _PIVOTS_PER_ROW * n:
            entering, reduced = _best_candidate(rows, listed, count, duals, price)
            if reduced > -1e-13 * size or reduced > _STALE * first:
                break
            first = first or reduced
            if entering >= 0:
                _entering_column(inverse, rows[entering], column)
            else:
                for j in range(n):
                    column[j] = inverse[~entering, j]
            leaving = _ratio_test(values, column)
            if leaving < 0:
                return basis, inverse, duals
            _exchange(inverse, values, duals, column, leaving, reduced)
            basis[leaving] = flat[entering] if entering >= 0 else _NO_TUPLE
            prices[leaving] = listed[entering] if entering >= 0 else 0.0
            if ~entering == n - 1:
                prices[leaving] = price
            pivots += 1
        if not first:
            break
    return basis, inverse, duals


@kernel
def _update_duals(inverse: Array, prices: Array, duals: Array) -> float:
    """Recompute them, as updates keep the errors of earlier, larger ones. Returns max |dual|."""
    size = 0.0
    for i in range(len(duals)):
        total = 0.0
        for j in range(len(duals)):
            total += inverse[i, j] * prices[j]
        duals[i], size = total, max(size, abs(total))
    return size


@kernel
def _list_candidates(
    costs: Array, shape: Array, duals: Array, rows: Array, flat: Array, listed: Array
) -> int:
    """For each choice of all points but the last, the best tuple, if it would lower the cost."""
    m, width, count = len(shape), costs.shape[1], 0
    starts = np.zeros(m, dtype=np.intp)
    for k in range(1, m):
        starts[k] = starts[k - 1] + shape[k - 1]
    at, of_last = starts.copy(), duals[starts[-1] : -1]
    for line in range(len(costs)):
        threshold, best = duals[-1], -1
        for k in range(m - 1):
            threshold += duals[at[k]]
        for j in range(width):
            if costs[line, j] - of_last[j] < threshold:
                threshold, best = costs[line, j] - of_last[j], j
        if best >= 0:
            for k in range(m):
                rows[count, k] = at[k]
            rows[count, -1] += best
            flat[count], listed[count] = line * width + best, costs[line, best]
            count += 1
        for k in range(m - 2, -1, -1):
            at[k] += 1
            if at[k] < starts[k + 1]:
                break
            at[k] = starts[k]
    return count


@kernel
def _best_candidate(
    rows: Array, listed: Array, count: int, duals: Array, unmatched_price: float
) -> tuple[int, float]:
    """A listed tuple's place, or ``~row`` if that row's slack enters; and its reduced cost."""
    best, least, price = 0, 0.0, duals[-1]
    if unmatched_price < price:
        best, least = ~(len(duals) - 1), unmatched_price - price
    for i in range(len(duals) - 1):
        if -duals[i] < least:
            best, least = ~i, -duals[i]
    for c in range(count):
        reduced = listed[c] - price
        for k in range(rows.shape[1]):
            reduced -= duals[np.uintp(rows[c, k])]  # unsigned, so that no wrap-around is tested
        if reduced < least:
            best, least = c, reduced
    return best, least


@kernel
def _entering_column(inverse: Array, points: Array, column: Array) -> None:
    """``inverse(B) @ a``, where ``a`` has ones in the rows of ``points`` and of the mass."""
    for j in range(len(column)):
        column[j] = inverse[-1, j]
    for point in points:
        for j in range(len(column)):
            column[j] += inverse[point, j]


@kernel
def _ratio_test(values: Array, column: Array) -> int:
    leaving, step = -1, np.inf
    for j in range(len(values)):
        if column[j] > _LEAST_PIVOT and values[j] < step * column[j]:
            leaving, step = j, values[j] / column[j]
    return leaving


@kernel
def _exchange(
    inverse: Array, values: Array, duals: Array, column: Array, leaving: int, reduced: float
) -> None:
    pivot = column[leaving]
    step = values[leaving] / pivot
    for j in range(len(values)):
        values[j] = max(values[j] - step * column[j], 0.0)
    values[leaving] = step
    for i in range(len(values)):
        row = inverse[i]
        factor = row[leaving] / pivot
        if abs(factor) > 1e-14:
            for j in range(len(row)):
                row[j] -= factor * column[j]
            duals[i] += factor * reduced
        else:
            factor = 0.0
        row[leaving] = factor
