"""Potentials of several groups of terms, summed into one dual of the whole problem."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array, weighted_quantile
from skmpot._solvers.certificate import Dual
from skmpot._solvers.problem import Problem

# At (k, j), the potential of measure k in its term with measure j.
PairPotentials = dict[tuple[int, int], Array]


def share_excess(minima: Sequence[Array], weights: Array) -> Array:
    """Lower one measure's minima evenly, until their sum is nowhere above its level."""
    total = np.sum(minima, axis=0)
    excess = np.maximum(total - weighted_quantile(total, weights, 1.0), 0.0)
    return np.array(minima) - excess / len(minima)


def magnitude(potentials: PairPotentials) -> float:
    """The size of the numbers whose rounding errors a bound from these potentials carries."""
    return sum(float(np.abs(u).max()) for u in potentials.values())


def dual_of(problem: Problem, potentials: Sequence[Array], size: float) -> Dual:
    """The dual of potentials that are feasible but for the rounding errors of ``size``."""
    levels = [
        weighted_quantile(F, r, 1.0) for F, r in zip(potentials, problem.weights, strict=True)
    ]
    size += problem.scale.term + sum(float(np.abs(F).max()) for F in potentials)
    resolution = float(len(levels) * np.finfo(float).eps * size)
    lowered = [np.minimum(F - level, 0.0) for F, level in zip(potentials, levels, strict=True)]
    return Dual(lowered, sum(levels) - resolution, problem.weights, resolution, list(potentials))
