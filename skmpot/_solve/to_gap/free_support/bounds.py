"""Lower bounds at a cost linear in the measures: by boxes in few dimensions, else by groups."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from skmpot._core.metric import Metric, PairCost
from skmpot._primitives.network import match_dense
from skmpot._solve.common.certificate import dual_of
from skmpot._solve.common.problem import AMPLE_WEIGHT, Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.settings import Settings
from skmpot._solve.to_gap.limits import OVERHEAD_POINTS, is_fair
from skmpot._solve.to_gap.pair_relaxation.cost import GraphCost
from skmpot._solve.to_gap.pair_relaxation.relaxation import (
    BYTES_PER_END,
    PairDual,
    PairRelaxation,
    share_excess,
)
from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._utils.deadline import interruptible
from skmpot._utils.memory import memory_limit

from .barycenter import c_transforms, centred, thinned
from .cost import FreeSupportCost, feasible_dual, unscaled_levels
from .star import Star

_BOX_TOLERANCE = 0.1  # share of the gap that the search over boxes may give away
_FIRST_GAP = 0.1  # share of the cost that is expected as the gap, before any is known
_LEAST_VIOLATION = 0.3  # share of the gap; another round could not gain more than the violation

SMALLEST_GROUP = 3  # measures; such groups prove two thirds of the cost, with one term for each
_USUAL_GROUP = 6  # measures, however many there are in all: it loses a sixth of the bound
_GROUP_WORK = 13.2  # points of all terms, for each unit of max_iter, that larger groups may have
_MOST_MATCHED = 200  # points of a measure, up to which the simplex is far quicker on a term
_MATCHED_GROWTH = 3  # of small groups if the simplex solves their terms, in less time still
_GROUP_RTOL = 8e-2  # relative gap of a group's relaxation, small beside what the groups lose


def bound_by_boxes(star: Star, progress: Progress, most_rounds: int) -> None:
    """Balance the star's potentials on its atoms, and then wherever the boxes find a violation.

    Lowering all measures' potentials a little loses far less than lowering one measure's.
    """
    problem, cost = star.problem, star.problem.cost
    potentials, centres, gap = star.potentials, star.atoms, _FIRST_GAP * star.cost
    for n_rounds in range(most_rounds):
        if not progress.remaining or progress.is_closed:
            return
        shared = balanced(cost, centres, potentials)
        potentials = list(map(np.minimum, potentials, shared)) if n_rounds else shared
        potentials = list(map(np.minimum, potentials, unscaled_levels(problem, potentials)))
        dual, found = feasible_dual(problem, potentials, _BOX_TOLERANCE * gap)
        progress.offer_dual(dual)
        progress.count(0.0, 0.0)
        progress.record_check()
        violation = -found.reduced.min(initial=0.0)
        if progress.is_closed or violation * cost.strength <= _LEAST_VIOLATION * progress.gap:
            return
        gap = min(gap or np.inf, progress.gap / cost.strength)
        worst = found.means[np.argsort(found.reduced)]
        centres = thinned(worst, np.sqrt(_BOX_TOLERANCE * gap), len(star.masses))


def balanced(cost: FreeSupportCost, centres: Array, potentials: Sequence[Array]) -> list[Array]:
    """The highest potentials whose least reduced cost is 0 at each centre, shared evenly."""
    u = np.array([best.least for best in cost.around(centres, potentials)])
    return c_transforms(centres, centred(u, cost.shares), cost.points, 0.0)


def group_size(shape: Sequence[int], settings: Settings) -> int:
    """The largest that the budget and the memory allow. Groups of g have m (g - 1) / 2 terms."""
    work = _GROUP_WORK * max(settings.max_iter, Settings.max_iter)
    affordable = 1 + 2 * work / (sum(shape) + OVERHEAD_POINTS * len(shape))
    return max(min(int(max(affordable, _USUAL_GROUP)), largest_in_memory(shape, settings)), 2)


def largest_in_memory(shape: Sequence[int], settings: Settings) -> int:
    """The size of a group whose terms take half of the memory."""
    n_ends = min(memory_limit(settings.max_memory), FORBIDDEN) / 2 / BYTES_PER_END
    return int(np.sqrt(n_ends / np.mean(shape)))


def bound_by_groups(star: Star, progress: Progress, settings: Settings, size: int) -> None:
    """A tuple's spread about its mean is at least the sum of its groups' spreads about theirs.

    So potentials that are feasible for each of some disjoint groups are feasible for the whole.
    That loses the spread between the groups, about ``1 / size`` of the cost.
    """
    shape = star.problem.cost.shape
    can_match = max(shape) <= _MOST_MATCHED
    if can_match and size <= _USUAL_GROUP:
        size *= _MATCHED_GROWTH
    else:
        _offer_groups(star, progress, settings, size, _relaxed)
    if can_match and not is_fair(progress, shape):  # better where the costs span a wide range
        _offer_groups(star, progress, settings, size, _matched_apart)


def _offer_groups(
    star: Star,
    progress: Progress,
    settings: Settings,
    size: int,
    solve: Callable[[Problem[GraphCost]], PairDual],
) -> None:
    problem, potentials = star.problem, [np.zeros(n) for n in star.problem.cost.shape]
    with interruptible():  # the groups that the time allows still count
        for group in _groups(star, size):
            if not progress.remaining or progress.is_closed:
                break
            part = _of_group(problem, group, settings)
            for k, f in zip(group, solve(part).of_tuples(part).shifted(), strict=True):
                potentials[k] = f
            progress.count(0.0, 0.0)
    with interruptible(grace=np.inf):
        progress.offer_dual(dual_of(problem, potentials, 0.0))
    progress.record_check()


def _groups(star: Star, size: int) -> list[list[int]]:
    """Groups of two or more whose means nearly agree: each measure joins one that it balances."""
    cost = star.problem.cost
    used, sides = np.flatnonzero(cost.shares), zip(cost.points, star.legs, strict=True)
    means = np.array([leg.masses @ X[leg.points] for X, leg in sides])
    pulls = cost.shares[:, None] * (means - cost.shares @ means)
    n_groups = min(-(-len(used) // size), len(used) // 2)
    groups: list[list[int]] = [[] for _ in range(n_groups)]
    sums = np.zeros((n_groups, pulls.shape[1]))
    room = np.bincount(np.arange(len(used)) % (n_groups or 1))
    for k in used[np.argsort(-np.square(pulls[used]).sum(axis=1), kind="stable")] if groups else ():
        best = np.where(room > 0, sums @ pulls[k], np.inf).argmin()
        groups[best].append(int(k))
        sums[best], room[best] = sums[best] + pulls[k], room[best] - 1
    return groups


def _of_group(
    problem: Problem[FreeSupportCost], group: list[int], settings: Settings
) -> Problem[GraphCost]:
    """The spread of one group as pair terms, at its share of any price."""
    points, strengths = [problem.cost.points[k] for k in group], problem.cost.strengths[group]
    weights, metric = np.outer(strengths, strengths / strengths.sum()), Metric("sqeuclidean")
    terms = {
        (i, j): PairCost(points[i], points[j], metric, float(weights[i, j]))
        for i, j in combinations(range(len(group)), 2)
    }
    cost = GraphCost(terms, len(group), memory_limit(settings.max_memory) / 4)
    price = problem.price and problem.price * float(problem.cost.shares[group].sum())
    return Problem(cost, [problem.weights[k] for k in group], price=price)


def _relaxed(problem: Problem[GraphCost]) -> PairDual:
    progress = Progress(problem, _GROUP_RTOL, 0.0, Settings.max_iter)
    relaxation = PairRelaxation(problem, progress, _GROUP_RTOL)
    relaxation.solve()
    return relaxation.dual()


def _matched_apart(problem: Problem[GraphCost]) -> PairDual:
    """Solve each term alone, and then let each measure choose one set of points for all its terms.

    That is exact at the full mass, and otherwise about 6% below `_relaxed`, in a third of its time.
    """
    cost, weights = problem.cost, [np.minimum(r, AMPLE_WEIGHT) for r in problem.weights]
    total, u, levels = sum(term.weight for term in cost.terms.values()), {}, []
    for (i, j), term in cost.terms.items():
        price = problem.price and problem.price * term.weight / total
        found = match_dense(term, weights[i], weights[j], mass=1.0, price=price, allow_less=True)
        u[i, j], u[j, i] = found.f + found.price, found.g
    for k, others in enumerate(cost.neighbours):
        minima = [(cost.term(k, j).rows(slice(None)) - u[j, k]).min(axis=1) for j in others]
        shares, level = share_excess(minima, weights[k], 1.0)
        u |= {(k, j): share for j, share in zip(others, shares, strict=True)}
        levels.append(level)
    return PairDual(u, levels)
