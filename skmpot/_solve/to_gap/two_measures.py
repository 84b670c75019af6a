"""Two measures, by the network simplex: to the optimum, or for large ones until the gap is met.

Large measures with coordinates are matched on ever finer cells. Where cells are narrow beside the
distances that mass travels, their plan and potentials meet the gap on the points long before the
last level. `_primitives.network` has the formulas and the reference.
"""

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._core.objectives import Function, Tensor
from skmpot._core.parts import Part, SparsePart
from skmpot._primitives.basis import Matching
from skmpot._primitives.c_transform import MOST_TREE_FEATURES, Matrix, Stored, coordinates
from skmpot._primitives.multiscale import Cells, expand
from skmpot._primitives.network import (
    FIRST_CELLS,
    GROWTH,
    MOST_LISTED_PAIRS,
    Level,
    Multiscale,
    NoMatchingError,
    match_dense,
)
from skmpot._solve.common.certificate import Dual, dual_of
from skmpot._solve.common.columns import Columns
from skmpot._solve.common.interfaces import SAMPLE_SIZE, Cost
from skmpot._solve.common.pair_sum import PairSum
from skmpot._solve.common.problem import InfeasibleError, Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request, obstacle_to_finer_cells
from skmpot._solve.common.settings import Settings
from skmpot._solve.common.strategies import Method
from skmpot._solve.entropic.coarsening import CoarseningMethod
from skmpot._utils.arrays import Array, row_blocks, sum_at
from skmpot._utils.deadline import has_time_limit
from skmpot._utils.sampling import draw

from .greedy import N_ARCS, greedy_plan

_MOST_EXACT_PAIRS = 5_000_000  # up to here, the optimum takes hardly longer than a gap of 1%
_MOST_EXACT_POINTS = 4000  # of a measure, for the same reason
_MOST_STORED_PAIRS = 40_000_000  # beyond, a named metric is quicker computed anew in each pass
_MOST_UNSTORED_FEATURES = 100  # with more, a pass over the points is far slower than over a matrix
_PAIR_BYTES = 16  # at the peak, for each entry of a stored matrix and of its samples
_POINT_BYTES = 250  # at the peak, for each point's place in the hierarchy and the plan
_COORDINATE_BYTES = 48  # at the peak, for the copies of each coordinate
_CELL_BYTES = 700  # at the peak, for each cell's arcs in the simplex

_FEWEST_CELLS = 2500  # of a measure, whatever the gap: they are quick, and keep maps sharp
_EARLY_CELLS = 800  # of a measure: enough for a fair plan, where time may run out
_LEAST_GROWTH = 1.4  # factor on the cells; a smaller one gains too little for another solve
_WORK_EXPONENT = 2.4  # the simplex's work, pivots times cells, grows as this power of the cells
_WORK_PER_ITERATION = 1e8  # on one level, per unit of max_iter; the default ends near 1e5 cells


def two_measures(request: Request) -> Candidate | None:
    """Two measures. Under a metric the matrix is stored only where that is quicker, and fits."""
    if request.m != 2:
        return None
    objective, terms, n_pairs = request.objective, request.terms, request.n_tuples
    simplex_bytes = sum(request.shape) * (_POINT_BYTES + _CELL_BYTES)
    if isinstance(objective, Tensor | Function):
        return Candidate(
            _PAIR_BYTES * n_pairs + simplex_bytes,
            lambda: MatrixCost(Stored(objective.tensor()), "dense"),
            match_pair,
            "Use fewer points, or a metric in place of the cost",
        )
    if terms is None:
        return None
    term, least = terms.term(0, 1), 0.0 if terms.metric.is_non_negative else None
    is_large = _is_large(term) or request.settings.as_if_large
    is_norm = (is_large or n_pairs > MOST_LISTED_PAIRS) and coordinates(term) is not None
    is_stored = not is_norm or request.n_features > _MOST_UNSTORED_FEATURES
    is_stored &= n_pairs <= _MOST_STORED_PAIRS or not terms.metric.is_named
    is_stored &= _PAIR_BYTES * n_pairs + simplex_bytes <= request.limit
    is_pooled = is_norm and is_large and not is_stored

    def build() -> MatrixCost:
        if is_stored:
            return MatrixCost(Stored(term.rows(slice(None))), "pair", least)
        return MatrixCost(term, "pooled" if is_pooled else "pair", least)

    n_bytes = _bytes_of(request.shape, request.n_features, 0 if is_pooled else sum(request.shape))
    return Candidate(n_bytes, build, match_pair)


def _bytes_of(shape: Sequence[int], n_features: int, n_cells: int) -> int:
    """The memory at the peak, without a stored matrix, where the simplex runs on ``n_cells``."""
    return sum(shape) * (_POINT_BYTES + _COORDINATE_BYTES * n_features) + _CELL_BYTES * n_cells


