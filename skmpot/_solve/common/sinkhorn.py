"""Sinkhorn's loop for any `Sweepable` cost, and its stages of eps-scaling.

A sweep sets ``F[k] = g + eta * log(target)`` for each measure in turn, where ``g`` is the cost's
soft c-transform of the other potentials, and the target comes from `Marginal`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from scipy.special import entr

from skmpot._core.parts import Part
from skmpot._primitives.eps_scaling import has_reached, next_eta
from skmpot._utils.arrays import Array, ratio, soft_min, weighted_quantile
from skmpot._utils.deadline import pacer

from .anderson import Anderson
from .certificate import c_transform_dual
from .interfaces import Update
from .marginal import Marginal, Step, moved_mass
from .problem import MASS_TOLERANCE, Outcome, Problem, Start, is_full
from .progress import Progress

POINT_BYTES = 800  # at the peak, beside any matrix; most are the memory of Anderson acceleration
_WINDOW = 20  # sweeps between two tests for a plateau
_PLATEAU = 0.8  # a window that leaves more than this share of the error is a plateau
_SETTLING = 2  # sweeps after a leap along the drift, before its dual value is compared
_STRIDES = 4.0 ** np.arange(1, 20)  # lengths of the leaps to try, in drifts of one window
_LOOSE_ERROR = 0.02  # marginal error for each measure after the first; enough for the next stage
_PATIENCE = 100  # sweeps that may fail to halve the error before a stage counts as stalled
_PATIENCE_PER_MEASURE = 5  # more such sweeps, since a change takes m of them to cross a chain
_PATIENCE_ON_RESUMING = 15  # sweeps; if an earlier fit's potentials take longer, they do not suit
_SAME_UNITS = 1e7  # an earlier eta beyond this factor of the cost's scale was for other costs

# The eta to end at, given an estimate of the cost.
Goal = Callable[[float], float]


@dataclass(slots=True)
class State:
    """The result of a sweep."""

    steps: list[Step]
    potentials: Array  # all of them, end to end
    importance: Array  # each potential's weight in Anderson's least squares: its point's mass
    error: float  # the mass that the updates had to move

    def is_worse(self, other: State) -> bool:
        """Whether the entropic dual, which plain sweeps raise, is lower beyond rounding."""
        value, theirs = sum(step.value for step in self.steps), [step.value for step in other.steps]
        return value < sum(theirs) - 1e-14 * sum(map(abs, theirs))


class Sinkhorn:
    """Holds potentials from one ``eta`` to the next. A method may refine its steps."""

    sweeps_to_finish = 30  # rounding and the bound take as long, so a deadline keeps them free

    def __init__(self, problem: Problem, progress: Progress, as_if_large: bool = False) -> None:
        self.problem, self.progress, self.as_if_large = problem, progress, as_if_large
        self.marginals = [Marginal(r, is_full(r)) for r in problem.weights]
        # Without their term eta * log(weight), so that they carry over to another eta.
        self.potentials = [np.zeros(len(r)) for r in problem.weights]
        self.cost = problem.cost  # the one that is swept
        self.eta = self.largest_eta = problem.scale.term
        ends = np.cumsum(problem.cost.shape).tolist()
        self._pieces = list(map(slice, [0, *ends], ends))
        self._state: State | None = None
        self.loose_tolerance = _LOOSE_ERROR * (len(problem.weights) - 1)
        self.budget = np.inf  # the iteration of the fit at which stages give up
        self._reset_levels()

    @cached_property
    def _mutual_information(self) -> float:
        """The mutual information of a sharp plan, for which the entropy charges ``eta`` a unit.

        Added to the price, it keeps the mass from moving as ``eta`` falls.
        """
        entropies = sorted(entr(r / r.sum()).sum() for r in self.problem.weights)
        return float(sum(entropies[:-1]))

    @property
    def first_eta(self) -> float:
        """Where eps-scaling starts."""
        return self.largest_eta

    @property
    def state(self) -> State:
        assert self._state is not None
        return self._state

    @property
    def has_swept(self) -> bool:
        return self._state is not None

    @property
    def error(self) -> float:
        return self.state.error

    @property
    def targets(self) -> list[Array]:
        """The marginals to round onto, within the weights and of one mass."""
        sent = [step.target for step in self.state.steps]
        targets = list(map(np.minimum, sent, self.problem.weights))
        if self.problem.price is None:
            return targets
        mass = min(target.sum() for target in targets)
        return [target * ratio(mass, target.sum()) for target in targets]

    @property
    def estimate(self) -> float:
        """The cost of a unit of the plan's mass, plus ``eta`` times its mutual information."""
        steps = self.state.steps
        if self.problem.price is None:
            return float(sum(step.target @ step.g for step in steps))
        masses = [float(step.target.sum()) for step in steps]
        if min(masses) == 0:
            return 0.0
        means = [step.target @ step.g / mass for step, mass in zip(steps, masses, strict=True)]
        return float(sum(means) + self.eta * np.log(masses[1:]).sum())

    @property
    def noise(self) -> float:
        """The relative error of a mass, from rounding the potentials."""
        largest = np.abs(self.state.potentials).max()
        return float(np.finfo(float).eps * largest / self.eta)

    def gibbs(self) -> Part:
        return self.problem.cost.gibbs(self._split(self.state.potentials), self.eta)

    def outcome(self) -> Outcome:
        """The last eta and error, and the warm start for a later fit."""
        start = {"weights": list(self.problem.weights), "potentials": self.potentials}
        return Outcome(self.eta, self.error, start | {"eta": self.eta})

    def with_weights(self, eta: float) -> list[Array]:
        """``F = potential + eta * log(weights)``: the plan is ``exp((sum(F) - C) / eta)``."""
        return [
            h + eta * marginal.log_weights
            for h, marginal in zip(self.potentials, self.marginals, strict=True)
        ]

    def weighted(self, potentials: list[Array]) -> list[Array]:
        """Potentials of the swept cost, in the units of the problem's."""
        return potentials

    def restart(self, potentials: list[Array]) -> None:
        """Go on from other potentials."""
        self.potentials = potentials
        self._reset_levels()

    def multiscale_start(self, goal: Goal) -> tuple[float, float] | None:
        """Take potentials from a cheaper problem, if there is one; return its eta and cost."""
        return None

    def learn_from(self, optimum: Progress, eta: float) -> None:
        """Go on from the LP's duals if they are better. Sweeps, in steps of eta, may be far off."""
        self.run(eta, 0.0, patience=0)
        stalled, state = self.potentials, self.state
        self.restart(optimum.dual.shifted())
        self.run(eta, 0.0, patience=0)
        if self.state.is_worse(state):
            self.restart(stalled)

    def persevere(self, eta: float, tol: float, patience: float) -> None:
        """Sweep on after a stall. A subclass may first switch to a slower, safer sweep."""
        self.run(eta, tol, patience=patience)

    def run_stage(self, eta: float, tol: float, reserve: int = 0) -> bool:
        """Solve at one ``eta`` of the schedule; False where that stalls, or the budget ends."""
        patience = _PATIENCE + _PATIENCE_PER_MEASURE * len(self.marginals)
        left = self.budget - self.progress.n_iter
        reserve = int(max(reserve, self.progress.remaining - left))
        is_solved = self.run(eta, tol, patience=patience, reserve=reserve)
        if self.progress.is_watching(self.problem):
            potentials = self.weighted(self.potentials)
            self.progress.keep_spare_dual(c_transform_dual(self.problem, potentials))
        return is_solved

    def run(self, eta: float, tol: float, *, patience: float, reserve: int = 0) -> bool:
        """Sweep until the error is below ``tol``; at least once.

        Gives up when ``patience`` sweeps fail to halve the error, or only ``reserve`` are left.
        """
        before = self._first_iterate(eta)
        self.eta, self._state = float(eta), None
        anderson = Anderson(len(before), eta)
        last_halved, n_idle, keep_pace = np.inf, 0, pacer(self.sweeps_to_finish)
        window_start, window_error = before, np.inf
        for n_sweeps in count(1):
            state = self._sweep(before)
            if anderson.is_extrapolating and state.error >= tol and state.is_worse(self.state):
                anderson.retreat()
                before = self.state.potentials
            else:
                self._state = state
                if state.error >= tol:
                    before = anderson.extrapolate(before, state.potentials, state.importance)
            self.progress.count(eta, self.error)
            keep_pace()
            last_halved, n_idle = (
                (self.error, 0) if self.error < last_halved / 2 else (last_halved, n_idle + 1)
            )
            if self.error < tol or n_idle >= patience or self.progress.remaining <= reserve:
                break
            if n_sweeps % _WINDOW == 0:
                if self.error > _PLATEAU * window_error and self._leap(window_start, reserve):
                    before, anderson = self.state.potentials, Anderson(len(before), eta)
                window_start, window_error = self.state.potentials, self.error
        self.potentials = [
            step.potential - eta * marginal.log_weights
            for step, marginal in zip(self.state.steps, self.marginals, strict=True)
        ]
        return self.error < tol

    def _leap(self, origin: Array, reserve: int) -> bool:
        """Follow the drift since ``origin`` in growing strides, while the dual rises.

        Where mass must cross a high cost, potentials creep towards it at a constant error.
        """
        start = self.state
        drift = start.potentials - origin
        if self.problem.price is None:  # a constant in one potential then changes nothing
            for piece, step in zip(self._pieces, start.steps, strict=True):
                drift[piece] -= drift[piece] @ step.target
        for stride in _STRIDES:
            if self.progress.remaining <= reserve + 1 + _SETTLING:
                break
            before = start.potentials + stride * drift
            for _ in range(_SETTLING):
                state = self._sweep(before)
                before = state.potentials
                self.progress.count(self.eta, self.error)
            if not self.state.is_worse(state):
                break
            self._state = state
        return self.state is not start

    def _reset_levels(self) -> None:
        """Guess each level as its potential's quantile; a sweep makes them sum to the price."""
        if self.problem.price is not None:
            for k, r in enumerate(self.problem.weights):
                self.marginals[k].level = weighted_quantile(self.potentials[k], r, 1.0)

    def _first_iterate(self, eta: float) -> Array:
        return np.concatenate(self.with_weights(eta))

    def _split(self, iterate: Array) -> list[Array]:
        return [iterate[piece] for piece in self._pieces]

    def _sweep(self, before: Array) -> State:
        potentials = self._split(before)
        if self.problem.price is not None:
            self._share_price(potentials, self.problem.price + self.eta * self._mutual_information)
        steps, after = self._update_all(self.problem.cost.sweep, potentials)
        # A sweep replaces the first potential without reading it, so that one has no importance.
        masses = [np.zeros(len(after[0]))] + [step.target for step in steps[1:]]
        error = self._marginal_error(steps[1:], potentials[1:])
        return State(steps, np.concatenate(after), np.concatenate(masses), error)

    def _share_price(self, potentials: list[Array], price: float) -> None:
        """Maximise the dual over levels ``L`` that sum to ``price``, which updates do slowly.

        Measure k leaves out ``sum(exp((F[k] - L[k]) / eta))``. At the maximum, all have the same
        mass left to send. Séjourné, Vialard and Peyré (2022) call this step a translation.
        """
        eta, totals = self.eta, np.array([marginal.weights.sum() for marginal in self.marginals])
        unit_levels = -np.array([soft_min(-F[np.newaxis], eta)[0] for F in potentials])
        wanted, surplus = (unit_levels.sum() - price) / eta, totals - totals.min()
        log_spare = min(wanted / len(totals), 100.0)  # of the lightest measure
        for _ in range(20):  # Newton's method on a convex function, from above
            if log_spare < np.log(MASS_TOLERANCE):  # all mass moves, and the price does not bind
                return
            spare = surplus + np.exp(log_spare)
            step = (np.log(spare).sum() - wanted) / (np.exp(log_spare) / spare).sum()
            if abs(step) < 1e-6:
                break
            log_spare = min(log_spare - step, 100.0)
        for marginal, level in zip(self.marginals, unit_levels - eta * np.log(spare), strict=True):
            marginal.level = float(level)

    def _update_all(
        self, sweep: Callable[[list[Array], float, Update], list[Array]], potentials: list[Array]
    ) -> tuple[list[Step], list[Array]]:
        by_measure: dict[int, Step] = {}

        def update(k: int, g: Array) -> Array:
            highest = np.inf
            if self.problem.price is not None:
                highest = self.problem.highest_level(
                    k, [marginal.level for marginal in self.marginals]
                )
                highest += self.eta * self._mutual_information
            by_measure[k] = self.marginals[k].update(g, self.eta, highest)
            return by_measure[k].potential

        after = sweep(potentials, self.eta, update)
        if self.problem.price is not None:
            # The dual has the term -eta * (mass + sum(slacks)), which a fixed mass keeps constant.
            for k, step in list(by_measure.items())[:-1]:
                by_measure[k] = step._replace(value=step.value + self.eta * step.target.sum())
        return [by_measure[k] for k in range(len(self.marginals))], after

    def _marginal_error(self, steps: list[Step], potentials: list[Array]) -> float:
        """The L1 error of the marginals of ``potentials``, as a share of the plan's mass."""
        error = 0.0
        for step, old in zip(steps, potentials, strict=False):
            error += moved_mass(old, step.g, step.target, self.eta)
        if self.problem.price is None:
            return error
        return error / max(float(steps[-1].target.sum()), MASS_TOLERANCE)


