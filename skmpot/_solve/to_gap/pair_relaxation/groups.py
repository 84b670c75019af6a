"""A bound for more measures than one search can take, from groups that cover all the terms."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from skmpot._solve.common.certificate import dual_of
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._utils.arrays import Array

from .cost import GraphCost
from .relaxation import PairDual, share_excess
from .search import Search

# Multiple of the mean work for a point, which any one point may take.
_LONGEST = 10.0
# Share of its possible rise that a potential takes, so that later measures have room to rise too.
_STEP = 0.5

# The search among some measures, given each term's share and the slack.
NewSearch = Callable[[list[int], Array, float], Search]


class Cover:
    """Groups of ``size`` measures. A term in several groups is split evenly among them.

    Each group has separate potentials, which start as its part of the ``dual``. A point may take
    ``work`` in all its groups, and all the groups may give away ``slack``.
    """

    def __init__(
        self, cost: GraphCost, dual: PairDual, new: NewSearch, size: int, work: float, slack: float
    ) -> None:
        self._members, counts = _covering(cost, size), np.zeros((len(cost.shape),) * 2)
        for group in self._members:
            counts[np.ix_(group, group)] += 1
        self._shape, self._dual, self._new = cost.shape, dual, new
        self._shares, self._slack = 1 / np.maximum(counts, 1), slack / len(self._members)
        self._work = work / counts.diagonal().mean()

    def is_affordable(self) -> bool:
        search, potentials = self._group(self._members[0])
        return bool(search.probe(potentials, _LONGEST * self._work) <= self._work)

    def raise_bound(self, problem: Problem, progress: Progress) -> None:
        """Give each measure in turn better potentials in its groups; all stay feasible."""
        groups, mass, sums = list(map(self._group, self._members)), progress.mass or 1.0, []
        rise = min(progress.gap / mass, problem.scale.random)  # no point needs more than the gap
        for k, weights in enumerate(problem.weights):
            with_k = [group for group in groups if k in group[1]]
            # Where a search is cut short, the old potential may be the better proof.
            minima = [
                np.maximum(search.find(k, F, F[k] + rise, _LONGEST * self._work).floors, F[k])
                for search, F in with_k
            ]
            for (_, F), shared in zip(with_k, share_excess(minima, weights, mass)[0], strict=True):
                F[k] += (1.0 if k == max(F) else _STEP) * (shared - F[k])
            sums.append(np.sum([F[k] for _, F in with_k], axis=0))
        progress.offer_dual(dual_of(problem, sums, self._dual.size + groups[0][0].size))
        progress.count(0.0, 0.0)
        progress.record_check()

    def _group(self, members: list[int]) -> tuple[Search, dict[int, Array]]:
        F, pairs = {k: np.zeros(self._shape[k]) for k in members}, self._dual.potentials
        for k, j in filter(pairs.__contains__, permutations(members, 2)):
            F[k] += self._shares[k, j] * pairs[k, j]
        return self._new(members, self._shares, self._slack), F


def largest_cover(
    cost: GraphCost, dual: PairDual, new: NewSearch, work: float, slack: float
) -> Cover | None:
    """The largest groups that can be searched with this work for a point, if any."""
    cover = None
    for size in range(3, len(cost.shape)):
        larger = Cover(cost, dual, new, size, work, slack)
        if not larger.is_affordable():
            break
        cover = larger
    return cover


def _covering(cost: GraphCost, size: int) -> list[list[int]]:
    """Grow each group by the measure that has the most uncovered terms with it."""
    joined = np.zeros((len(cost.shape),) * 2)
    for k, others in enumerate(cost.neighbours):
        joined[k, others] = 1
    left, groups = joined.copy(), []
    while left.any():
        group = [int(left.sum(axis=1).argmax())]
        while len(group) < size:
            scores = np.array(
                [left.sum(axis=0), joined[group].sum(axis=0), left[group].sum(axis=0)]
            )
            scores[:, group] = -1
            group.append(int(np.lexsort(scores)[-1]))
        left[np.ix_(group, group)] = 0
        groups.append(sorted(group))
    return groups
