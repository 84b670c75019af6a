"""Closing the gap on a narrow graph, where variable elimination takes the place of the search.

Sinkhorn runs on all tuples, and their exact c-transform gives the bound. A sample of its plan is
made feasible by matching each measure again, which mends an error within that measure's terms.
"""

import numpy as np

from skmpot._solve.common.certificate import certify
from skmpot._solve.common.columns import Columns, likely_tuples
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.repair import raked_sample
from skmpot._solve.common.sinkhorn import Sinkhorn
from skmpot._solve.entropic.narrow import NarrowCost

from .budget import LEAST_RTOL
from .cost import GraphCost
from .placement import Placement
from .rounds import has_stalled

# Sweeps between two checks of the gap, which take about as long as fifty.
_SWEEPS = 200
# Marginal error of each measure, below which eta may fall.
_TOLERANCE = 0.005
# Factor by which eta falls while the entropic plan costs too much.
_FACTOR = 2.5
# Target gaps above the bound, within which the entropic plan is worth rounding.
_NEAR = 1.5
# Points in all measures, up to which an LP is quick.
_FEW_POINTS = 500


def close_narrow(problem: Problem[GraphCost], progress: Progress, placement: Placement) -> float:
    """Go on from the best bound so far, until the gap closes or stalls; return the last eta."""
    m = len(problem.weights)
    cost = NarrowCost({pair: term.in_memory() for pair, term in problem.cost.terms.items()}, m)
    eliminated: Problem = Problem(cost, problem.weights, problem.find_sharpness, problem.price)
    sinkhorn, gaps, tol = Sinkhorn(eliminated, progress), list[float](), _TOLERANCE * m
    sinkhorn.restart(progress.dual.shifted())
    # The entropic bias is about eta for each measure. It starts at the size of the gap.
    eta = min(progress.gap / (progress.mass or 1.0), problem.scale.random) / m
    while True:
        reserve = max(progress.remaining - _SWEEPS, 0)
        is_solved = sinkhorn.run(eta, tol, patience=np.inf, reserve=reserve)
        progress.offer_dual(certify(eliminated, sinkhorn.potentials, np.inf))
        bound, part = progress.dual.bound, sinkhorn.gibbs()
        target = max(progress.target(bound), LEAST_RTOL * abs(progress.lower_bound))
        unmatched = problem.cost_of_unmatched(float(sinkhorn.targets[0].sum()))
        bias = cost.total(part) + unmatched - bound
        gaps.append(progress.gap if bias < _NEAR * target else bias)
        is_last = has_stalled(gaps) or not progress.remaining
        if progress.gap > target and (is_last or len(gaps) % 2 or bias < _NEAR * target):
            sample = raked_sample(eliminated, part, sinkhorn.targets, sinkhorn.with_weights(eta))
            placement.offer(placement.complete(placement.improve(sample.merged())))
        progress.record_check()
        if is_last or progress.gap <= target:
            break
        if is_solved:
            eta, tol = (eta / _FACTOR, tol) if bias > target else (eta, tol / _FACTOR)

    needs_lp = progress.rtol < LEAST_RTOL or not progress.has_plan
    if not progress.is_over and (needs_lp or sum(cost.shape) <= _FEW_POINTS):
        tuples = likely_tuples(eliminated, part, Columns.n_seeds(eliminated))
        Columns(eliminated, progress).generate(progress.dual.shifted(), tuples, eta)
    return eta
