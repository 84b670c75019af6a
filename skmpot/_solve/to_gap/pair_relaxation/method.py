"""Pair terms on any graph: relax, round to a plan, and close the gap that is left."""

from contextlib import suppress
from functools import cached_property
from itertools import combinations, count, pairwise
from math import comb

import numpy as np
from scipy.sparse.csgraph import connected_components

from skmpot._core.objectives import Barycentric
from skmpot._solve.common.pair_sum import Terms
from skmpot._solve.common.problem import InfeasibleError, Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.entropic.narrow import work_and_bytes
from skmpot._solve.entropic.tree.columns import TreeColumns
from skmpot._solve.entropic.tree.cost import TreeCost
from skmpot._solve.entropic.tree.fixed_support import FixedSupportCost
from skmpot._solve.to_gap.limits import FEW_MEASURES
from skmpot._utils.arrays import Array
from skmpot._utils.deadline import has_time_limit, share_of_limit

from .budget import LEAST_RTOL, Budget
from .cell_plan import keep_cell_plan, suits_cells
from .chain import ChainFlow
from .cost import GraphCost, n_entries
from .groups import largest_cover
from .narrow import close_narrow
from .placement import Placement
from .relaxation import BYTES_PER_END, PairDual, PairRelaxation
from .rounds import FoundTuples, Rounds, SearchingColumns
from .search import ReducedTerms, Search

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
# Bytes of the search's table. Where a wide gap will remain, a quarter of this.
_MOST_TABLE = 2e9
# Target gaps, within which matching again may make the search needless.
_NEAR = 1.5
# Further solves of a tree's relaxation, before an LP takes over.
_MOST_SOLVES = 3
# Measures, beyond which a flow gives a chain its first plan sooner than matchings do.
_LONG_CHAIN = 50
# Points in all measures, beyond which an LP would take many minutes.
_MOST_LP_POINTS = 10_000
# Multiply-adds of a pass over a narrow graph, up to which a thousand sweeps take a minute or two.
_MOST_NARROW_WORK = 5e8
# Share of a time limit after which a spare plan is made. One more stage may take thrice as long.
_FIRST_SPARE = 0.15
# Relative gap at which a spare plan is good enough.
_SPARE_RTOL = 0.05
# Rounds of pricing for a chain's spare plan.
_SPARE_ROUNDS = 10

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
    m = request.m
    if m > 2 and request.terms and request.terms.graph.n_pairs == comb(m, 2):
        n_ends = (m - 1) * sum(request.shape)  # even a list of all pairs may exceed the memory
    elif terms := _terms(request):
        n_ends = sum(sum(term.shape) for term in terms.values())
    else:
        return None
    n_bytes = BYTES_PER_END * n_ends
    return Candidate(
        n_bytes,  # stored terms and the search's table adapt to the memory that is left
        lambda: GraphCost(_terms(request), m, request.limit - n_bytes),
        to_gap,
    )


