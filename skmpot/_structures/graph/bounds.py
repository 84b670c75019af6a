"""Potentials of several groups of terms, summed into one dual of the whole problem."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array, weighted_quantile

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
