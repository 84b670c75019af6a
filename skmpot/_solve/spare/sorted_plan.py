"""The last resort of a fit that its time limit interrupts: a plan from one sort of each measure.

It is a star of one atom, so its memory is linear in the input.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from skmpot._core.objectives import Barycentric, Objective, OnPoints, Pairwise
from skmpot._core.parts import Part, SparsePart
from skmpot._plan.star import Leg, StarPart
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import fill_in_order, trim
from skmpot._solve.entropic.sparse import ListedCost, greedy_plan
from skmpot._solve.to_gap.free_support.cost import FreeSupportCost, centre_weights, lists_tuples
from skmpot._solve.to_gap.free_support.star import Star
from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks

_SAMPLE = 1000  # points of each measure, from which to judge the centre and the principal axis
_SUPPORT_WORK = 1 << 20  # terms evaluated in choosing the one point of a fixed support
_MANY_RUNS = 4  # tuples for each point, beyond which a term's repeated values are worth skipping
_BLOCK_SIZE = 1 << 22  # indices of tuples that are listed at once: 32 MB


def keep_sorted_plan(objective: Objective, problem: Problem, progress: Progress) -> None:
    """Give ``progress`` a spare plan, unless forbidden tuples stand in the way."""
    cost = problem.cost
    parts: list[Part]
    if isinstance(cost, ListedCost):
        plan = greedy_plan(problem, cost.costs, problem.weights, 1.0)
        trim(plan, problem.weights)
        parts, total = [plan], float(plan.masses @ cost.at(plan.tuples))
    elif not lists_tuples(cost.shape) and (strengths := centre_weights(objective)) is not None:
        centred = FreeSupportCost.of(objective, strengths)
        star = Star.of_one_atom(Problem(centred, problem.weights, price=problem.price))
        parts, total = star.paying().plan()
    elif len(cost.axes) > len(cost.shape):
        assert isinstance(objective, Barycentric)
        parts, total = _on_one_point(objective, problem, _north_west(objective, problem))
    else:
        parts, total = _paying_tuples(objective, problem, _north_west(objective, problem))
    if parts and problem.admits(parts[0].marginals()):
        progress.keep_spare(parts, total)


def _north_west(objective: Objective, problem: Problem) -> StarPart:
    """Match the points nearest to the common centre, in their order along the principal axis."""
    legs, coordinates = [], _coordinates(objective, problem.cost.shape)
    for r, (distance, position) in zip(problem.weights, coordinates, strict=True):
        order = np.argsort(position)
        legs.append(Leg(np.zeros(len(r), np.intp), order, fill_in_order(r, distance, 1.0)[order]))
    return StarPart.of(problem.cost.shape, legs)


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


def _paying_tuples(
    objective: Objective, problem: Problem, star: StarPart
) -> tuple[list[Part], float]:
    """Without the tuples that are forbidden, or cost more than the price."""
    masses, m = star.tuple_masses(), len(star.shape)
    places, highest = np.arange(len(masses)), min(problem.highest_price, FORBIDDEN)
    cost_at = objective.at if isinstance(objective, Pairwise) else problem.cost.at
    if isinstance(objective, Pairwise) and len(masses) > _MANY_RUNS * max(star.shape):
        cost_at = partial(_costs_by_runs, objective)
    if lists_tuples(star.shape):
        costs = cost_at(tuples := star.tuples_at(places))
        plan = SparsePart(star.shape, tuples[costs < highest], masses[costs < highest])
        trim(plan, problem.weights)
        return [plan], float(plan.masses @ costs[costs < highest])
    blocks = row_blocks(len(masses), m, _BLOCK_SIZE)
    costs = np.concatenate([cost_at(star.tuples_at(places[rows])) for rows in blocks])
    if not (pays := costs < highest).any():
        return [], 0.0
    star.scale_tuples(1.0 * pays)
    return [star], float(masses[pays] @ costs[pays])


def _costs_by_runs(objective: Pairwise, tuples: Array) -> Array:
    """Each tuple differs from the last in about one point, so a term has long runs of one value."""
    points, costs = np.ascontiguousarray(tuples.T), np.zeros(len(tuples))
    changes = np.diff(points, prepend=-1) != 0
    for i, j in objective.pairs():
        starts = np.flatnonzero(changes[i] | changes[j])
        values = objective.term(i, j).at(points[i, starts], points[j, starts])
        costs += values.repeat(np.diff(starts, append=len(costs)))
    return costs


def _on_one_point(
    objective: Barycentric, problem: Problem, star: StarPart
) -> tuple[list[Part], float]:
    """All the mass on the best of a few points of a fixed support."""
    n_support = problem.cost.axes[-1]
    n_trials = int(np.clip(_SUPPORT_WORK // sum(star.shape), 1, 64))
    trials = np.unique(((np.arange(n_trials) + 0.5) * n_support / n_trials).astype(np.intp))
    sides = zip(objective.support_terms(), star.legs, strict=True)
    costs = sum(
        (term.subset(trials, leg.points).rows(slice(None)) @ leg.masses for term, leg in sides),
        np.zeros(1),
    )
    if not costs.min() < min(problem.highest_price, FORBIDDEN):
        return [], 0.0
    last = Leg(np.zeros(1, np.intp), trials[[costs.argmin()]], star.legs[0].masses.sum()[None])
    return [StarPart(problem.cost.axes, [*star.legs, last])], float(costs.min())
