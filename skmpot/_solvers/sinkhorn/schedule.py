"""Lowering eta in stages, from a cold start, a smaller problem or an earlier fit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skmpot._arrays import Array, sum_at, unique_rows
from skmpot._solvers.problem import Problem

from .loop import Sinkhorn

COOLING = 3.0
_ADAPTATIONS = 2

# The eta to end at, given an estimate of the cost.
Goal = Callable[[float], float]
# The potentials, eta and hub that one fit leaves for the next.
Start = dict[str, Any]


def anneal(sinkhorn: Sinkhorn, goal: Goal, start: Start | None = None) -> float | None:
    """Bring the potentials within one stage of the goal, and return the eta to solve at next.

    Returns None where a stage stalls, or half of the iterations are used up.
    """
    reserve = sinkhorn.progress.remaining // 2
    tol = loose_tolerance(sinkhorn)
    if not (start and _resume(sinkhorn, goal, start)):
        eta, estimate = _start_cold(sinkhorn, goal)
        if estimate is not None and eta <= 1.5 * goal(estimate):
            return goal(estimate)
        if not run_stage(sinkhorn, eta, tol, reserve):
            return None
    while sinkhorn.eta > 1.2 * COOLING * goal(sinkhorn.estimate):
        if sinkhorn.progress.remaining <= reserve:
            return None
        if not run_stage(sinkhorn, sinkhorn.eta / COOLING, tol, reserve):
            return None
    return goal(sinkhorn.estimate)


def run_stage(sinkhorn: Sinkhorn, eta: float, tol: float, reserve: int = 0) -> bool:
    """Solve at one ``eta``; an adaptive cost first moves its hub to where the mass is."""
    cost = sinkhorn.problem.cost
    patience = 100 + 5 * len(cost.shape)  # news crosses a chain at one measure a sweep
    for _ in range(_ADAPTATIONS * cost.adaptive):
        if sinkhorn.progress.remaining > reserve + 1:
            sinkhorn.run(eta, 3 * loose_tolerance(sinkhorn), patience=10, reserve=reserve + 1)
            sinkhorn.restart(sinkhorn.potentials, _hub_tuples(sinkhorn))
    return sinkhorn.run(eta, tol, patience=patience, reserve=reserve)


def loose_tolerance(sinkhorn: Sinkhorn) -> float:
    return 0.02 * (len(sinkhorn.marginals) - 1)


def start_from(sinkhorn: Sinkhorn) -> Start:
    """What a later fit needs to go on from here."""
    return {
        "weights": list(sinkhorn.problem.weights),
        "potentials": sinkhorn.potentials,
        "eta": sinkhorn.eta,
        "hub": sinkhorn.hub,
    }


def fits(start: Start, problem: Problem) -> bool:
    """Whether an earlier fit had the same sizes and, roughly, the same units."""
    term = problem.scale.term
    same_sizes = tuple(len(r) for r in start["weights"]) == problem.cost.shape
    return same_sizes and 1e-7 * term < start["eta"] < 1e7 * term


def _hub_tuples(sinkhorn: Sinkhorn) -> Array:
    """A sample of the plan, and the tuples that it would gain most from: samples alone clump."""
    cost, potentials = sinkhorn.problem.cost, sinkhorn.potentials
    drawn = sinkhorn.gibbs().sample(cost.hub_size // 2, np.random.default_rng(0))
    found, _ = unique_rows(cost.cheapest(potentials))
    order = np.argsort(cost.at(found) - sum_at(potentials, found), kind="stable")
    return np.vstack([drawn[:, : len(potentials)], found[order[: cost.hub_size]]])


def _resume(sinkhorn: Sinkhorn, goal: Goal, start: Start) -> bool:
    """Go on from earlier potentials, at an eta that covers how far the weights have moved."""
    problem, cold = sinkhorn.problem, sinkhorn.potentials
    changes = zip(problem.weights, start["weights"], strict=True)
    moved = max(np.abs(new - old).sum() / new.sum() for new, old in changes)
    term = problem.scale.term
    eta = max(goal(0.0), min(term, max(start["eta"], moved * term)))
    sinkhorn.restart(start["potentials"], start["hub"])
    tol = loose_tolerance(sinkhorn)
    if sinkhorn.run(eta, tol, patience=15, reserve=sinkhorn.progress.remaining // 2):
        return True
    sinkhorn.restart(cold)  # the costs must have changed too
    return False


def _start_cold(sinkhorn: Sinkhorn, goal: Goal) -> tuple[float, float | None]:
    """The first eta; and the cost of a smaller problem, where one gave the potentials."""
    problem, progress = sinkhorn.problem, sinkhorn.progress
    first = max(problem.scale.term, goal(0.0))
    if progress.remaining < 100 or (coarsening := problem.cost.coarsening(problem.weights)) is None:
        return first, None
    smaller = Sinkhorn(
        Problem(problem.cost.subset(coarsening.indices), coarsening.weights), progress
    )
    eta = anneal(smaller, lambda estimate: max(goal(estimate), coarsening.resolution))
    reserve = progress.remaining // 2
    if eta is None or not run_stage(smaller, eta, loose_tolerance(smaller) / 4, reserve):
        return first, None
    sinkhorn.potentials = [
        _lift(sinkhorn, smaller, coarsening.indices, k) for k in range(len(problem.weights))
    ]
    return eta, smaller.estimate


def _lift(sinkhorn: Sinkhorn, smaller: Sinkhorn, indices: list[Array], k: int) -> Array:
    """The potential of all points of measure ``k``, against the few points of the others."""
    cost, eta, marginal = sinkhorn.problem.cost, smaller.eta, sinkhorn.marginals[k]
    potentials = smaller.with_weights(eta)
    potentials[k] = np.zeros(cost.shape[k])
    mixed = cost.subset([*indices[:k], np.arange(cost.shape[k]), *indices[k + 1 :]])

    def update(axis: int, g: Array) -> Array:
        return marginal.update(g, eta).potential if axis == k else potentials[axis]

    return mixed.sweep(potentials, eta, update)[k] - eta * marginal.log_weights
