"""Anderson acceleration of a fixed-point iteration, with a bounded step."""

import numpy as np

from skmpot._arrays import Array

_MEMORY = 20
_LONGEST_STEP = 16.0


class Anderson:
    """Extrapolates from the last iterates. Steps are measured in ``unit``."""

    def __init__(self, size: int, unit: float) -> None:
        self._unit = unit
        self._longest = 2.0
        self._residual_changes = np.empty((_MEMORY, size))
        self._output_changes = np.empty((_MEMORY, size))
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def extrapolate(self, before: Array, after: Array, importance: Array) -> Array:
        """The next iterate, given that ``before`` was mapped to ``after``."""
        residual = np.clip((after - before) / self._unit, -1e3, 1e3)
        last, self._last = self._last, (residual, after)
        if last is None:
            return after
        self._residual_changes[self._count % _MEMORY] = residual - last[0]
        self._output_changes[self._count % _MEMORY] = (after - last[1]) / self._unit
        self._count += 1
        changes = self._residual_changes[: self._count]
        weighted = changes * importance
        gram = weighted @ changes.T
        gram.flat[:: len(gram) + 1] += 1e-9 * gram.diagonal() + 1e-100
        step = np.linalg.solve(gram, weighted @ residual) @ self._output_changes[: self._count]
        size = np.sqrt(importance @ np.square(step) / importance.sum())
        if size > self._longest:
            step *= self._longest / size
        self._longest = min(1.3 * self._longest, _LONGEST_STEP)
        return after - self._unit * np.clip(step, -2 * _LONGEST_STEP, 2 * _LONGEST_STEP)

    @property
    def is_extrapolating(self) -> bool:
        return self._count > 0

    def retreat(self) -> None:
        """Forget the past after a step that did harm."""
        self._count = 0
        self._longest = max(self._longest / 4, 0.1)
