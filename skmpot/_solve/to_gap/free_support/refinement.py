"""Lower eta and refine the cells together until the gap is met; for an optimum, go on by an LP."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.eps_scaling import FACTOR, LEAST_FACTOR, next_eta
from skmpot._primitives.multiscale import Cells, Hierarchy, expand
from skmpot._solve.common.certificate import Dual
from skmpot._solve.common.columns import Columns
from skmpot._solve.common.master import Boxstep, Master, Vertex
from skmpot._solve.common.problem import AMPLE_WEIGHT, Outcome, Problem
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import obstacle_to_finer_cells
from skmpot._solve.common.settings import Settings
from skmpot._solve.to_gap.limits import FEW_MEASURES, fair_rtol
from skmpot._utils.arrays import Array
from skmpot._utils.deadline import has_time_limit, is_late, keeping_time

from .alternation import offer
from .barycenter import Barycenter, most_centres
from .bounds import balanced
from .cost import FreeSupportCost, feasible_dual, lists_tuples
from .plan import glued_plan, pooled_atoms
from .star import Star

_CENTRE_BYTES = 500  # at the peak, for each centre and measure
_CELL_EXTENT = 8.0  # squared diagonal, in eta: larger cells are fewer, but slow Sinkhorn down
_STRETCH = 4.0  # a measure whose cells are this many times smaller than another's gets finer ones
_FEWEST_CELLS = 600  # of the largest measure, whatever the gap: they keep maps sharp
_EASY_SWEEPS = 10  # a stage on the points that takes no more lets eta fall 30-fold
_TOLERANCE = 3e-3  # marginal error at which a stage ends
_WIDEST_GAP = 1.5  # in eta: a wider gap comes from the marginal error, not the entropic bias
_AIM = 0.8  # share of the target gap that a stage aims at, so that it seldom falls short
_BOUND_TOLERANCE = 0.25  # in eta: what the search over boxes may take off the bound
_TIME_FOR_PLAN = 0.3  # share of max_time that the sweeps leave, since matchings take about as long
_LEAST_GAIN = 0.9  # a check that leaves this share of the gap has stalled; two in a row end it
_LEAST_RTOL = 1e-3  # relative gap, below which column generation is quicker than a lower eta
_MOST_LP_POINTS = 3000  # in all measures, for column generation to take over unasked
_WORK_PER_ITERATION = 4e6  # arcs visited, for each unit of max_iter
_WORK_FOR_MANY = 5e4  # the same for over six measures, once the gap is fair
_WORK_FOR_A_RETRY = 2e5  # the same, beyond which one stall ends a fit whose gap is fair

OUT_OF_WORK = "The work budget for so many measures ran out", "Raise max_iter"
STALLED = "The costs in use span too wide a range; progress ended", "Use solver='exact'"


def refine(problem: Problem[FreeSupportCost], progress: Progress, settings: Settings) -> Outcome:
    """Each stage solves on cells at one eta. Where the gap may be met, check it on the points."""
    scales, schedule = _Scales(problem, progress), _Schedule(problem, progress, settings)
    barycenter, eta = scales.start()
    cells = scales.cells(eta)
    while True:
        earlier, n_iter = barycenter, progress.n_iter
        tolerance = schedule.tolerance(barycenter, eta)
        with keeping_time(_TIME_FOR_PLAN):
            barycenter = barycenter.solved(scales.pooled(cells), eta, tolerance, progress)

        excess = schedule.excess_gap(barycenter, cells, eta)
        is_easy = _are_points(cells) and progress.n_iter - n_iter <= _EASY_SWEEPS
        lower = next_eta(eta, eta / max(excess / _AIM, LEAST_FACTOR), 30.0 if is_easy else FACTOR)
        finer = scales.cells(lower)
        obstacle = _budget(earlier.work, barycenter.work, cells, finer, settings)

        needs_plan = has_time_limit() and not progress.parts and schedule.are_sharp(cells)
        if excess <= 1 or needs_plan or obstacle or not progress.remaining:
            schedule.learn(progress.gap, scales.check(barycenter, cells, eta))
            if progress.is_over or (obstacle := obstacle or schedule.reason_to_stop(barycenter)):
                return Outcome(obstacle=obstacle)
            if schedule.is_lp_quicker:
                _Columns(problem, progress).finish(barycenter, eta)
                return Outcome()
            if excess <= 1 and schedule.tighten() and _are_points(cells):
                continue
        eta, cells = lower, finer


def _budget(
    before: float, spent: float, cells: Sequence[Cells], finer: Sequence[Cells], settings: Settings
) -> tuple[str, str] | None:
    """Why the next stage is unaffordable, if its work per cell is that of the last one."""
    n_cells = sum(map(len, finer))
    work = spent + (spent - before) * n_cells / sum(map(len, cells))
    n_bytes = _CENTRE_BYTES * len(finer) * most_centres(list(map(len, finer)))
    return obstacle_to_finer_cells(work / _WORK_PER_ITERATION, n_bytes, settings)


def _are_points(cells: Sequence[Cells]) -> bool:
    return all(side.is_finest for side in cells)


class _Schedule:
    """Predicts the gap as a multiple of eta, and corrects that multiple at each check."""

    def __init__(
        self, problem: Problem[FreeSupportCost], progress: Progress, settings: Settings
    ) -> None:
        self._problem, self._progress, self._settings = problem, progress, settings
        is_small = sum(problem.cost.shape) <= _MOST_LP_POINTS and not settings.as_if_large
        self._has_lp = is_small or settings.solver == "exact"
        self._gap_per_eta = 0.65 * len(problem.weights) ** 0.2  # measured on Gaussian clouds
        self._fair_rtol = fair_rtol(problem.cost.shape)
        self._tolerance, self._n_stalls, self._bias = _TOLERANCE, 0, 0.0

    def tolerance(self, barycenter: Barycenter, eta: float) -> float:
        """Tighter while the cost is mostly entropic bias: a lower eta could not mend the error."""
        is_biased = barycenter.cost < 10 * self._problem.cost.strength * eta
        return min(self._tolerance, _TOLERANCE / 10) if is_biased else self._tolerance

    def are_sharp(self, cells: Sequence[Cells]) -> bool:
        is_fine = max(map(len, cells)) >= _FEWEST_CELLS or self._settings.as_if_large
        return is_fine or _are_points(cells)

    def excess_gap(self, barycenter: Barycenter, cells: Sequence[Cells], eta: float) -> float:
        """The predicted gap over the target."""
        cost, mass = self._problem.cost, float(barycenter.masses.sum())
        # Cells of many points hide nearly as much gap again.
        self._bias = cost.strength * eta * mass * (2 - sum(map(len, cells)) / sum(cost.shape))
        target = self._target(barycenter, mass)
        if not self.are_sharp(cells):
            return np.inf
        excess = min(self._gap_per_eta, _WIDEST_GAP) * self._bias / target if target else np.inf
        return min(excess, 1.0) if barycenter.cost <= self._progress.target(0.0, 1.0) else excess

    def _target(self, barycenter: Barycenter, mass: float) -> float:
        progress = self._progress
        cost, progress.aim = barycenter.cost + self._problem.cost_of_unmatched(mass), 1.0
        if self._has_lp and progress.target(cost, mass) < progress.promised(cost, mass):
            progress.aim = 0.1  # sharpness sets the gap, and a few bad tuples could hide in it
        target = max(progress.target(cost, mass), self._has_lp * _LEAST_RTOL * barycenter.cost)
        if self._is_long(barycenter):  # the divisor takes the entropic bias out of the cost
            return max(target, self._fair_rtol * barycenter.cost / (1 + 3 * self._fair_rtol))
        return target

    def _is_long(self, barycenter: Barycenter) -> bool:
        may_settle = len(self._problem.weights) > FEW_MEASURES
        may_settle &= self._progress.rtol >= Settings.gap_rtol
        return may_settle and barycenter.work > _WORK_FOR_MANY * self._settings.max_iter

    def learn(self, best_gap_before: float, stage_gap: float) -> None:
        self._gap_per_eta = max(stage_gap / self._bias, 0.1)
        has_stalled = self._progress.gap >= _LEAST_GAIN * best_gap_before
        self._n_stalls = self._n_stalls + 1 if has_stalled else 0

    def reason_to_stop(self, barycenter: Barycenter) -> tuple[str, str] | None:
        if self._is_long(barycenter) and self._is_within(self._fair_rtol):
            return OUT_OF_WORK
        is_costly = barycenter.work > _WORK_FOR_A_RETRY * self._settings.max_iter
        may_retry = not (is_costly and self._is_within(self._fair_rtol))
        return STALLED if self._n_stalls > may_retry else None

    @property
    def is_lp_quicker(self) -> bool:
        return self._has_lp and (self._n_stalls > 0 or self._is_within(_LEAST_RTOL))

    def _is_within(self, rtol: float) -> bool:
        return self._progress.gap <= rtol * self._progress.transport_cost

    def tighten(self) -> bool:
        """Halve the tolerance if the marginal error dominates the gap, and say whether it does."""
        if is_dominant := self._gap_per_eta > _WIDEST_GAP:
            self._tolerance /= 2
        return is_dominant


class _Scales:
    """The problem on cells, and the way from there to the points."""

    def __init__(self, problem: Problem[FreeSupportCost], progress: Progress) -> None:
        self._problem, self._progress = problem, progress
        self.hierarchies = [
            Hierarchy(X, np.minimum(r, AMPLE_WEIGHT))
            for X, r in zip(problem.cost.points, problem.weights, strict=True)
        ]

    def start(self) -> tuple[Barycenter, float]:
        """A barycenter of one point, and an eta so large that a few sweeps converge."""
        problem, eta = self._problem, max(tree.extent_of(1) for tree in self.hierarchies) or 1.0
        price = -np.inf
        if problem.price is not None:  # a price beyond all costs acts as any other such price
            diameter = np.square(np.ptp(np.vstack(problem.cost.points), axis=0)).sum()
            highest = len(problem.weights) * diameter + eta
            price = min(problem.price / problem.cost.strength, highest)
        eta = max(eta, price / 10)
        return Barycenter.first(self.pooled(self.cells(eta)), price), eta

    def cells(self, eta: float) -> list[Cells]:
        """Cells about as wide as the kernel, and narrower in a measure that the plan stretches."""
        extent = _CELL_EXTENT * eta
        count = max(tree.count_within(extent) for tree in self.hierarchies)
        return [
            tree.within(min(extent, np.sqrt(extent) * np.sqrt(_STRETCH * tree.extent_of(count))))
            for tree in self.hierarchies
        ]

    def pooled(self, cells: Sequence[Cells]) -> Problem[FreeSupportCost]:
        cost = FreeSupportCost([side.points for side in cells], self._problem.cost.strengths)
        return Problem(cost, [side.weights for side in cells], price=self._problem.price)

    def check(self, barycenter: Barycenter, cells: Sequence[Cells], eta: float) -> float:
        """Offer a stage's plan and bound on all the points; return the gap between them."""
        problem, progress = self._problem, self._progress
        ranks = barycenter.potentials_at(problem.cost.points, _BOUND_TOLERANCE * eta / 10)
        offer_plan = partial(self._offer_plan, barycenter, cells, ranks, eta)
        cost = offer_plan() if is_late() else None  # otherwise the bound may make it needless
        dual, _ = feasible_dual(problem, ranks, _BOUND_TOLERANCE * eta)
        progress.offer_dual(dual)
        if cost is None:
            cost = progress.cost if progress.is_closed else offer_plan()
        progress.record_check()
        return cost - dual.bound

    def _offer_plan(
        self, barycenter: Barycenter, cells: Sequence[Cells], ranks: Sequence[Array], eta: float
    ) -> float:
        """Return its cost, with the price of any mass that it leaves."""
        problem, progress, coarse = self._problem, self._progress, self.pooled(cells)
        if not lists_tuples(problem.cost.shape):
            atoms = pooled_atoms(barycenter.points, barycenter.masses, problem.cost.shape, eta)
            offer(Star.matched_with(problem, atoms.points, atoms.weights).rematched(True), progress)
            return progress.cost
        potentials = barycenter.potentials_at(coarse.cost.points)
        plan = glued_plan(coarse, barycenter.points, barycenter.masses, potentials, eta)
        if not _are_points(cells):
            ordered = [f[tree.order] for f, tree in zip(ranks, self.hierarchies, strict=True)]
            points = [tree.finest for tree in self.hierarchies]
            plan = expand(plan, cells, points, problem.cost.shares, ordered)
        for k, tree in enumerate(self.hierarchies):
            plan.tuples[:, k] = tree.order[plan.tuples[:, k]]
        costs = problem.cost.at(plan.tuples)
        pays = costs < problem.highest_price
        plan = SparsePart(plan.shape, plan.tuples[pays], plan.masses[pays])
        cost = float(plan.masses @ costs[pays])
        progress.offer_plan([plan], cost)
        return cost + problem.cost_of_unmatched(float(plan.masses.sum()))


