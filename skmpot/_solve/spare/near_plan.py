"""A good plan from near neighbours alone, for measures that overlap in few dimensions.

There most mass travels about the points' spacing. Multiscale methods see that scale last, and their
early plans can cost a thousand times too much. Matching one measure after another at a low price
takes a small part of their time, and ends within about 10% of the optimum if that price is right:

- too low, and the mass that is left has to cross the points that are used up;
- too high, and the first matchings bend towards tuples that are dropped later.

At the right price the plan's costliest tuple costs just that. It proves no bound.
"""

from functools import partial

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.c_transform import MOST_TREE_FEATURES
from skmpot._primitives.norms import NORMS
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.rounding import cost_of, trim
from skmpot._solve.to_gap.pair_relaxation.cost import GraphCost
from skmpot._solve.to_gap.pair_relaxation.method import pair_relaxation
from skmpot._solve.to_gap.pair_relaxation.placement import Placement
from skmpot._solve.to_gap.pair_relaxation.relaxation import BYTES_PER_END
from skmpot._utils.arrays import weighted_quantile

_SECONDS_PER_END = 5e-6  # to match one point in one term; only the order of magnitude matters
_FIRST_PRICE = 2.7  # in costs of the nearest neighbours, for which several points compete
_LEAST_OVERLAP = 0.7  # share of the mass that the first price must place, or mass travels far
_RIGHT_PRICE = 3.0  # factor by which the costliest tuple may exceed a price that is right
_MOST_PRICES = 3  # to try; the second is seldom far off
_MOST_TERMS = 3  # for each measure; with more, the method's own early plan comes sooner
_LEAST_GAIN = 0.05  # share of the cost; a pass through the measures that gains less is the last
_RTOL = 0.05  # relative gap, which tells `Placement` how much the last bit of mass may cost


def schedule_near_plan(request: Request, progress: Progress, room: float) -> None:
    """Make one once time grows short, if it suits the request and fits in ``room`` bytes."""
    terms = request.terms
    if terms is None or request.is_balanced or terms.graph.n_pairs >= _MOST_TERMS * request.m:
        return
    has_tree = terms.metric.function in NORMS and request.n_features <= MOST_TREE_FEATURES
    # A k-d tree searches a sum of terms only if they are squared distances.
    has_tree &= terms.metric.function == "sqeuclidean" or terms.graph.n_pairs < request.m
    if has_tree and (graph := pair_relaxation(request)) and graph.n_bytes <= room:
        seconds = _SECONDS_PER_END * graph.n_bytes / BYTES_PER_END
        progress.schedule(partial(_keep_near_plans, request, graph, progress), seconds)


def _keep_near_plans(request: Request, graph: Candidate, progress: Progress) -> None:
    cost = graph.build()
    assert isinstance(cost, GraphCost)
    problem = Problem(cost, request.weights, price=request.price)
    placement = Placement(problem, Progress(problem, _RTOL, 0.0, 1))
    price = request.price or _FIRST_PRICE * weighted_quantile(*placement.nearest_costs(), 1.0)
    best = plan = placement.at_price(price)
    least = np.inf
    if request.price is None and plan.masses.sum() < _LEAST_OVERLAP:
        return
    for _ in range(_MOST_PRICES):
        plan = placement.complete(plan, 2 * price)
        if not len(plan.masses) or (total := _keep(problem, plan, progress)) >= least:
            break
        best, least, costliest = plan, total, float(cost.at(plan.tuples).max())
        if costliest <= _RIGHT_PRICE * price:
            break
        price = np.cbrt(price) * np.cbrt(costliest) ** 2  # a low price inflates that tuple
        plan = placement.at_price(price)
    while least < np.inf:
        best = placement.improve(best)
        trim(best, problem.weights)
        before, least = least, _keep(problem, best, progress)
        if not before - least > _LEAST_GAIN * least:
            return


def _keep(problem: Problem, plan: SparsePart, progress: Progress) -> float:
    """Return its cost, with the price of any mass that it leaves."""
    progress.keep_spare([plan], cost := cost_of(problem, plan))
    return cost + problem.cost_of_unmatched(float(plan.masses.sum()))
