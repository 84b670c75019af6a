"""Sinkhorn's update of one measure, where a point may send less than its weight ``r``.

Given the soft c-transform ``g``, a point sends ``target = r * sigmoid((level - g) / eta)``, and its
potential is ``g + eta * log(target)``. The *level* is the potential of the measure's dummy point.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skmpot._utils.arrays import Array, weighted_quantile
from skmpot._utils.compiled import kernel

from .problem import require_allowed

_LEAST_WEIGHT = 1e-16  # lighter points are solved at this weight; rounding takes it back
_NEWTON_STEPS = 6  # from the last level; if they fail, a sort finds a safer start
_SAFE_STEPS = 100  # from that start, with bisection; enough to bracket rounding errors
_BALANCING_STEPS = 20  # in one sweep; the next goes on from there
_LONGEST_SHIFT = 2.0  # in eta: after a longer step, Newton's method on a sigmoid may diverge
_MOST_EXCESS = 1e6  # in eta: cap on a nearly weightless point's potential, above all the others
_SATURATED = 32.0  # in eta: a point this far below the level sends all but 1e-14 of its weight


class Step(NamedTuple):
    """The result of one update."""

    potential: Array
    target: Array  # the mass that each point is to send
    value: float  # the measure's term in the entropic dual, up to a constant
    g: Array  # the soft c-transform that it was made from


class Marginal:
    """Finds the level at which the targets sum to 1. At a fixed ``level``, the mass is free."""

    def __init__(self, weights: Array, is_full: bool, level: float | None = None) -> None:
        self.weights = np.maximum(weights, _LEAST_WEIGHT)
        self.log_weights = np.log(self.weights)
        self._is_full, self._is_fixed = is_full, level is not None
        self._has_weight = weights > 1e-13 / len(weights)
        self._bracket = _SATURATED + float(np.log(self.weights.sum()))  # in eta, about a quantile
        self.level = np.inf if level is None else float(level)  # of the last update

    def update(self, g: Array, eta: float, highest: float = np.inf) -> Step:
        """The level stays at or below ``highest``, where the mass may then fall short of 1."""
        g = np.ascontiguousarray(g)
        if self._is_fixed:
            return self._at_level(g, eta, self.level)
        if highest < np.inf:
            if self._is_full and highest < g[self._has_weight].max() + _SATURATED * eta:
                return self._at_level(g, eta, highest)
            last = self.level
            if not self._is_full and (step := self._at_level(g, eta, highest)).target.sum() <= 1:
                return step
            self.level = last
        if self._is_full:
            potential, target, value, costliest = _send_all(
                g, self.weights, self.log_weights, self._has_weight, eta
            )
            require_allowed(costliest)
            self.level = costliest + _SATURATED * eta
            return Step(potential, target, value, g)
        found = _send_part(g, self.weights, self.log_weights, eta, self.level, 0.0, True)
        if found[3] == np.inf:
            quantile = weighted_quantile(g, self.weights, 1.0)
            require_allowed(quantile)
            found = _send_part(
                g, self.weights, self.log_weights, eta, quantile, self._bracket, True
            )
        potential, target, value, self.level = found
        return Step(potential, target, value, g)

    def _at_level(self, g: Array, eta: float, level: float) -> Step:
        found = _send_part(g, self.weights, self.log_weights, eta, float(level), 0.0, False)
        potential, target, value, self.level = found
        return Step(potential, target, value, g)


def balance_levels(
    marginals: Sequence[Marginal], g: Array, shares: Array, eta: float, price: float
) -> None:
    """Move the levels until all measures send one mass, and ``shares @ levels`` is the price.

    If the mass reaches 1, that sum stays lower. ``g`` has all the soft minima, end to end. Updates
    at fixed levels would get there too, but only by a small part of ``eta`` in a sweep.
    """
    sizes = [len(marginal.weights) for marginal in marginals]
    starts = np.cumsum([0, *sizes[:-1]])
    weights = np.concatenate([marginal.weights for marginal in marginals])
    levels = np.array([marginal.level for marginal in marginals])
    levels -= max(shares @ levels - price, 0.0)
    odds = np.exp(np.clip((g - levels.repeat(sizes)) / eta, -300, 300))
    shifts, room = np.zeros(len(levels)), (price - shares @ levels) / eta
    for _ in range(_BALANCING_STEPS):  # Newton's method
        sent = 1 / (1 + odds * np.exp(-shifts).repeat(sizes))
        masses = np.add.reduceat(weights * sent, starts)
        slopes = np.add.reduceat(weights * sent * (1 - sent), starts) + 1e-9 * masses
        mass = (room - shares @ shifts + shares @ (masses / slopes)) / (shares @ (1 / slopes))
        steps = (np.clip(mass, 0.0, 1.0) - masses) / slopes
        shifts += steps.clip(-_LONGEST_SHIFT, _LONGEST_SHIFT)
        if np.abs(steps).max() < 0.1:
            break
    for marginal, level in zip(marginals, (levels + eta * shifts).tolist(), strict=True):
        marginal.level = level


@kernel
def _send_all(
    g: Array, weights: Array, log_weights: Array, has_weight: Array, eta: float
) -> tuple[Array, Array, float, float]:
    """The potential, target and value where all mass moves, and the largest ``g`` that matters."""
    highest, value = -np.inf, 0.0
    for i in range(len(g)):
        if has_weight[i]:
            highest = max(highest, g[i])
    potential, target = np.empty(len(g)), np.empty(len(g))
    for i in range(len(g)):
        capped = min(g[i], highest + _MOST_EXCESS * eta)
        potential[i] = capped + eta * log_weights[i]
        target[i] = 0.0 if capped < g[i] else weights[i]
        value += weights[i] * capped
    return potential, target, value, highest


@kernel
def _send_part(
    g: Array,
    weights: Array,
    log_weights: Array,
    eta: float,
    origin: float,
    bracket: float,
    seeks_root: bool,
) -> tuple[Array, Array, float, float]:
    """The potential, target, value and level; the last is inf where ``origin`` was too far off.

    The level is ``origin + eta * shift``, and the masses use the shift, which has more digits.
    """
    potential, odds = np.empty(len(g)), np.empty(len(g))  # exp((g - level) / eta)
    for i in range(len(g)):
        odds[i] = np.exp(min(max((g[i] - origin) / eta, -300.0), 300.0))
    shift = 0.0 if origin < np.inf else np.inf
    if seeks_root and origin < np.inf:
        shift = solve_shift(odds, weights, bracket)
    level, scale, total = origin + eta * shift, np.exp(-shift), 0.0
    if shift == np.inf:
        return potential, odds, total, level
    for i in range(len(g)):
        against = odds[i] * scale
        rarer = min(against, 1 / against)
        softness = np.log1p(rarer) if rarer > 1e-16 else rarer
        potential[i] = min(g[i], level) + eta * (log_weights[i] - softness)
        total += weights[i] * (max((origin - g[i]) / eta + shift, 0.0) + softness)
        sent = weights[i] / (1 + against)
        odds[i] = sent if sent >= 1e-30 else 0.0
    return potential, odds, level - eta * total, level


@kernel
def solve_shift(odds: Array, weights: Array, bracket: float) -> float:
    """Solve ``sum(weights / (1 + odds * exp(-shift))) = 1`` by Halley's method.

    Steps that leave ``[-bracket, bracket]`` become bisections. With no bracket, failure gives inf.
    """
    shift, low, high = 0.0, -bracket, bracket
    for _ in range(_SAFE_STEPS if bracket else _NEWTON_STEPS):
        scale, mass, slope, curvature = np.exp(-shift), 0.0, 0.0, 0.0
        for i in range(len(odds)):
            against = odds[i] * scale
            share = 1 / (1 + against)
            change = weights[i] * share * (against * share)
            mass += weights[i] * share
            slope += change
            curvature += change * (1 - 2 * share)
        step = (1 - mass) / slope
        if not bracket and (slope <= 1e-9 or abs(step) > 8):
            return np.inf
        if abs(step) < 1:  # the curvature never exceeds the slope
            step /= 1 + step * curvature / (2 * slope)
        if abs(step) < 5e-5:  # the error that is left is below its cube
            return shift + step
        if bracket:
            low, high = (shift, high) if mass < 1 else (low, shift)
            if high - low < 1e-13 or abs(1 - mass) < 1e-15:
                break
            if not low < shift + step < high:
                step = (low + high) / 2 - shift
        shift += step
    return shift if bracket else np.inf


@kernel
def moved_mass(potential: Array, g: Array, target: Array, eta: float) -> float:
    """The marginal error ``sum(abs(exp((potential - g) / eta) - target))``, capped at 2."""
    moved = 0.0
    for i in range(len(g)):
        moved += abs(np.exp(min(max((potential[i] - g[i]) / eta, -100.0), 10.0)) - target[i])
    return min(moved, 2.0)
