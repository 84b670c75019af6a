"""Pair terms on any graph: relax, round to a plan, and close the gap that is left."""

from contextlib import suppress
from functools import cached_property, partial
from itertools import count, pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from skmpot._core.objectives import Barycentric
from skmpot._solve.common.pair_sum import Terms
from skmpot._solve.common.problem import InfeasibleError, Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.entropic.tree.cost import TreeCost
from skmpot._solve.entropic.tree.fixed_support import FixedSupportCost
from skmpot._solve.entropic.tree.method import TreeColumns

from .budget import Budget
from .cost import GraphCost
from .groups import largest_cover
from .placement import Placement
from .relaxation import PairRelaxation
from .rounds import FoundTuples, Rounds, SearchingColumns
from .search import ReducedTerms, Search

# Bytes for each point of each term: its sampled arcs, and its tuples.
_BYTES_PER_END = 1000
# Multiple of the mean work of a search, which a point may take in the trial that estimates it.
_LONGEST_PROBE = 4.0
# The same multiple for a point in the search itself.
_LONGEST_SEARCH = 20.0
# Share of the gap that a pass of matching must gain, for each tuple at a point (which slow it).
_PASS_GAIN = 0.006
# Share of the gap. A pass that gains this much is always followed by another.
_AMPLE_PASS_GAIN = 0.03
# Passes of matching in which to separate the last forbidden pairs.
_PASSES_WITHOUT_A_PLAN = 10
# Share of the target gap that a search may give away, to pass over near ties.
_SLACK_SHARE = 0.1
# Relative gap, below which an LP is quicker than more sweeps.
_LEAST_RTOL = 3e-3
# Target gaps, within which matching again may make the search needless.
_NEAR = 1.5
# Further solves of a tree's relaxation, before an LP takes over.
_MOST_SOLVES = 3
# Points in all measures, beyond which an LP would take many minutes.
_MOST_LP_POINTS = 10_000

_OVER_BUDGET = (
    "The search for a tighter bound ran out of its work budget",
    "Use fewer measures or features, multiply max_iter by 10 or more to enlarge the budget",
)
_TOO_LARGE = (
    "The pair costs are too many to store and search, so the bound stopped",
    "Use fewer points or measures, raise max_memory",
)
_STALLED = "Progress stalled", "Use solver='exact', which goes on by a linear program"
_NO_PLAN = (
    "Found no plan that avoids the forbidden pairs (of cost inf, or above 1e150), and the problem "
    "is too large to search all tuples for one. Lower s, allow more pairs, or use fewer measures."
)


def pair_relaxation(request: Request) -> Candidate | None:
    """Any pair terms on three or more measures, or a fixed support."""
    if (terms := _terms(request)) is None:
        return None
    n_bytes = _BYTES_PER_END * sum(sum(term.shape) for term in terms.values())
    return Candidate(
        n_bytes,  # stored terms and the search's table adapt to the memory that is left
        lambda: GraphCost(terms, request.m, request.limit - n_bytes),
        to_gap,
    )


def _terms(request: Request) -> Terms | None:
    objective, terms = request.objective, request.terms
    if isinstance(objective, Barycentric) and objective.support is not None:
        return {(request.m, k): term for k, term in enumerate(objective.support_terms())}
    if terms is None or request.m < 3:
        return None
    _, parts = connected_components(terms.pair_weights != 0, directed=False)
    firsts = np.unique(parts, return_index=True)[1]
    edges = [*terms.pairs(), *pairwise(sorted(firsts.tolist()))]  # weightless terms join the parts
    return {edge: terms.term(*edge) for edge in edges}


