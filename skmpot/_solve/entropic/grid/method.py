"""Sinkhorn on grids, from coarser grids down to a small eta (Schmitzer 2019)."""

from dataclasses import replace
from math import prod

import numpy as np

from skmpot._core.objectives import Barycentric, Pairwise
from skmpot._core.parts import Part, SparsePart
from skmpot._plan.grid import GridPart
from skmpot._primitives.lattice import Lattice, span
from skmpot._solve.common.certificate import certify
from skmpot._solve.common.columns import Columns
from skmpot._solve.common.problem import MASS_TOLERANCE, Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.repair import Rounding
from skmpot._solve.common.request import Candidate, Request
from skmpot._solve.common.rounding import Rounded, wanted_mass
from skmpot._solve.common.settings import Settings
from skmpot._solve.common.sinkhorn import POINT_BYTES, Goal, Sinkhorn, eps_scaling
from skmpot._solve.common.strategies import Method
from skmpot._solve.entropic.extrapolation import ExtrapolatingSinkhorn
from skmpot._solve.entropic.support.method import (
    MESSAGE_BYTES,
    JointMethod,
    SeparateMethod,
)
from skmpot._solve.entropic.support.sinkhorn import JointSinkhorn, SupportSinkhorn
from skmpot._solve.entropic.tree.columns import TreeColumns
from skmpot._solve.to_gap.two_measures import PairMethod
from skmpot._utils.arrays import Array, ratio, unique_rows

from .cost import POWERS, GridCost, GridSupportCost

_MOST_AXES = 3  # images and volumes
_NODES_PER_POINT = 16  # of the largest measure; an emptier grid is quicker as a cloud
_MOST_COST_IN_STEPS = 1e11  # the largest cost over that of one step; beyond, exponents lose digits
_FEWEST_POINTS = 1000  # on a smaller grid a sweep takes no longer than on a coarser one
_FEWEST_SWEEPS = 300  # with fewer left, none are spent on a coarser grid
_COARSE_ERROR = 1e-3  # of the marginals; broad errors are cheap to mend on a coarse grid only
_FIRST_ETA = 0.7  # in costs of one step; at a smaller eta, loose stages hardly mend their errors
_MOST_LP_POINTS = 3000  # on all axes; beyond, more sweeps end a stall sooner than an LP
_LARGEST_MATCHED = 2_000_000  # pairs between the support and a measure; beyond, round
_ROUNDING_PRECISION = 4.0  # how many times smaller an error rounding needs than matchings do


def grid(request: Request) -> Candidate | None:
    """On grids: a fixed support where a smooth plan will do, or two measures at a given eta."""
    objective = request.objective
    kind: type[GridCost]
    method: type[GridMethod]
    if isinstance(objective, Barycentric) and objective.support is not None:
        is_joint = request.is_at_eta and request.settings.entropy == "joint"
        method = GridJointMethod if is_joint else GridSupportMethod
        kind, terms = GridSupportCost, objective.support_terms()
        points = [*objective.points, objective.support]
    elif isinstance(objective, Pairwise) and request.m == 2 and request.is_at_eta:
        kind, method, terms = GridCost, GridMethod, [objective.term(0, 1)]
        points = list(objective.points)
    else:
        return None
    name, may_skip = objective.metric.ground.function, objective.metric.skip_cost is not None
    if request.is_exact or not isinstance(name, str) or name not in POWERS:
        return None
    real = [X[X[:, -1] == 0, :-1] if may_skip else X for X in points]
    if not (lattices := _lattices(real, POWERS[name], request.settings.as_if_large)):
        return None
    lattices[: request.m] = [
        replace(lattice, has_dummy=may_skip) for lattice in lattices[: request.m]
    ]
    return Candidate(
        POINT_BYTES * sum(map(len, points)) + MESSAGE_BYTES * request.m * len(points[-1]),
        lambda: kind(terms, lattices),
        method().strategy_for(request.settings),
        "Use coarser grids",
    )


