"""Building a method's cost, which may take longer than ``max_time`` allows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from skmpot._core.objectives import Barycentric, Function, Pairwise, pair_terms
from skmpot._utils.arrays import Array
from skmpot._utils.deadline import has_time_limit, interruptible
from skmpot._utils.sampling import draw

from .common.interfaces import SAMPLE_SIZE, Cost
from .common.problem import Problem
from .common.request import Candidate, Request
from .sharpness import find_sharpness

_GRACE_TO_BUILD = 0.5  # share of the deadline's grace; the rest is for a plan without the costs
_SAMPLED_TERMS = 4  # at most, since the time is already up


def build_in_time(request: Request, candidate: Candidate) -> Problem:
    """The problem on the candidate's cost, or on an `UnbuiltCost` if the time ends first."""
    objective = request.objective
    if not (has_time_limit() and isinstance(objective, Function | Pairwise | Barycentric)):
        return _posed(request, candidate.build())
    with interruptible(_GRACE_TO_BUILD):
        problem = _posed(request, candidate.build())
        _ = problem.least  # every result needs it, and it may take a pass over all the costs
        return problem
    return _posed(request, UnbuiltCost(objective))


def _posed(request: Request, cost: Cost) -> Problem:
    problem = Problem(cost, request.weights, price=request.price)
    sharpness = partial(find_sharpness, request.objective, problem, request.settings)
    return replace(problem, find_sharpness=sharpness)


class UnbuiltCost(Cost):
    """Evaluates single tuples, which is enough for a rough plan and the trivial bound."""

    structure = "none"

    def __init__(self, objective: Function | Pairwise | Barycentric) -> None:
        self._objective, self.shape = objective, tuple(map(len, objective.points))

    @property
    def axes(self) -> tuple[int, ...]:
        support = getattr(self._objective, "support", None)
        return self.shape if support is None else (*self.shape, len(support))

    def at(self, tuples: Array) -> Array:
        objective = pair_terms(self._objective) or self._objective
        if not len(tuples):  # a callable need not take an empty batch
            return np.empty(0)
        if not isinstance(objective, Barycentric):
            assert isinstance(objective, Function | Pairwise)
            return objective.at(tuples)
        costs = np.zeros(len(tuples))
        for k, term in enumerate(objective.support_terms()):
            costs += term.at(tuples[:, -1], tuples[:, k])
        return costs

    def least(self) -> float:
        return 0.0 if self._objective.is_non_negative else -np.inf

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        if terms := pair_terms(self._objective):  # whole tuples would take every term
            return [
                terms.term(i, j).at(*(draw(weights[k], SAMPLE_SIZE, rng) for k in (i, j)))
                for i, j in terms.graph.spaced_pairs(1 + terms.graph.n_pairs // _SAMPLED_TERMS)
            ]
        masses = [*weights, *map(np.ones, self.axes[len(weights) :])]
        return [self.at(np.column_stack([draw(r, SAMPLE_SIZE, rng) for r in masses]))]
