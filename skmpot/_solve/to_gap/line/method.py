"""A convex cost on one feature: sort, and if only part of the mass moves, find that part first."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skmpot._core.objectives import Barycentric, Pairwise
from skmpot._core.parts import SparsePart
from skmpot._solve.common.certificate import Dual, dual_of
from skmpot._solve.common.interfaces import SAMPLE_SIZE, Cost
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

_MOST_PARTIAL_MEASURES = 40  # the work on partial mass grows with their cube
_MOST_SAMPLED_TERMS = 64
_TUPLE_BYTES = 32  # at the peak, for each point of each tuple

_FIRST_CELLS = 16  # of each measure; every two of these meet in the first program
_SPLIT_SHARE = 0.1  # of a cell's mean share of the target, above which it is split
_COARSE_GAP = 0.5  # a coarse level's gap, in units of its blur
_FINAL_GAP = 1e-2  # a last level's gap, in targets, so that kept and dropped cells stand apart
_MOST_IDLE_ROUNDS = 6  # in a row that add no cell; each doubles the band's width

# A program's size is the number of cells, each counted once for every term that it is in.
_SMALLEST_CHECKED = 3000  # a smaller one takes no time, and would keep the points in coarse blocks
_BYTES_PER_SIZE = 500

_TOO_FINE = (
    "The cost is so small beside the spacing of this many points that max_memory ended progress",
    "Raise max_memory, set gap_atol",
)


def line(request: Request) -> Candidate | None:
    """Pair terms or a fixed support, under the square or a norm, with no tuple forbidden."""
    objective, m = request.objective, request.m
    if not isinstance(objective, Pairwise | Barycentric):
        return None
    points, metric = list(objective.points), objective.metric
    if request.n_features != 1 or not metric.is_convex:
        return None
    if not request.is_balanced and m > _MOST_PARTIAL_MEASURES:
        return None
    if request.terms is not None:
        strengths = request.terms.pair_weights
    else:
        assert isinstance(objective, Barycentric) and objective.support is not None
        points.append(objective.support)
        strengths = np.zeros((m + 1, m + 1))
        strengths[m, :m] = strengths[:m, m] = objective.shares
    # On one feature every norm is a multiple of the modulus.
    unit = metric.matrix(np.zeros((1, 1)), np.ones((1, 1)))[0, 0]
    strengths = np.ascontiguousarray(unit * strengths * (1 - np.eye(len(strengths))))
    terms = ConvexTerms([X[:, 0] for X in points], strengths, metric.name == "sqeuclidean")
    if not terms.highest < FORBIDDEN:
        return None
    return Candidate(
        0,  # the plan's length is known only once it is found, and is checked then
        lambda: LineCost(terms, m, request.limit),
        solve_line,
    )


class LineCost(Cost):
    """Pair terms between the measures; with one more axis, between them and a fixed hub."""

    structure = "line"

    def __init__(self, terms: ConvexTerms, m: int, limit: float) -> None:
        self.terms, self.limit = terms, limit
        self.shape = self.axes[:m]

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(map(len, self.terms.points))

    def at(self, tuples: Array) -> Array:
        return self.terms.at(tuples)

    def least(self) -> float:
        return 0.0

    def sample_terms(self, weights: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        masses, terms = [*weights, np.ones(self.axes[-1])], self.terms
        drawn = [x[draw(r, SAMPLE_SIZE, rng)] for x, r in zip(terms.points, masses, strict=False)]
        return [
            terms.strengths[i, j] * terms.h(drawn[i] - drawn[j])
            for i, j in rng.permutation(np.argwhere(np.triu(terms.strengths)))[:_MOST_SAMPLED_TERMS]
        ]


def solve_line(
    problem: Problem[LineCost], progress: Progress, settings: Settings, start: Start | None
) -> Outcome:
    """The plan is always sparse, and needs no warm start."""
    line = _SortedProblem(problem, progress)
    progress.count(0.0, 0.0)
    if not all(map(len, line.weights)):  # no tuple pays, as potentials of 0 prove
        zeros = [np.zeros(len(r)) for r in problem.weights]
        progress.offer_dual(Dual(zeros, problem.highest_price, problem.weights))
        progress.record_check()
        return Outcome()
    line.match_equal_shares()
    if all(problem.is_full) or progress.gap <= progress.target(0.0, 1.0):
        return Outcome()
    return line.refine()


class _SortedProblem:
    """The sorted points that may be in a plan: at a price, those with a tuple that can pay.

    A fixed hub is one more measure, whose weights never bind.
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
            orders = [order[own] for order, own in zip(orders, pays, strict=True)]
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
            hubs, potentials = walk_with_support(self._terms, plan)
            tuples = np.column_stack([plan.tuples, hubs])
        else:
            tuples, potentials = plan.tuples, self._terms.potentials(plan)
        self._offer_plan(tuples, plan.masses)
        self._offer_dual(potentials)

    def refine(self) -> Outcome:
        """Solve on cells, check on the points, and split the cells that hold the gap."""
        progress, terms = self._progress, self._terms
        cells = [
            Intervals.of(x, np.minimum(r, AMPLE_WEIGHT), _FIRST_CELLS)
            for x, r in zip(terms.points, self.weights, strict=True)
        ]
        n_terms = np.count_nonzero(terms.strengths, axis=1)
        level, idle = None, 0
        while progress.remaining and idle < _MOST_IDLE_ROUNDS:
            counts = [len(own.firsts) for own in cells]
            size = int(n_terms @ counts)
            if _BYTES_PER_SIZE * size << idle > self._problem.cost.limit:
                return Outcome(obstacle=_TOO_FINE)
            level = BandLevel(
                terms, cells, self._price, level, 1 << idle, progress.gap if idle else 0.0
            )
            level.solve(self._aim, progress)
            is_tiny = size < _SMALLEST_CHECKED and any(own.can_split.any() for own in cells)
            if is_tiny and progress.remaining:
                cells = [own.split(own.can_split) for own in cells]
                continue
            gaps = self._check(level)
            if progress.is_closed:
                break
            if level.strayed < sum(own.sum() for own in gaps) / (2 * len(gaps)):
                threshold = _SPLIT_SHARE * progress.target(level.scale, 1.0) / sum(counts)
                # A cell's neighbours shape its potential too.
                chosen = (np.convolve(own > threshold, np.ones(3))[1:-1] > 0 for own in gaps)
                cells = list(map(Intervals.split, cells, chosen))
            idle = 0 if sum(len(own.firsts) for own in cells) > sum(counts) else idle + 1
        return Outcome()

    def _aim(self, level: BandLevel) -> float:
        """Cells that cannot meet the target are solved only as sharply as they resolve."""
        target = self._progress.target(level.scale, 1.0)
        blur = min(level.blur, self._progress.gap)
        return _COARSE_GAP * blur if blur > target else _FINAL_GAP * target

    def _check(self, level: BandLevel) -> list[Array]:
        """Offer the plan and the bound on the points; return each cell's part in their gap."""
        kept, potentials = level.kept_of_points(), level.potentials_of_points()
        plan = self._monotone_plan(kept)
        costs = self._offer_plan(plan.tuples, plan.masses)
        dual = self._offer_dual(potentials)
        if self._progress.is_closed:
            return []
        of_tuples, gaps = slacks(plan, costs, potentials), []
        for k, (cells, F) in enumerate(zip(level.cells, potentials.values, strict=True)):
            if k < self._m:  # each potential's excess over its level
                lowest = F.argmin()
                excess = F - F[lowest] + dual.potentials[k][self._orders[k][lowest]]
                room = self.weights[k] - kept[k]
            else:  # the hub's lowest potential is paid on all of the mass
                excess = F - level.potentials.values[k].min()
                room = 1 / cells.spread(cells.counts * len(cells.counts))
            misplaced = np.where(excess > 0, kept[k], -room) * excess
            gaps.append(cells.pool(misplaced + np.bincount(plan.tuples[:, k], of_tuples, len(F))))
        return gaps

    def _monotone_plan(self, kept: Sequence[Array]) -> MonotonePlan:
        if self._clusters:
            kept = self._clusters.confine(kept, 1.0 if self._price is None else None)
        plan, m = MonotonePlan.of(kept), self._m
        what = f"A plan of {len(plan.masses):,} tuples of {m} measures on a line"
        remedies = "Use fewer points, or equal numbers of equally heavy ones"
        require_memory(
            _TUPLE_BYTES * len(plan.masses) * m, self._problem.cost.limit, what, remedies
        )
        return plan

    def _offer_plan(self, tuples: Array, masses: Array) -> Array:
        """Offer the tuples that pay, and return the costs of all."""
        problem, costs = self._problem, self._terms.at(tuples)
        pays = slice(None) if problem.price is None else costs < problem.price
        if self._clusters:  # a rounding error's mass may cross a gap
            clusters = np.array(list(map(np.take, self._clusters.labels, tuples.T)))
            pays = (costs < problem.highest_price) & (clusters == clusters[0]).all(axis=0)
        if problem.price is not None or abs(masses[pays].sum() - 1) <= MASS_TOLERANCE:
            points = [order[own[pays]] for order, own in zip(self._orders, tuples.T, strict=True)]
            part = SparsePart(problem.cost.axes, np.array(points).T, masses[pays])
            self._progress.offer_plan([part], float(part.masses @ costs[pays]))
        return costs

    def _offer_dual(self, potentials: Potentials) -> Dual:
        problem = self._problem
        base = potentials.base + sum(F.min() for F in potentials.values[self._m :])
        # The points that were set aside cost at least the price, whatever their potentials.
        values = [np.full(len(r), FORBIDDEN) for r in problem.weights]
        for whole, order, own in zip(values, self._orders, potentials.values, strict=False):
            whole[order] = own
        values[0] += base
        size = abs(potentials.base) + abs(base - potentials.base)
        dual = dual_of(problem, values, size, covers_costs=True)
        # No gap can be told from what the potentials gave up for their rounding errors.
        lost = sum(
            (r * (f[order] < 0)) @ errors
            for r, f, order, errors in zip(
                self.weights, dual.potentials, self._orders, potentials.errors, strict=False
            )
        )
        self._progress.offer_dual(replace(dual, resolution=dual.resolution + float(lost)))
        self._progress.record_check()
        return dual
