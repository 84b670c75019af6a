"""The ways to use Sinkhorn: at a given eta, until a gap is met, and to start an LP."""

import numpy as np

from skmpot._arrays import Array
from skmpot._parts import SparsePart

from .certificate import Dual, certify
from .linear.columns import generate_columns, hub_plan, likely_tuples
from .problem import Problem
from .progress import Progress
from .rounding.patching import cost_of
from .rounding.repair import is_fair, repair, round_gibbs
from .sinkhorn.loop import Sinkhorn
from .sinkhorn.schedule import COOLING, Goal, Start, anneal, loose_tolerance, run_stage

_MOST_CHECKS = 6
_MOST_MEASURES_IN_TURN = 8  # beyond, updates in turn are slower than any plateau
_SWEEPS_WORTH_AN_LP = 1000
_LEAST_RTOL = 5e-4  # below this, column generation is quicker than a lower eta


def solve_at(sinkhorn: Sinkhorn, eta: float, tol: float, sparse: bool, start: Start | None) -> None:
    """The entropic plan at ``eta``."""
    problem, progress = sinkhorn.problem, sinkhorn.progress
    annealed = progress.remaining < 2 or anneal(sinkhorn, lambda _: eta, start) is not None
    if not (annealed and run_stage(sinkhorn, eta, tol)):
        if progress.remaining >= _SWEEPS_WORTH_AN_LP and sinkhorn.error > 1e-12:
            _restart_from_optimum(sinkhorn, eta)
        if len(problem.weights) <= _MOST_MEASURES_IN_TURN:
            sinkhorn.stop_lagging()
        if progress.remaining:
            is_hopeless = tol > 0 and sinkhorn.noise * sinkhorn.eta > tol * eta
            sinkhorn.run(eta, tol, patience=100 if is_hopeless else np.inf)
    rounded = round_gibbs(sinkhorn, sparse)
    progress.offer_plan(*repair(problem, rounded, sinkhorn.potentials, eta, tol))
    if problem.cost.auditable:
        progress.offer_dual(certify(problem, sinkhorn.potentials, np.inf, progress.target))
    progress.record_check()


def solve_to_gap(sinkhorn: Sinkhorn, start: Start | None) -> None:
    """Lower eta until the gap is met; where that stalls, go on by column generation."""
    problem, progress = sinkhorn.problem, sinkhorn.progress
    eta = anneal(sinkhorn, _goal(sinkhorn, _LEAST_RTOL), start)
    tol = None
    for _ in range(_MOST_CHECKS):
        progress.discard_plan()  # a dense plan holds the memory that the kernel needs
        is_solved = False
        if eta is not None and progress.remaining:
            tol = tol or _affordable_error(sinkhorn, eta)
            is_solved = run_stage(sinkhorn, eta, tol)
        rounded = round_gibbs(sinkhorn, sparse=False)
        progress.offer_plan(rounded.parts, rounded.cost)
        target = progress.target(rounded.core_cost)
        progress.offer_dual(
            certify(problem, sinkhorn.potentials, rounded.cost - target, progress.target)
        )
        progress.record_check()
        blur = rounded.core_cost + rounded.deficit * progress.dual.bound - progress.dual.bound
        if progress.is_closed or (progress.parts and not progress.remaining):
            return
        if not (is_solved and is_fair(problem, rounded, 0.0) and blur < 30 * target):
            break
        assert eta is not None and tol is not None
        excess = rounded.patch_cost - rounded.deficit * progress.dual.bound
        if excess > 0.2 * target:
            tol = min(tol, sinkhorn.error) * max(0.15 * target / excess, 0.01)
        if blur > 0.75 * target:
            tol /= 2  # a bound from unconverged potentials is loose too
            eta *= max(0.65 * target / blur, 1 / COOLING)
        del rounded
    _finish_by_columns(sinkhorn, sinkhorn.progress)