def _is_large(matrix: Matrix) -> bool:
    return prod(matrix.shape) >= _MOST_EXACT_PAIRS or max(matrix.shape) > _MOST_EXACT_POINTS


class MatrixCost(Cost):
    """The costs between two measures, stored or not."""

    def __init__(self, matrix: Matrix, structure: str, least: float | None = None) -> None:
        self.matrix, self.structure, self.shape = matrix, structure, matrix.shape
        self._least = least  # a lower bound on the costs, if one is known without a pass

    @property
    def gains_from_threads(self) -> bool:
        matrix = self.matrix
        has_products = isinstance(matrix, PairCost) and matrix.X.shape[1] > MOST_TREE_FEATURES
        return has_products and super().gains_from_threads

    def at(self, tuples: Array) -> Array:
        blocks = [tuples[rows] for rows in row_blocks(len(tuples), 2)]
        return np.concatenate([np.empty(0), *(self.matrix.at(*block.T) for block in blocks)])

    def least(self) -> float:
        if self._least is not None:
            return self._least
        return min(float(self.matrix.rows(rows).min()) for rows in row_blocks(*self.matrix.shape))

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        return [self.at(np.column_stack([draw(r, SAMPLE_SIZE, rng) for r in weights]))]


def match_pair(
    problem: Problem[MatrixCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    matrix = problem.cost.matrix
    if problem.cost.structure != "pooled" or (embedding := coordinates(matrix)) is None:
        _match(matrix, problem, progress)
        return Outcome()
    (a, b), mass = problem.weights, 1.0 if problem.price is None else None
    scales = Multiscale(matrix, embedding, a, b, mass, problem.price, settings.as_if_large)
    level, count = None, 2.0 if settings.as_if_large else float(FIRST_CELLS)
    fewest_cells = 0 if settings.as_if_large else _FEWEST_CELLS
    needs_spare_bound = True
    while True:
        cells = scales.cells(count)
        if level is not None and (obstacle := _obstacle(level, cells, settings)):
            _offer_level(scales, level, problem, progress)
            return Outcome(obstacle=obstacle)
        if all(side.is_finest for side in cells):
            matching = scales.match_points(level, partial(_accepts, problem, progress))
            if matching.is_optimal:
                offer_matching(matching, problem, progress)
            return Outcome()

        level = scales.match_cells(cells, level)
        progress.count(0.0, 0.0)
        gap = scales.hidden_gap(level)
        cost, matched = level.matching.cost, level.matching.mass
        wanted = progress.target(cost + problem.cost_of_unmatched(matched), matched)
        # Equal measures have equal cells, whose plan of no cost is as good on the points.
        is_promising = matched > 0 and (gap <= wanted or cost <= progress.target(0.0, 1.0))
        is_due = (is_promising and count >= fewest_cells) or not progress.remaining
        if has_time_limit() and (count >= _EARLY_CELLS or is_due):
            _keep_spare_plan(scales, level, problem, progress)
            if needs_spare_bound and not is_due:
                _keep_spare_bound(scales, level, problem, progress)
            needs_spare_bound = False
        if is_due:
            _offer_level(scales, level, problem, progress)
            if progress.is_over:
                return Outcome()
            _emphasise_gap(scales, level, problem, progress)
            gap = progress.gap

        # The gap falls as the cells' squared width, which is count ** (-2 / n_features).
        excess = min(gap / wanted, GROWTH**2) if wanted and matched else GROWTH**2
        growth = max(excess ** min(embedding.X.shape[1] / 2, 4), fewest_cells / count)
        count *= np.clip(growth, _LEAST_GROWTH, GROWTH)


def _obstacle(level: Level, cells: Sequence[Cells], settings: Settings) -> tuple[str, str] | None:
    """Why a finer level cannot be solved, and the remedy."""
    basis, n_cells = level.matching.basis, sum(map(len, cells))
    work = basis.n_pivots * basis.source * (n_cells / basis.source) ** _WORK_EXPONENT
    n_bytes = _bytes_of([len(side.of_points) for side in cells], cells[0].points.shape[1], n_cells)
    return obstacle_to_finer_cells(work / _WORK_PER_ITERATION, n_bytes, settings)


def _offer_level(scales: Multiscale, level: Level, problem: Problem, progress: Progress) -> None:
    """Carry a level's plan and potentials to all the points."""
    F, back, plan = scales.refine(level, scales.points)
    progress.offer_dual(_dual(scales, [F, back.least], problem))
    progress.offer_plan(*_paying(scales, plan, problem))
    progress.record_check()


def _keep_spare_plan(
    scales: Multiscale, level: Level, problem: Problem, progress: Progress
) -> None:
    """Carry a level's plan to the points, which takes no pass over the costs."""
    ranks = [np.zeros(n) for n in problem.cost.shape]
    plan = expand(level.plan, level.cells, scales.points, np.full(2, 0.5), ranks)
    progress.keep_spare(*_paying(scales, plan, problem))


def _keep_spare_bound(
    scales: Multiscale, level: Level, problem: Problem, progress: Progress
) -> None:
    """One pass gives a bound, and in many dimensions most of a better plan too."""
    is_greedy = scales.points[0].points.shape[1] > MOST_TREE_FEATURES and level.matching.mass > 0
    F, back, _ = scales.refine(level, scales.points, N_ARCS if is_greedy else 1)
    progress.keep_spare_dual(_dual(scales, [F, back.least], problem))
    if is_greedy:
        matrix = problem.cost.matrix.subset(*scales.orders)
        weights = [side.weights for side in scales.points]
        if plan := greedy_plan(matrix, weights, level.matching.mass, back):
            progress.keep_spare(*_paying(scales, plan, problem))


def _dual(scales: Multiscale, ordered: Sequence[Array], problem: Problem) -> Dual:
    """From feasible potentials on the ordered points."""
    potentials = [np.empty(len(F)) for F in ordered]
    for potential, order, F in zip(potentials, scales.orders, ordered, strict=True):
        potential[order] = F
    return dual_of(problem, potentials, 0.0)


def _paying(scales: Multiscale, plan: SparsePart, problem: Problem) -> tuple[list[Part], float]:
    """The pairs of a plan on the ordered points that cost less than the price, and their cost."""
    tuples = np.column_stack([order[plan.tuples[:, k]] for k, order in enumerate(scales.orders)])
    costs = problem.cost.at(tuples)
    masses = plan.masses[pays := costs < problem.highest_price]
    return [SparsePart(plan.shape, tuples[pays], masses)], float(masses @ costs[pays])


def _emphasise_gap(scales: Multiscale, level: Level, problem: Problem, progress: Progress) -> None:
    """Refine first where the best plan and the best dual break complementary slackness."""
    for plan in progress.parts:
        assert isinstance(plan, SparsePart)
        reduced = problem.cost.at(plan.tuples) - sum_at(progress.dual.shifted(), plan.tuples)
        shared = np.maximum(reduced, 0.0) * plan.masses / 2
        for k, sent in enumerate(plan.marginals()):
            hierarchy, cells = scales.hierarchies[k], level.cells[k]
            unused = np.maximum(problem.weights[k] - sent, 0.0) * progress.dual.potentials[k]
            gaps = np.bincount(plan.tuples[:, k], shared, len(sent)) - unused
            hierarchy.emphasise(cells, np.add.reduceat(gaps[hierarchy.order], cells.starts))


def _match(matrix: Matrix, problem: Problem, progress: Progress) -> None:
    is_done = partial(_accepts, problem, progress) if _is_large(matrix) else None
    try:
        matching = match_dense(matrix, *problem.weights, **problem.mass_or_price, is_done=is_done)
    except NoMatchingError:
        raise InfeasibleError from None
    if matching.is_optimal:
        offer_matching(matching, problem, progress)


def _accepts(problem: Problem, progress: Progress, matching: Matching) -> bool:
    offer_matching(matching, problem, progress)
    return progress.is_over


def offer_matching(matching: Matching, problem: Problem, progress: Progress) -> None:
    """Count one iteration. An optimum replaces the incumbent, even if rounding favours that."""
    price = min(matching.price - matching.resolution, problem.highest_price)
    dual = Dual([matching.f, matching.g], price, problem.weights, matching.resolution)
    if matching.is_optimal:
        progress.discard_plan()
        progress.dual = dual
    else:
        progress.offer_dual(dual)
    tuples = np.column_stack([matching.rows, matching.columns])
    progress.offer_plan([SparsePart(problem.cost.shape, tuples, matching.masses)], matching.cost)
    progress.count(0.0, 0.0)
    progress.record_check()


class _Simplex(Columns):
    """Repairs Sinkhorn's plan, or takes over where it stalls."""

    def first_tuples(self, part: Part, potentials: Sequence[Array], eta: float) -> Array:
        return np.empty((0, 2), np.intp)

    def generate(self, potentials: Sequence[Array], tuples: Array, eta: float) -> None:
        cost = self.problem.cost
        stored = cost.terms[0, 1].stored if isinstance(cost, PairSum) else cost.tensor
        _match(cost.terms[0, 1] if stored is None else Stored(stored), self.problem, self.progress)


class PairMethod(CoarseningMethod):
    columns = _Simplex


class DensePairMethod(Method):
    columns = _Simplex
