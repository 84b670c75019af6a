"""Squared distances to a free centre: a good plan first, and then the bound that is affordable."""

from functools import partial

from skmpot._primitives.c_transform import is_in_range
from skmpot._solve.common.problem import Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.to_gap.limits import MOST_QUADRATIC, is_fair

from .alternation import alternate, most_atoms, place_atoms
from .bounds import SMALLEST_GROUP, bound_by_boxes, bound_by_groups, group_size, largest_in_memory
from .boxes import MOST_FEATURES
from .cost import FreeSupportCost, centre_weights, lists_tuples
from .refinement import OUT_OF_WORK, STALLED, refine

_POINT_BYTES = 350  # at the peak, for each point, and for each atom in each measure
_FEATURE_BYTES = 32  # at the peak, for each coordinate of a point or an atom
_MOST_HANDED_ON = 30_000  # points; on more, the fallback takes many minutes to narrow a fair gap
_BOX_ROUNDS = 6  # at most; each gains less than the last

_RESTLESS = "The atoms were still moving", "Raise max_iter"
_LOOSE_BOUND = (
    "The work budget for a tighter bound ran out (in many dimensions the bound is loose, and the "
    "plan is usually much nearer to the optimum than the gap says)",
    "Use fewer features, multiply max_iter by 10 or more to enlarge the budget",
)


def free_support(request: Request) -> Candidate | None:
    """A barycenter with a free support, or pair terms that amount to one."""
    terms, strengths = request.terms, centre_weights(request.objective)
    if terms is None or strengths is None or not strengths.any() or not is_in_range(*terms.points):
        return None
    if request.m < 3 and not request.settings.n_atoms:
        return None
    n_points, d = sum(request.shape), request.n_features
    n_atoms = request.settings.n_atoms or most_atoms(request.shape, d <= MOST_FEATURES)
    n_entries = n_points + request.m * n_atoms * (not lists_tuples(request.shape)) + n_atoms
    n_bytes = _POINT_BYTES * n_entries + _FEATURE_BYTES * d * (d > MOST_FEATURES) * n_points
    build = partial(FreeSupportCost.of, request.objective, strengths)
    return Candidate(n_bytes, build, _solve)


def _solve(
    problem: Problem[FreeSupportCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """With few measures, a stall hands the plan on to the router's fallback, to close the gap."""
    cost, m = problem.cost, len(problem.weights)
    if settings.n_atoms:
        return _solve_on_atoms(problem, progress, settings, settings.n_atoms)
    is_exact = settings.solver == "exact"
    can_close = m <= MOST_QUADRATIC or is_exact
    if not cost.has_boxes:
        star, _ = alternate(problem, progress)
        if can_close and m <= largest_in_memory(cost.shape, settings):
            return Outcome(has_stalled=not progress.is_over)
        bound_by_groups(star, progress, settings, size := group_size(cost.shape, settings))
        # A budget that would pay for all pair terms twice can also pay for a search among them.
        can_close |= size >= 2 * m and not is_fair(progress, cost.shape)
        return Outcome(obstacle=_LOOSE_BOUND, has_stalled=can_close and not progress.is_over)

    if not lists_tuples(cost.shape):
        star, is_at_rest = alternate(problem, progress, may_give_up=True)
        bound_by_boxes(star, progress, _BOX_ROUNDS if is_at_rest else 0)
        wants_more = is_exact or settings.max_iter > Settings.max_iter
        if progress.is_over or (is_fair(progress, cost.shape) and not wants_more):
            return Outcome(obstacle=OUT_OF_WORK)
    try:
        outcome = refine(problem, progress, settings)
    finally:
        progress.aim = 1.0
    is_open = outcome.obstacle == STALLED and progress.gap > progress.promised(progress.cost)
    is_too_slow = (
        sum(cost.shape) > _MOST_HANDED_ON and is_fair(progress, cost.shape) and not is_exact
    )
    return outcome._replace(has_stalled=is_open and can_close and not is_too_slow)


def _solve_on_atoms(
    problem: Problem[FreeSupportCost], progress: Progress, settings: Settings, n_atoms: int
) -> Outcome:
    """Few atoms leave a gap in any case, so the bound gets little work."""
    init = None if settings.init is None else settings.init - problem.cost.origin
    star, is_at_rest = place_atoms(problem, progress, n_atoms, init)
    if problem.cost.has_boxes:
        bound_by_boxes(star, progress, 1)
    else:
        bound_by_groups(star, progress, settings, SMALLEST_GROUP)
    return Outcome(obstacle=None if is_at_rest else _RESTLESS)
