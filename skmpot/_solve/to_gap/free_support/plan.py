"""A feasible plan from a barycenter's masses: match each measure with them, and glue."""

from collections.abc import Sequence

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.basis import Matching
from skmpot._primitives.multiscale import Cells, Hierarchy, Items, bisect
from skmpot._primitives.network import match_dense
from skmpot._solve.common.problem import MASS_TOLERANCE, Problem
from skmpot._solve.common.rounding import fill_greedily, fill_in_order
from skmpot._utils.arrays import Array, unique_rows

from .cost import FreeSupportCost, squared, unscaled_levels

_POOLED_VARIANCE = 2.0  # in eta: what pooling the centres into fewer atoms may add to the cost
_MATCHING_GAP = 0.2  # in eta: each matching's gap, small beside the entropic bias
_MOST_ATOMS = 4  # per point of the largest measure; more only slow the matchings
_REFILLS = 5  # greedy rounds for the dropped mass; each places most of what the last one left


def pooled_atoms(centres: Array, masses: Array, shape: Sequence[int], eta: float) -> Cells:
    """The centres pooled into as few atoms as the entropic bias allows."""
    hierarchy, count = Hierarchy(centres, masses), float(max(shape))
    atoms, most = hierarchy.into(count), _MOST_ATOMS * count
    while atoms.weights @ atoms.radii**2 > _POOLED_VARIANCE * eta * masses.sum() and count < most:
        atoms = hierarchy.into(count := 1.42 * count)
    return atoms


def glued_plan(
    problem: Problem[FreeSupportCost],
    centres: Array,
    masses: Array,
    potentials: Sequence[Array],
    eta: float,
) -> SparsePart:
    """Each matching may drop what would have to travel too far, and cheap tuples make up for it.

    Sinkhorn's masses are a little off. Where groups of points lie far apart beside the costs in
    use, even a tiny mass that crossed between them would outweigh the whole cost.
    """
    cost, levels = problem.cost, unscaled_levels(problem, potentials)
    price = 2 * max(float(cost.shares @ levels), 0.0) + eta  # well above any tuple in use
    price = min(price, problem.highest_price / cost.strength)
    atoms = pooled_atoms(centres, masses, cost.shape, eta)

    def is_done(matching: Matching) -> bool:
        return matching.gap <= _MATCHING_GAP * eta * matching.mass

    left, sides, owners = atoms.weights, [], []
    for X, r, share in zip(cost.points, problem.weights, cost.shares, strict=True):
        matching = match_dense(
            squared(atoms.points, X), left, r, price=price / share, is_done=is_done
        )
        left = np.bincount(matching.rows, matching.masses, len(left))
        sides.append(Items(X[matching.columns], matching.masses, matching.rows))
        owners.append(matching.columns)
    items, masses = bisect(sides, len(left))
    tuples = np.column_stack([owner[at] for owner, at in zip(owners, items.T, strict=True)])
    plan = SparsePart(cost.shape, tuples, masses)
    return _completed(problem, plan, centres, potentials, cost.strength * price)


def _completed(
    problem: Problem[FreeSupportCost],
    plan: SparsePart,
    centres: Array,
    ranks: Sequence[Array],
    price: float,
) -> SparsePart:
    """Add the cheapest tuples around the centres that have room, and then any that are needed."""
    cost = problem.cost
    if problem.price is not None:
        plan.masses[cost.at(plan.tuples) >= price] = 0.0
    for _ in range(_REFILLS):
        if (missing := 1 - plan.masses.sum()) <= MASS_TOLERANCE / 2:
            return plan.merged()
        room = room_left(problem, plan.marginals())
        if not all(free.any() for free in room):
            break
        tuples = cost.best_tuples(centres, [np.where(free > 0, 0.0, -np.inf) for free in room])
        tuples = unique_rows(tuples)[0]
        costs = cost.at(tuples)
        tuples = tuples[np.argsort(costs, kind="stable")[: np.count_nonzero(costs < price)]]
        if not len(tuples):
            break
        added = fill_greedily(tuples, room, missing)
        plan, centres = plan.merged(SparsePart(cost.shape, tuples, added)), cost.means(tuples)
    if problem.price is not None or (missing := 1 - plan.masses.sum()) <= MASS_TOLERANCE / 2:
        return plan.merged()
    sides = [
        Items(X, fill_in_order(room, rank, missing), np.zeros(len(X), np.intp))
        for X, room, rank in zip(
            cost.points, room_left(problem, plan.marginals()), ranks, strict=True
        )
    ]
    return plan.merged(SparsePart(cost.shape, *bisect(sides, 1)))


def room_left(problem: Problem, marginals: Sequence[Array]) -> list[Array]:
    """What each point can still send, without rounding errors."""
    pairs = zip(problem.weights, marginals, strict=True)
    return [np.where(sent < r * (1 - 1e-11), r - sent, 0.0) for r, sent in pairs]
