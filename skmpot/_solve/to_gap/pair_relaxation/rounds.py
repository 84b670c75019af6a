"""Closing the gap on a list of tuples, which the search extends while it proves bounds.

Rounds of Sinkhorn on the list come first. Column generation takes over where they stall.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._plan.star import StarPart
from skmpot._solve.common.certificate import Dual, dual_of
from skmpot._solve.common.columns import Columns
from skmpot._solve.common.master import Vertex, unseen
from skmpot._solve.common.problem import Problem, require_allowed
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import fill_greedily, trim
from skmpot._solve.common.sinkhorn import Sinkhorn
from skmpot._solve.entropic.sparse import ListedCost
from skmpot._utils.arrays import FORBIDDEN, Array, weighted_quantile

from .placement import Placement
from .search import Search

# Tuples for a point, in a round of column generation.
_PRICED = 2
# The first eta, as a share of the relaxation's gap. A lower one leaves the list too poor.
_FIRST_ETA = 0.2
# Factor by which eta falls while the entropic bias exceeds half the gap, and the sweeps grow.
_FACTOR = 1.5
# Multiples of eta above a point's best tuple, within which a search keeps tuples.
_WINDOW = 6.0
# Tuples that a search finds for a point, for each measure. Fewer take more rounds.
_FOUND = 4
# Tuples for a point that stay listed. More make each sweep slower.
_LISTED = 12
# Sweeps in the first round, whose list is not worth many.
_FIRST_SWEEPS = 20
# Sweeps in any round.
_MOST_SWEEPS = 150
# Share of the target gap for placing the mass that Sinkhorn's marginals miss.
_PATCH_SHARE = 0.2
# Rounds that must take 15% off the gap, or else they have stalled.
_PATIENCE = 5
# Share of its lightest point's weight, below which a tuple is left out of a plan.
_LIGHTEST = 1e-4


class FoundTuples:
    """``budget`` is the most work that a search may spend on one point."""

    def __init__(self, problem: Problem, search: Search, budget: float) -> None:
        self._problem, self.search, self.budget = problem, search, budget
        shape = problem.cost.shape
        self.listed = ListedCost(shape, np.empty((0, len(shape)), dtype=np.intp), np.empty(0))

    def add(self, tuples: Array) -> None:
        """List those that are new and allowed."""
        listed = self.listed
        new = tuples[unseen(listed.tuples, tuples)]
        costs = self._problem.cost.at(new)
        new, costs = new[costs < FORBIDDEN], costs[costs < FORBIDDEN]
        self.listed = ListedCost(
            listed.shape, np.vstack([listed.tuples, new]), np.append(listed.costs, costs)
        )

    def add_plan(self, progress: Progress) -> None:
        """With the best plan's tuples, the list holds a feasible plan."""
        for plan in progress.parts:
            if isinstance(plan, StarPart):
                plan = plan.listed(range(len(self.listed.shape)))
            assert isinstance(plan, SparsePart)
            self.add(plan.tuples)

    def thin(self, potentials: Sequence[Array], most: int) -> None:
        """Keep the ``most`` tuples of least reduced cost, and each point's best."""
        listed = self.listed
        if len(listed.costs) > most:
            best = np.argsort(listed.reduced(potentials), kind="stable")[:most]
            self.listed = ListedCost(listed.shape, listed.tuples[best], listed.costs[best])
            self.add(listed.pricing(potentials))

    def search_from(
        self, roots: Sequence[int], potentials: Sequence[Array], most: int, window: float
    ) -> Dual:
        """Give each measure in ``roots`` its c-transform; one makes any potentials feasible.

        Each of their points that is worth keeping adds its best tuples to the list.
        """
        problem, F, ranks = self._problem, list(potentials), list(potentials)
        for left, k in zip(range(len(roots), 0, -1), roots, strict=True):
            weights = problem.weights[k]
            known = self.listed.minima(k, self.listed.reduced(F, k))
            highest = problem.highest_level(k, [float(f.max()) for f in F])
            if not problem.is_full[k]:
                known = np.minimum(known, min(weighted_quantile(known, weights, 1.0), highest))
            ranks[k], tuples = self.search.find(k, F, known, self.budget, most, window)
            level = min(weighted_quantile(ranks[k], weights, 1.0), highest)
            require_allowed(level)
            # Raise a potential only by its share, so that later measures can rise too.
            capped = np.minimum(ranks[k], level)
            F[k] = np.minimum(capped, F[k] + (capped - F[k]) / left) if left > 1 else capped
            self.add(tuples)
        return replace(dual_of(problem, F, self.search.size), ranks=ranks)


