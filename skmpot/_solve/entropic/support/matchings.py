"""A feasible plan from any masses on a fixed support, by one matching for each measure."""

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._core.parts import Part
from skmpot._plan.star import Leg, StarPart
from skmpot._primitives.c_transform import Matrix, Stored, c_transform, distinct_arcs
from skmpot._primitives.network import NoMatchingError, match_arcs, match_dense
from skmpot._primitives.north_west import staircase
from skmpot._solve.common.problem import Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.rounding import fill_in_order, trim
from skmpot._utils.arrays import FORBIDDEN, Array, ratio
from skmpot._utils.deadline import has_time_limit

_LIGHT_SHARE = 1e-4  # of the mass, on the support's lightest points, which are left empty
_ARCS_PER_POINT = 4  # more make the matching slower, and hardly cheaper
_MOST_LISTED = 1 << 18  # indices in a plan's list of tuples, which grows as the measures squared
_LARGEST_SCANNED = 1 << 19  # entries of a matrix, up to which a scan is quicker than a k-d tree

# Points of the support, points of a measure, and the masses and the costs between them.
Arcs = tuple[Array, Array, Array, Array]


def offer_matchings(
    problem: Problem, progress: Progress, masses: Array, potentials: list[Array]
) -> None:
    """Offer a plan that gives the support these ``masses``, on the arcs that the potentials favour.

    Without a price, the masses are scaled to sum to 1.
    """
    mass = 1.0 if problem.price is None else min(float(masses.sum()), 1.0)
    order = np.argsort(masses)
    used = np.sort(order[np.cumsum(masses[order]) > _LIGHT_SHARE * masses.sum()])
    if not len(used):
        return
    masses = masses[used] * (mass / masses[used].sum())
    terms = [term.subset(used, slice(None)) for term in problem.cost.terms.values()]
    measures = list(zip(terms, problem.weights, potentials, strict=True))

    # Should the time run out, the measures that are left keep a rough matching.
    matchings = {}
    if has_time_limit():
        matchings = {k: _in_order(masses, *measure) for k, measure in enumerate(measures)}
    try:
        for k, measure in enumerate(measures):
            matchings[k] = _cheapest(masses, *measure)
    except NoMatchingError:  # forbidden pairs leave some of these masses out of a measure's reach
        matchings = {}
    finally:
        if len(matchings) == len(measures):
            _offer_star(problem, progress, used, list(matchings.values()))


def _in_order(masses: Array, term: PairCost, weights: Array, potential: Array) -> Arcs:
    """The north-west corner rule, on the points of lowest potential."""
    sent = fill_in_order(weights, potential, float(masses.sum()))
    (rows, columns), matched = staircase([masses, sent])
    return rows, columns, matched, term.at(rows, columns)


def _cheapest(masses: Array, term: PairCost, weights: Array, potential: Array) -> Arcs:
    """The best matching on each point's best few arcs, and on those of a feasible one."""
    is_scanned = len(term.X) * len(term.Y) <= _LARGEST_SCANNED
    matrix: Matrix = Stored(term.rows(slice(None))) if is_scanned else term
    forth = c_transform(matrix, potential, _ARCS_PER_POINT)
    back = c_transform(matrix.T, np.minimum(forth.least, FORBIDDEN), _ARCS_PER_POINT)
    feasible = _in_order(masses, term, weights, potential)[:2]
    rows, columns = map(np.append, distinct_arcs(forth.columns, back.columns), feasible)
    if term.metric.skip_cost is not None:  # the dummy makes up whatever any point lacks
        rows = np.append(rows, np.arange(len(masses)))
        columns = np.append(columns, np.full(len(masses), len(weights) - 1))
    costs, mass = matrix.at(rows, columns), float(masses.sum())
    if costs.max() < FORBIDDEN:
        found = match_arcs(rows, columns, costs, masses, weights, mass=mass, allow_less=True)
    else:
        found = match_dense(matrix, masses, weights, mass=mass)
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
