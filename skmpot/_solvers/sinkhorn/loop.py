"""The one Sinkhorn loop."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from skmpot._arrays import Array
from skmpot._parts import Part
from skmpot._solvers.problem import Problem
from skmpot._solvers.progress import Progress

from .anderson import Anderson
from .marginal import Marginal, Step

_WINDOW = 20  # sweeps between two looks for a plateau
_PLATEAU = 0.8  # the error has fallen to no less than this share
_SETTLING = 2  # sweeps before a leap is judged


@dataclass(frozen=True)
class _State:
    """The result of a sweep."""

    steps: list[Step]
    lagging: list[Array]  # the cost's own potential, if it has one
    potentials: Array  # all of them, end to end
    importance: Array  # the mass of each point whose potential a sweep reads
    error: float  # the mass that the updates had to move

    def is_worse(self, other: "_State") -> bool:
        """Whether the entropic dual, which plain sweeps raise, is lower beyond rounding."""
        if self.lagging:
            return self.error > 2 * other.error
        own, theirs = ([step.value for step in state.steps] for state in (self, other))
        return sum(own) < sum(theirs) - 1e-14 * sum(map(abs, theirs))


class Sinkhorn:
    """Holds potentials from one ``eta`` to the next."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self.progress = problem, progress
        self.marginals = list(map(Marginal, problem.weights, problem.is_full))
        # Without their term eta * log(weight), so that they carry over to another eta.
        self.potentials = [np.zeros(len(r)) for r in problem.weights]
        self.eta = problem.scale.term
        ends = np.cumsum(problem.cost.shape).tolist()
        self._pieces = list(map(slice, [0, *ends], [*ends, None]))  # the last is the lagging one
        self._state: _State | None = None
        self._log_lagging = np.zeros(problem.cost.n_lagging)
        self.hub: Array | None = None  # the tuples that an adaptive cost was last given

    @property
    def state(self) -> _State:
        assert self._state is not None
        return self._state

    @property
    def error(self) -> float:
        return self.state.error

    @property
    def targets(self) -> list[Array]:
        """The marginals to round onto: each sums to 1 and lies within the weights."""
        return list(
            map(np.minimum, (step.target for step in self.state.steps), self.problem.weights)
        )

    @property
    def estimate(self) -> float:
        """The plan's cost plus ``eta`` times its mutual information."""
        return float(sum(step.target @ step.g for step in self.state.steps))

    @property
    def noise(self) -> float:
        """The relative error of a mass, from rounding the potentials."""
        largest = np.abs(self.state.potentials).max()
        return float(np.finfo(float).eps * largest / self.eta)

    def gibbs(self) -> Part:
        return self.problem.cost.gibbs(
            [*(step.potential for step in self.state.steps), *self.state.lagging], self.eta
        )

    def with_weights(self, eta: float) -> list[Array]:
        """The potentials whose Gibbs masses at ``eta`` are the plan."""
        return [
            h + eta * own.log_weights
            for h, own in zip(self.potentials, self.marginals, strict=True)
        ]

    def restart(self, potentials: list[Array], hub: Array | None = None) -> None:
        """Go on from other potentials, and for an adaptive cost from another hub."""
        self.potentials = potentials
        if hub is not None and self.problem.cost.adaptive:
            self.hub = hub
            self.problem.cost.adapt(hub)
        self._log_lagging = np.zeros(self.problem.cost.n_lagging)

    def stop_lagging(self) -> None:
        """Update the measures in turn from now on, which lets `_leap` judge by the dual."""
        self._log_lagging = np.empty(0)

    def run(self, eta: float, tol: float, *, patience: float, reserve: int = 0) -> bool:
        """Sweep until the error is below ``tol``; at least once.

        Gives up when ``patience`` sweeps fail to halve the error, or only ``reserve`` are left.
        """
        before = np.concatenate([*self.with_weights(eta), eta * self._log_lagging])
        self.eta, self._state = eta, None
        anderson = Anderson(len(before), eta)
        to_halve, waited = np.inf, 0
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
            to_halve, waited = (
                (self.error, 0) if self.error < to_halve / 2 else (to_halve, waited + 1)
            )
            if self.error < tol or waited >= patience or self.progress.remaining <= reserve:
                break
            if n_sweeps % _WINDOW == 0 and not state.lagging:
                if self.error > _PLATEAU * window_error and self._leap(window_start, reserve):
                    before, anderson = self.state.potentials, Anderson(len(before), eta)
                window_start, window_error = self.state.potentials, self.error
        self.potentials = [
            step.potential - eta * own.log_weights
            for step, own in zip(self.state.steps, self.marginals, strict=True)
        ]
        self._log_lagging = self.state.potentials[self._pieces[-1]] / eta
        return self.error < tol

    def _leap(self, origin: Array, reserve: int) -> bool:
        """Follow the drift since ``origin`` in growing strides, while the dual rises.

        Where mass must cross a high cost, potentials creep towards it at a constant error.
        """
        start = self.state
        drifts = [start.potentials[piece] - origin[piece] for piece in self._pieces[:-1]]
        drift = np.concatenate(
            [d - d @ step.target for d, step in zip(drifts, start.steps, strict=True)]
        )
        for stride in 4.0 ** np.arange(1, 20):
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

    def _sweep(self, before: Array) -> _State:
        eta, m = self.eta, len(self.marginals)
        potentials = [before[piece] for piece in self._pieces if piece.start < len(before)]
        by_measure: dict[int, Step] = {}

        def update(k: int, g: Array) -> Array:
            by_measure[k] = self.marginals[k].update(g, eta)
            return by_measure[k].potential

        after = self.problem.cost.sweep(potentials, eta, update)
        steps, lagging = [by_measure[k] for k in range(m)], after[m:]
        first = 0 if lagging else 1  # in turn, a sweep does not read the first potential
        masses = [step.target if k >= first else 0 * step.target for k, step in enumerate(steps)]
        error = 0.0
        for step, old in zip(steps[first:], potentials[first:], strict=False):
            error += min(np.abs(_masses(old - step.g, eta) - step.target).sum(), 2.0)
        if lagging:  # they move 1/m of the way, and weigh in every measure
            masses.append(m * _masses(after[m], eta))
            error += min(np.abs(masses[m] - m * _masses(potentials[m], eta)).sum(), 2.0 * m)
        return _State(steps, lagging, np.concatenate(after), np.concatenate(masses), float(error))


def _masses(potential: Array, eta: float) -> Array:
    return np.exp((potential / eta).clip(-100.0, 10.0))
