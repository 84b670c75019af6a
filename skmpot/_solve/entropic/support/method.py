"""A barycenter on a fixed support under any ground cost, at a given eta or until a gap is met."""

import numpy as np

from skmpot._core.objectives import Barycentric
from skmpot._primitives.eps_scaling import eta_to_resume, next_eta
from skmpot._solve.common.problem import Outcome, Problem, Start
from skmpot._solve.common.progress import Progress
from skmpot._solve.common.repair import Rounding
from skmpot._solve.common.request import BYTES_PER_ENTRY, Candidate, Request
from skmpot._solve.common.settings import Settings
from skmpot._solve.common.sinkhorn import POINT_BYTES, Sinkhorn, eps_scaling
from skmpot._solve.common.strategies import goal_of
from skmpot._solve.entropic.tree.fixed_support import CommonColumns, FixedSupportCost
from skmpot._solve.entropic.tree.method import TreeMethod
from skmpot._utils.reporting import warn

from .matchings import offer_matchings
from .sinkhorn import JointSinkhorn, SupportSinkhorn

MESSAGE_BYTES = 100  # for each measure and point of the support, in a sweep or in the plan
_TINY_MATRIX = 10_000  # entries; a call for each such matrix takes longer than its product
_MOST_LP_POINTS = 3000  # on all axes; beyond, more sweeps end a stall sooner than an LP
_VISIBLY_SHRUNK = 0.6  # share of its effective number of points that a barycenter must keep
_LARGEST_ERROR = 8e-3  # of a marginal; a larger one would show in the picture
_ERROR_IN_GAPS = 4.0  # matchings mend an error for a quarter of what random partners would cost
_ETA_IN_GAPS = 0.25  # at a smaller eta, matchings hardly gain
_MOST_ETA_IN_PRICES = 0.035  # at a larger eta, the entropy would set the mass
_SWEEPS_TO_CHECK = 60  # at least, before a stage is cut for a check, which takes about as long
_STAGES_IN_A_ROUND = 5  # each with a check of the gap
_STUCK = 0.7  # share of the error that is left by sweeps which are not worth going on with
_REACH = 10.0  # in eta: how far a stage moves a potential
_MOST_IDLE = 3  # rounds in a row that gain under a tenth of the gap: Sinkhorn has stalled
_LOWEST_ETA = 1e-11  # in usual costs; below it, their rounding errors would decide the masses

_STALLED = "Sinkhorn stalled", "Set gap_atol if the measures nearly coincide, use fewer points"
_SMALLER_SUPPORT = "Use a smaller support or fewer points"


def fixed_support(request: Request) -> Candidate | None:
    """Sinkhorn on stored matrices. Measures on common points need only one."""
    objective = request.objective
    if not isinstance(objective, Barycentric) or objective.support is None or request.is_exact:
        return None
    is_joint = request.is_at_eta and request.settings.entropy == "joint"
    strategy = (JointMethod() if is_joint else SeparateMethod()).strategy_for(request.settings)
    terms, n_support, n_points = (
        objective.support_terms(),
        len(objective.support),
        sum(request.shape),
    )
    linear = POINT_BYTES * n_points + MESSAGE_BYTES * request.m * n_support
    stored = Candidate(
        linear + (BYTES_PER_ENTRY + 8 * (not is_joint)) * n_support * n_points,
        lambda: FixedSupportCost([term.in_memory() for term in terms]),
        strategy,
        _SMALLER_SUPPORT,
    )
    if (is_joint and np.ptp(objective.shares)) or not (common := CommonColumns.of(terms)):
        return stored
    n_bytes = linear + BYTES_PER_ENTRY * n_support * common.n_points
    if has_tiny_matrices(request) and stored.n_bytes <= request.limit:
        return stored._replace(n_bytes=min(n_bytes, stored.n_bytes))
    room = (request.limit - n_bytes) / (4 * request.m)  # for each measure's own kernels and plan
    return Candidate(
        n_bytes, lambda: FixedSupportCost(terms, room, common), strategy, _SMALLER_SUPPORT
    )


def has_tiny_matrices(request: Request) -> bool:
    """Whether to store them all. A gap needs an eta at which a common kernel underflows."""
    assert isinstance(request.objective, Barycentric) and request.objective.support is not None
    n_entries = len(request.objective.support) * sum(request.shape) / request.m
    return n_entries <= _TINY_MATRIX and not (request.is_at_eta or request.settings.as_if_large)


def has_common_points(request: Request) -> bool:
    """Whether one matrix holds the costs from a fixed support to all the measures."""
    assert isinstance(request.objective, Barycentric)
    return CommonColumns.of(request.objective.support_terms()) is not None


class FixedSupportMethod(TreeMethod):
    """The joint entropy, at a given eta."""

    sinkhorn: type[Sinkhorn] = JointSinkhorn

    def _can_afford_lp(self, sinkhorn: Sinkhorn, leeway: int = 1) -> bool:
        return sum(sinkhorn.problem.cost.axes) <= leeway * _MOST_LP_POINTS


