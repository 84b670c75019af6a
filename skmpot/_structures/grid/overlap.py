"""The plan that moves nothing, where the measures share enough mass for it."""

from functools import reduce

import numpy as np

from skmpot._arrays import unique_rows
from skmpot._parts import SparsePart
from skmpot._solvers.problem import MASS_TOLERANCE, Problem

from .cost import GridCost


def standing_plan(problem: Problem[GridCost]) -> SparsePart | None:
    """Sinkhorn would near its cost of 0 slowly, and never meet a relative gap."""
    cost = problem.cost
    places, owners = unique_rows(np.vstack([cost.points[k] for k in range(len(cost.axes))]))
    tuples = np.full((len(places), len(cost.axes)), -1)
    for k, own in enumerate(np.split(owners, np.cumsum(cost.axes)[:-1])):
        tuples[own, k] = np.arange(len(own))
    tuples = tuples[(tuples >= 0).all(axis=1)]
    shared = reduce(np.minimum, [r[tuples[:, k]] for k, r in enumerate(problem.weights)])
    if shared.sum() < 1 - MASS_TOLERANCE:
        return None
    return SparsePart(cost.axes, tuples, shared / max(shared.sum(), 1.0))
