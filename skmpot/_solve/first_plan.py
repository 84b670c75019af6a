"""A feasible plan that takes a few sorts, for a fit that its time limit may interrupt."""

from collections.abc import Sequence

import numpy as np

from skmpot._core.objectives import Objective, OnPoints
from skmpot._core.parts import SparsePart
from skmpot._primitives.north_west import staircase
from skmpot._utils.arrays import FORBIDDEN, Array

from .common.problem import Problem
from .common.rounding import fill_in_order, trim
from .entropic.sparse import ListedCost, greedy_plan

_SAMPLE = 1000  # points of each measure, from which to judge the centre and the principal axis
_SUPPORT_WORK = 1 << 20  # terms evaluated in choosing the tuples' points on a fixed support


def first_plan(objective: Objective, problem: Problem) -> tuple[SparsePart, float] | None:
    """A plan and its cost; None where forbidden tuples stand in the way."""
    if isinstance(problem.cost, ListedCost):
        plan = greedy_plan(problem, problem.cost.costs, problem.weights, 1.0)
        costs = problem.cost.at(plan.tuples)
    else:
        plan, costs = _north_west(objective, problem)
    if not problem.admits(trim(plan, problem.weights)):
        return None
    return plan, float(plan.masses @ costs)


def _north_west(objective: Objective, problem: Problem) -> tuple[SparsePart, Array]:
    """Match the points nearest to the common centre, in their order along the principal axis."""
    kept, orders = [], []
    for r, (distance, position) in zip(
        problem.weights, _coordinates(objective, problem.cost.shape), strict=True
    ):
        orders.append(np.argsort(position))
        kept.append(fill_in_order(r, distance, 1.0)[orders[-1]])
    indices, masses = staircase(kept)
    tuples = np.column_stack([order[at] for order, at in zip(orders, indices, strict=True)])
    tuples, costs = _with_costs(problem, tuples)
    useful = costs < min(problem.highest_price, FORBIDDEN)
    return SparsePart(problem.cost.axes, tuples[useful], masses[useful]), costs[useful]


def _coordinates(objective: Objective, shape: Sequence[int]) -> list[tuple[Array, Array]]:
    """Each point's distance from the centre, and its position along the principal axis."""
    if not isinstance(objective, OnPoints):
        return [(np.arange(n), np.arange(n)) for n in shape]
    points = objective.points
    sample = np.vstack([X[:: 1 + len(X) // _SAMPLE] for X in points])
    centre = np.median(sample, axis=0)
    unit = np.abs(sample - centre).max() or 1.0
    sample, axis = (sample - centre) / unit, np.ones(len(centre))
    for _ in range(10):  # the power method
        axis = sample.T @ (sample @ axis)
        axis /= np.abs(axis).max() or 1.0
    return [(np.abs(X - centre).sum(axis=1), (X - centre) @ axis) for X in points]


def _with_costs(problem: Problem, tuples: Array) -> tuple[Array, Array]:
    """With a fixed support, each tuple gets the best of a few of its points."""
    cost = problem.cost
    if len(cost.axes) == len(cost.shape):
        return tuples, cost.at(tuples)
    tuples, least = np.pad(tuples, [(0, 0), (0, 1)]), np.full(len(tuples), np.inf)
    trial, n_support = tuples.copy(), cost.axes[-1]
    n_trials = int(np.clip(_SUPPORT_WORK // tuples.size, 1, 64))
    for y in np.unique(((np.arange(n_trials) + 0.5) * n_support / n_trials).astype(np.intp)):
        trial[:, -1] = y
        costs = cost.at(trial)
        tuples[costs < least, -1] = y
        least = np.minimum(least, costs)
    return tuples, least
