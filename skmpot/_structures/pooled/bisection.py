"""A sparse plan on points from one on their cells, by halving mass along shared axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skmpot._arrays import Array, mean_at, ratio
from skmpot._compiled import kernel
from skmpot._parts import SparsePart

_DEEPEST = 48  # halvings, after which masses differ only by rounding
_SLIVER = 5e-11  # what is left of an item below this share of it is rounding error


class Items(NamedTuple):
    """Masses at places, each in a group."""

    points: Array
    masses: Array
    groups: Array


def expand(
    plan: SparsePart,
    centres: Sequence[Array],
    shares: Array,
    members: Sequence[Items],
    ranks: Sequence[Array],
) -> SparsePart:
    """Share out a ``plan`` on cells among their ``members``, whose masses are the most they send.

    A cell that sends only a part of its mass takes it from its members of lowest rank.
    """
    means, pieces, owners = mean_at(centres, shares, plan.tuples), [], []
    for k, (own, rank, sent) in enumerate(zip(members, ranks, plan.marginals(), strict=True)):
        kept = own._replace(masses=_kept(own, rank, sent))
        pairs, masses = match([kept, Items(means, plan.masses, plan.tuples[:, k])], len(sent))
        pieces.append(Items(own.points[pairs[:, 0]], masses, pairs[:, 1].copy()))
        owners.append(pairs[:, 0].copy())
    tuples, masses = match(pieces, len(means))
    for k, owner in enumerate(owners):
        tuples[:, k] = owner[tuples[:, k]]
    return SparsePart(tuple(len(own.masses) for own in members), tuples, masses)


def match(sides: Sequence[Items], n_groups: int) -> tuple[Array, Array]:
    """Tuples of one item from each side, all of one group, and their masses.

    The sides give a group the same mass, up to rounding. No item sends more than it has.
    """
    spreads = sum(_spreads(side, n_groups) for side in sides)
    orders, bounds = [], np.zeros((len(sides), n_groups + 1), dtype=np.intp)
    for k, side in enumerate(sides):
        order = np.flatnonzero(side.masses > 0)
        order = order[np.argsort(side.groups[order], kind="stable")]
        bounds[k, 1:] = np.cumsum(np.bincount(side.groups[order], minlength=n_groups))
        _arrange(np.require(side.points, float, ["C", "W"]), side.masses, order, bounds[k], spreads)
        orders.append(order)
    bounds[1:] += np.cumsum(bounds[:-1, -1])[:, None]
    in_order = np.concatenate([side.masses[own] for side, own in zip(sides, orders, strict=True)])
    places, masses = _walk(in_order, bounds)
    return np.concatenate(orders)[places], masses.copy()


def _kept(members: Items, ranks: Array, sent: Array) -> Array:
    totals = np.bincount(members.groups, members.masses, len(sent))
    kept = members.masses * np.minimum(ratio(sent, totals), 1.0)[members.groups]
    divided = np.flatnonzero(((sent > 0) & (sent < totals * (1 - _SLIVER)))[members.groups])
    divided = divided[np.lexsort((ranks[divided], members.groups[divided]))]
    _fill(divided, members.groups, members.masses, sent.copy(), kept)
    return kept


def _spreads(side: Items, n_groups: int) -> Array:
    """Each group's mass times its variance along each axis."""
    totals, columns = np.bincount(side.groups, side.masses, n_groups), []
    for x in side.points.T:
        means = ratio(np.bincount(side.groups, side.masses * x, n_groups), totals)
        squares = side.masses * np.square(x - means[side.groups])
        columns.append(np.bincount(side.groups, squares, n_groups))
    return np.column_stack(columns)


@kernel
def _fill(order: Array, groups: Array, masses: Array, wanted: Array, kept: Array) -> None:
    for i in order:
        kept[i] = min(masses[i], wanted[groups[i]])
        wanted[groups[i]] -= kept[i]


@kernel
def _arrange(points: Array, masses: Array, order: Array, bounds: Array, spreads: Array) -> None:
    """Put each group in the order that halves its mass along its widest axis, and so on."""
    axes, left = np.empty(_DEEPEST, dtype=np.intp), np.empty(spreads.shape[1])
    runs = np.empty((_DEEPEST + 2, 3), dtype=np.intp)  # start, stop and depth
    halves = np.empty(_DEEPEST + 2)  # the mass from a run's start to its middle
    for group in range(len(bounds) - 1):
        total, known, size = 0.0, 0, 1
        for i in range(bounds[group], bounds[group + 1]):
            total += masses[order[i]]
        for k in range(len(left)):
            left[k] = spreads[group, k]
        runs[0, 0], runs[0, 1], runs[0, 2] = bounds[group], bounds[group + 1], 0
        halves[0] = total / 2
        while size:
            size -= 1
            start, stop, depth, half = runs[size, 0], runs[size, 1], runs[size, 2], halves[size]
            if stop - start < 2 or depth == _DEEPEST:
                continue
            if depth == known:
                axes[depth] = 0
                for k in range(len(left)):
                    if left[k] > left[axes[depth]]:
                        axes[depth] = k
                left[axes[depth]] /= 4
                known += 1
            middle, before = _select(points, masses, order, start, stop, axes[depth], half)
            quarter = total * 0.5 ** (depth + 2.0)
            runs[size, 1], runs[size, 2], halves[size] = middle, depth + 1, half - quarter
            runs[size + 1, 0], runs[size + 1, 1], runs[size + 1, 2] = middle, stop, depth + 1
            halves[size + 1] = half + quarter - before
            size += 2


@kernel
def _select(
    points: Array, masses: Array, order: Array, low: int, high: int, axis: int, wanted: float
) -> tuple[int, float]:
    """Move the lowest items to the front, up to about ``wanted``; return their end and mass."""
    before = 0.0
    while low < high:
        pivot = points[order[(low + high) // 2], axis]
        below, i, above, mass = low, low, high, 0.0
        while i < above:
            item = order[i]
            if points[item, axis] > pivot:
                above -= 1
                order[i], order[above] = order[above], item
                continue
            if points[item, axis] < pivot:
                order[i], order[below] = order[below], item
                below += 1
                mass += masses[item]
            i += 1
        if before + mass > wanted:
            high = below
            continue
        before += mass
        for i in range(below, above):
            # Not a half: equal masses would tie there, and rounding would decide.
            if before + 0.499 * masses[order[i]] > wanted:
                return i, before
            before += masses[order[i]]
        low = above
    return low, before


@kernel
def _walk(masses: Array, bounds: Array) -> tuple[Array, Array]:
    """The north-west corner rule in each group: positions in ``masses``, and what they share."""
    m = len(bounds)
    places, shared = np.empty((len(masses), m), dtype=np.intp), np.empty(len(masses))
    at, left, count = np.empty(m, dtype=np.intp), np.empty(m), 0
    for group in range(bounds.shape[1] - 1):
        for k in range(m):
            at[k], left[k] = bounds[k, group] - 1, 0.0
        while True:
            step = np.inf
            for k in range(m):
                if left[k] == 0 and at[k] + 1 < bounds[k, group + 1]:
                    at[k] += 1
                    left[k] = masses[at[k]]
                step = min(step, left[k])
            if step == 0:
                break
            for k in range(m):
                places[count, k] = at[k]
                left[k] = left[k] - step if left[k] - step > _SLIVER * masses[at[k]] else 0.0
            shared[count] = step
            count += 1
    return places[:count], shared[:count]
