"""Solving a small problem outright, which takes less time than setting Sinkhorn up."""

from math import prod
from typing import Protocol

import numpy as np

from skmpot._arrays import FORBIDDEN, Array, outer_sum
from skmpot._parts import SparsePart
from skmpot._solvers.certificate import Dual
from skmpot._solvers.problem import Outcome, Problem, Settings, Start
from skmpot._solvers.progress import Progress
from skmpot._solvers.strategies import Method, Strategies, Strategy

from .linear.small_simplex import solve_tensor

# Tuples times points, up to which it is quicker than a gap of 1%, and than an exact solve.
_MOST_WORK, _MOST_EXACT_WORK = 4e6, 2e7
_MOST_POINTS = 200  # the basis is dense
_FEWEST_ITERATIONS = 100  # a user who allows fewer wants an early stop
_CRUMB = 1e-13  # a lighter tuple is a rounding error of a degenerate basis


class Tabulated(Protocol):
    """A cost that can list all its tuples."""

    @property
    def tensor(self) -> Array: ...


def outright_if_small(method: Method) -> Strategies:
    """For a `Tabulated` cost. ``method`` serves where the simplex is slow, or proves nothing."""
    return Strategies(method.at_eta, _outright_or(method.to_gap), _outright_or(method.to_vertex))


def _outright_or(strategy: Strategy) -> Strategy:
    def solve(
        problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        shape = problem.cost.shape
        most = _MOST_EXACT_WORK if settings.solver == "exact" else _MOST_WORK
        is_small = sum(shape) <= _MOST_POINTS and prod(shape) * sum(shape) <= most
        if is_small and progress.remaining >= _FEWEST_ITERATIONS:
            if _solve(problem.cost, problem, progress):
                return Outcome()
            progress.discard_plan()
        return strategy(problem, progress, settings, start)

    return solve


def _solve(cost: Tabulated, problem: Problem, progress: Progress) -> bool:
    tensor = cost.tensor
    flat, masses, duals = solve_tensor(tensor, list(problem.weights))
    flat, masses = flat[masses > _CRUMB], masses[masses > _CRUMB]
    plan = SparsePart(tensor.shape, np.column_stack(np.unravel_index(flat, tensor.shape)), masses)
    costs = tensor.flat[flat]
    if not (problem.admits(plan.marginals()) and costs.max() < FORBIDDEN):
        return False
    potentials = np.split(np.minimum(duals, 0.0), np.cumsum(tensor.shape)[:-1])
    price = float((tensor - outer_sum(potentials)).min())
    resolution = 4 * np.finfo(float).eps * (abs(price) - tensor.ndim * min(duals.min(), 0.0))
    dual, total = Dual(potentials, price - resolution, problem.weights, resolution), masses @ costs
    if total - dual.bound > 1e-9 * np.abs(costs).max():  # a huge cost has eaten the duals' digits
        return False
    progress.offer_plan([plan], float(total))
    progress.dual = dual
    if progress.is_closed:
        progress.count(0.0, 0.0)
        progress.record_check()
    return progress.is_closed
