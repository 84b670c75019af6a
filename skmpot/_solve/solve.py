"""One solve, from the user's weights to the values of the fitted attributes."""

import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from skmpot._core.objectives import Barycentric, Function, Objective, Tensor
from skmpot._core.parts import Part, SparsePart, sum_marginals
from skmpot._plan.star import StarPart
from skmpot._plan.transport_plan import TransportPlan
from skmpot._utils.arrays import Array, mean_at, unique_rows
from skmpot._utils.deadline import (
    OutOfTimeError,
    has_time_limit,
    interruptible,
    is_late,
    was_cut_short,
)
from skmpot._utils.memory import TooLargeError
from skmpot.forms import _resolve_form

from .building import UnbuiltCost, build_in_time
from .common.problem import NO_PLAN_YET, InfeasibleError, Outcome, Problem, Start
from .common.progress import Progress, Report
from .common.request import Request
from .common.rounding import shrink
from .common.settings import Settings
from .entropic.tree.fixed_support import FixedSupportCost
from .feasibility import MASS_RTOL, describe_infeasible, with_zero_costs
from .presolve import Reduced, recentre, require_room_for_points
from .router import choose
from .shortfall import describe_shortfall
from .spare.near_plan import schedule_near_plan
from .spare.rematching import keep_rematched
from .spare.sorted_plan import keep_sorted_plan
from .spare.star_plan import schedule_star_plan

# The relative gap that solver="exact" must prove; a tighter one drowns in rounding errors.
EXACT_RTOL = 1e-7
# In transported masses. A heavier point acts the same, and would only bring overflow closer.
_HEAVIEST_WEIGHT = 1e30
# Relative to the price of all the mass: what rounding errors may take off a bound at that price.
_PRICE_ROUNDING = 1e-11

_NO_TIME_LEFT = (
    "max_time ended once the mass was found, before the solve at that mass. Raise max_time."
)


@dataclass(frozen=True)
class Solution:
    """The values of the fitted attributes, in the user's units."""

    plan: TransportPlan
    mass: float
    cost: float
    lower_bound: float
    potentials: list[Array]
    mass_price: float
    marginals: list[Array]
    eta: float
    form: str
    structure: str
    n_iter: int
    shortfall: str | None  # why the target was missed, and what to change
    history: dict[str, Array]
    start: Start | None
    atoms: tuple[Array, Array] | None  # a barycenter's points and weights
    entropic_potentials: list[Array] | None = None  # Sinkhorn's, where a given eta was solved

    @property
    def converged(self) -> bool:
        return self.shortfall is None


def solve(
    objective: Objective,
    weights: Sequence[Array],
    s: float,
    settings: Settings,
    start: Start | None = None,
    report: Report | None = None,
) -> Solution:
    """Transport the mass ``s``, at most the smallest total of the checked ``weights``."""
    settings = replace(settings, form=_resolve_form(settings.form, weights, s))
    presolved = PresolvedProblem(objective, weights, settings, s=s)
    try:
        return presolved.solve(start, report)
    except InfeasibleError:
        pass  # its traceback holds the costs, whose memory the next solve needs
    total = min(float(r.sum()) for r in weights)
    largest = _largest_mass(objective, weights, settings)
    raise InfeasibleError(describe_infeasible(s, largest, total))


def _largest_mass(
    objective: Objective, weights: Sequence[Array], settings: Settings
) -> tuple[float, float] | None:
    """A mass that avoids the forbidden tuples, and one that no plan exceeds; None if unknown."""
    if is_late() or (free := with_zero_costs(objective)) is None:
        return None
    atol = MASS_RTOL * min(float(r.sum()) for r in weights)
    settings = replace(settings, solver="sinkhorn", eta="auto", gap_atol=atol)
    try:
        found = PresolvedProblem(free, weights, settings, price=1.0).solve(None, None)
    except TooLargeError:
        return None
    return found.mass, found.mass - found.lower_bound


