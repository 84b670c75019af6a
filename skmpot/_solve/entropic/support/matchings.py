"""A feasible plan from any masses on a fixed support, by one matching for each measure."""

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._core.parts import Part
from skmpot._plan.star import Leg, StarPart
from skmpot._primitives.basis import Matching
from skmpot._primitives.c_transform import Matrix, Stored
from skmpot._primitives.multiscale import Items, bisect
from skmpot._primitives.network import NoMatchingError, match_near
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import fill_in_order, trim
from skmpot._utils.arrays import FORBIDDEN, Array, ratio
from skmpot._utils.deadline import interruptible, is_late

_LIGHT_SHARE = 1e-4  # of the mass, on the support's lightest points, which are left empty
_MATCHING_GAP = 0.5  # share of the target gap that the matchings may leave; the true loss is less
_MOST_LISTED = 1 << 18  # indices in a plan's list of tuples, which grows as the measures squared
_LARGEST_SCANNED = 1 << 19  # entries of a matrix, up to which a scan is quicker than a k-d tree

# Points of the support, points of a measure, and the masses and the costs between them.
Arcs = tuple[Array, Array, Array, Array]


def offer_matchings(
    problem: Problem, progress: Progress, masses: Array, potentials: list[Array]
) -> None:
    """Offer a plan that gives the support these ``masses``. The potentials guide the matchings.

    Without a price, the masses are scaled to sum to 1.
    """
    mass = 1.0 if problem.price is None else min(float(masses.sum()), 1.0)
    order = np.argsort(masses)
    used = np.sort(order[np.cumsum(masses[order]) > _LIGHT_SHARE * masses.sum()])
    if not len(used):
        return
    masses = masses[used] * (mass / masses[used].sum())
    measures = list(zip(problem.cost.terms.values(), problem.weights, potentials, strict=True))
    gap = _MATCHING_GAP * progress.target(progress.dual.bound, mass)

    matchings: list[Arcs] = []
    try:
        with interruptible():
            matchings.extend(_cheapest(used, masses, *measure, gap) for measure in measures)
    except NoMatchingError:  # forbidden pairs leave some of these masses out of a measure's reach
        return
    with interruptible(grace=np.inf):  # the measures that the time has left get a rough matching
        matchings.extend(_in_order(used, masses, *each) for each in measures[len(matchings) :])
        _offer_star(problem, progress, used, matchings)


def _in_order(used: Array, masses: Array, term: PairCost, weights: Array, potential: Array) -> Arcs:
    """Match the points of lowest potential, by halving both sides' mass along the same axes."""
    sent = fill_in_order(weights, potential, float(masses.sum()))
    sides = [
        Items(X, r, np.zeros(len(r), np.intp)) for X, r in ((term.X[used], masses), (term.Y, sent))
    ]
    with np.errstate(all="ignore"):  # any order will do for points of 1e200
        pairs, matched = bisect(sides, 1)
    rows, columns = pairs.T
    return rows, columns, matched, term.at(used[rows], columns)


def _cheapest(
    used: Array, masses: Array, term: PairCost, weights: Array, potential: Array, gap: float
) -> Arcs:
    """A matching that is within the term's share of this ``gap`` of the best."""
    is_scanned = term.stored is not None or len(used) * len(weights) <= _LARGEST_SCANNED
    matrix: Matrix = Stored(term.rows(used)) if is_scanned else term.subset(used, slice(None))

    def is_done(matching: Matching) -> bool:
        return matching.gap <= term.weight * gap or is_late()

    mass = float(masses.sum())
    found = match_near(matrix, masses, weights, potential, mass=mass, is_done=is_done)
    return found.rows, found.columns, found.masses, found.costs


def _offer_star(problem: Problem, progress: Progress, used: Array, matchings: list[Arcs]) -> None:
    """Join the matchings at the support. With a price, a point that does not pay is emptied."""
    n, legs = len(used), []
    masses, costs = np.full(n, np.inf), np.zeros(n)
    for rows, columns, matched, arc_costs in matchings:
        if arc_costs.max(initial=0.0) >= FORBIDDEN:  # as a rough matching's may be
            return
        order = np.argsort(matched)  # gluing rounds an atom's last entry up, so it is the heaviest
        legs.append(Leg(rows[order], columns[order], matched[order]))
        filled = np.bincount(rows, matched, n)
        costs += ratio(np.bincount(rows, matched * arc_costs, n), filled)
        masses = np.minimum(masses, filled)  # they differ by rounding errors only
    masses *= costs < problem.highest_price
    if problem.is_whole(masses.sum()) or (problem.price is not None and masses.any()):
        star = StarPart.of(problem.cost.axes, [*legs, Leg(np.arange(n), used, masses)])
        progress.offer_plan([_listed_if_small(problem, star)], float(masses @ costs))


def _listed_if_small(problem: Problem, star: StarPart) -> Part:
    """Gluing rounds the tuples' masses. A list can be trimmed, to stay within tiny weights."""
    if len(star.legs) * sum(len(leg.masses) for leg in star.legs) > _MOST_LISTED:
        return star
    listed = star.listed(range(len(star.legs)))
    trim(listed, problem.weights)
    return listed
