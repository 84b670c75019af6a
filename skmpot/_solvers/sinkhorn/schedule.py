"""Lowering eta in stages, from a cold start, a smaller problem or an earlier fit."""

import numpy as np

from skmpot._solvers.problem import Problem, Start

from .loop import Goal, Sinkhorn

COOLING = 3.0  # eta's fall in a stage: larger takes fewer stages, of more sweeps each
_LAST_COOLING = 1.2 * COOLING  # the last fall may be longer, to save a stage
_COOLING_AFTER_HEAD_START = 1.5  # up to this fall, a smaller problem has done the last stage
_PATIENCE_ON_RESUMING = 15  # sweeps; if earlier potentials take longer, they do not suit
_SAME_UNITS = 1e7  # an earlier eta further than this from the cost's scale was for other costs


def anneal(sinkhorn: Sinkhorn, goal: Goal, start: Start | None = None) -> float | None:
    """Bring the potentials within one stage of the goal, and return the eta to solve at next.

    Returns None where a stage stalls, or half of the iterations are used up.
    """
    reserve, tol = sinkhorn.progress.remaining // 2, sinkhorn.loose_tolerance
    if not (start and fits(start, sinkhorn.problem) and _resume(sinkhorn, goal, start)):
        eta = max(sinkhorn.problem.scale.term, goal(0.0))
        if head_start := sinkhorn.head_start(goal):
            eta, estimate = head_start
            if eta <= _COOLING_AFTER_HEAD_START * goal(estimate):
                return goal(estimate)
        if not sinkhorn.run_stage(eta, tol, reserve):
            return None
    while sinkhorn.eta > _LAST_COOLING * goal(sinkhorn.estimate):
        if sinkhorn.progress.remaining <= reserve:
            return None
        if not sinkhorn.run_stage(sinkhorn.eta / COOLING, tol, reserve):
            return None
    return goal(sinkhorn.estimate)


def fits(start: Start, problem: Problem) -> bool:
    """Whether an earlier fit had the same sizes and, roughly, the same units."""
    term = problem.scale.term
    same_sizes = tuple(len(r) for r in start["weights"]) == problem.cost.shape
    return same_sizes and term / _SAME_UNITS < start["eta"] < term * _SAME_UNITS


def _resume(sinkhorn: Sinkhorn, goal: Goal, start: Start) -> bool:
    """Go on from earlier potentials, at an eta that covers how far the weights have moved."""
    problem, cold = sinkhorn.problem, sinkhorn.potentials
    changes = zip(problem.weights, start["weights"], strict=True)
    moved = max(np.abs(new - old).sum() / new.sum() for new, old in changes)
    term = problem.scale.term
    eta = max(goal(0.0), min(term, max(start["eta"], moved * term)))
    sinkhorn.resume(start)
    reserve = sinkhorn.progress.remaining // 2
    if sinkhorn.run(eta, sinkhorn.loose_tolerance, patience=_PATIENCE_ON_RESUMING, reserve=reserve):
        return True
    sinkhorn.restart(cold)  # the costs must have changed too
    return False