def gap_asked(settings: Settings) -> tuple[float, float]:
    """The relative and the absolute gap to meet."""
    if settings.solver == "exact":
        return EXACT_RTOL, 0.0
    return settings.gap_rtol, settings.gap_atol


class PresolvedProblem:
    """A problem at a mass ``s`` or at a ``price``, presolved and scaled to a mass of 1."""

    def __init__(
        self,
        objective: Objective,
        weights: Sequence[Array],
        settings: Settings,
        *,
        s: float | None = None,
        price: float | None = None,
    ) -> None:
        require_room_for_points(weights, settings)
        self._weights, self._is_empty = weights, s == 0
        # The paper's algorithm runs on the tensor as it was given.
        self._reduced = Reduced(objective, weights, merges=settings.solver != "approx_mpot")
        self._objective = self._reduced.objective
        self._unit = unit = s or min(float(r.sum()) for r in weights)
        scaled = [np.minimum(r, _HEAVIEST_WEIGHT * unit) / unit for r in self._reduced.weights]
        has_free_support = isinstance(objective, Barycentric) and objective.support is None
        settings = replace(settings.overridden(), sparse=has_free_support)
        may_move = s and settings.given_eta is None and settings.init is None
        self._recentring = recentre(self._objective) if may_move else None
        solved = self._recentring.objective if self._recentring else self._objective
        self._request = Request(solved, scaled, settings, price)

    def solve(self, start: Start | None, report: Report | None) -> Solution:
        """Run the router's method, and its fallback if that stalls. Then postsolve."""
        request, settings = self._request, self._request.settings
        candidate, fallback = choose(request)
        problem = build_in_time(request, candidate)
        (rtol, atol), report = gap_asked(settings), _in_units(report, self._unit)
        progress = Progress(problem, rtol, atol / self._unit, settings.max_iter, report)
        outcome, shortfall = Outcome(settings.given_eta or 0.0, start=start), None
        if self._is_empty:
            return self._postsolve(problem, progress, outcome, shortfall)

        with _blas_limit(problem):
            if (has_time_limit() or report) and not settings.n_atoms:  # it would have more atoms
                keep_sorted_plan(request.objective, problem, progress)
                if not request.is_at_eta:
                    schedule_near_plan(request, progress, request.limit - candidate.n_bytes)
                    schedule_star_plan(request, progress, request.limit - candidate.n_bytes)
            with interruptible():
                if has_time_limit() and isinstance(request.objective, Tensor | Function):
                    keep_rematched(problem, progress)
                if isinstance(problem.cost, UnbuiltCost):
                    raise OutOfTimeError
                if not progress.is_closed:  # as it is at a price below every cost
                    outcome = candidate.strategy(problem, progress, settings, start)
                if outcome.has_stalled and (second := fallback()):
                    posed_anew = replace(problem, cost=second.build())
                    outcome = second.strategy(posed_anew, progress, settings, start)
            if was_cut_short():
                progress.use_spare()
                progress.record_check()
                if not progress.has_plan:
                    raise RuntimeError(NO_PLAN_YET)
        shortfall = describe_shortfall(progress, settings, outcome, self._unit)
        if self._recentring and progress.parts:
            self._recentring.restore(problem, progress)
            if progress.gap > progress.promised(progress.cost):
                shortfall = describe_shortfall(progress, settings, outcome, self._unit)
        if settings.solver == "approx_mpot":
            progress.parts = on_support(self._objective, progress.parts)
        return self._postsolve(problem, progress, outcome, shortfall)

    def _postsolve(
        self, problem: Problem, progress: Progress, outcome: Outcome, shortfall: str | None
    ) -> Solution:
        """The solution in the user's units, and on all the points."""
        settings, reduced = self._request.settings, self._reduced
        shape, unit = [len(r) for r in self._weights], 0.0 if self._is_empty else self._unit
        sent = sum_marginals(progress.parts)
        if unit and not (progress.has_plan and problem.admits(sent)):
            raise FloatingPointError(
                "Rounding errors left no feasible plan. Use solver='exact', or a larger eta."
            )
        if progress.parts:
            _require_true_bound(progress, sent, unit)
        s, cost = unit, unit * progress.transport_cost if unit else 0.0
        potentials, price = list(progress.dual.potentials), progress.dual.price
        if problem.price is not None:
            potentials = raise_price(potentials, problem.price - price, problem.weights)
            price = problem.price
            if not problem.is_whole(progress.mass):
                s = unit * progress.mass
                for part in progress.parts:  # a stored plan's parts have a mass of 1
                    shrink(problem, part, 1 / progress.mass)
        sent = [unit * masses for masses in sent]
        parts = [reduced.restore_part(part, problem.cost.axes) for part in progress.parts]
        entropic = None
        if settings.given_eta and unit and outcome.start:
            entropic = reduced.restore_potentials(outcome.start["potentials"], 0.0)
        return Solution(
            plan=TransportPlan._of(shape, s, parts, reduced.indices, settings.max_memory),
            mass=s,
            cost=cost,
            lower_bound=min(cost, unit * progress.lower_bound),
            potentials=reduced.restore_potentials(potentials, price),
            mass_price=float(price),
            marginals=reduced.restore_marginals(sent),
            eta=0.0 if settings.solver == "exact" else outcome.eta,
            form=_resolve_form(settings.form, self._weights, s),
            structure=problem.cost.structure,
            n_iter=progress.n_iter,
            shortfall=shortfall,
            history=progress.history(unit),
            start=outcome.start,
            atoms=atoms(self._objective, progress.parts, s, sent),
            entropic_potentials=entropic,
        )


