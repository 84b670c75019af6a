"""Lists of objects, and the integer program over all of their groups."""

from itertools import combinations, pairwise, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def sightings(m=4, n=30, noise=0.05, seed=0, seen=0.8):
    """A shuffled table, each row's measure and its object. Objects lie about 1 apart."""
    rng = np.random.default_rng(seed)
    objects = rng.uniform(0, n**0.5, (n, 2))
    measure, truth = rng.permutation(np.argwhere(rng.random((m, n)) < seen)).T
    return objects[truth] + rng.normal(0, noise, (len(truth), 2)), measure, truth


def weight(rows, costs, measure, price, max_skip=None):
    """A group's part of the objective, from the definition."""
    rows = sorted(rows, key=measure.__getitem__)
    if len({measure[row] for row in rows}) < len(rows):
        return np.inf
    if max_skip is None:
        return sum(costs[i, j] - price for i, j in combinations(rows, 2))
    links = [(costs[i, j] - price, measure[j] - measure[i] - 1) for i, j in pairwise(rows)]
    return sum(w / 3.0**skipped if skipped <= max_skip else np.inf for w, skipped in links)


def objective(labels, *problem):
    return sum(weight(np.flatnonzero(labels == g), *problem) for g in range(labels.max() + 1))


def optimum(costs, measure, price, max_skip=None):
    choices = [[None, *np.flatnonzero(measure == k)] for k in np.unique(measure)]
    groups = [[row for row in group if row is not None] for group in product(*choices)]
    weights = np.array([weight(group, costs, measure, price, max_skip) for group in groups], float)
    members = np.array([np.isin(range(len(measure)), group) for group in groups], float)
    useful = weights <= 0
    result = milp(
        1e4 * weights[useful],
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(members[useful].T, ub=1),
        options={"mip_rel_gap": 0},
    )
    return result.fun / 1e4


def together(labels):
    return (labels[:, None] == labels) & (labels >= 0)
