"""A good plan for a tensor or a callable from a small part of its entries, in case time runs out.

Hold the tuples' points in all measures but one. Giving them that measure's points anew is a problem
of two measures, which the network simplex solves, and which cannot raise the cost. The measures
take turns until the plan is a local optimum. It proves no bound.
"""

from math import prod

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.network import match_dense
from skmpot._primitives.north_west import staircase
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import trim
from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks, unique_rows

_READ_ONE_IN = 8  # entries of the tensor, at most, so that it adds little to the time of a fit
_LEAST_GAIN = 0.005  # share of the cost; a pass through the measures that gains less is the last
_SLOPE_ABOVE_PRICE = 0.1  # a tuple that does not pay counts a little, so that it may come to pay


def keep_rematched(problem: Problem, progress: Progress) -> None:
    """Keep each plan as the spare of ``progress``."""
    n_entries = prod(problem.cost.shape) // _READ_ONE_IN
    indices, masses = staircase([r / r.sum() for r in problem.weights])
    plan, cost = SparsePart(problem.cost.shape, np.column_stack(indices), masses), np.inf
    while True:
        before = cost
        for k, n in enumerate(plan.shape):
            if (n_entries := n_entries - len(plan.masses) * n) < 0:
                return
            plan, cost = _rematched(problem, plan, k)
            _keep(problem, plan, progress)
        if before - cost <= _LEAST_GAIN * abs(cost):
            return


def _rematched(problem: Problem, plan: SparsePart, k: int) -> tuple[SparsePart, float]:
    """The best points of measure ``k`` for the plan's other points, and their cost."""
    others, place = unique_rows(plan.tuples * (np.arange(len(plan.shape)) != k))
    n = plan.shape[k]
    costs = np.empty((len(others), n))
    for rows in row_blocks(len(others), n * len(plan.shape)):
        tuples = others[rows].repeat(n, axis=0)
        tuples[:, k] = np.arange(len(tuples)) % n
        costs[rows] = problem.cost.at(tuples).reshape(-1, n)
    costs = _without_forbidden(costs)
    costs -= (1 - _SLOPE_ABOVE_PRICE) * np.maximum(costs - problem.highest_price, 0.0)
    found = match_dense(
        costs, np.bincount(place, plan.masses), problem.weights[k], mass=1.0, allow_less=True
    )
    tuples = others[found.rows]
    tuples[:, k] = found.columns
    return SparsePart(plan.shape, tuples, found.masses), found.cost


def _without_forbidden(costs: Array) -> Array:
    """A forbidden tuple stays in the plan at a high cost, until some measure's turn mends it."""
    if (is_allowed := costs < FORBIDDEN).all():
        return costs
    size = np.abs(costs[is_allowed]).max(initial=0.0) or 1.0
    return np.where(is_allowed, costs, min(2 * len(costs) * size, FORBIDDEN / 2))


def _keep(problem: Problem, plan: SparsePart, progress: Progress) -> None:
    costs = problem.cost.at(plan.tuples)
    pays = costs < min(problem.highest_price, FORBIDDEN)
    plan = SparsePart(plan.shape, plan.tuples[pays], plan.masses[pays])
    trim(plan, problem.weights)
    progress.keep_spare([plan], float(plan.masses @ costs[pays]))