class SeparateMethod(FixedSupportMethod):
    """An entropy on each measure's plan. It also closes gaps, as its sweeps do not grow with m."""

    sinkhorn: type[Sinkhorn] = SupportSinkhorn

    def to_gap(
        self, problem: Problem, progress: Progress, settings: Settings, start: Start | None
    ) -> Outcome:
        """Rounds of stages at ever smaller etas, until they stall or an LP is quicker."""
        sinkhorn = self.sinkhorn(problem, progress, settings.as_if_large)
        rounding = self.rounding(problem, self.columns)
        (eta, tol), gap, idle = self._first_stage(sinkhorn, start), np.inf, 0
        while not self._checked_stages(sinkhorn, rounding, eta, tol):
            idle = idle + 1 if not progress.gap < 0.9 * gap else 0
            has_stalled = idle == _MOST_IDLE or sinkhorn.eta < _LOWEST_ETA * sinkhorn.largest_eta
            if self._can_afford_lp(sinkhorn, 2 if has_stalled else 1) or not progress.has_plan:
                self.finish(sinkhorn, progress)
                break
            if has_stalled:
                break
            gap, eta, tol = progress.gap, sinkhorn.eta / 2, sinkhorn.error / 2
        return sinkhorn.outcome()._replace(obstacle=_STALLED)

    def _first_stage(self, sinkhorn: Sinkhorn, start: Start | None) -> tuple[float, float]:
        """Run eps-scaling; return the first eta to check, and an error that the gap allows."""
        problem, goal, estimates = sinkhorn.problem, goal_of(sinkhorn, 0.0), []
        m = len(problem.weights)  # the goal and the limit are for terms with a share of 1 / m
        floor = min(self._least_first_eta(sinkhorn), m * problem.sharpness.eta)
        floor = min(floor, _MOST_ETA_IN_PRICES * (problem.highest_price - problem.least))
        is_picture = floor > 0 or sinkhorn.cost.common_points is not None

        def aim(estimate: float) -> float:
            estimates.append(estimate)  # a coarser problem's, until this one has run
            # Clouds make no picture that needs a tiny eta, at which errors are slow to mend.
            of_gap = 0.0 if is_picture else _ETA_IN_GAPS * sinkhorn.progress.target(estimate, 1.0)
            return max(m * goal(estimate), floor, of_gap)

        eta = eps_scaling(sinkhorn, aim, start) or sinkhorn.eta
        gap = max(sinkhorn.progress.target(estimates[-1], 1.0), eta / m)
        if problem.price is not None:  # the target needs the gain, which the estimate cannot tell
            gap = max(gap, sinkhorn.progress.rtol * abs(estimates[-1]))
        return eta, min(_ERROR_IN_GAPS * gap / problem.scale.random, _LARGEST_ERROR)

    def _least_first_eta(self, sinkhorn: Sinkhorn) -> float:
        return 0.0

    def _checked_stages(
        self, sinkhorn: Sinkhorn, rounding: Rounding, eta: float, tol: float
    ) -> bool:
        """Solve, bound, match the barycenter with each measure, and halve eta; True if over."""
        assert isinstance(sinkhorn, SupportSinkhorn)
        problem, progress = sinkhorn.problem, sinkhorn.progress
        for _ in range(_STAGES_IN_A_ROUND):
            # Matchings mend any error, so check a slow stage once it adds half to the sweeps.
            reserve = max(progress.remaining - max(progress.n_iter // 2, _SWEEPS_TO_CHECK), 0)
            may_sweep = progress.remaining > 0 or not sinkhorn.has_swept
            error = sinkhorn.error if sinkhorn.has_swept and sinkhorn.eta == eta else np.inf
            is_solved = may_sweep and sinkhorn.run_stage(eta, tol, reserve)
            if progress.remaining:  # or the time that is left goes to the plan first
                self._offer_limit(sinkhorn)
            potentials = sinkhorn.weighted(sinkhorn.potentials)
            if not progress.is_closed:
                masses = sinkhorn.barycenter * sinkhorn.targets[0].sum()
                offer_matchings(problem, progress, masses, potentials)
            if not progress.is_closed:
                self.bound(problem, progress, potentials, -np.inf)
            progress.record_check()
            has_stalled = not is_solved and progress.remaining > reserve
            if progress.is_over or has_stalled or not progress.remaining:
                break
            if is_solved:
                eta, tol = eta / 2, tol / 2**0.5
            elif sinkhorn.error > _STUCK * error:
                self._anneal_again(sinkhorn, tol)
        return progress.is_over

    def _anneal_again(self, sinkhorn: Sinkhorn, tol: float) -> None:
        """Go back to a larger eta, and down again to the present one."""
        progress, last = sinkhorn.progress, sinkhorn.eta
        eta = eta_to_resume(progress.gap / (progress.mass or 1.0), sinkhorn.error, _REACH)
        eta = min(eta, sinkhorn.first_eta)
        while eta > last and progress.remaining:
            sinkhorn.run_stage(eta, tol, max(progress.remaining - progress.n_iter, 0))
            eta = next_eta(eta, last)

    def _offer_limit(self, sinkhorn: Sinkhorn) -> None:
        """The bound from the potentials extrapolated to eta = 0."""
        assert isinstance(sinkhorn, SupportSinkhorn)
        if limit := sinkhorn.extrapolated(0.0):
            self.bound(sinkhorn.problem, sinkhorn.progress, sinkhorn.weighted(limit), -np.inf)


class JointMethod(FixedSupportMethod):
    """For a barycenter that the user will see."""

    def _inspect(self, sinkhorn: Sinkhorn) -> None:
        assert isinstance(sinkhorn, JointSinkhorn)
        m, eta = len(sinkhorn.marginals), sinkhorn.eta
        if (
            m > 2
            and sinkhorn.progress.remaining
            and (kept := sinkhorn.shrinkage()) < _VISIBLY_SHRUNK
        ):
            warn(
                f"At eta={eta:g}, the entropy of the joint plan of {m} measures shrinks the "
                f"barycenter to about {kept:.0%} of the points that it should cover. Use "
                f"entropy='separate', where eta={m * eta:.3g} smooths each plan as much, or "
                "lower eta."
            )
