"""Anderson acceleration of a fixed-point iteration ``x -> T(x)``, with a bounded step.

With the residuals ``R = T(x) - x``, find the ``mix`` of their last changes that is nearest to the
last residual, by weighted least squares. The next iterate is ``T(x) - mix @ (changes of T(x))``.
"""

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel, vector_kernel

_MEMORY = 20  # iterates; more extrapolate further, and cost more for each sweep
_FIRST_STEP = 2.0  # in units: the first limit on a step's root mean square
_SHORTEST_STEP = 0.1  # in units: below it, extrapolation would not recover
_LONGEST_STEP = 16.0  # in units: masses change by exp(step), so a linear model fails beyond
_GROWTH = 1.3  # factor on the limit after a step that was kept
_RETREAT = 4.0  # divisor of the limit after a step that was taken back
_BLOCK = 256  # entries of every past iterate that stay in the cache together


class Anderson:
    """Extrapolates from the last iterates. Steps are measured in ``unit``."""

    def __init__(self, size: int, unit: float) -> None:
        self._unit = float(unit)
        self._longest = _FIRST_STEP
        # Ring buffers of the changes in R and in T(x). Their last rows hold R and T(x) themselves.
        self._changes = np.zeros((2, _MEMORY + 1, size))
        self._count = -1

    def extrapolate(self, before: Array, after: Array, importance: Array) -> Array:
        """The next iterate, given ``after = T(before)``; ``importance`` weighs the entries."""
        _record(self._changes, max(self._count, 0) % _MEMORY, before, after, self._unit)
        self._count += 1
        if not self._count:
            return after
        mix = _solve_normal(_gram(self._changes[0], min(self._count, _MEMORY), importance))
        iterate = _step(self._changes[1], mix, importance, self._longest, self._unit)
        self._longest = min(_GROWTH * self._longest, _LONGEST_STEP)
        return iterate

    @property
    def is_extrapolating(self) -> bool:
        return self._count > 0

    def retreat(self) -> None:
        """Forget the past after a step that did harm."""
        self._count = 0
        self._longest = max(self._longest / _RETREAT, _SHORTEST_STEP)


@kernel
def _record(changes: Array, row: int, before: Array, after: Array, unit: float) -> None:
    for i in range(len(after)):
        residual = min(max((after[i] - before[i]) / unit, -1e3), 1e3)
        changes[0, row, i] = residual - changes[0, _MEMORY, i]
        changes[1, row, i] = (after[i] - changes[1, _MEMORY, i]) / unit
        changes[0, _MEMORY, i], changes[1, _MEMORY, i] = residual, after[i]


@vector_kernel
def _gram(changes: Array, n: int, importance: Array) -> Array:
    """The lower half of the normal equations on ``n`` rows, and then their right-hand side."""
    gram, weighted = np.zeros((n + 1, n)), np.empty(_BLOCK)
    for start in range(0, len(importance), _BLOCK):
        weights = importance[start : start + _BLOCK]
        for a in range(n + 1):
            row = changes[a if a < n else _MEMORY, start : start + _BLOCK]
            for i in range(len(weights)):
                weighted[i] = weights[i] * row[i]
            for b in range(min(a + 1, n)):
                row, total = changes[b, start : start + _BLOCK], 0.0
                for i in range(len(weights)):
                    total += weighted[i] * row[i]
                gram[a, b] += total
    return gram


@kernel
def _solve_normal(gram: Array) -> Array:
    """Cholesky's method with a light ridge, in place; the last row is the right-hand side."""
    n = gram.shape[1]
    for b in range(n):
        ridge = 1e-9 * gram[b, b] + 1e-100
        for a in range(b, n + 1):
            entry = gram[a, b]
            for c in range(b):
                entry -= gram[a, c] * gram[b, c]
            gram[a, b] = np.sqrt(max(entry, 0.0) + ridge) if a == b else entry / gram[b, b]
    mix = gram[n]
    for b in range(n - 1, -1, -1):
        for a in range(b + 1, n):
            mix[b] -= gram[a, b] * mix[a]
        mix[b] /= gram[b, b]
    return mix


@vector_kernel
def _step(changes: Array, mix: Array, importance: Array, longest: float, unit: float) -> Array:
    step, squares, total = np.zeros(len(importance)), 0.0, 0.0
    for a in range(len(mix)):
        for i in range(len(step)):
            step[i] += mix[a] * changes[a, i]
    for i in range(len(step)):
        squares += importance[i] * step[i] ** 2
        total += importance[i]
    scale = min(1.0, longest / np.sqrt(squares / total))
    for i in range(len(step)):
        bounded = min(max(scale * step[i], -2 * _LONGEST_STEP), 2 * _LONGEST_STEP)
        step[i] = changes[_MEMORY, i] - unit * bounded
    return step
