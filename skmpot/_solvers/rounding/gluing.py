"""One sparse plan from sparse plans on the edges of a tree."""

from collections.abc import Sequence

import numpy as np

from skmpot._arrays import Array, ratio
from skmpot._parts import SparsePart


def glue(axes: tuple[int, ...], plans: Sequence[tuple[int, int, Array, Array]]) -> SparsePart:
    """Join ``(parent, child, pairs, masses)``, parents first, by the north-west corner rule."""
    parent, child, pairs, masses = plans[0]
    tuples = np.zeros((len(pairs), len(axes)), dtype=np.intp)
    tuples[:, [parent, child]] = pairs
    tuples, masses = tuples[masses > 0], masses[masses > 0]
    for parent, child, pairs, leaving in plans[1:]:
        # Equal sums at every point of the parent, or the two orders would drift apart.
        sums = [
            np.bincount(at, mass, axes[parent])
            for at, mass in [(tuples[:, parent], masses), (pairs[:, 0], leaving)]
        ]
        masses = masses * ratio(sums[1], sums[0])[tuples[:, parent]]
        leaving = leaving * (sums[0] > 0)[pairs[:, 0]]
        left, right = np.argsort(tuples[:, parent], kind="stable"), np.lexsort(pairs.T[::-1])
        (first, second), masses = staircase([masses[left], leaving[right]])
        tuples, pairs = tuples[left[first]], pairs[right[second]]
        tuples[:, child] = pairs[:, 1]
        real = (tuples[:, parent] == pairs[:, 0]) & (masses > 1e-17)  # the rest is rounding error
        tuples, masses = tuples[real], masses[real]
    return SparsePart(axes, tuples, masses)


def staircase(masses: Sequence[Array]) -> tuple[list[Array], Array]:
    """Match vectors of equal sum in order: the indices into each, and the masses."""
    reached = [np.cumsum(own, dtype=np.longdouble) for own in masses]
    cuts = np.unique(np.concatenate(reached))
    cuts = cuts[(cuts > 0) & (cuts <= min(own.max(initial=0.0) for own in reached))]
    return [np.searchsorted(own, cuts) for own in reached], np.diff(cuts, prepend=0.0).astype(float)
