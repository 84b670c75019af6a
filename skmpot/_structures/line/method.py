"""Sort; and where only part of the mass moves, find that part on ever finer cells."""

import numpy as np

from skmpot._arrays import Array
from skmpot._solvers.problem import MASS_TOLERANCE, Outcome, Problem, Settings, Start
from skmpot._solvers.progress import Progress

from .band import Courses
from .bound import capped
from .choosing import Choice, choose, slacks
from .convex import walk_with_hub
from .cost import LineCost
from .runs import Cells

_HEAVIEST = 2.0  # a heavier point limits a plan of mass 1 no less
_FIRST_CELLS = 16  # of each measure; every two of these meet in the first program
_SPLIT_SHARE = 0.1  # of a cell's mean share of the target, above which it is split
_MOST_IDLE_ROUNDS = 6  # in a row that add no cell; each doubles the band's width

# A program's size is the number of cells, each counted once for every term that it is in.
_SMALLEST_CHECKED = 3000  # a smaller one takes no time, and would keep the points in coarse blocks
_LARGEST, _BYTES_PER_SIZE = 2_500_000, 800

_TOO_FINE = (
    "The cost is so small beside the spacing of this many points that progress ended",
    "Set gap_atol, use fewer points",
)


def solve_line(
    problem: Problem[LineCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """The plan is always sparse, and needs no warm start."""
    orders = problem.cost.orders
    weights = [r[order] for r, order in zip(problem.weights, orders, strict=False)]
    _sort(problem, progress, weights)
    if all(problem.is_full) or progress.gap <= progress.target(0.0):
        return Outcome()
    return _refine(problem, progress, weights)


def _sort(problem: Problem[LineCost], progress: Progress, weights: list[Array]) -> None:
    """Match the same share of every point, which is optimal if that is all of it."""
    cost = problem.cost
    stairs = cost.staircase([r / max(r.sum(), 1.0) for r in weights])
    if len(cost.axes) > len(cost.shape):
        hubs, potentials = walk_with_hub(cost.terms, stairs)
        _offer(cost, progress, np.column_stack([stairs.tuples, hubs]), stairs.masses)
    else:
        potentials = cost.terms.potentials(stairs)
        _offer(cost, progress, stairs.tuples, stairs.masses)
    progress.offer_dual(capped(problem, weights, potentials)[0])
    progress.count(0.0, 0.0)
    progress.record_check()


def _refine(problem: Problem[LineCost], progress: Progress, weights: list[Array]) -> Outcome:
    """Solve on cells, check on the points, and split the cells that hold the gap."""
    terms = problem.cost.terms
    cells = [
        Cells.of(x, np.minimum(r, _HEAVIEST), _FIRST_CELLS)
        for x, r in zip(terms.points, weights, strict=True)
    ]
    n_terms = np.count_nonzero(terms.strengths, axis=1).tolist()
    largest = min(_LARGEST, problem.cost.limit / _BYTES_PER_SIZE)
    courses: Courses = {}
    idle = 0
    while progress.remaining and idle < _MOST_IDLE_ROUNDS:
        size = sum(len(own.firsts) * n for own, n in zip(cells, n_terms, strict=True))
        if size << idle > largest:
            return Outcome(obstacle=_TOO_FINE)
        choice = choose(terms, cells, courses, 1 << idle, progress)
        courses = choice.courses
        if (
            size < _SMALLEST_CHECKED
            and progress.remaining
            and any(c.can_split.any() for c in cells)
        ):
            cells = [own.split(own.can_split) for own in cells]
            continue
        gaps = _check(problem, progress, weights, choice)
        if progress.is_closed:
            break
        n_cells = sum(map(len, gaps))
        if choice.strayed < sum(own.sum() for own in gaps) / (2 * len(gaps)):
            threshold = _SPLIT_SHARE * progress.target(progress.cost) / n_cells
            # A cell's neighbours shape its potential too.
            chosen = (np.convolve(own > threshold, np.ones(3))[1:-1] > 0 for own in gaps)
            cells = list(map(Cells.split, cells, chosen))
        idle = 0 if sum(len(own.firsts) for own in cells) > n_cells else idle + 1
    return Outcome()


def _check(
    problem: Problem[LineCost], progress: Progress, weights: list[Array], choice: Choice
) -> list[Array]:
    """Offer the plan and the bound on the points; return each cell's part in their gap."""
    cost, kept, potentials = problem.cost, choice.kept_of_points(), choice.potentials_of_points()
    stairs = cost.staircase(kept)
    if abs(stairs.masses.sum() - 1) <= MASS_TOLERANCE:
        _offer(cost, progress, stairs.tuples, stairs.masses)
    dual, levels = capped(problem, weights, potentials)
    progress.offer_dual(dual)
    progress.record_check()
    of_tuples, gaps = slacks(cost.terms, stairs, potentials), []
    for k, cells in enumerate(choice.cells):
        excess = potentials.values[k] - levels[k]
        misplaced = np.where(excess > 0, kept[k], kept[k] - weights[k]) * excess
        gaps.append(
            cells.pool(misplaced + np.bincount(stairs.tuples[:, k], of_tuples, len(excess)))
        )
    return gaps


def _offer(cost: LineCost, progress: Progress, tuples: Array, masses: Array) -> None:
    progress.offer_plan([cost.part(tuples, masses)], float(masses @ cost.terms.at(tuples)))