class SearchingColumns(Columns):
    """Column generation whose bounds and new columns come from the search."""

    def __init__(
        self, problem: Problem, progress: Progress, found: FoundTuples, eta: float
    ) -> None:
        super().__init__(problem, progress)
        self._found, self._eta, self._roots = found, eta, range(len(problem.weights))

    def finish(self, is_spent: Callable[[], bool]) -> None:
        """Start from the best tuples and the plan so far, and stop once the work ``is_spent``."""
        self._is_spent = is_spent
        potentials = self.progress.dual.shifted()
        self._found.thin(potentials, self.n_seeds(self.problem))
        self._found.add_plan(self.progress)
        self.generate(potentials, self._found.listed.tuples, self._eta)

    def _bound(self, potentials: Sequence[Array]) -> Dual:
        dual = self._found.search_from(self._roots, potentials, 1, self._eta)
        self.progress.offer_dual(dual)
        return dual

    def _has_stalled(self, vertex: Vertex, added: int) -> bool:
        return self._is_spent() or super()._has_stalled(vertex, added)

    def _pricing(self, potentials: Sequence[Array]) -> Array:
        search, budget, window = self._found.search, self._found.budget, self._eta
        new = (
            search.find(k, potentials, potentials[k], budget, _PRICED, window).tuples
            for k in self._roots
        )
        return np.vstack([self._found.listed.pricing(potentials), *new])


