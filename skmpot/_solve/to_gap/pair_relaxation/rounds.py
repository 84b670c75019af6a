"""Closing the gap on a list of tuples, which the search extends while it proves bounds.

Rounds of Sinkhorn on the list come first. Column generation takes over where they stall.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from skmpot._core.parts import SparsePart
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

_PRICED = 2  # tuples for a point, in a round of column generation

_FIRST_ETA = 0.2  # in the relaxation's gap. A lower one leaves the list too poor for any plan
_FALL = 1.5  # of eta, in a round whose blur exceeds half of the target gap
_WINDOW = 6.0  # in eta; the tuples that a search keeps have masses within exp of this
# Tuples for a point: from a round's searches for each measure, and on the list. More make a sweep
# slower, and fewer make more rounds.
_FOUND, _LISTED = 4, 12
_SWEEPS, _MORE_SWEEPS, _MOST_SWEEPS = 20, 1.5, 150  # of a round; early lists are not worth many
_PATCH_SHARE = 0.2  # of the target gap, for the mass that Sinkhorn leaves unplaced
_PATIENCE, _LEAST_GAIN = 5, 0.15  # so many rounds must take this share off the gap
_SHARPENING, _SHARPENING_SWEEPS = 2.0, 3.0  # before a plan is made: eta's fall, and rounds' sweeps
_LIGHTEST = 1e-4  # a tuple with a smaller share of its lightest point's weight is dropped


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
            highest = problem.highest_level(k, [float(own.max()) for own in F])
            if not problem.is_full[k]:
                known = np.minimum(known, min(weighted_quantile(known, weights, 1.0), highest))
            ranks[k], tuples = self.search.find(k, F, known, self.budget, most, window)
            level = min(weighted_quantile(ranks[k], weights, 1.0), highest)
            require_allowed(level)
            # Those that come first leave the others their share of the room.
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
        self._sweeps = float(_SWEEPS)
        self._trust = 0.5  # the share of the list's potentials in those of a search

    def run(self, enough: float, is_spent: Callable[[], bool]) -> None:
        """Go on until the rounds stall or their work ``is_spent``, or the gap is closed or
        ``enough`` of the cost.
        """
        progress, found, m = self._progress, self._found, len(self._problem.weights)
        first = found.search_from(range(m), progress.dual.shifted(), _FOUND, _WINDOW * self.eta)
        progress.offer_dual(first)
        potentials, gaps, hopes = first.shifted(), [], []
        for root in cycle(range(m)):
            target = max(progress.target(progress.dual.bound), enough * abs(progress.lower_bound))
            if progress.gap <= target or not progress.remaining:
                return
            sinkhorn = self._balance(found.listed, potentials, self.eta, target, self._sweeps)
            estimate, blur = _cost_and_blur(sinkhorn)
            potentials = self._search(sinkhorn, root)
            # The gap that a plan might have, after more sweeps have cut the error.
            hopes.append(max(estimate - progress.dual.bound, sinkhorn.error * self._patch / 10))
            gaps.append(progress.gap)
            has_stalled = _has_stalled(hopes) and _has_stalled(gaps)
            is_last = has_stalled or is_spent() or not progress.remaining
            if not progress.is_closed and (is_last or hopes[-1] < target):
                self._make_plan(sinkhorn, target)
            if is_last:
                return
            if 2 * blur > max(target, hopes[-1] / 2):
                self.eta /= _FALL
            self._sweeps = min(self._sweeps * _MORE_SWEEPS, _MOST_SWEEPS)

    @property
    def _patch(self) -> float:
        """The most that it should cost to place the plan's whole mass anew."""
        return (self._progress.dual.price - self._problem.least) * (self._progress.mass or 1.0)

    def _search(self, sinkhorn: Sinkhorn, root: int) -> list[Array]:
        """Add tuples and offer a bound; return the potentials to go on from."""
        found, shape, best = self._found, self._problem.cost.shape, self._progress.dual
        found.thin(sinkhorn.with_weights(self.eta), _LISTED * sum(shape))
        found.add_plan(self._progress)
        # A poor list has wild potentials, which prove little and make the search slow.
        potentials = [
            self._trust * own + (1 - self._trust) * proved
            for own, proved in zip(sinkhorn.potentials, best.shifted(), strict=True)
        ]
        dual = found.search_from([root], potentials, _FOUND * len(shape), _WINDOW * self.eta)
        self._progress.offer_dual(dual)
        self._progress.record_check()
        self._trust = min(2 * self._trust, 1.0) if dual.bound > best.bound else self._trust / 2
        return potentials

    def _balance(
        self, listed: ListedCost, potentials: list[Array], eta: float, target: float, sweeps: float
    ) -> Sinkhorn:
        """Sinkhorn on a list, to an error whose patch fits in the ``target`` gap."""
        sinkhorn = Sinkhorn(replace(self._problem, cost=listed), self._progress)
        sinkhorn.restart(potentials)
        tolerance = _PATCH_SHARE * target / max(self._patch, target)
        reserve = max(0, self._progress.remaining - int(sweeps))
        sinkhorn.run(eta, tolerance, patience=np.inf, reserve=reserve)
        return sinkhorn

    def _make_plan(self, sinkhorn: Sinkhorn, target: float) -> None:
        """Sharpen the heavy tuples, cut them to the weights, and give them what that frees."""
        eta, sweeps = self.eta / _SHARPENING, _SHARPENING_SWEEPS * self._sweeps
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


def _cost_and_blur(sinkhorn: Sinkhorn) -> tuple[float, float]:
    """The plan's cost, and what it would save if each point took its best tuple."""
    problem, plan = sinkhorn.problem, sinkhorn.gibbs()
    assert isinstance(plan, SparsePart)
    reduced = problem.cost.reduced(sinkhorn.potentials)
    blur = plan.masses @ (reduced - problem.cost.minima(0, reduced)[plan.tuples[:, 0]])
    unmatched = problem.cost_of_unmatched(float(plan.masses.sum()))
    return float(plan.masses @ problem.cost.costs) + unmatched, float(blur)


def _has_stalled(gaps: list[float]) -> bool:
    return len(gaps) > _PATIENCE and not gaps[-1] < (1 - _LEAST_GAIN) * gaps[-1 - _PATIENCE]