def raise_price(potentials: Sequence[Array], rise: float, weights: Sequence[Array]) -> list[Array]:
    """Potentials that stay feasible as the price rises: the lightest measure's fall as much."""
    lightest = np.argmin([r.sum() for r in weights])
    return [f - max(rise, 0.0) if k == lightest else f for k, f in enumerate(potentials)]


def _require_true_bound(progress: Progress, sent: list[Array], unit: float) -> None:
    """Refuse a bound above the cost, which would otherwise pass for a closed gap.

    A plan is feasible to 1e-9 only, so it may undercut the bound by that share of the dual's terms.
    """
    dual, cost, bound = progress.dual, progress.transport_cost, progress.lower_bound
    terms = abs(cost) + abs(dual.price) - float(sum(map(np.dot, dual.potentials, sent)))
    if not bound - cost <= 1e-8 * terms:
        raise FloatingPointError(
            f"The lower bound {unit * bound:.9g} exceeds the cost {unit * cost:.9g} of a feasible "
            "plan. A callable cost or metric must give the same value for the same points at "
            "every call. If it does, this is a fault in skmpot: please report it."
        )


def _blas_limit(problem: Problem) -> AbstractContextManager[Any]:
    """One thread for small products. The limit is the process's, so no other thread sets it."""
    if problem.cost.gains_from_threads or threading.current_thread() is not threading.main_thread():
        return nullcontext()
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _in_units(report: Report | None, s: float) -> Report | None:
    if report is None:
        return None
    return lambda n_iter, eta, gap: report(n_iter, eta, None if gap is None else s * gap)


def atoms(
    objective: Objective, parts: list[Part], s: float, sent: list[Array]
) -> tuple[Array, Array] | None:
    """A barycenter's points and weights, given the plan's parts and its marginals ``sent``."""
    if not isinstance(objective, Barycentric):
        return None
    if objective.support is not None:
        return objective.support.copy(), sent[-1] if parts else np.zeros(len(objective.support))
    if not parts:
        return np.empty((0, objective.points[0].shape[1])), np.empty(0)
    (part,) = parts
    if isinstance(part, StarPart):
        return part.atom_means(objective.points, objective.shares), sent[-1]
    assert isinstance(part, SparsePart)
    points, place = unique_rows(mean_at(objective.points, objective.shares, part.tuples))
    return points, s * np.bincount(place, part.masses)


