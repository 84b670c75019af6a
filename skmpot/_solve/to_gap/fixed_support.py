"""A fixed support of many large measures: Sinkhorn on sampled arcs, and a matching for each.

On a star the pair relaxation is exact. Its plans give the barycenter's masses and its potentials
the bound, at a cost that is linear in the measures and far below that of their whole matrices.
"""

from copy import copy

from skmpot._core.objectives import Barycentric
from skmpot._solve.common.problem import Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.entropic.support.matchings import offer_matchings
from skmpot._utils.deadline import interruptible, keeping_time

from .pair_relaxation.cost import GraphCost
from .pair_relaxation.relaxation import BYTES_PER_END, PairRelaxation

_LEAST_RTOL = 1e-3  # relative gap below which more sweeps no longer help
_MOST_SOLVES = 4  # each of which halves the entropic bias and the marginal error
_MOST_LP_POINTS = 10_000  # on all axes; beyond, an LP would take many minutes
_MATCHING_TIME = 0.4  # share of a time limit that is kept for the matchings and the bound

_STALLED = "Progress stalled", "Use solver='exact', which goes on by a linear program"


def sampled_support(request: Request) -> Candidate | None:
    """Any ground cost."""
    objective, m = request.objective, request.m
    if not isinstance(objective, Barycentric) or objective.support is None or request.is_exact:
        return None
    terms = {(m, k): term for k, term in enumerate(objective.support_terms())}
    n_bytes = BYTES_PER_END * sum(sum(term.shape) for term in terms.values())
    return Candidate(n_bytes, lambda: GraphCost(terms, m, request.limit - n_bytes), _to_gap)


def _to_gap(
    problem: Problem[GraphCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    relaxation, m = PairRelaxation(problem, progress, _LEAST_RTOL), len(problem.weights)
    for n_solved in range(_MOST_SOLVES):
        if (solved := _last_stage(relaxation, progress.gap if n_solved else None)) is None:
            break
        if not progress.remaining:  # the time that is left goes to the plan first
            guesses = [solved.potential(k, m) for k in range(m)]
            offer_matchings(problem, progress, solved.targets[m], guesses)
        dual = solved.dual()
        progress.offer_dual(dual.of_tuples(problem))
        if not progress.is_over:
            potentials = [dual.potentials[k, m] for k in range(m)]
            offer_matchings(problem, progress, solved.targets[m], potentials)
        progress.record_check()
        if progress.is_over or not progress.has_plan:
            break
    # The router's fallback ends in an LP. It is also needed if forbidden pairs have left no plan.
    is_worth_an_lp = sum(problem.cost.axes) <= _MOST_LP_POINTS or not progress.has_plan
    has_stalled = is_worth_an_lp and not progress.is_over
    return Outcome(relaxation.eta, obstacle=_STALLED, has_stalled=has_stalled)


def _last_stage(relaxation: PairRelaxation, gap: float | None) -> PairRelaxation | None:
    """Solve, or go on from a ``gap``. A stage that the time cuts short gives way to the last."""
    whole: list[PairRelaxation] = []

    def keep() -> None:
        whole[:] = [copy(relaxation)]

    with keeping_time(_MATCHING_TIME), interruptible(grace=0.0):
        if gap is None:
            relaxation.solve(keep)
        else:
            relaxation.solve_again(gap, keep)
        keep()
    return whole[0].on_points() if whole else None
