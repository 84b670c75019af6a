"""The update of one measure's potential, with its dummy point solved along with it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from skmpot._arrays import Array, weighted_quantile
from skmpot._solvers.problem import require_allowed

_LEAST_WEIGHT = 1e-16  # lighter points are solved at this weight; rounding takes it back
_NEWTON_STEPS = 6


class Step(NamedTuple):
    potential: Array
    target: Array  # the mass that each point is to send
    value: float  # the measure's term in the entropic dual, up to a constant
    g: Array


class Marginal:
    """Sends ``r * sigmoid((level - g) / eta)`` from each point, at the level that sums to 1."""

    def __init__(self, weights: Array, is_full: bool) -> None:
        self._weights = np.maximum(weights, _LEAST_WEIGHT)
        self.log_weights = np.log(self._weights)
        self._is_full = is_full
        self._is_solid = weights > 1e-13 / len(weights)
        self._total = float(self._weights.sum())
        self._level: float | None = None

    def update(self, g: Array, eta: float) -> Step:
        if self._is_full:
            return self._send_all(g, eta)
        level, z = self._solve_level(g, eta)
        self._level = level
        softness = np.log1p(np.exp(-np.minimum(np.abs(z), 100.0)))
        potential = np.minimum(g, level) + eta * (self.log_weights - softness)
        target = self._weights * expit(z)
        target[target < 1e-30] = 0.0
        value = level - eta * (self._weights @ (np.maximum(z, 0.0) + softness))
        return Step(potential, target, float(value), g)

    def _send_all(self, g: Array, eta: float) -> Step:
        highest = g.max(where=self._is_solid, initial=-np.inf)
        require_allowed(highest)
        # A point of no weight to speak of must not pull mass across any cost whatever.
        capped = np.minimum(g, highest + 1e6 * eta)
        target = np.where(capped < g, 0.0, self._weights)
        return Step(capped + eta * self.log_weights, target, float(self._weights @ capped), g)

    def _solve_level(self, g: Array, eta: float) -> tuple[float, Array]:
        """The level, and ``(level - g) / eta`` free of the level's rounding error."""
        if self._level is not None:
            z = (self._level - g) / eta
            if (shift := self._newton(z)) is not None:
                return self._level + eta * shift, z + shift
        quantile = weighted_quantile(g, self._weights, 1.0)
        require_allowed(quantile)
        z = (quantile - g) / eta

        def excess(shift: float) -> float:
            return float(self._weights @ expit(z + shift)) - 1

        reach = 32 + np.log(self._total)
        if excess(reach) <= 0:
            shift = reach
        else:
            shift = -reach if excess(-reach) >= 0 else brentq(excess, -reach, reach, xtol=1e-13)
        return quantile + eta * shift, z + shift

    def _newton(self, z: Array) -> float | None:
        shift = 0.0
        for _ in range(_NEWTON_STEPS):
            share = expit(z + shift)
            sent = self._weights * share
            mass, second = float(self._weights.dot(share)), float(sent.dot(share))
            slope = mass - second
            if slope <= 1e-9 or abs(mass - 1) > 8 * slope:
                return None
            step = (1 - mass) / slope
            if abs(step) < 1:  # Halley's correction; the bend is never steeper than the slope
                bend = mass - 3 * second + 2 * float(sent.dot(share * share))
                step /= 1 + step * bend / (2 * slope)
            shift += step
            if abs(step) < 5e-5:  # the error that is left is below its cube
                return shift
        return None