class _Columns(Columns):
    """Column generation, priced by the search over boxes."""

    rounds_per_free_solve = 4  # long tuples seldom combine into a plan within the box
    _used: Array  # the means of the last plan's tuples

    def finish(self, barycenter: Barycenter, eta: float) -> None:
        cost, progress = self.problem.cost, self.progress
        self._used = barycenter.means[barycenter.is_used]
        potentials = barycenter.potentials_at(cost.points)
        tuples = [plan.tuples for plan in progress.parts if isinstance(plan, SparsePart)]
        tuples.append(cost.best_tuples(self._used, potentials))
        width = max(cost.strength * eta / len(potentials), progress.gap)
        self.generate(progress.dual.shifted(), np.vstack(tuples), width)

    def _search(self, potentials: Sequence[Array]) -> tuple[list[Array], Array, float]:
        """Unscaled potentials; the centres in use and of the worst violations; their tolerance."""
        cost, progress = self.problem.cost, self.progress
        gap = max(progress.target(progress.cost), progress.gap / 10)
        tolerance = _BOUND_TOLERANCE * gap / cost.strength
        unscaled = list(map(np.divide, potentials, cost.strengths))
        found = cost.violations(unscaled, 0.0, tolerance)
        worst = np.argsort(found.reduced, kind="stable")[: self.n_seeds(self.problem)]
        return unscaled, np.vstack([self._used, found.means[worst]]), tolerance

    def _pricing(self, potentials: Sequence[Array]) -> Array:
        unscaled, centres, _ = self._search(potentials)
        return self.problem.cost.best_tuples(centres, unscaled)

    def _bound(self, potentials: Sequence[Array]) -> Dual:
        """All measures share the violations, which loses less than if one bore them."""
        cost, (unscaled, centres, tolerance) = self.problem.cost, self._search(potentials)
        lowered = map(np.minimum, balanced(cost, centres, unscaled), unscaled)
        dual, _ = feasible_dual(self.problem, list(lowered), tolerance)
        self.progress.offer_dual(dual)
        return dual

    def _solve(self, master: Master, box: Boxstep) -> Vertex:
        vertex = super()._solve(master, box)
        if len(vertex.part.masses):
            self._used = self.problem.cost.means(vertex.part.tuples)
        return vertex

    def _keep_patch(self, master: Master, tuples: Array) -> None:
        """With many measures, the tuples that rounding adds cost too much to be of use."""
