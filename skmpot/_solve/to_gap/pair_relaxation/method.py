"""Pair terms on any graph: the pair relaxation, a plan, and then whatever the gap still needs."""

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

from .cost import GraphCost
from .groups import largest_cover
from .placement import Placement
from .relaxation import PairRelaxation
from .rounds import FoundTuples, Rounds, SearchingColumns
from .search import ReducedTerms, Search

_BYTES_PER_END = 1000  # for each point of each term: its sampled arcs, and its tuples

# Reads of a term for each point, up to which all measures are searched at once; the probe of a
# point, and any later search of one, may take these multiples.
_WORK, _LONGEST_PROBE, _LONGEST_SEARCH = 3e5, 4.0, 20.0
_GROUP_WORK = 1.2e4  # for a point, times the measures; groups of one more take five times as much
# With more measures than the first number, each step's work for all the points is limited too,
# as long as the gap is within so many times the one asked for.
_FEW_MEASURES, _WORK_FOR_MANY, _TOLERATED = 6, 2e8, 10.0
# The share of the gap that a pass of matching must gain for another to follow: the first number
# for each tuple at a point, since these make it slow, and at most the second.
_PASS_GAIN, _HIGHEST_PASS_GAIN = 0.006, 0.03
_PASSES_WITHOUT_A_PLAN = 10  # in which to part the last forbidden pairs
_SLACK_SHARE = 0.1  # of the target gap, which a search may give away to pass over ties
# Below the first gap an LP is quicker than more sweeps. The relaxation aims at the second at first
# among many measures, where a wide gap is tolerated.
_LEAST_RTOL, _ROUGH_RTOL = 3e-3, 3e-2
_NEAR = 1.5  # in target gaps; from here matching again may spare the search
_MOST_SOLVES = 3  # further solves of a tree's relaxation, before an LP takes over
_MOST_POINTS_FOR_AN_LP = 10_000  # where the rounds stall; a larger LP would take many minutes

_TOO_MANY = (
    "A search of all tuples would exceed its budget, so the bound is loose; progress ended",
    "Use fewer measures or features, multiply max_iter by 10 or more for as many times the budget",
)
_TOO_LARGE = (
    "The pair costs are too many to store and search, so the bound is loose; progress ended",
    "Use fewer points or measures, raise max_memory",
)
_STALLED = "Progress ended", "Use solver='exact', which goes on by a linear program"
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
        n_bytes,  # what is stored makes do with the rest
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
    edges = [*terms.pairs(), *pairwise(sorted(firsts.tolist()))]  # the latter have no weight
    return {edge: terms.term(*edge) for edge in edges}