class Rounds:
    """Each round searches from one measure, which is enough for a bound."""

    def __init__(
        self, problem: Problem, progress: Progress, found: FoundTuples, placement: Placement
    ) -> None:
        self._problem, self._progress = problem, progress
        self._found, self._placement = found, placement
        self.eta = _FIRST_ETA * min(progress.gap / (progress.mass or 1.0), problem.scale.random)
        self._sweeps = float(_FIRST_SWEEPS)
        self._step = 0.5  # the share of the list's potentials in those of a search

    def run(self, enough: float, is_spent: Callable[[], bool]) -> None:
        """Go on until the rounds stall or their work ``is_spent``, or the gap is closed or
        ``enough`` of the cost.
        """
        progress, found, m = self._progress, self._found, len(self._problem.weights)
        first = found.search_from(range(m), progress.dual.shifted(), _FOUND, _WINDOW * self.eta)
        progress.offer_dual(first)
        potentials, gaps, predicted = first.shifted(), [], []
        for root in cycle(range(m)):
            target = max(progress.target(progress.dual.bound), enough * abs(progress.lower_bound))
            if progress.gap <= target or not progress.remaining:
                return
            sinkhorn = self._balance(found.listed, potentials, self.eta, target, self._sweeps)
            estimate, bias = _cost_and_bias(sinkhorn)
            potentials = self._search(sinkhorn, root)
            # The gap that a plan might have, after more sweeps have cut the error.
            predicted.append(
                max(estimate - progress.dual.bound, sinkhorn.error * self._refill_cost / 10)
            )
            gaps.append(progress.gap)
            is_stalled = has_stalled(predicted) and has_stalled(gaps)
            is_last = is_stalled or is_spent() or not progress.remaining
            if not progress.is_closed and (is_last or predicted[-1] < target):
                self._make_plan(sinkhorn, target)
            if is_last:
                return
            if 2 * bias > max(target, predicted[-1] / 2):
                self.eta /= _FACTOR
            self._sweeps = min(self._sweeps * _FACTOR, _MOST_SWEEPS)

    @property
    def _refill_cost(self) -> float:
        """The most that it should cost to place the plan's whole mass anew."""
        return (self._progress.dual.price - self._problem.least) * (self._progress.mass or 1.0)

    def _search(self, sinkhorn: Sinkhorn, root: int) -> list[Array]:
        """Add tuples and offer a bound; return the potentials to go on from."""
        found, shape, best = self._found, self._problem.cost.shape, self._progress.dual
        found.thin(sinkhorn.with_weights(self.eta), _LISTED * sum(shape))
        found.add_plan(self._progress)
        # A poor list has wild potentials, which prove little and make the search slow.
        potentials = [
            self._step * on_list + (1 - self._step) * proved
            for on_list, proved in zip(sinkhorn.potentials, best.shifted(), strict=True)
        ]
        dual = found.search_from([root], potentials, _FOUND * len(shape), _WINDOW * self.eta)
        self._progress.offer_dual(dual)
        self._progress.record_check()
        self._step = min(2 * self._step, 1.0) if dual.bound > best.bound else self._step / 2
        return potentials

    def _balance(
        self, listed: ListedCost, potentials: list[Array], eta: float, target: float, sweeps: float
    ) -> Sinkhorn:
        """Sinkhorn on a list, until placing the missed mass would fit in the ``target`` gap."""
        sinkhorn = Sinkhorn(replace(self._problem, cost=listed), self._progress)
        sinkhorn.restart(potentials)
        tolerance = _PATCH_SHARE * target / max(self._refill_cost, target)
        reserve = max(0, self._progress.remaining - int(sweeps))
        sinkhorn.run(eta, tolerance, patience=np.inf, reserve=reserve)
        return sinkhorn

    def _make_plan(self, sinkhorn: Sinkhorn, target: float) -> None:
        """Halve eta on the heavy tuples, trim them to the weights, and refill them greedily."""
        eta, sweeps = self.eta / 2, 3 * self._sweeps
        sinkhorn = self._balance(_heavy(sinkhorn)[0], sinkhorn.potentials, eta, target, sweeps)
        listed, masses = _heavy(sinkhorn)
        core, weights = SparsePart(listed.shape, listed.tuples, masses), self._problem.weights
        spare = list(map(np.subtract, weights, trim(core, weights)))
        order = np.argsort(listed.reduced(sinkhorn.potentials))
        core.masses[order] += fill_greedily(listed.tuples[order], spare, np.inf)
        self._placement.offer(self._placement.complete(core))


def _heavy(sinkhorn: Sinkhorn) -> tuple[ListedCost, Array]:
    """The tuples that carry a fair share of their lightest point, and their masses."""
    listed, plan = sinkhorn.problem.cost, sinkhorn.gibbs()
    assert isinstance(plan, SparsePart)
    weights = zip(sinkhorn.problem.weights, listed.tuples.T, strict=True)
    lightest = np.min([r[points] for r, points in weights], axis=0, initial=1.0)
    kept = np.flatnonzero(plan.masses > _LIGHTEST * lightest)
    return ListedCost(listed.shape, listed.tuples[kept], listed.costs[kept]), plan.masses[kept]


def _cost_and_bias(sinkhorn: Sinkhorn) -> tuple[float, float]:
    """The plan's cost, and its entropic bias: the saving if each point took its best tuple."""
    problem, plan = sinkhorn.problem, sinkhorn.gibbs()
    assert isinstance(plan, SparsePart)
    reduced = problem.cost.reduced(sinkhorn.potentials)
    bias = plan.masses @ (reduced - problem.cost.minima(0, reduced)[plan.tuples[:, 0]])
    unmatched = problem.cost_of_unmatched(float(plan.masses.sum()))
    return float(plan.masses @ problem.cost.costs) + unmatched, float(bias)


def has_stalled(gaps: list[float]) -> bool:
    return len(gaps) > _PATIENCE and not gaps[-1] < 0.85 * gaps[-1 - _PATIENCE]
