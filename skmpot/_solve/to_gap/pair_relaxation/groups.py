"""A bound for more measures than one search can take, from groups that cover all the terms."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from skmpot._solve.common.certificate import dual_of
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._utils.arrays import Array, weighted_quantile

from .cost import GraphCost
from .relaxation import PairDual
from .search import Search

# Multiple of the mean work for a point, which any one point may take.
_LONGEST = 10.0
# Share of its possible rise that a potential takes, so that later measures have room to rise too.
_STEP = 0.5

# The search among some measures, given each term's share and the slack; None if it is too large.
NewSearch = Callable[[list[int], Array, float], Search | None]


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
        search = self._new(self._members[0], self._shares, self._slack)
        potentials, longest = self._potentials(self._members[0]), _LONGEST * self._work
        return search is not None and bool(search.probe(potentials, longest) <= self._work)

    def raise_bound(self, problem: Problem, progress: Progress) -> None:
        """Raise the potentials of one group after another, so that only one needs its table."""
        sums, mass = self._dual.sums(), progress.mass or 1.0
        rise = min(progress.gap / mass, problem.scale.random)  # no point needs more than the gap
        for members in self._members:
            if (search := self._new(members, self._shares, self._slack)) is None:
                continue
            F = self._potentials(members)
            for k in members:
                # Where a search is cut short, the old potential may be the better proof.
                rises = (search.find(k, F, F[k] + rise, _LONGEST * self._work).floors - F[k]).clip(
                    0
                )
                level = weighted_quantile(sums[k] + rises, problem.weights[k], mass)
                rises = (1.0 if k == members[-1] else _STEP) * np.minimum(rises, level - sums[k])
                F[k] += rises
                sums[k] += rises
            progress.offer_dual(dual_of(problem, sums, self._dual.size + search.size))
            del search  # before the next table is made
        progress.count(0.0, 0.0)
        progress.record_check()

    def _potentials(self, members: list[int]) -> dict[int, Array]:
        F, pairs = {k: np.zeros(self._shape[k]) for k in members}, self._dual.potentials
        for k, j in filter(pairs.__contains__, permutations(members, 2)):
            F[k] += self._shares[k, j] * pairs[k, j]
        return F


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