def solve_sparse(sinkhorn: Sinkhorn, start: Start | None) -> None:
    """A vertex of the LP that meets the gap."""
    # An adaptive cost has dear LPs, and matching with its hub mends the marginals anyway.
    least_rtol, sharpness = (1e-3, 1) if sinkhorn.problem.cost.adaptive else (3e-3, 4)
    eta = anneal(sinkhorn, _goal(sinkhorn, least_rtol), start)
    if eta is not None and sinkhorn.progress.remaining:
        run_stage(sinkhorn, eta, loose_tolerance(sinkhorn) / sharpness)
    _finish_by_columns(sinkhorn, sinkhorn.progress)


def resume_by_columns(sinkhorn: Sinkhorn, start: Start) -> None:
    """A warm start saves Sinkhorn's first stages; a small LP saves the long last one as well."""
    anneal(sinkhorn, _goal(sinkhorn, 1e-2), start)
    _finish_by_columns(sinkhorn, sinkhorn.progress)


def relaxed_dual(problem: Problem, rtol: float) -> Dual:
    """The sum of the duals of a cost's pair terms, which is feasible for the whole."""
    potentials: list[Array] = [np.zeros(len(r)) for r in problem.weights]
    price = resolution = 0.0
    for pair, build in problem.cost.relaxations():
        relaxed = Problem(build(), [problem.weights[k] for k in pair])
        progress = Progress(relaxed, rtol, 0.0, max_iter=1000)
        solve_to_gap(Sinkhorn(relaxed, progress), None)
        price += progress.dual.price
        resolution += progress.dual.resolution
        for k, f in zip(pair, progress.dual.potentials, strict=True):
            potentials[k] += f
    return Dual(potentials, price, problem.weights, resolution)


def _goal(sinkhorn: Sinkhorn, least_rtol: float) -> Goal:
    """In the plane the entropy costs about ``eta`` for each measure after the first."""
    lowest = 1e-5 * sinkhorn.problem.scale.term  # for an optimum of 0

    def goal(estimate: float) -> float:
        target = max(sinkhorn.progress.target(estimate), least_rtol * abs(estimate))
        return max(0.7 * target / (len(sinkhorn.marginals) - 1), lowest)

    return goal


def _affordable_error(sinkhorn: Sinkhorn, eta: float) -> float:
    """The error at which matching the deficits at random costs a small share of the gap."""
    blur = eta * (len(sinkhorn.marginals) - 1)
    boldness = 3 if sum(sinkhorn.problem.cost.shape) <= 200 else 2  # few points blur less
    error = float(np.clip(boldness * blur / sinkhorn.problem.scale.random, 1e-6, 0.01))
    return error * max(1, len(sinkhorn.problem.cost.edges()) / 2)  # each is rounded apart


def _finish_by_columns(sinkhorn: Sinkhorn, progress: Progress) -> None:
    problem, potentials, eta = sinkhorn.problem, sinkhorn.potentials, sinkhorn.eta
    part = progress.parts[0] if progress.parts else sinkhorn.gibbs()
    if problem.cost.adaptive:
        plan = hub_plan(problem, part, potentials, eta)
        tuples = plan.tuples
        if problem.admits(plan.marginals()) and len(tuples) <= sum(plan.shape) + 1:
            progress.offer_plan([plan], cost_of(problem.cost, plan))
    else:
        tuples = likely_tuples(problem, part)
    del part
    generate_columns(problem, progress, potentials, tuples, eta)


def _restart_from_optimum(sinkhorn: Sinkhorn, eta: float) -> None:
    """Go on from the LP's duals if they are better: a sweep moves a potential by about eta."""
    problem, progress = sinkhorn.problem, sinkhorn.progress
    optimum = Progress(problem, rtol=0.0, atol=eta, max_iter=100)
    _finish_by_columns(sinkhorn, optimum)
    progress.offer_dual(optimum.dual)
    if problem.cost.adaptive:
        (plan,) = optimum.parts
        assert isinstance(plan, SparsePart)
        sinkhorn.restart(sinkhorn.potentials, plan.heaviest(2 * problem.cost.hub_size))
    if problem.cost.auditable:
        sinkhorn.run(eta, 0.0, patience=0)
        stalled, state = sinkhorn.potentials, sinkhorn.state
        sinkhorn.restart(optimum.dual.shifted())
        sinkhorn.run(eta, 0.0, patience=0)
        if not state.lagging and sinkhorn.state.is_worse(state):
            sinkhorn.restart(stalled)