def eps_scaling(sinkhorn: Sinkhorn, goal: Goal, start: Start | None = None) -> float | None:
    """Bring the potentials within one stage of the goal, and return the eta to solve at next.

    Returns None where a stage stalls, or half of the iterations are used up.
    """
    reserve, tol = sinkhorn.progress.remaining // 2, sinkhorn.loose_tolerance
    if not (start and fits(start, sinkhorn.problem) and _resume(sinkhorn, goal, start)):
        eta = max(sinkhorn.first_eta, goal(0.0))
        if multiscale_start := sinkhorn.multiscale_start(goal):
            eta, estimate = multiscale_start
            if has_reached(eta, goal(estimate)):
                return goal(estimate)
        if not sinkhorn.run_stage(eta, tol, reserve):
            return None
    while (eta := next_eta(sinkhorn.eta, last := goal(sinkhorn.estimate))) > last:
        if sinkhorn.progress.remaining <= reserve or not sinkhorn.run_stage(eta, tol, reserve):
            return None
    return last


def fits(start: Start, problem: Problem) -> bool:
    """Whether an earlier fit had the same sizes and, roughly, the same units."""
    term = problem.scale.term
    same_sizes = tuple(len(r) for r in start["weights"]) == problem.cost.shape
    return same_sizes and term / _SAME_UNITS < start["eta"] < term * _SAME_UNITS


def _resume(sinkhorn: Sinkhorn, goal: Goal, start: Start) -> bool:
    """Go on from earlier potentials, at an eta that covers how far the weights have moved."""
    problem, cold = sinkhorn.problem, sinkhorn.potentials
    changes = zip(problem.weights, start["weights"], strict=True)
    moved = max(np.abs(new - old).sum() / new.sum() for new, old in changes)
    term = sinkhorn.largest_eta
    eta = max(goal(0.0), min(term, max(start["eta"], moved * term)))
    sinkhorn.restart(start["potentials"])
    reserve = sinkhorn.progress.remaining // 2
    if sinkhorn.run(eta, sinkhorn.loose_tolerance, patience=_PATIENCE_ON_RESUMING, reserve=reserve):
        return True
    sinkhorn.restart(cold)  # the costs must have changed too
    return False
