"""Lower eta and refine the cells together until the gap is met; for an optimum, go on by an LP."""

from collections.abc import Sequence

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._primitives.c_transform import is_in_range
from skmpot._primitives.eps_scaling import FACTOR, LEAST_FACTOR, next_eta
from skmpot._primitives.multiscale import Cells, Hierarchy, expand
from skmpot._solve.common.certificate import Dual
from skmpot._solve.common.columns import Columns
from skmpot._solve.common.master import Boxstep, Master, Vertex
from skmpot._solve.common.problem import AMPLE_WEIGHT, Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.request import Candidate, Request, obstacle_to_finer_cells
from skmpot._solve.common.settings import Settings
from skmpot._utils.arrays import Array
from skmpot._utils.deadline import has_time_limit

from .barycenter import Hub, balanced, c_transforms
from .boxes import MOST_FEATURES
from .cost import FreeSupportCost, centre_weights, proved
from .plan import glued_plan

_POINT_BYTES, _CELL_BYTES = 350, 1000  # at the peak; a cell's are for each measure
_FEWEST_POOLED = 4500  # points in all; it only names the structure

_CELL_EXTENT = 8.0  # in eta; larger cells are fewer, but Sinkhorn is slow between them
_NARROW = 4.0  # a measure counts as stretched where as many cells are this much smaller
_FEWEST_CELLS = 600  # of the largest measure, whatever the gap: they keep maps sharp
_EASY_SWEEPS, _EASY_FACTOR = 10, 30.0  # eta falls this far after a stage of so few sweeps
# Of the marginals. While the cost is mostly blur, the optimum may be far below it, and an error
# that is left then can no longer be mended: it would have to cross costs of many times eta.
_TOLERANCE, _FINE_TOLERANCE, _MOSTLY_BLUR = 3e-3, 3e-4, 10.0
# The gap over eta: at a guess, times the fifth root of the number of measures; and the most that
# is blur, and not the marginals' error.
_USUAL_GAP, _WIDEST_GAP = 0.65, 1.5
_AIM = 0.8  # the share of the target gap that a level aims at, so that it seldom falls short
_DETAIL_AIM = 0.1  # where the shapes of few points set the gap, which a few bad tuples would hold
_PROOF_SAG = 0.25  # in eta
_LEAST_GAIN, _MOST_STALLS = 0.9, 2  # so many checks in a row that leave this much gap end it
_LEAST_RTOL = 1e-3  # below, column generation is quicker than a lower eta
_MOST_LP_POINTS = 3000  # in all, for column generation to take over unasked
# Arcs visited for each unit of max_iter; and the same for many measures, once their gap is fair.
_WORK_PER_ITERATION, _WORK_FOR_MANY = 4e6, 5e4
_FEW_MEASURES, _FAIR_RTOL, _DEFAULT_RTOL = 6, 0.1, 0.01

_TOO_DEAR = "With so many measures a smaller gap is dear; the work allowed ended", "Raise max_iter"
_STALLED = "The costs in use span too wide a range; progress ended", "Use solver='exact'"