def to_gap(
    problem: Problem[GraphCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """A list of tuples that meets the gap, as far as the budget allows."""
    return close_gap(problem, Budget(progress, settings, problem.cost.shape))


def close_gap(problem: Problem[GraphCost], budget: Budget) -> Outcome:
    """Leave the plan and the bound in the budget's progress."""
    solve = _Solve(problem, budget)
    obstacle = solve.close_tree() if problem.cost.is_tree else solve.close_cycles()
    return Outcome(solve.eta, obstacle=obstacle)


class _Solve:
    """The ``close_`` methods return the cause and the remedy, should the gap stay open."""

    def __init__(self, problem: Problem[GraphCost], budget: Budget) -> None:
        self._problem, self._cost, self._budget = problem, problem.cost, budget
        self._progress, self._settings = budget.progress, budget.settings
        # Where the budget allows hardly a pass of matching, a wide gap will remain anyway.
        is_rough = not self._cost.is_tree and 2 * budget.pass_work > budget.step
        least_rtol = 3e-2 if is_rough else _LEAST_RTOL
        self._relaxation = PairRelaxation(problem, self._progress, least_rtol)
        self._placement = Placement(problem, self._progress)
        self._relaxation.solve()
        self._round()

    def close_tree(self) -> tuple[str, str] | None:
        """On a tree the relaxation is exact, so it only has to be solved more closely."""
        problem, progress, cost = self._problem, self._progress, self._cost
        for _ in range(_MOST_SOLVES if progress.rtol >= _LEAST_RTOL else 0):
            if not progress.is_over:
                self._relaxation.solve_again(progress.gap)
                self._round()
        if not progress.is_over:
            terms, m = cost.terms, len(cost.shape)
            tree = FixedSupportCost([*terms.values()]) if cost.has_support else TreeCost(terms, m)
            columns = TreeColumns(Problem(tree, problem.weights, price=problem.price), progress)
            columns.generate(progress.dual.shifted(), self._plan.tuples, self.eta)
        return None

    def close_cycles(self) -> tuple[str, str] | None:
        """With cycles the relaxation falls short of the optimum, so the tuples are searched."""
        progress, budget = self._progress, self._budget
        self._sharpen_relaxation()
        if progress.has_plan and progress.gap <= _NEAR * progress.target(progress.cost):
            self._rematch()
        if progress.is_over:
            return None
        if not ReducedTerms.fits(self._cost):
            self._rematch()
            return self._give_up(_TOO_LARGE)

        limit = budget.step / sum(self._cost.shape)  # of the work for one point
        if self._can_search_all(limit):
            return self._search_all(limit)
        self._search_groups(limit)
        self._rematch()
        if limit < np.inf and progress.remaining and budget.allows(np.inf):
            if self._can_search_all(np.inf):
                return self._search_all(np.inf)
            self._search_groups(np.inf)
        return self._give_up(_OVER_BUDGET)

    def _give_up(self, obstacle: tuple[str, str]) -> tuple[str, str]:
        if not self._progress.has_plan:
            raise ValueError(_NO_PLAN)
        return obstacle

    def _offer_dual(self) -> None:
        self._dual, self.eta = self._relaxation.dual(), self._relaxation.eta
        self._progress.offer_dual(self._dual.of_tuples(self._problem))

    def _round(self) -> None:
        """Offer the relaxation's bound, and a plan that follows it."""
        self._offer_dual()
        if not self._progress.is_closed:  # it is, where the price admits no tuple
            self._plan = self._placement.build(self._relaxation, self._dual)
            self._placement.offer(self._plan)

    def _sharpen_relaxation(self) -> None:
        """A lower eta raises the bound for far less work than a search does."""
        budget = self._budget
        is_needed = not self._progress.is_over and budget.step < np.inf and budget.allows(np.inf)
        if is_needed and self._relaxation.sharpen(_LEAST_RTOL):
            self._offer_dual()

    def _rematch(self) -> None:
        """Improve the plan by passes that match each measure with the others, while they pay."""
        progress, placement, budget = self._progress, self._placement, self._budget
        for n_passes in count(1):
            if progress.is_over or not budget.allows(n_passes * budget.pass_work):
                return
            before, self._plan = progress.cost, placement.complete(placement.improve(self._plan))
            progress.count(0.0, 0.0)
            placement.offer(self._plan)
            if not progress.has_plan and n_passes < _PASSES_WITHOUT_A_PLAN:
                continue
            gain = _PASS_GAIN * len(self._plan.masses) / max(self._cost.shape)
            if not before - progress.cost > min(gain, _AMPLE_PASS_GAIN) * progress.gap:
                return

    def _search_groups(self, limit: float) -> None:
        """Raise the bound by searching the largest groups of measures that the budget allows."""
        budget = self._budget
        work = min(budget.effort * budget.group_work * len(self._cost.shape), limit)
        search = partial(Search, self._reduced, settings=self._settings)
        slack = self._slack * (5 if budget.is_tolerable else 1)  # their bound is loose anyway
        if cover := largest_cover(self._cost, self._dual, search, work, slack):
            cover.raise_bound(self._problem, self._progress)

    def _can_search_all(self, limit: float) -> bool:
        work = min(self._budget.effort * self._budget.search_work, limit) + sum(self._cost.shape)
        return self._search.probe(self._dual.sums(), _LONGEST_PROBE * work) <= work

    def _search_all(self, limit: float) -> tuple[str, str] | None:
        """List good tuples while proving bounds: first for Sinkhorn, and then for an LP."""
        problem, progress, budget = self._problem, self._progress, self._budget
        search, has_lp = self._search, self._lp_is_affordable(_MOST_LP_POINTS)
        work = min(budget.effort * budget.search_work, limit / _LONGEST_PROBE)
        found = FoundTuples(problem, search, _LONGEST_SEARCH * work)
        found.add(self._plan.tuples)

        rounds = Rounds(problem, progress, found, self._placement)
        with suppress(InfeasibleError):  # perhaps only on the list; the LP will tell
            rounds.run(_LEAST_RTOL * has_lp, lambda: not budget.allows(search.total_work / 2))
        self.eta = rounds.eta
        if not budget.is_tolerable:  # the list was too poor to give a good plan
            self._rematch()

        if not budget.allows(4 * search.total_work):  # an LP takes many more searches
            return _OVER_BUDGET
        if progress.has_plan and progress.gap <= progress.promised(progress.cost):
            has_lp &= 4 * sum(self._cost.shape) <= _MOST_LP_POINTS  # it would only sharpen the plan
        if not progress.is_over and (has_lp or not progress.has_plan):
            spent = count(0, 2 * budget.pass_work)  # a round of the LP takes about two passes
            columns = SearchingColumns(problem, progress, found, self.eta)
            columns.finish(lambda: not budget.allows(next(spent)))
            if not budget.allows(next(spent)):
                return _OVER_BUDGET
        if search.is_cut_short:
            return _OVER_BUDGET
        return None if has_lp else _STALLED

    def _lp_is_affordable(self, most_points: int) -> bool:
        is_small = sum(self._cost.shape) <= most_points and not self._settings.as_if_large
        return is_small or self._settings.solver == "exact"

    @cached_property
    def _reduced(self) -> ReducedTerms:
        progress = self._progress
        gap = max(min(progress.gap / (progress.mass or 1.0), self._problem.scale.random), self.eta)
        exact = progress.target(progress.dual.bound) < 0.01 * progress.gap  # 16 bits are too coarse
        return ReducedTerms(self._cost, self._relaxation.highest(self._dual), gap, exact)

    @cached_property
    def _search(self) -> Search:
        m = len(self._cost.shape)
        return Search(self._reduced, range(m), np.ones((m, m)), self._slack, self._settings)

    @property
    def _slack(self) -> float:
        progress = self._progress
        return _SLACK_SHARE * progress.target(progress.dual.bound) / (progress.mass or 1.0)