def on_support(objective: Objective, parts: list[Part]) -> list[Part]:
    """The plan with an axis for a fixed support, which one solved on the tensor lacks."""
    if not isinstance(objective, Barycentric) or objective.support is None:
        return parts
    tensor = np.sum([part.toarray(len(objective.points)) for part in parts], axis=0)
    cost = FixedSupportCost([term.in_memory() for term in objective.support_terms()])
    return [SparsePart(cost.axes, cost.with_support_point(np.argwhere(tensor)), tensor[tensor > 0])]


def solve_priced(
    objective: Objective,
    weights: Sequence[Array],
    price: float,
    settings: Settings,
    start: Start | None = None,
    report: Report | None = None,
) -> tuple[float, Solution]:
    """Minimise ``<C - price, P>`` over plans of any mass. Return that mass, and the solution.

    A given eta, and the paper's algorithm, run at the mass that the default solver finds.
    """
    is_regularised = settings.given_eta is not None or settings.solver == "approx_mpot"
    plain = replace(settings, eta="auto", solver="sinkhorn") if is_regularised else settings
    priced = PresolvedProblem(objective, weights, plain, price=price).solve(start, report)
    needs_more = is_regularised or _needs_solve_at_mass(objective, priced, plain)
    if needs_more and not is_late():
        try:
            at_mass = solve(objective, weights, priced.mass, settings, priced.start, report)
        except InfeasibleError:  # the first plan reached this mass only by its rounding errors
            at_mass = solve(objective, weights, priced.mass * (1 - 1e-9), settings, None, report)
        if was_cut_short() and at_mass.cost > priced.cost:
            return priced.mass, replace(priced, shortfall=_NO_TIME_LEFT)
        at_mass = _with_dual_at_price(at_mass, priced, weights)
        priced = replace(at_mass, shortfall=at_mass.shortfall or priced.shortfall)
    elif needs_more and priced.converged:
        priced = replace(priced, shortfall=_NO_TIME_LEFT)
    return priced.mass, priced


def _with_dual_at_price(at_mass: Solution, priced: Solution, weights: Sequence[Array]) -> Solution:
    """The plan of ``at_mass``, with the better of the two duals at the price of ``priced``."""
    price, s = priced.mass_price, at_mass.mass
    rise, totals = price - at_mass.mass_price, [float(r.sum()) for r in weights]
    # Each dual, moved to the other's price or mass, still bounds the cost at this mass.
    moved_bound = at_mass.lower_bound - (rise * (min(totals) - s) if rise > 0 else -rise * s)
    priced_bound = priced.lower_bound + price * (s - priced.mass)
    potentials = (
        raise_price(at_mass.potentials, rise, weights)
        if moved_bound > priced_bound
        else priced.potentials
    )
    bound = min(max(priced_bound, moved_bound), at_mass.cost)
    # A huge price leaves the dual too few digits to show the bound that was proved at this mass.
    if at_mass.lower_bound - bound < _PRICE_ROUNDING * abs(price) * min(totals):
        bound = max(bound, at_mass.lower_bound)
    return replace(at_mass, lower_bound=bound, potentials=potentials, mass_price=price)


def _needs_solve_at_mass(objective: Objective, priced: Solution, settings: Settings) -> bool:
    """Whether the plan needs a second solve, as a huge price or distance swamped its costs."""
    rtol, atol = gap_asked(settings)
    if settings.n_atoms or not (priced.converged and priced.mass):
        return False
    is_open = priced.cost - priced.lower_bound > max(atol, (rtol or EXACT_RTOL) * abs(priced.cost))
    return is_open or recentre(objective) is not None
