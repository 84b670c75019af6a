"""The ways to use Sinkhorn: at a given eta, until a gap is met, and to start an LP."""

from collections.abc import Callable, Sequence

import numpy as np

from skmpot._primitives.eps_scaling import FACTOR
from skmpot._utils.arrays import Array

from .certificate import certify
from .columns import Columns, side_progress
from .problem import Outcome, Problem, Start
from .progress import Progress
from .repair import Rounding
from .rounding import Rounded
from .settings import Settings
from .sinkhorn import Goal, Sinkhorn, eps_scaling, fits

# Leaves a feasible plan and a proved bound in the progress.
Strategy = Callable[[Problem, Progress, Settings, Start | None], Outcome]

_MOST_CHECKS = 6  # of the gap, before column generation takes over
_LEAST_RTOL = 5e-4  # relative gap below which column generation is quicker than a lower eta
_HANDOVER_RTOL = 3e-3  # relative gap at which Sinkhorn's potentials are a good start for an LP
_HANDOVER_REACH = 5.0  # in eta: how far they may then be from the LP's duals
_FEWEST_SWEEPS_TO_CURE = 1000  # with fewer left, an LP's duals would come too late to end a stall
_PATIENCE_WITH_NOISE = 400  # sweeps to halve the error, where rounding errors exceed the tolerance
_VERTEX_AIM = 0.1  # share of the target gap for a vertex; it takes about one more round
_LOWEST_ETA = 1e-5  # in units of the cost's scale; it ends eps-scaling where the optimum is 0
_BIAS_SHARE = 0.7  # of the target gap, for the entropic bias
_PATCH_SHARE = 0.2  # of the target gap, for the cost of mending the marginals
_MARGIN = 0.05  # of the target gap: a stage aims this far below a share, so as not to just miss it


