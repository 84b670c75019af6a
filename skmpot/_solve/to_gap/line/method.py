"""A convex cost on one feature: sort, and if only part of the mass moves, find that part first."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skmpot._core.graphs import Graph, ListedGraph
from skmpot._core.objectives import Barycentric, Pairwise
from skmpot._core.parts import SparsePart
from skmpot._solve.common.certificate import Dual, dual_of
from skmpot._solve.common.interfaces import SAMPLE_SIZE, Cost, some_terms
from skmpot._solve.common.problem import AMPLE_WEIGHT, MASS_TOLERANCE, Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._utils.memory import require_memory
from skmpot._utils.sampling import draw

from .clusters import Clusters
from .monotone import ConvexTerms, MonotonePlan, Potentials, walk_with_support
from .multiscale import BandLevel, Intervals, slacks

_MOST_PARTIAL_TERMS = 780  # at a partial mass, where each has a band: all pairs of 40 measures
_POINT_BYTES = 150  # at the peak, for each point's sorted copy, potentials and kept mass
_TABLE_BYTES = 24  # at the peak, for each entry of the m x m table of pair weights
_TUPLE_BYTES = 32  # at the peak, for each point of each tuple

_FIRST_CELLS = 16  # of each measure; few, since the first program holds all their pairs
_SPLIT_SHARE = 0.1  # a cell is split if its gap exceeds this share of target / n_cells
_COARSE_GAP = 0.5  # a coarse level is solved to this share of its discretisation error
_FINAL_GAP = 1e-2  # and a last one to this share of the target, to part kept from dropped cells
_MOST_IDLE_ROUNDS = 6  # in a row that add no cell; each doubles the band's width

# A program's size is the number of cells, each counted once for every term that it is in.
_SMALLEST_CHECKED = 3000  # size; a smaller program takes no time, so all its cells are split
_BYTES_PER_SIZE = 500  # at the peak, with the narrowest band
_ROOM_SHARE = 0.1  # of the memory, at least, is for the cells: the points' peak comes later
_SIZE_PER_WORK = 4  # in many terms, so much size takes as long as a cell of two measures
_FEWEST_STEPS = 15  # a level mostly takes more, so it is not begun with less work left
_WORK_PER_ITERATION = 3000  # steps times cells of a measure, per unit of max_iter


def line(request: Request) -> Candidate | None:
    """Pair terms or a fixed support, under the square or a norm, with no tuple forbidden."""
    objective, m = request.objective, request.m
    if not isinstance(objective, Pairwise | Barycentric):
        return None
    points, metric = list(objective.points), objective.metric
    if request.n_features != 1 or not metric.is_convex:
        return None
    if request.terms is None:
        assert isinstance(objective, Barycentric) and objective.support is not None
        points.append(objective.support)
        shares = objective.shares.tolist()
        graph: Graph = ListedGraph(m + 1, {(k, m): w for k, w in enumerate(shares) if w})
    else:
        graph = request.terms.graph
    if not request.is_balanced and graph.n_pairs > _MOST_PARTIAL_TERMS:
        return None
    if _TABLE_BYTES * m**2 > request.limit:  # the other methods need no table
        return None
    # On one feature every norm is a multiple of the modulus.
    unit = metric.matrix(np.zeros((1, 1)), np.ones((1, 1)))[0, 0]
    terms = ConvexTerms(
        [X[:, 0] for X in points], unit * graph.toarray(), metric.name == "sqeuclidean"
    )
    if not terms.highest < FORBIDDEN:
        return None
    # Whole measures may share the ends of their tuples, so that plan is checked once it is found.
    n_tuples = max(request.shape) if request.is_balanced else sum(request.shape)
    n_bytes = _bytes_of(list(map(len, points)), n_tuples)
    return Candidate(n_bytes, lambda: LineCost(terms, m, request.limit), solve_line)


def _bytes_of(axes: Sequence[int], n_tuples: int) -> int:
    """The memory at the peak, without the cells, for a plan of ``n_tuples``."""
    return _POINT_BYTES * sum(axes) + (_TUPLE_BYTES * n_tuples + _TABLE_BYTES * len(axes)) * len(
        axes
    )


class LineCost(Cost):
    """Pair terms between the measures; with one more axis, between them and a fixed support."""

    structure = "line"

    def __init__(self, terms: ConvexTerms, m: int, limit: float) -> None:
        self.terms, self.limit = terms, limit
        self.shape, self.n_terms = self.axes[:m], int(np.count_nonzero(terms.pair_weights)) // 2

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(map(len, self.terms.points))

    def at(self, tuples: Array) -> Array:
        return self.terms.at(tuples)

    def least(self) -> float:
        return 0.0

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        masses, terms = [*weights, np.ones(self.axes[-1])], self.terms
        pairs = np.argwhere(np.triu(terms.pair_weights))
        pairs = pairs[list(some_terms(len(pairs), rng))]
        drawn = {k: terms.points[k][draw(masses[k], SAMPLE_SIZE, rng)] for k in np.unique(pairs)}
        return [terms.pair_weights[i, j] * terms.h(drawn[i] - drawn[j]) for i, j in pairs]


def solve_line(
    problem: Problem[LineCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """The plan is always sparse, and needs no warm start."""
    line = _SortedProblem(problem, progress)
    progress.count(0.0, 0.0)
    if not all(map(len, line.weights)):  # no tuple costs less than the price: match nothing
        zeros = [np.zeros(len(r)) for r in problem.weights]
        progress.offer_dual(Dual(zeros, problem.highest_price, problem.weights))
        progress.record_check()
        return Outcome()
    line.match_equal_shares()
    if all(problem.is_full) or progress.gap <= progress.target(0.0, 1.0):
        return Outcome()
    return line.refine(settings)


class _SortedProblem:
    """The sorted points that may be in a plan: at a price, those with a tuple cheaper than it.

    A fixed support is one more measure, whose weights never bind.
    """

    def __init__(self, problem: Problem[LineCost], progress: Progress) -> None:
        self._problem, self._progress, self._price = problem, progress, problem.price
        self._m, terms = len(problem.weights), problem.cost.terms
        # Presolve has merged the measures' copies, so only a support needs the slower, stable sort.
        orders = [np.argsort(x) for x in terms.points[: self._m]]
        orders += [np.argsort(x, kind="stable") for x in terms.points[self._m :]]
        terms = terms.on(orders)
        if self._price is not None:
            # No unit of mass costs more than this, and a larger price would cost digits.
            self._price = min(self._price, 4 * terms.highest or 1.0)
            pays = [terms.least_through(k) < self._price for k in range(len(orders))]
            terms = terms.on(pays)
            orders = [order[chosen] for order, chosen in zip(orders, pays, strict=True)]
        self._orders = orders
        self.weights = [r[order] for r, order in zip(problem.weights, orders, strict=False)]
        self.weights += [np.full(len(order), AMPLE_WEIGHT) for order in orders[self._m :]]
        self._clusters = None
        if all(map(len, orders)) and not all(problem.is_full):
            self._clusters = Clusters.of(terms, self.weights, self._price)
        self._terms = self._clusters.narrowed if self._clusters else terms
        if self._price is not None and self._clusters:
            self._price = min(self._price, 4 * self._terms.highest)

    def match_equal_shares(self) -> None:
        """Match the same share of every point, which is optimal if that is all of it."""
        weights = self.weights[: self._m]
        mass = 1.0 if self._price is None else min(r.sum() for r in weights)
        plan = self._monotone_plan([r / max(r.sum() / mass, 1.0) for r in weights])
        if len(self.weights) > self._m:
            support_points, potentials = walk_with_support(self._terms, plan)
            tuples = np.column_stack([plan.tuples, support_points])
        else:
            tuples, potentials = plan.tuples, self._terms.potentials(plan)
        self._offer_plan(tuples, plan.masses)
        self._offer_dual(potentials)

    def refine(self, settings: Settings) -> Outcome:
        """Solve on cells, check on the points, and split the cells that hold the gap."""
        progress, terms = self._progress, self._terms
        cells = [
            Intervals.of(x, np.minimum(r, AMPLE_WEIGHT), _FIRST_CELLS)
            for x, r in zip(terms.points, self.weights, strict=True)
        ]
        n_terms = np.count_nonzero(terms.pair_weights, axis=1)
        level, idle, work_left = None, 0, float(_WORK_PER_ITERATION * settings.max_iter)
        smallest_checked = 0 if settings.as_if_large else _SMALLEST_CHECKED
        cost = self._problem.cost
        room = max(cost.limit - _bytes_of(cost.axes, sum(cost.shape)), _ROOM_SHARE * cost.limit)
        while progress.remaining and idle < _MOST_IDLE_ROUNDS:
            counts = [len(side.firsts) for side in cells]
            size = int(n_terms @ counts)
            if _BYTES_PER_SIZE * size * 2**idle > room:
                cause = "The memory for cells as fine as the points' spacing ran out"
                return Outcome(obstacle=(cause, "Raise max_memory, set gap_atol"))
            step_work = max(*counts, size / _SIZE_PER_WORK) * 2**idle
            if work_left < _FEWEST_STEPS * step_work:
                return Outcome(obstacle=("The work budget ran out", "Raise max_iter, set gap_atol"))
            level = BandLevel(
                terms, cells, self._price, level, 2**idle, progress.gap if idle else 0.0
            )
            first_iter = progress.n_iter
            level.solve(self._level_gap, progress, first_iter + work_left / step_work)
            work_left -= (progress.n_iter - first_iter) * step_work
            is_tiny = size < smallest_checked and any(side.can_split.any() for side in cells)
            if is_tiny and progress.remaining:
                cells = [side.split(side.can_split) for side in cells]
                continue
            gaps = self._check(level)
            if progress.is_closed:
                break
            # Finer cells help only if most of the gap arises between the cells and the points.
            if level.plan_gap < sum(gap.sum() for gap in gaps) / (2 * len(gaps)):
                threshold = _SPLIT_SHARE * progress.target(level.scale, 1.0) / sum(counts)
                # A cell's neighbours shape its potential too.
                chosen = (np.convolve(gap > threshold, np.ones(3))[1:-1] > 0 for gap in gaps)
                cells = list(map(Intervals.split, cells, chosen))
            idle = 0 if sum(len(side.firsts) for side in cells) > sum(counts) else idle + 1
        return Outcome()

    def _level_gap(self, level: BandLevel) -> float:
        """The gap to solve a level to, which is loose if its cells cannot meet the target."""
        target = self._progress.target(level.scale, 1.0)
        error = min(level.discretisation_error, self._progress.gap)
        return _COARSE_GAP * error if error > target else _FINAL_GAP * target

    def _check(self, level: BandLevel) -> list[Array]:
        """Offer the plan and the bound on the points; return each cell's part in their gap."""
        kept, potentials = level.kept_of_points(), level.potentials_of_points()
        plan = self._monotone_plan(kept)
        costs = self._offer_plan(plan.tuples, plan.masses)
        dual = self._offer_dual(potentials)
        if self._progress.is_closed:
            return []
        tuple_gaps, gaps = slacks(plan, costs, potentials), []
        for k, (cells, F) in enumerate(zip(level.cells, potentials.values, strict=True)):
            if k < self._m:  # each potential's excess over its level
                lowest = F.argmin()
                excess = F - F[lowest] + dual.potentials[k][self._orders[k][lowest]]
                room = self.weights[k] - kept[k]
            else:  # the support's lowest potential is paid on all of the mass
                excess = F - level.potentials.values[k].min()
                room = 1 / cells.spread(cells.counts * len(cells.counts))
            misplaced = np.where(excess > 0, kept[k], -room) * excess
            gaps.append(cells.pool(misplaced + np.bincount(plan.tuples[:, k], tuple_gaps, len(F))))
        return gaps

    def _monotone_plan(self, kept: Sequence[Array]) -> MonotonePlan:
        if self._clusters:
            kept = self._clusters.confine(kept, 1.0 if self._price is None else None)
        plan, m = MonotonePlan.of(kept), self._m
        what = f"A plan of {len(plan.masses):,} tuples of {m} measures on a line"
        remedies = "Use fewer points, or equal numbers of equally heavy ones"
        cost = self._problem.cost
        require_memory(_bytes_of(cost.axes, len(plan.masses)), cost.limit, what, remedies)
        return plan

    def _offer_plan(self, tuples: Array, masses: Array) -> Array:
        """Offer the tuples that cost less than the price, and return the costs of all."""
        problem, costs = self._problem, self._terms.at(tuples)
        pays = slice(None) if problem.price is None else costs < problem.price
        if self._clusters:  # a rounding error's mass may cross a gap
            clusters = np.array(list(map(np.take, self._clusters.labels, tuples.T)))
            pays = (costs < problem.highest_price) & (clusters == clusters[0]).all(axis=0)
        if problem.price is not None or abs(masses[pays].sum() - 1) <= MASS_TOLERANCE:
            points = [
                order[column[pays]] for order, column in zip(self._orders, tuples.T, strict=True)
            ]
            part = SparsePart(problem.cost.axes, np.array(points).T, masses[pays])
            self._progress.offer_plan([part], float(part.masses @ costs[pays]))
        return costs

    def _offer_dual(self, potentials: Potentials) -> Dual:
        problem = self._problem
        base = potentials.base + sum(F.min() for F in potentials.values[self._m :])
        # The points that were set aside cost at least the price, whatever their potentials.
        values = [np.full(len(r), FORBIDDEN) for r in problem.weights]
        for whole, order, F in zip(values, self._orders, potentials.values, strict=False):
            whole[order] = F
        values[0] += base
        size = abs(potentials.base) + abs(base - potentials.base)
        dual = dual_of(problem, values, size, covers_costs=True)
        # A gap cannot be smaller than what the potentials gave up for their rounding errors.
        lost = sum(
            (r * (f[order] < 0)) @ errors
            for r, f, order, errors in zip(
                self.weights, dual.potentials, self._orders, potentials.errors, strict=False
            )
        )
        self._progress.offer_dual(replace(dual, resolution=dual.resolution + float(lost)))
        self._progress.record_check()
        return dual