def free_support(request: Request) -> Candidate | None:
    """Squared distances to a free centre. Only in few dimensions can it prove a gap."""
    terms, strengths = request.terms, centre_weights(request.objective)
    if terms is None or strengths is None or not strengths.all() or request.m < 3:
        return None
    if request.n_features > MOST_FEATURES:
        return None
    if not is_in_range(*terms.points):
        return None

    def build() -> FreeSupportCost:
        origin = np.quantile([np.median(X, axis=0) for X in terms.points], 0.5, 0, method="lower")
        points = [np.subtract(X, origin, order="C") for X in terms.points]  # or means are coarse
        structure = "pooled" if sum(request.shape) >= _FEWEST_POOLED else "free_hub"
        return FreeSupportCost(points, strengths, structure)

    def solve(
        problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        try:
            outcome = _solve(problem, progress, settings)
        finally:
            progress.aim = 1.0
        is_open = progress.gap > progress.promised(progress.cost)
        return outcome._replace(has_stalled=is_open and outcome.obstacle == _STALLED)

    return Candidate(_POINT_BYTES * sum(request.shape), build, solve)


def _solve(problem: Problem[FreeSupportCost], progress: Progress, settings: Settings) -> Outcome:
    """Epsilon-scaling, with a check on the points wherever the gap is expected to be met."""
    scales, strength = _Scales(problem, progress), problem.cost.strength
    has_lp = settings.solver == "exact" or sum(problem.cost.shape) <= _MOST_LP_POINTS
    may_settle = len(problem.weights) > _FEW_MEASURES and progress.rtol >= _DEFAULT_RTOL
    hub, eta = scales.first_hub()
    gap_per_eta = _USUAL_GAP * len(problem.weights) ** 0.2
    cells, tolerance, stalls = scales.cells(eta), _TOLERANCE, 0
    while True:
        n_iter, work, is_blur = progress.n_iter, hub.work, hub.cost < _MOSTLY_BLUR * strength * eta
        aim = min(tolerance, _FINE_TOLERANCE) if is_blur else tolerance
        hub = hub.settled(scales.on(cells), eta, aim, progress)
        is_finest, mass = all(own.is_finest for own in cells), float(hub.masses.sum())
        is_sharp = is_finest or max(map(len, cells)) >= _FEWEST_CELLS

        cost, progress.aim = hub.cost + problem.cost_of_unmatched(mass), 1.0
        if has_lp and progress.target(cost, mass) < progress.promised(cost, mass):
            progress.aim = _DETAIL_AIM
        target = progress.target(cost, mass)
        target = max(target, has_lp * _LEAST_RTOL * hub.cost)
        if is_dear := may_settle and hub.work > _WORK_FOR_MANY * settings.max_iter:
            target = max(target, _FAIR_RTOL * hub.cost / (1 + 3 * _FAIR_RTOL))  # less its blur
        # Cells of many points hide nearly as much gap again.
        blur = strength * eta * mass * (2 - sum(map(len, cells)) / sum(problem.cost.shape))
        excess = min(gap_per_eta, _WIDEST_GAP) * blur / target if is_sharp and target else np.inf
        if is_sharp and hub.cost <= progress.target(0.0, 1.0):  # as good as no cost at all
            excess = min(excess, 1.0)
        is_easy = is_finest and progress.n_iter - n_iter <= _EASY_SWEEPS
        goal = eta / max(excess / _AIM, LEAST_FACTOR)
        lower = next_eta(eta, goal, _EASY_FACTOR if is_easy else FACTOR)
        finer = scales.cells(lower)
        work = hub.work + (hub.work - work) * sum(map(len, finer)) / sum(map(len, cells))
        n_bytes = _CELL_BYTES * len(finer) * sum(map(len, finer))
        obstacle = obstacle_to_finer_cells(work / _WORK_PER_ITERATION, n_bytes, settings)
        is_wanted = is_sharp and has_time_limit() and not progress.parts
        if excess <= 1 or is_wanted or obstacle or not progress.remaining:
            before = progress.gap
            gap_per_eta = max(scales.check(hub, cells, eta) / blur, 0.1)
            stalls = stalls + 1 if progress.gap >= _LEAST_GAIN * before else 0
            if progress.is_over or obstacle:
                return Outcome(obstacle=obstacle)
            if is_dear and progress.gap <= _FAIR_RTOL * progress.transport_cost:
                return Outcome(obstacle=_TOO_DEAR)
            if has_lp and (stalls or progress.gap <= _LEAST_RTOL * progress.transport_cost):
                _Columns(problem, progress).finish(hub, eta)
                return Outcome()
            if stalls == _MOST_STALLS:
                return Outcome(obstacle=_STALLED)
            if excess <= 1 and gap_per_eta > _WIDEST_GAP:
                tolerance /= 2
                if is_finest:
                    continue
        eta, cells = lower, finer


class _Scales:
    """The problem on cells, and the way from there to the points."""

    def __init__(self, problem: Problem[FreeSupportCost], progress: Progress) -> None:
        self._problem, self._progress = problem, progress
        self.hierarchies = [
            Hierarchy(X, np.minimum(r, AMPLE_WEIGHT))
            for X, r in zip(problem.cost.points, problem.weights, strict=True)
        ]

    def first_hub(self) -> tuple[Hub, float]:
        """A hub, and an eta at which a potential gets anywhere in a few sweeps."""
        problem, eta = self._problem, max(own.extent_of(1) for own in self.hierarchies) or 1.0
        price = -np.inf
        if problem.price is not None:  # a price beyond all costs acts as any other such price
            diameter = np.square(np.ptp(np.vstack(problem.cost.points), axis=0)).sum()
            price = min(
                problem.price / problem.cost.strength, len(problem.weights) * diameter + eta
            )
        eta = max(eta, price / 10)
        return Hub.first(self.on(self.cells(eta)), price), eta

    def cells(self, eta: float) -> list[Cells]:
        """Cells about as wide as the blur, which is narrower in a measure that gets stretched."""
        extent = _CELL_EXTENT * eta
        count = max(own.count_within(extent) for own in self.hierarchies)
        return [
            own.within(min(extent, np.sqrt(extent) * np.sqrt(_NARROW * own.extent_of(count))))
            for own in self.hierarchies
        ]

    def on(self, cells: Sequence[Cells]) -> Problem[FreeSupportCost]:
        whole = self._problem
        cost = FreeSupportCost([own.points for own in cells], whole.cost.strengths, "")
        return Problem(cost, [own.weights for own in cells], price=whole.price)

    def check(self, hub: Hub, cells: Sequence[Cells], eta: float) -> float:
        """Offer a hub's plan and bound on all the points; return the gap between them."""
        problem, progress, coarse = self._problem, self._progress, self.on(cells)
        ranks = c_transforms(hub.points, hub.potentials, problem.cost.points, _PROOF_SAG * eta / 10)
        dual = proved(problem, ranks, _PROOF_SAG * eta)
        progress.offer_dual(dual)
        if progress.is_closed:
            progress.record_check()
            return progress.gap
        potentials = c_transforms(hub.points, hub.potentials, coarse.cost.points, 0.0)
        plan = glued_plan(coarse, hub.points, hub.masses, potentials, eta)
        if not all(own.is_finest for own in cells):
            ordered = [rank[own.order] for rank, own in zip(ranks, self.hierarchies, strict=True)]
            points = [own.finest for own in self.hierarchies]
            plan = expand(plan, cells, points, problem.cost.shares, ordered)
        for k, own in enumerate(self.hierarchies):
            plan.tuples[:, k] = own.order[plan.tuples[:, k]]
        costs = problem.cost.at(plan.tuples)
        pays = costs < problem.highest_price
        plan = SparsePart(plan.shape, plan.tuples[pays], plan.masses[pays])
        cost = float(plan.masses @ costs[pays])
        progress.offer_plan([plan], cost)
        progress.record_check()
        cost += problem.cost_of_unmatched(float(plan.masses.sum()))
        return cost - dual.bound


class _Columns(Columns):
    """Column generation, priced by the search over boxes."""

    rounds_per_free_solve = 4  # long tuples seldom combine into a plan within the box
    _used: Array  # the means of the last plan's tuples

    def finish(self, hub: Hub, eta: float) -> None:
        cost, progress, self._used = self.problem.cost, self.progress, hub.means[hub.is_used]
        potentials = c_transforms(hub.points, hub.potentials, cost.points, 0.0)
        tuples = [plan.tuples for plan in progress.parts if isinstance(plan, SparsePart)]
        tuples.append(cost.best_tuples(self._used, potentials))
        width = max(cost.strength * eta / len(potentials), progress.gap)
        self.generate(progress.dual.shifted(), np.vstack(tuples), width)

    def _search(self, potentials: Sequence[Array]) -> tuple[list[Array], Array, float]:
        """Plain potentials, the centres in use and those of the worst violations, and their sag."""
        cost, progress = self.problem.cost, self.progress
        sag = _PROOF_SAG * max(progress.target(progress.cost), progress.gap / 10) / cost.strength
        plain = list(map(np.divide, potentials, cost.strengths))
        found = cost.violations(plain, 0.0, sag)
        worst = np.argsort(found.reduced, kind="stable")[: self.n_seeds(self.problem)]
        return plain, np.vstack([self._used, found.means[worst]]), sag

    def _pricing(self, potentials: Sequence[Array]) -> Array:
        plain, centres, _ = self._search(potentials)
        return self.problem.cost.best_tuples(centres, plain)

    def _bound(self, potentials: Sequence[Array]) -> Dual:
        """All measures share the violations, which loses less than if one bore them."""
        cost, (plain, centres, sag) = self.problem.cost, self._search(potentials)
        u = balanced(np.array([best.least for best in cost.around(centres, plain)]), cost.shares)
        lowered = map(np.minimum, c_transforms(centres, u, cost.points, 0.0), plain)
        dual = proved(self.problem, list(lowered), sag)
        self.progress.offer_dual(dual)
        return dual

    def _solve(self, master: Master, box: Boxstep) -> Vertex:
        vertex = super()._solve(master, box)
        if len(vertex.part.masses):
            self._used = self.problem.cost.means(vertex.part.tuples)
        return vertex

    def _keep_patch(self, master: Master, tuples: Array) -> None:
        """A patch of long tuples is too dear to be of use."""
