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
_LEAST_RTOL = 5e-4  # below this, column generation is quicker than a lower eta
# Sinkhorn hands over to an LP at this gap, and this share of a stage's usual error. Its potentials
# may then be so many eta from the LP's.
_HANDOVER_RTOL, _HANDOVER_ERROR, _HANDOVER_REACH = 3e-3, 0.25, 5.0
_FEWEST_SWEEPS_TO_CURE = 1000  # with fewer left, a stall is not worth curing
_PATIENCE_WITH_NOISE = 400  # sweeps, where rounding errors are above the tolerance
_VERTEX_AIM = 0.1  # of the target gap; it takes about one more round
_LOWEST_ETA = 1e-5  # in the cost's scale, for an optimum of 0

# Shares of the target gap. The blur gets the most at first; at a check, either it or the patch
# may exceed the first number, and is then cut to the second.
_BLUR_SHARE, _BLUR_SHARES, _PATCH_SHARES = 0.7, (0.75, 0.65), (0.2, 0.15)


class Method:
    """Sinkhorn, rounding, the bound and column generation. A structure names its own of each."""

    sinkhorn: type[Sinkhorn] = Sinkhorn
    rounding: type[Rounding] = Rounding
    columns: type[Columns] = Columns
    most_points_of_an_lp = np.inf  # beyond, more sweeps end a stall sooner than an LP
    has_large_plans = True  # whether a smooth plan holds the memory that the next kernel needs
    last_eps_factor = FACTOR  # the most that eta falls between two checks of the gap

    def strategy_for(self, settings: Settings) -> Strategy:
        """The one of the next three functions that gives what the settings ask for."""
        if settings.given_eta is not None:
            return self.at_eta
        return self.to_vertex if settings.solver == "exact" or settings.sparse else self.to_gap

    def at_eta(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        """The entropic plan at a given eta."""
        sinkhorn, eta, tol = self.sinkhorn(problem, progress), float(settings.eta), settings.tol
        is_near = progress.remaining < 2 or eps_scaling(sinkhorn, lambda _: eta, start) is not None
        if not (is_near and sinkhorn.run_stage(eta, tol)):
            self._cure_stall(sinkhorn, eta, tol)
        self.bound(problem, progress, sinkhorn.potentials, np.inf)  # first, as it is the quicker
        rounding = self.rounding(problem, self.columns)
        rounded = rounding.round(sinkhorn, settings.sparse)
        progress.offer_plan(*rounding.repair(rounded, sinkhorn.potentials, eta, tol))
        progress.record_check()
        return sinkhorn.outcome()

    def to_gap(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        """Lower eta until the gap is met; where that stalls, go on by column generation."""
        sinkhorn = self._before_an_lp(problem, progress, start)
        if not self._scale_to_gap(sinkhorn, start):
            self.finish(sinkhorn, progress)
        return sinkhorn.outcome()

    def to_vertex(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        """A vertex of the LP that meets the gap. Sinkhorn only finds it a start."""
        sinkhorn = self._before_an_lp(problem, progress, start)
        eta = eps_scaling(sinkhorn, goal_of(sinkhorn, _HANDOVER_RTOL), start)
        if eta is not None and progress.remaining:
            sinkhorn.run_stage(eta, _HANDOVER_ERROR * sinkhorn.loose_tolerance)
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
        tuples = columns.first_tuples(part, sinkhorn.potentials, sinkhorn.eta)
        del part  # it may be as large as the tensor
        columns.generate(sinkhorn.potentials, tuples, _HANDOVER_REACH * sinkhorn.eta)

    def _before_an_lp(self, problem: Problem, progress: Progress, start: Start | None) -> Sinkhorn:
        """An earlier fit's potentials are already as sharp as the LP needs, so few sweeps pay."""
        sinkhorn, is_warm = self.sinkhorn(problem, progress), start and fits(start, problem)
        sinkhorn.budget = self.sweeps_worth_an_lp(problem) / (4 if is_warm else 1)
        return sinkhorn

    def _scale_to_gap(self, sinkhorn: Sinkhorn, start: Start | None) -> bool:
        """Whether Sinkhorn alone ends the solve."""
        problem, progress = sinkhorn.problem, sinkhorn.progress
        rounding = self.rounding(problem, self.columns)
        eta = eps_scaling(sinkhorn, goal_of(sinkhorn, _LEAST_RTOL), start)
        if eta is None:
            self._check(sinkhorn, rounding)
            return progress.is_over
        tol = rounding.leniency * _affordable_error(problem, eta)
        return self._checked_stages(sinkhorn, rounding, eta, tol)

    def _checked_stages(
        self, sinkhorn: Sinkhorn, rounding: Rounding, eta: float, tol: float
    ) -> bool:
        """The last stages of eps-scaling; each aims at what the one before left open."""
        problem, progress = sinkhorn.problem, sinkhorn.progress
        for _ in range(_MOST_CHECKS):
            if self.has_large_plans:
                progress.discard_plan()
            is_solved = progress.remaining > 0 and sinkhorn.run_stage(eta, tol)
            rounded = self._check(sinkhorn, rounding)
            if progress.is_over:
                return True
            blur, patch = _causes_of_gap(problem, progress, rounded)
            if not (is_solved and rounding.is_fair(rounded)):
                break
            if patch > _PATCH_SHARES[0]:
                tol = min(tol, sinkhorn.error) * max(_PATCH_SHARES[1] / patch, 0.01)
            if blur > _BLUR_SHARES[0]:
                tol /= 2  # a bound from unconverged potentials is loose too
                eta *= max(_BLUR_SHARES[1] / blur, 1 / self.last_eps_factor)
            del rounded
        return False

    def _check(self, sinkhorn: Sinkhorn, rounding: Rounding) -> Rounded:
        progress, rounded = sinkhorn.progress, rounding.round(sinkhorn, sparse=False)
        progress.offer_plan(rounded.parts, rounded.cost)
        enough = progress.cost - progress.target(progress.cost) if progress.has_plan else np.inf
        self.bound(sinkhorn.problem, progress, sinkhorn.potentials, enough)
        progress.record_check()
        return rounded

    def _cure_stall(self, sinkhorn: Sinkhorn, eta: float, tol: float) -> None:
        progress = sinkhorn.progress
        is_small = sum(sinkhorn.problem.cost.axes) <= self.most_points_of_an_lp
        if is_small and progress.remaining >= _FEWEST_SWEEPS_TO_CURE and sinkhorn.error > 1e-12:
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
    """What the entropy adds to the gap, and what the marginals' error does, in target gaps."""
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
    """In the plane the entropy costs about ``eta`` for each measure after the first."""
    problem, lowest = sinkhorn.problem, _LOWEST_ETA * sinkhorn.problem.scale.term

    def goal(estimate: float) -> float:
        target = max(sinkhorn.progress.target(estimate, 1.0), least_rtol * abs(estimate))
        eta = max(_BLUR_SHARE * target / (len(problem.weights) - 1), lowest)
        return min(eta, problem.sharpness.eta)

    return goal


def _affordable_error(problem: Problem, eta: float) -> float:
    """The error at which matching the deficits at random costs a small share of the gap."""
    blur = eta * (len(problem.weights) - 1)
    allowance = 3 if sum(problem.cost.shape) <= 200 else 2  # few points have less blur
    return min(max(allowance * blur / problem.scale.random, 1e-6), 0.01)