def to_gap(
    problem: Problem[GraphCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """A list of tuples that meets the gap, as far as the budget allows."""
    solve = _Solve(problem, progress, settings)
    obstacle = solve.close_tree() if problem.cost.is_tree else solve.close_cycles()
    return Outcome(solve.eta, obstacle=obstacle)


class _Solve:
    """Each way to close the gap returns what stands in its way, if the gap stays open."""

    def __init__(self, problem: Problem[GraphCost], progress: Progress, settings: Settings) -> None:
        self._problem, self._progress, self._settings = problem, progress, settings
        self._cost, self._effort = problem.cost, max(1.0, settings.max_iter / Settings.max_iter)
        has_many = len(self._cost.shape) > _FEW_MEASURES
        self._many_work = self._effort * _WORK_FOR_MANY if has_many else np.inf
        is_long = has_many and not self._cost.is_tree and self._scan_work > self._many_work / 2
        self._relaxation = PairRelaxation(
            problem, progress, _ROUGH_RTOL if is_long else _LEAST_RTOL
        )
        self._placement = Placement(problem, progress)
        self._relaxation.solve()
        self._place()

    def close_tree(self) -> tuple[str, str] | None:
        """The relaxation is exact, so it only has to be solved more closely."""
        problem, progress, cost = self._problem, self._progress, self._cost
        for _ in range(_MOST_SOLVES * (progress.rtol >= _LEAST_RTOL)):
            if not progress.is_over:
                self._relaxation.solve_again(progress.gap)
                self._place()
        if not progress.is_over:
            support_terms, m = list(cost.terms.values()), len(cost.shape)
            tree = FixedSupportCost(support_terms) if cost.has_hub else TreeCost(cost.terms, m)
            columns = TreeColumns(Problem(tree, problem.weights, price=problem.price), progress)
            columns.generate(progress.dual.shifted(), self._plan.tuples, self.eta)
        return None

    def close_cycles(self) -> tuple[str, str] | None:
        """The relaxation leaves a gap of its own, which takes a search among the tuples."""
        progress, can_search = self._progress, ReducedTerms.fits(self._cost)
        is_wanted = not (progress.is_over or self._is_spent(np.inf))
        if is_wanted and self._many_work < np.inf and self._relaxation.sharpen(_LEAST_RTOL):
            self._offer_dual()  # far cheaper than the same rise by a search
        if self._is_within(_NEAR):
            self._rematch()
        if progress.is_over:
            return None
        budget = self._many_work / sum(self._cost.shape)
        if can_search and self._can_search_all(budget):
            return self._search_all(budget)
        if can_search:
            self._search_groups(budget)
        self._rematch()
        if can_search and budget < np.inf and progress.remaining and not self._is_spent(np.inf):
            if self._can_search_all(np.inf):
                return self._search_all(np.inf)
            self._search_groups(np.inf)
        if not progress.has_plan:
            raise ValueError(_NO_PLAN)
        return _TOO_MANY if can_search else _TOO_LARGE

    @property
    def _scan_work(self) -> int:
        """Of matching each measure once with tuples of all the others."""
        return len(self._cost.shape) * sum(self._cost.shape) ** 2

    def _is_spent(self, work: float) -> bool:
        """Whether this is more than a step may take among many measures, at the present gap."""
        return work > self._many_work and self._is_tolerable

    @property
    def _is_tolerable(self) -> bool:
        progress = self._progress
        return progress.has_plan and progress.gap <= _TOLERATED * progress.promised(progress.cost)

    def _search_groups(self, budget: float) -> None:
        work = self._effort * _GROUP_WORK * len(self._cost.shape)
        search = partial(Search, self._reduced, n_jobs=self._settings.n_jobs)
        slack = self._slack * (5 if self._is_tolerable else 1)  # their bound is loose anyway
        if cover := largest_cover(self._cost, self._dual, search, min(work, budget), slack):
            cover.raise_bound(self._problem, self._progress)

    def _is_within(self, n_targets: float) -> bool:
        progress = self._progress
        return progress.has_plan and progress.gap <= n_targets * progress.target(progress.cost)

    def _offer_dual(self) -> None:
        self._dual, self.eta = self._relaxation.dual(), self._relaxation.eta
        self._progress.offer_dual(self._dual.of_tuples(self._problem))

    def _place(self) -> None:
        self._offer_dual()
        if not self._progress.is_closed:  # it is, where the price admits no tuple
            self._plan = self._placement.build(self._relaxation, self._dual)
            self._placement.offer(self._plan)

    @cached_property
    def _reduced(self) -> ReducedTerms:
        progress = self._progress
        gap = max(min(progress.gap / (progress.mass or 1.0), self._problem.scale.random), self.eta)
        exact = progress.target(progress.dual.bound) < 0.01 * progress.gap
        return ReducedTerms(self._cost, self._relaxation.highest(self._dual), gap, exact)

    @property
    def _slack(self) -> float:
        progress = self._progress
        return _SLACK_SHARE * progress.target(progress.dual.bound) / (progress.mass or 1.0)

    @cached_property
    def _search(self) -> Search:
        m, slack = len(self._cost.shape), self._slack
        return Search(self._reduced, range(m), np.ones((m, m)), slack, self._settings.n_jobs)

    def _can_search_all(self, budget: float) -> bool:
        work = min(self._effort * _WORK, budget) + sum(self._cost.shape)
        return self._search.probe(self._dual.sums(), _LONGEST_PROBE * work) <= work

    def _search_all(self, budget: float) -> tuple[str, str] | None:
        problem, progress, search = self._problem, self._progress, self._search
        longest = _LONGEST_SEARCH * min(self._effort * _WORK, budget / _LONGEST_PROBE)
        found = FoundTuples(problem, search, longest)
        found.add(self._plan.tuples)
        is_small = sum(self._cost.shape) <= _MOST_POINTS_FOR_AN_LP
        may_use_lp = is_small or self._settings.solver == "exact"
        rounds = Rounds(problem, progress, found, self._placement)
        with suppress(InfeasibleError):  # perhaps only on the list; the LP will tell
            rounds.run(_LEAST_RTOL * may_use_lp, lambda: self._is_spent(search.total_work / 2))
        self.eta = rounds.eta
        if not self._is_tolerable:  # the list was too poor to give a good plan
            self._rematch()
        if self._is_spent(4 * search.total_work):  # an LP takes many more searches
            return _TOO_MANY
        if progress.has_plan and progress.gap <= progress.promised(progress.cost):
            may_use_lp &= 4 * sum(self._cost.shape) <= _MOST_POINTS_FOR_AN_LP  # only detail is left
        if not progress.is_over and (may_use_lp or not progress.has_plan):
            works = count(0, 2 * self._scan_work)  # about what a round of the LP takes
            SearchingColumns(problem, progress, found, self.eta).finish(
                lambda: self._is_spent(next(works))
            )
            if self._is_spent(next(works)):
                return _TOO_MANY
        if search.is_cut_short:
            return _TOO_MANY
        return None if may_use_lp else _STALLED

    def _rematch(self) -> None:
        """Match each measure again and again, while that pays."""
        progress, placement = self._progress, self._placement
        for n_passes in count(1):
            if progress.is_over or self._is_spent(n_passes * self._scan_work):
                return
            before, self._plan = progress.cost, placement.complete(placement.improve(self._plan))
            progress.count(0.0, 0.0)
            placement.offer(self._plan)
            if not progress.has_plan and n_passes < _PASSES_WITHOUT_A_PLAN:
                continue
            gain = _PASS_GAIN * len(self._plan.masses) / max(self._cost.shape)
            if not before - progress.cost > min(gain, _HIGHEST_PASS_GAIN) * progress.gap:
                return
