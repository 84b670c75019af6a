"""The north-west corner rule, and gluing with it: one sparse plan from those on a tree's edges."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._utils.arrays import Array, ratio
from skmpot._utils.compiled import kernel


def glue(axes: tuple[int, ...], plans: Sequence[tuple[int, int, Array, Array]]) -> SparsePart:
    """Join ``(parent, child, pairs, masses)``, parents first, by the north-west corner rule."""
    root, child, pairs, masses = plans[0]
    pairs, masses = pairs[masses > 0], masses[masses > 0]
    last_use = {parent: step for step, (parent, *_) in enumerate(plans)}
    # Only the axes that a later plan starts from are carried along, or a long chain would be cubic.
    carried = {root: pairs[:, 0], child: pairs[:, 1]}
    steps = [(axis, points, np.arange(len(masses))) for axis, points in carried.items()]
    for step, (parent, child, pairs, leaving) in enumerate(plans[1:], 1):
        at = carried[parent]
        # Equal sums at every point of the parent, or the two orders would drift apart.
        arriving = np.bincount(at, masses, axes[parent])
        masses = masses * ratio(np.bincount(pairs[:, 0], leaving, axes[parent]), arriving)[at]
        leaving = leaving * (arriving > 0)[pairs[:, 0]]
        left, right = np.argsort(at, kind="stable"), np.lexsort(pairs.T[::-1])
        (first, second), masses = staircase([masses[left], leaving[right]])
        earlier, pairs = left[first], pairs[right[second]]
        real = (at[earlier] == pairs[:, 0]) & (masses > 1e-17)  # the rest is rounding error
        earlier, masses = earlier[real], masses[real]
        carried = {k: carried[k][earlier] for k in carried if last_use.get(k, 0) > step}
        carried[child] = pairs[real, 1]
        steps.append((child, carried[child], earlier))

    tuples, rows = np.zeros((len(masses), len(axes)), np.intp, order="F"), np.arange(len(masses))
    for axis, points, earlier in reversed(steps):
        tuples[:, axis], rows = points[rows], earlier[rows]
    return SparsePart(axes, np.ascontiguousarray(tuples), masses)


def staircase(masses: Sequence[Array]) -> tuple[list[Array], Array]:
    """Match vectors of equal sum in order. Return each vector's indices, and the masses."""
    ends, matched = north_west_corner(masses)
    return list(map(indices_of, ends)), matched


def north_west_corner(
    masses: Sequence[Array], negligible: float = 0.0
) -> tuple[list[Array], Array]:
    """`staircase` in linear memory: entry ``i`` is in the matches ``ends[i - 1] <= t < ends[i]``.

    An entry's remainder is dropped once it is at most ``min(negligible, 1e-10 * entry)``.
    """
    starts = np.cumsum([0, *map(len, masses)], dtype=np.int64)
    ends, matched = _north_west(np.concatenate(masses, dtype=float), starts, negligible)
    return [ends[start:stop] for start, stop in pairwise(starts.tolist())], matched


@kernel
def indices_of(ends: Array) -> Array:
    """The entry of each match, from one vector's ``ends``."""
    indices, start = np.empty(ends[-1] if len(ends) else 0, dtype=np.intp), 0
    for entry in range(len(ends)):
        for match in range(start, ends[entry]):
            indices[match] = entry
        start = ends[entry]
    return indices


@kernel
def _north_west(masses: Array, starts: Array, negligible: float) -> tuple[Array, Array]:
    """Subtracting from what is left of each entry keeps the digits that running sums would lose.

    Each match uses up an entry, and NaN counts as used up, so there are no more than entries.
    """
    m, n = len(starts) - 1, 0
    ends, matched = np.empty(len(masses), dtype=np.int64), np.empty(len(masses))
    at, left = starts[:-1].copy(), masses.copy()
    while True:
        mass = np.inf
        for k in range(m):
            while at[k] < starts[k + 1]:
                if left[at[k]] > max(0.0, min(1e-10 * masses[at[k]], negligible)):
                    break
                ends[at[k]] = n
                at[k] += 1
            else:
                for other in range(m):
                    for entry in range(at[other], starts[other + 1]):
                        ends[entry] = n
                return ends, matched[:n].copy()
            mass = min(mass, left[at[k]])
        for k in range(m):
            left[at[k]] -= mass
        matched[n] = mass
        n += 1
