"""Barycenters whose atoms may do without a measure, posed as ordinary ones.

Each measure gains a dummy point, which costs ``skip_cost`` from every point of the support and
never runs out. A tuple that holds a measure's dummy skips that measure. At the price
``skip_cost / 2`` this is the Kantorovich-Rubinstein barycenter (Heinemann, Klatt and Munk 2023,
"Kantorovich-Rubinstein distance and barycenter for finitely supported measures").
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skmpot._core.objectives import Barycentric
from skmpot._utils.arrays import Array

from .solve import Solution


def add_dummies(
    objective: Barycentric,
    weights: Sequence[Array],
    skip_cost: float,
    s: float | None,
    price: float | None,
) -> tuple[Barycentric, list[Array]]:
    """The objective and the weights with a last point in each measure, at a mass or a price."""
    support = objective.support
    assert support is not None
    totals = np.array([r.sum() for r in weights])
    if price is None:
        most_mass = s or float(totals.sum())
    else:  # a tuple of dummies alone does not pay
        most_mass = float(totals.sum())
        if objective.is_non_negative:  # nor one whose dummies have a share above price / skip_cost
            most_mass = min(
                most_mass, float(objective.shares @ totals) / (1 - max(price, 0) / skip_cost)
            )
    # A last coordinate of 1 marks a dummy. The others only have to be valid for the metric.
    dummy = np.append(objective.points[int(totals.argmax())][0], 1.0)
    extended = Barycentric(
        [np.vstack([_marked_as_real(X), dummy]) for X in objective.points],
        objective.metric.with_skipping(skip_cost),
        objective.shares,
        _marked_as_real(support),
    )
    # With weight to spare, a dummy's constraint never binds.
    return extended, [np.append(r, 2 * most_mass or float(totals.sum())) for r in weights]


def remove_dummies(solution: Solution) -> Solution:
    """The solution on the measures' own points."""
    assert solution.atoms is not None
    support, masses = solution.atoms
    return replace(
        solution,
        plan=solution.plan._with_last_points_as_skips(),
        potentials=[f[:-1] for f in solution.potentials],
        # Skipping has no potential. Moving the dummies' into the price keeps the dual feasible,
        # and lowers the bound by less than they did.
        mass_price=solution.mass_price + float(sum(f[-1] for f in solution.potentials)),
        marginals=[sent[:-1] for sent in solution.marginals],
        atoms=(support[:, :-1].copy(), masses),
    )


def _marked_as_real(X: Array) -> Array:
    return np.column_stack([X, np.zeros(len(X))])
