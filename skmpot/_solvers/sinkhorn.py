"""The one Sinkhorn loop."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from .._parts import Part
from .anderson import Anderson
from .marginal import Marginal, Step
from .problem import Problem
from .progress import Progress


class Sinkhorn:
    """Holds potentials from one ``eta`` to the next."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self.progress = problem, progress
        self.marginals = list(map(Marginal, problem.weights, problem.is_full))
        # Without their term eta * log(weight), so that they carry over to another eta.
        self.potentials = [np.zeros(len(r)) for r in problem.weights]
        self.eta = problem.scale.term
        self.error = np.inf
        self.value = -np.inf  # of the entropic dual, which sweeps raise
        self._steps: list[Step] = []

    @property
    def targets(self) -> list[Array]:
        """The marginals to round onto: each sums to 1 and lies within the weights."""
        return list(map(np.minimum, (step.target for step in self._steps), self.problem.weights))

    @property
    def estimate(self) -> float:
        """The plan's cost plus ``eta`` times its mutual information."""
        return float(sum(step.target @ step.g for step in self._steps))

    def gibbs(self) -> Part:
        return self.problem.cost.gibbs([step.potential for step in self._steps], self.eta)

    def with_weights(self, eta: float) -> list[Array]:
        """The potentials whose Gibbs masses at ``eta`` are the plan."""
        return [
            h + eta * own.log_weights
            for h, own in zip(self.potentials, self.marginals, strict=True)
        ]

    def run(self, eta: float, tol: float, *, patience: float, reserve: int = 0) -> bool:
        """Sweep until the error is below ``tol``; at least once.

        Gives up when ``patience`` sweeps fail to halve the error, or only ``reserve`` are left.
        """
        self.eta, self.value = eta, -np.inf
        bounds = np.cumsum([0, *self.problem.cost.shape])
        pieces = list(map(slice, bounds[:-1], bounds[1:]))
        before = accepted = np.concatenate(self.with_weights(eta))
        anderson = Anderson(len(before), eta)
        to_halve, waited = np.inf, 0
        while True:
            steps, error = self._sweep([before[piece] for piece in pieces], eta)
            value = sum(step.value for step in steps)
            noise = 1e-14 * sum(abs(step.value) for step in steps)
            if anderson.is_extrapolating and value < self.value - noise and error >= tol:
                anderson.retreat()
                before = accepted
            else:
                self._steps, self.error, self.value = steps, error, value
                if error >= tol:
                    accepted = np.concatenate([step.potential for step in steps])
                    importance = np.concatenate([step.target for step in steps])
                    importance[pieces[0]] = 0.0  # a sweep does not read the first potential
                    before = anderson.extrapolate(before, accepted, importance)
            self.progress.count(eta, self.error)
            to_halve, waited = (
                (self.error, 0) if self.error < to_halve / 2 else (to_halve, waited + 1)
            )
            if self.error < tol or waited >= patience or self.progress.remaining <= reserve:
                break
        self.potentials = [
            step.potential - eta * own.log_weights
            for step, own in zip(self._steps, self.marginals, strict=True)
        ]
        return self.error < tol

    def _sweep(self, potentials: Sequence[Array], eta: float) -> tuple[list[Step], float]:
        """Each measure's update, and the mass that those after the first had to move."""
        by_measure: dict[int, Step] = {}

        def update(k: int, g: Array) -> Array:
            by_measure[k] = self.marginals[k].update(g, eta)
            return by_measure[k].potential

        self.problem.cost.sweep(potentials, eta, update)
        steps = [by_measure[k] for k in range(len(potentials))]
        error = 0.0
        for step, old in zip(steps[1:], potentials[1:], strict=True):
            sent = np.exp(np.clip((old - step.g) / eta, -100.0, 10.0))
            error += float(np.abs(sent - step.target).sum())
        return steps, error