def _lattices(points: list[Array], power: int, as_if_large: bool) -> list[Lattice] | None:
    if points[0].shape[1] > _MOST_AXES:
        return None
    lattices = []
    most_nodes = _NODES_PER_POINT * max(*map(len, points), _FEWEST_POINTS * as_if_large)
    for X in points:
        if (lattice := Lattice.of(X, most_nodes)) is None:
            return None
        lattices.append(lattice)
    if span(lattices) / _MOST_COST_IN_STEPS ** (1 / power) > max(lattices, key=len).spacing:
        return None
    # Between two passes, some axes are the rows' and the others the columns'.
    widest = np.max([lattice.shape for lattice in lattices], axis=0).tolist()
    return lattices if prod(widest) <= most_nodes else None


class GridSinkhorn(ExtrapolatingSinkhorn):
    """Starts from the same problem on grids of twice the step."""

    def multiscale_start(self, goal: Goal) -> tuple[float, float] | None:
        cost, progress = self.problem.cost, self.progress
        is_small = max(cost.axes) < _FEWEST_POINTS and not self.as_if_large
        if is_small or progress.remaining < _FEWEST_SWEEPS:
            return None
        if (found := cost.coarser()) is None:
            return None
        coarse, places = found
        weights = list(map(np.bincount, places, self.problem.weights))
        smaller = type(self)(Problem(coarse, weights, price=self.problem.price), progress)
        eta = eps_scaling(smaller, lambda estimate: max(goal(estimate), smaller.cost.step_cost))
        if eta is not None:
            smaller.run_stage(eta, _COARSE_ERROR, progress.remaining // 2)
        self._prolong(smaller, places)
        return smaller.eta, smaller.estimate

    def _prolong(self, smaller: GridSinkhorn, places: list[Array]) -> None:
        eta, coarse, potentials = smaller.eta, smaller._coarse_potentials(), []
        for k, (marginal, old) in enumerate(zip(self.marginals, smaller.marginals, strict=True)):
            g = smaller.cost.seen_from(k, self.problem.cost.lattices[k], coarse, eta)
            step = marginal.update(g, eta, np.inf if self.problem.price is None else old.level)
            potentials.append(step.potential - eta * marginal.log_weights)
        self.restart(potentials)

    def _coarse_potentials(self) -> list[Array]:
        return self.with_weights(self.eta)


class GridSupportSinkhorn(GridSinkhorn, SupportSinkhorn):
    def _prolong(self, smaller: GridSinkhorn, places: list[Array]) -> None:
        super()._prolong(smaller, places)
        assert isinstance(smaller, GridSupportSinkhorn)
        self._log_masses = (smaller._log_masses - np.log(np.bincount(places[-1])))[places[-1]]

    def _coarse_potentials(self) -> list[Array]:
        mass = max(float(self.targets[0].sum()), MASS_TOLERANCE)
        return [*self.with_weights(self.eta), self.eta * (self._log_masses + np.log(mass))]


class GridJointSinkhorn(GridSupportSinkhorn, JointSinkhorn):
    pass


class GridRounding(Rounding):
    """Matches what the marginals lack by nearness, and never lists the plan."""

    def round(self, sinkhorn: Sinkhorn, sparse: bool) -> Rounded:
        return self._round_smooth(sinkhorn.gibbs(), sinkhorn.targets, sinkhorn.error)

    def is_fair(self, rounded: Rounded, tol: float = 0.0) -> bool:
        return True  # no tuple is forbidden

    def _round_smooth(self, part: Part, targets: list[Array], error: float) -> Rounded:
        assert isinstance(part, GridPart)
        problem, mass = self.problem, wanted_mass(self.problem, targets)
        for k, lattice in enumerate(problem.cost.lattices):
            if lattice.has_dummy:  # it may have to fill every row
                mass = min(mass, problem.weights[k][-1])
        fitted = part.fitted(targets, mass)
        cost, unrounded = problem.cost.total(fitted), problem.cost.total(part)
        if problem.price is not None:
            unrounded -= problem.price * (part.marginals()[0].sum() - mass)
        unrounded = min(cost, unrounded)
        return Rounded(fitted, unrounded, None, cost - unrounded, 0.0, error + 1e-14)


class GridMethod(Method):
    sinkhorn: type[Sinkhorn] = GridSinkhorn
    rounding: type[Rounding] = GridRounding
    columns: type[Columns] = PairMethod.columns

    def at_eta(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        resolved = replace(settings, eta=max(float(settings.eta), problem.cost.least_eta))
        outcome = super().at_eta(problem, progress, resolved, start)
        return outcome._replace(eta=float(settings.eta)) if outcome.eta == resolved.eta else outcome

    def _can_afford_lp(self, sinkhorn: Sinkhorn, leeway: int = 1) -> bool:
        is_small = sum(sinkhorn.problem.cost.axes) <= leeway * _MOST_LP_POINTS
        return is_small and not sinkhorn.as_if_large


class GridSupportMethod(GridMethod, SeparateMethod):
    sinkhorn = GridSupportSinkhorn
    columns = TreeColumns
    has_large_plans = False
    last_eps_factor = 2.0  # the extrapolated bound gains more than the fall suggests

    def to_gap(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        _offer_overlap(problem, progress)
        if progress.is_closed:
            progress.count(0.0, 0.0)
            progress.record_check()
            return Outcome(start=start)
        return super().to_gap(problem, progress, settings, start)

    def _least_first_eta(self, sinkhorn: Sinkhorn) -> float:
        return _FIRST_ETA * sinkhorn.cost.step_cost

    def _checked_stages(
        self, sinkhorn: Sinkhorn, rounding: Rounding, eta: float, tol: float
    ) -> bool:
        """Large images are quicker to round than to match, but need a smaller error for it."""
        cost = sinkhorn.problem.cost
        if cost.axes[-1] * np.mean(cost.shape) <= _LARGEST_MATCHED and not sinkhorn.as_if_large:
            return super()._checked_stages(sinkhorn, rounding, eta, tol)
        return Method._checked_stages(self, sinkhorn, rounding, eta, tol / _ROUNDING_PRECISION)

    def _check(self, sinkhorn: Sinkhorn, rounding: Rounding) -> Rounded:
        self._offer_limit(sinkhorn)
        return super()._check(sinkhorn, rounding)


class GridJointMethod(GridMethod, JointMethod):
    sinkhorn = GridJointSinkhorn
    columns = TreeColumns


def _offer_overlap(problem: Problem[GridCost], progress: Progress) -> None:
    """The plan that moves nothing. Sinkhorn would near its cost of 0, but never meet a gap."""
    cost, m = problem.cost, len(problem.weights)
    places, place_of = unique_rows(np.vstack([cost.points[k] for k in range(len(cost.axes))]))
    places_of_points = np.split(place_of, np.cumsum(cost.axes)[:-1])
    tuples, weights = np.full((len(places), len(places_of_points)), -1), np.zeros((m, len(places)))
    for k, indices in enumerate(places_of_points):
        tuples[indices, k] = np.arange(len(indices))
    for row, indices, r in zip(weights, places_of_points, problem.weights, strict=False):
        row[indices] = r
    is_common = (tuples >= 0).all(axis=1)
    shared = weights.min(axis=0) * is_common
    if problem.price is not None or problem.is_whole(shared.sum()):
        masses = shared[is_common] / max(shared.sum(), 1.0)
        progress.offer_plan([SparsePart(cost.axes, tuples[is_common], masses)], 0.0)
    if problem.price is not None:  # at each place, the scarcest measures pay the price
        shares = np.array([term.weight for term in cost.terms.values()])[:, None]
        pays = shares * (weights == shared) * is_common
        f = (1 / m - ratio(pays, pays.sum(axis=0))) * problem.price
        progress.offer_dual(certify(problem, list(map(np.take, f, places_of_points)), -np.inf))