def _terms(request: Request) -> Terms:
    objective, terms = request.objective, request.terms
    if isinstance(objective, Barycentric) and objective.support is not None:
        return {(request.m, k): term for k, term in enumerate(objective.support_terms())}
    if terms is None or request.m < 3:
        return {}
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
        is_rough = budget.is_rough and not self._cost.is_tree
        # A plan from another method is kept while the gap is wide but tolerable.
        self._keeps_plan = is_rough and bool(self._progress.parts)
        least_rtol, most_ends = budget.precision(self._cost)
        self._relaxation = PairRelaxation(problem, self._progress, least_rtol, most_ends)
        self._most_table = min(self._cost.room, _MOST_TABLE / (4 if is_rough else 1))
        self._placement = Placement(problem, self._progress)
        self._next_spare = _FIRST_SPARE
        self._wants_cell_plan = has_time_limit() and suits_cells(self._cost)
        self._relaxation.solve(self._keep_spare)
        if most_ends < np.inf and not self._keeps_plan:  # cells are too coarse to guide a plan
            self._keep_spare()
            self._relaxation.sharpen(least_rtol)
        self._offer_dual()

    def close_tree(self) -> tuple[str, str] | None:
        """On a tree the relaxation is exact, so it only has to be solved more closely."""
        problem, progress, cost = self._problem, self._progress, self._cost
        if cost.path and not progress.is_closed:
            may_list_pairs = not (self._settings.solver == "exact" or self._settings.sparse)
            ChainFlow(problem, progress, self._dual, may_list_pairs).close_gap(self._on_points)
        if not progress.is_over:
            self._round()
        for _ in range(_MOST_SOLVES if progress.rtol >= LEAST_RTOL else 0):
            if not progress.is_over:
                self._relaxation.solve_again(progress.gap)
                self._offer_dual()
                self._round()
        if not progress.is_over:
            terms, m = cost.terms, len(cost.shape)
            tree = FixedSupportCost([*terms.values()]) if cost.has_support else TreeCost(terms, m)
            columns = TreeColumns(Problem(tree, problem.weights, price=problem.price), progress)
            columns.generate(progress.dual.shifted(), self._plan.tuples, self.eta)
        return None

    def close_cycles(self) -> tuple[str, str] | None:
        """With cycles the relaxation falls short of the optimum, so the tuples are searched."""
        progress = self._progress
        if not self._keeps_plan:
            self._round()
        if self._budget.step < np.inf and not self._budget.is_tolerable:
            self._rematch()  # it gains more for its work than any step on the bound
        self._sharpen_relaxation()
        if self._keeps_plan and not self._budget.is_tolerable:
            self._replace_plan()
        if progress.has_plan and progress.gap <= _NEAR * progress.target(progress.cost):
            self._rematch()
        if progress.is_over:
            return None
        if self._is_narrow and len(self._cost.shape) > FEW_MEASURES:  # too long for a search
            return self._eliminate()
        obstacle = self._search_within_budget()
        if self._is_narrow and not progress.is_over:
            return self._eliminate()
        if obstacle and not progress.has_plan:
            raise ValueError(_NO_PLAN)
        return obstacle

    def _eliminate(self) -> tuple[str, str]:
        self.eta = close_narrow(self._problem, self._progress, self._placement)
        return _STALLED

    def _search_within_budget(self) -> tuple[str, str] | None:
        progress, budget = self._progress, self._budget
        if not budget.allows_search(n_entries(self._cost.terms)):  # it reads every term
            return _OVER_BUDGET

        limit = budget.step / sum(self._cost.shape)  # of the work for one point
        if self._can_search_all(limit):
            return self._search_all(limit)
        self._search_groups(limit)
        self._rematch()
        if limit < np.inf and progress.remaining and budget.allows(np.inf):
            if self._can_search_all(np.inf):
                return self._search_all(np.inf)
            self._search_groups(np.inf)
        return _OVER_BUDGET if self._fits(self._cost.terms) else _TOO_LARGE

    def _offer_dual(self) -> None:
        self._on_points = self._relaxation.on_points()
        self._dual, self.eta = self._on_points.dual(), self._relaxation.eta
        self._progress.offer_dual(self._dual.of_tuples(self._problem))

    def _round(self) -> None:
        """Offer a plan that follows the relaxation."""
        if not self._progress.is_closed:  # it is, where the price admits no tuple
            self._plan = self._placement.build(self._on_points, self._dual)
            self._placement.offer(self._plan)

    def _replace_plan(self) -> None:
        self._keeps_plan = False
        self._round()

    def _keep_spare(self) -> None:
        """Round the unfinished relaxation while a time limit still allows it."""
        is_due = share_of_limit() >= _FIRST_SPARE or self._relaxation.is_leaving_cells
        if self._wants_cell_plan and is_due and self._relaxation.is_coarse:
            self._wants_cell_plan = False
            keep_cell_plan(self._problem, self._progress, self._relaxation)
        if not (start := share_of_limit()) >= self._next_spare:  # an infinite limit gives NaN
            return
        problem, relaxation = self._problem, self._relaxation.on_points()
        dual, spare = relaxation.dual(), Progress(problem, _SPARE_RTOL, 0.0, _SPARE_ROUNDS)
        spare.offer_dual(dual.of_tuples(problem))
        try:
            if len(self._cost.path) > _LONG_CHAIN:
                ChainFlow(problem, spare, dual, True).close_gap(relaxation)
            if not (spare.parts or spare.is_closed):
                placement = Placement(problem, spare)
                placement.offer(placement.build(relaxation, dual))
        finally:  # the time may run out
            self._progress.keep_spare_dual(spare.dual)
            if spare.parts:
                self._progress.keep_spare(spare.parts, spare.transport_cost)
        end = share_of_limit()
        last_chance = 1 - 2 * (end - start)  # a later plan is better, but it must end in time
        self._next_spare = last_chance if last_chance > end else np.inf

    def _sharpen_relaxation(self) -> None:
        """A lower eta raises the bound for far less work than a search does."""
        budget = self._budget
        is_needed = not self._progress.is_over and budget.step < np.inf and budget.allows(np.inf)
        if is_needed and self._relaxation.sharpen(LEAST_RTOL):
            self._offer_dual()

    def _rematch(self) -> None:
        """Improve the plan by passes that match each measure with the others, while they pay."""
        progress, placement, budget = self._progress, self._placement, self._budget
        for n_passes in count(1):
            if (
                progress.is_over
                or self._keeps_plan
                or not budget.allows(n_passes * budget.pass_work)
            ):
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
        slack = self._slack * (5 if budget.is_tolerable else 1)  # their bound is loose anyway
        if cover := largest_cover(self._cost, self._dual, self._group_search, work, slack):
            cover.raise_bound(self._problem, self._progress)

    def _group_search(self, members: list[int], shares: Array, slack: float) -> Search | None:
        if self._fits(terms := self._cost.terms):
            return Search(self._reduced, members, shares, slack, self._settings)
        terms = {pair: terms[pair] for pair in combinations(members, 2) if pair in terms}
        if not self._fits(terms):
            return None
        return Search(self._reduce(terms), members, shares, slack, self._settings)

    def _fits(self, terms: Terms) -> bool:
        return ReducedTerms.n_bytes(self._cost, terms) <= self._most_table

    def _can_search_all(self, limit: float) -> bool:
        if not self._fits(self._cost.terms):
            return False
        work = min(self._budget.effort * self._budget.search_work, limit) + sum(self._cost.shape)
        return self._search.probe(self._dual.sums(), _LONGEST_PROBE * work) <= work

    def _search_all(self, limit: float) -> tuple[str, str] | None:
        """List good tuples while proving bounds: first for Sinkhorn, and then for an LP."""
        problem, progress, budget = self._problem, self._progress, self._budget
        search, has_lp = self._search, self._lp_is_affordable(_MOST_LP_POINTS)
        work = min(budget.effort * budget.search_work, limit / _LONGEST_PROBE)
        found = FoundTuples(problem, search, _LONGEST_SEARCH * work)
        if self._keeps_plan:  # the gap may close after all
            self._replace_plan()
        found.add(self._plan.tuples)

        rounds = Rounds(problem, progress, found, self._placement)
        with suppress(InfeasibleError):  # perhaps only on the list; the LP will tell
            rounds.run(LEAST_RTOL * has_lp, lambda: not budget.allows_search(search.total_work / 2))
        self.eta = rounds.eta
        if not budget.is_tolerable:  # the list was too poor to give a good plan
            self._rematch()

        if not budget.allows_search(4 * search.total_work):  # an LP takes many more searches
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
    def _is_narrow(self) -> bool:
        work, n_bytes = work_and_bytes(self._cost.terms, self._cost.shape)
        return work <= self._budget.effort * _MOST_NARROW_WORK and n_bytes <= self._cost.room

    @cached_property
    def _reduced(self) -> ReducedTerms:
        return self._reduce(self._cost.terms)

    @cached_property
    def _highest(self) -> PairDual:
        return self._on_points.highest(self._dual)

    def _reduce(self, terms: Terms) -> ReducedTerms:
        progress = self._progress
        gap = max(min(progress.gap / (progress.mass or 1.0), self._problem.scale.random), self.eta)
        exact = progress.target(progress.dual.bound) < 0.01 * progress.gap  # 16 bits are too coarse
        return ReducedTerms(self._cost, self._highest, gap, exact, terms)

    @cached_property
    def _search(self) -> Search:
        m = len(self._cost.shape)
        return Search(self._reduced, range(m), np.ones((m, m)), self._slack, self._settings)

    @property
    def _slack(self) -> float:
        progress = self._progress
        return _SLACK_SHARE * progress.target(progress.dual.bound) / (progress.mass or 1.0)