class Method:
    """Sinkhorn, rounding, the bound and column generation. A subclass may replace each."""

    sinkhorn: type[Sinkhorn] = Sinkhorn
    rounding: type[Rounding] = Rounding
    columns: type[Columns] = Columns
    has_large_plans = True  # whether a smooth plan holds the memory that the next kernel needs
    last_eps_factor = FACTOR  # the largest factor by which eta falls between two checks of the gap

    def strategy_for(self, settings: Settings) -> Strategy:
        """The one of the next three functions that gives what the settings ask for."""
        if settings.given_eta is not None:
            return self.at_eta
        return self.to_vertex if settings.solver == "exact" or settings.sparse else self.to_gap

    def at_eta(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        """The entropic plan at a given eta."""
        sinkhorn = self.sinkhorn(problem, progress, settings.as_if_large)
        eta, tol = float(settings.eta), settings.tol
        is_near = progress.remaining < 2 or eps_scaling(sinkhorn, lambda _: eta, start) is not None
        if not (is_near and sinkhorn.run_stage(eta, tol)):
            self._cure_stall(sinkhorn, eta, tol)
        potentials = sinkhorn.weighted(sinkhorn.potentials)
        self.bound(problem, progress, potentials, np.inf)  # first, as it is the quicker
        rounding = self.rounding(problem, self.columns)
        rounded = rounding.round(sinkhorn, settings.sparse)
        progress.offer_plan(*rounding.repair(rounded, potentials, eta, tol))
        progress.record_check()
        self._inspect(sinkhorn)
        return sinkhorn.outcome()

    def to_gap(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        """Lower eta until the gap is met; where that stalls, go on by column generation."""
        sinkhorn = self._before_an_lp(problem, progress, start)
        rounding = self.rounding(problem, self.columns)
        if (eta := eps_scaling(sinkhorn, goal_of(sinkhorn, _LEAST_RTOL), start)) is None:
            self._check(sinkhorn, rounding)
        else:
            self._checked_stages(sinkhorn, rounding, eta, _affordable_error(problem, eta))
        if not progress.is_over:
            self.finish(sinkhorn, progress)
        return sinkhorn.outcome()

    def to_vertex(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        """A vertex of the LP that meets the gap. Sinkhorn only finds it a start."""
        sinkhorn = self._before_an_lp(problem, progress, start)
        eta = eps_scaling(sinkhorn, goal_of(sinkhorn, _HANDOVER_RTOL), start)
        if eta is not None and progress.remaining:
            sinkhorn.run_stage(eta, sinkhorn.loose_tolerance / 4)
        self.finish(sinkhorn, progress)
        return sinkhorn.outcome()

    def sweeps_worth_an_lp(self, problem: Problem) -> float:
        """Sinkhorn hands over after these, so a fit takes at most twice the quicker of the two."""
        return np.inf

    def bound(
        self, problem: Problem, progress: Progress, potentials: Sequence[Array], enough: float
    ) -> None:
        """Offer a proved bound; one that reaches ``enough`` need not be improved."""
        progress.offer_dual(certify(problem, potentials, enough))

    def finish(self, sinkhorn: Sinkhorn, progress: Progress) -> None:
        """Close the gap of ``progress`` by column generation."""
        columns = self.columns(sinkhorn.problem, progress)
        part = progress.parts[0] if progress.parts else sinkhorn.gibbs()
        potentials = sinkhorn.weighted(sinkhorn.potentials)
        eta = sinkhorn.eta * (sinkhorn.problem.scale.term / sinkhorn.largest_eta)
        tuples = columns.first_tuples(part, potentials, eta)
        del part  # it may be as large as the tensor
        columns.generate(potentials, tuples, _HANDOVER_REACH * eta)

    def _inspect(self, sinkhorn: Sinkhorn) -> None:
        """Warn of a plan at a given eta that is not what a user would expect."""

    def _can_afford_lp(self, sinkhorn: Sinkhorn) -> bool:
        return True

    def _before_an_lp(self, problem: Problem, progress: Progress, start: Start | None) -> Sinkhorn:
        """Sinkhorn with a budget of sweeps; a small one if a warm start already suits the LP."""
        sinkhorn, is_warm = self.sinkhorn(problem, progress), start and fits(start, problem)
        sinkhorn.budget = self.sweeps_worth_an_lp(problem) / (4 if is_warm else 1)
        return sinkhorn

    def _checked_stages(
        self, sinkhorn: Sinkhorn, rounding: Rounding, eta: float, tol: float
    ) -> bool:
        """Solve, check the gap, and lower eta or ``tol``, whichever is to blame; True if over."""
        problem, progress = sinkhorn.problem, sinkhorn.progress
        for _ in range(_MOST_CHECKS):
            if self.has_large_plans:
                progress.discard_plan()
            may_sweep = progress.remaining > 0 or not sinkhorn.has_swept
            is_solved = may_sweep and sinkhorn.run_stage(eta, tol)
            rounded = self._check(sinkhorn, rounding)
            if progress.is_over:
                return True
            bias, patch = _causes_of_gap(problem, progress, rounded)
            if not (is_solved and rounding.is_fair(rounded)):
                break
            if patch > _PATCH_SHARE:
                tol = min(tol, sinkhorn.error) * max((_PATCH_SHARE - _MARGIN) / patch, 0.01)
            if bias > _BIAS_SHARE + _MARGIN:
                tol /= 2  # a bound from unconverged potentials is loose too
                eta *= max((_BIAS_SHARE - _MARGIN) / bias, 1 / self.last_eps_factor)
            del rounded
        return False

    def _check(self, sinkhorn: Sinkhorn, rounding: Rounding) -> Rounded:
        progress, rounded = sinkhorn.progress, rounding.round(sinkhorn, sparse=False)
        progress.offer_plan(rounded.parts, rounded.cost)
        enough = progress.cost - progress.target(progress.cost) if progress.has_plan else np.inf
        self.bound(sinkhorn.problem, progress, sinkhorn.weighted(sinkhorn.potentials), enough)
        progress.record_check()
        return rounded

    def _cure_stall(self, sinkhorn: Sinkhorn, eta: float, tol: float) -> None:
        """Restart from the duals of the unregularised problem, which a small eta is close to."""
        progress, has_lp = sinkhorn.progress, self._can_afford_lp(sinkhorn)
        if has_lp and progress.remaining >= _FEWEST_SWEEPS_TO_CURE and sinkhorn.error > 1e-12:
            optimum = side_progress(sinkhorn.problem, eta)
            self.finish(sinkhorn, optimum)
            progress.offer_dual(optimum.dual)
            sinkhorn.learn_from(optimum, eta)
        if progress.remaining:
            is_hopeless = tol > 0 and sinkhorn.noise * sinkhorn.eta > tol * eta
            sinkhorn.persevere(eta, tol, _PATIENCE_WITH_NOISE if is_hopeless else np.inf)


class TensorMethod(Method):
    """For costs with many tuples for each point, where the LP is as quick as a stage or two."""

    def sweeps_worth_an_lp(self, problem: Problem) -> float:
        return max(125, sum(problem.cost.shape) / 10)

    def finish(self, sinkhorn: Sinkhorn, progress: Progress) -> None:
        """A vertex has its excess cost in a few bad tuples, so it must be nearer the optimum."""
        progress.aim = _VERTEX_AIM
        try:
            super().finish(sinkhorn, progress)
        finally:
            progress.aim = 1.0


def _causes_of_gap(problem: Problem, progress: Progress, rounded: Rounded) -> tuple[float, float]:
    """The entropic bias and the cost of mending the marginals, as shares of the target gap."""
    bound, mass, mean = progress.dual.bound, 1.0, progress.dual.bound
    patch = rounded.patch_cost
    if problem.price is not None:
        core_mass = float(rounded.core.marginals()[0].sum())
        mass = core_mass + rounded.deficit + rounded.dropped
        mean = rounded.core_cost / core_mass if core_mass else 0.0
        patch += problem.price * rounded.dropped
    unrounded = rounded.core_cost + problem.cost_of_unmatched(mass)
    lacking = (rounded.deficit + rounded.dropped) * mean
    target = progress.target(unrounded, mass)
    return (unrounded + lacking - bound) / target, (patch - lacking) / target


def goal_of(sinkhorn: Sinkhorn, least_rtol: float) -> Goal:
    """The eta whose entropic bias, about ``(m - 1) * eta`` in the plane, fits the target gap."""
    problem, lowest = sinkhorn.problem, _LOWEST_ETA * sinkhorn.problem.scale.term

    def goal(estimate: float) -> float:
        target = max(sinkhorn.progress.target(estimate, 1.0), least_rtol * abs(estimate))
        eta = max(_BIAS_SHARE * target / (len(problem.weights) - 1), lowest)
        return min(eta, problem.sharpness.eta)

    return goal


def _affordable_error(problem: Problem, eta: float) -> float:
    """The error at which matching the deficits at random costs a small share of the gap."""
    bias = eta * (len(problem.weights) - 1)
    allowance = 3 if sum(problem.cost.shape) <= 200 else 2  # few points have less entropic bias
    return min(max(allowance * bias / problem.scale.random, 1e-6), 0.01)
