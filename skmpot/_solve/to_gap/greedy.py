"""A greedy plan between two measures, for a fit whose time may end before the simplex does.

In many dimensions a cell is as wide as the distances that mass travels, so the cells' plan is poor
on the points. Their potentials are good, though: the pairs of least reduced cost, taken in order,
make a plan within about 15% of the optimum, in a few passes over the costs.
"""

from collections.abc import Sequence

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.c_transform import Best, Matrix, c_transform
from skmpot._primitives.network import match_dense
from skmpot._solve.common.problem import MASS_TOLERANCE
from skmpot._solve.common.rounding import fill_greedily, trim
from skmpot._utils.arrays import Array, weighted_quantile

N_ARCS = 8  # for each point in a round; they place about two thirds of the mass that is left
_MOST_ROUNDS = 20  # far more than usual; among equal costs a round may place next to nothing
_MOST_MATCHED = 2.5e7  # pairs of the points left, on which the simplex's first plan ends the rounds
_USED_UP = 1e-12  # share of a point's weight, below which what is left is a rounding error


def greedy_plan(
    matrix: Matrix, weights: Sequence[Array], mass: float, back: Best
) -> SparsePart | None:
    """A plan of this mass, or None if the rounds run out.

    ``back`` has each column's best rows, under a potential of the rows.
    """
    plan = SparsePart(matrix.shape, np.empty((0, 2), np.intp), np.empty(0))
    G, room, missing = _capped(back.least, weights[1], mass), list(weights), mass
    pairs = _by_reduced_cost(back, G)[:, ::-1]
    for _ in range(_MOST_ROUNDS):
        plan = plan.merged(SparsePart(plan.shape, pairs, fill_greedily(pairs, room, missing)))
        room = list(map(np.subtract, weights, trim(plan, weights)))
        if (missing := mass - float(plan.masses.sum())) <= MASS_TOLERANCE:
            return plan
        rows, columns = (np.flatnonzero(room[k] > _USED_UP * weights[k]) for k in range(2))
        rest, a, b = matrix.subset(rows, columns), room[0][rows], room[1][columns]
        if len(rows) * len(columns) <= _MOST_MATCHED:
            found = match_dense(rest, a, b, mass=missing, allow_less=True, is_done=lambda _: True)
            pairs = np.column_stack([rows[found.rows], columns[found.columns]])
            return plan.merged(SparsePart(plan.shape, pairs, found.masses))
        F = _capped(c_transform(rest, G[columns]).least, a, missing)
        back = c_transform(rest.T, F, N_ARCS)
        G[columns] = _capped(back.least, b, missing)
        j, i = _by_reduced_cost(back, G[columns]).T
        pairs = np.column_stack([rows[i], columns[j]])
    return None


def _capped(potential: Array, weights: Array, mass: float) -> Array:
    """The points that a plan of this mass leaves out share one potential."""
    return np.minimum(potential, weighted_quantile(potential, weights, mass))


def _by_reduced_cost(best: Best, potential: Array) -> Array:
    """Each point with each of its best partners, in ascending order of reduced cost."""
    points, ranks = np.nonzero(best.columns >= 0)
    order = np.argsort(best.values[points, ranks] - potential[points], kind="stable")
    return np.column_stack([points, best.columns[points, ranks]])[order]
