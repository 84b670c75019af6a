"""The multiscale hierarchy: a binary tree of the points, any cut of which gives cells.

A cell stands for its points at their centre of mass. A plan between cells is carried to finer ones
by halving mass along shared axes, which is the Knothe-Rosenblatt idea with the axes in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skmpot._core.parts import SparsePart
from skmpot._utils.arrays import Array, mean_at, ratio
from skmpot._utils.compiled import kernel

from .north_west import staircase

_TINY = float(np.finfo(float).tiny)
_BY_SCATTER = 0.1  # share of new cells that `emphasise` allots by scatter, and not by gap
_NEARLY_ALL = 1.8  # points per cell, below which the points themselves are as quick to solve
_ENTRIES_PER_CALL = 20_000_000  # about a tenth of a second, after which Ctrl-C is seen
_DEEPEST = 48  # halvings, after which masses differ only by rounding
_SLIVER = 2e-11  # share of a point's mass, below which a tuple is a rounding error


class Splits(NamedTuple):
    """A binary tree whose nodes are runs of ``points``. A node follows its parent."""

    points: Array
    order: Array  # each point's index in the input
    nodes: Array  # start, stop, and the first of two children or 0
    # Entry i describes the node that was split between points i - 1 and i, capped at its parent:
    extents: Array  # the squared diagonal of its box
    scatters: Array  # its mass times its variance


def split(points: Array, weights: Array, leaf_size: int) -> Splits:
    """Split at the mean of the widest axis, until few or only equal points are left together."""
    points, order = np.array(points, dtype=float, order="C"), np.arange(len(points), dtype=np.intp)
    nodes = np.zeros((2 * len(points), 3), dtype=np.intp)
    extents, scatters = np.zeros(len(points)), np.zeros(len(points))
    weights = np.maximum(weights, _TINY, dtype=float)
    extents[0] = scatters[0] = np.inf
    nodes[0, 1], done, n_nodes = len(points), 0, 1
    while done < n_nodes:
        tree = nodes, extents, scatters, done, n_nodes
        done, n_nodes = _split(points, weights, order, leaf_size, *tree)
    return Splits(points, order, nodes[:n_nodes].copy(), extents, scatters)


@dataclass(frozen=True)
class Cells:
    """Runs of a `Hierarchy`'s points, each pooled at its centre of mass."""

    starts: Array
    of_points: Array  # the cell of each point
    points: Array
    weights: Array
    radii: Array  # the standard deviation of each cell's points
    is_finest: bool

    def __len__(self) -> int:
        return len(self.starts)


class Hierarchy:
    """One measure's points, ordered so that every node of the tree is a contiguous run."""

    def __init__(self, points: Array, weights: Array) -> None:
        self.points, self.order, _, self._extents, self._scatters = split(points, weights, 1)
        self.weights = weights[self.order]

    @cached_property
    def finest(self) -> Cells:
        """The points themselves."""
        each = np.arange(len(self.order))
        return Cells(each, each, self.points, self.weights, np.zeros(len(each)), is_finest=True)

    def into(self, count: float) -> Cells:
        """About ``count`` cells of similar scatter."""
        return self._cut(self._scatters, int(count))

    def representatives(self, count: float) -> tuple[Array, Array]:
        """Each cell's point that is nearest to its centre, and each point's cell.

        Both are in the caller's order of the points. Unlike centres, they suit any metric.
        """
        cells, cell_of = self.into(count), np.empty_like(self.order)
        distances = np.square(self.points - cells.points[cells.of_points]).sum(axis=1)
        cell_of[self.order] = cells.of_points
        return self.order[np.lexsort([distances, cells.of_points])[cells.starts]], cell_of

    def emphasise(self, cells: Cells, gaps: Array) -> None:
        """Make later calls of `into` divide each of these cells in proportion to its gap."""
        inner = self._scatters.copy()
        inner[cells.starts] = 0.0
        scatters = np.maximum.reduceat(inner, cells.starts)
        gaps = np.where(scatters > 0, gaps, 0.0)
        wanted = ratio(gaps, gaps.sum()) + _BY_SCATTER * ratio(scatters, scatters.sum())
        scaled = ratio(inner, scatters[cells.of_points]) * wanted[cells.of_points]
        self._scatters = np.where(inner > 0, np.maximum(scaled, _TINY), 0.0)
        self._scatters[cells.starts] = np.inf

    def count_within(self, extent: float) -> int:
        """The number of cells whose squared diagonal is at most ``extent``."""
        return int(np.count_nonzero(self._extents > extent))

    def extent_of(self, count: int) -> float:
        """The least ``extent`` for which `within` needs no more than ``count`` cells."""
        if count >= len(self._extents):
            return 0.0
        return float(np.partition(self._extents, -count - 1)[-count - 1])

    def within(self, extent: float) -> Cells:
        return self._cut(self._extents, self.count_within(extent))

    def _cut(self, priorities: Array, count: int) -> Cells:
        """The cells after the ``count`` splits of highest priority; or the points, if as few."""
        count = min(count, int(np.count_nonzero(priorities)))  # copies are never split
        if _NEARLY_ALL * count >= len(priorities):
            return self.finest
        is_start = priorities >= np.partition(priorities, -count)[-count]
        starts, cell_of = np.flatnonzero(is_start), np.cumsum(is_start, dtype=np.intp) - 1
        weights = np.add.reduceat(self.weights, starts)
        shares = self.weights / np.maximum(weights, _TINY)[cell_of]
        # From the cell's first point, so that copies have exactly their own centre.
        offsets = self.points - self.points[starts][cell_of]
        means = np.add.reduceat(shares[:, None] * offsets, starts)
        offsets -= means[cell_of]
        variances = np.add.reduceat(shares * np.einsum("ij,ij->i", offsets, offsets), starts)
        centres = self.points[starts] + means
        return Cells(starts, cell_of, centres, weights, np.sqrt(variances), is_finest=False)


class Items(NamedTuple):
    """Weighted points, each with the index of a group."""

    points: Array
    masses: Array
    groups: Array


def expand(
    plan: SparsePart,
    coarse: Sequence[Cells],
    fine: Sequence[Cells],
    shares: Array,
    ranks: Sequence[Array],
) -> SparsePart:
    """Share out a ``plan`` on coarse cells among the fine ones within them.

    A cell that sends only a part of its mass takes it from its members of lowest rank.
    """
    shape = tuple(map(len, fine))
    if not len(plan.masses):
        return SparsePart(shape, plan.tuples, plan.masses)
    means, pieces, owners = mean_at([side.points for side in coarse], shares, plan.tuples), [], []
    for k, (cells, rank, sent) in enumerate(zip(fine, ranks, plan.marginals(), strict=True)):
        groups = coarse[k].of_points[cells.starts]
        kept = Items(cells.points, _kept(cells.weights, groups, rank, sent), groups)
        pairs, masses = bisect([kept, Items(means, plan.masses, plan.tuples[:, k])], len(sent))
        pieces.append(Items(cells.points[pairs[:, 0]], masses, pairs[:, 1].copy()))
        owners.append(pairs[:, 0].copy())
    tuples, masses = bisect(pieces, len(means))
    for k, owner in enumerate(owners):
        tuples[:, k] = owner[tuples[:, k]]
    return SparsePart(shape, tuples, masses)


def bisect(sides: Sequence[Items], n_groups: int) -> tuple[Array, Array]:
    """Tuples of one item from each side, all of one group, and their masses.

    Each side's items are ordered by halving their mass along the same axes, so that near items
    meet. A group gets the least mass that a side gives it. No item sends more than it has.
    """
    totals = [np.bincount(side.groups, side.masses, n_groups) for side in sides]
    spreads, least = sum(map(_spreads, sides, totals)), np.min(totals, axis=0)
    orders, in_order = [], []
    for side, total in zip(sides, totals, strict=True):
        masses = side.masses * ratio(least, total)[side.groups]
        order = np.flatnonzero(masses > 0)
        order = order[np.argsort(side.groups[order], kind="stable")]
        bounds = np.searchsorted(side.groups[order], np.arange(n_groups + 1))
        _arrange(np.require(side.points, float, ["C", "W"]), masses, order, bounds, spreads)
        orders.append(order)
        in_order.append(masses[order])
    places, masses = staircase(in_order)
    tuples = np.column_stack([order[at] for order, at in zip(orders, places, strict=True)])
    is_real, is_sliver = np.ones(len(masses), bool), np.ones(len(masses), bool)
    for side, items in zip(sides, tuples.T, strict=True):
        is_real &= side.groups[items] == sides[0].groups[tuples[:, 0]]
        is_sliver &= masses < _SLIVER * side.masses[items]
    return tuples[is_real & ~is_sliver], masses[is_real & ~is_sliver]


def _kept(weights: Array, groups: Array, ranks: Array, sent: Array) -> Array:
    """The mass that each point gives to what its group sends, lowest ranks first."""
    totals = np.bincount(groups, weights, len(sent))
    kept = weights * np.minimum(ratio(sent, totals), 1.0)[groups]
    divided = np.flatnonzero(((sent > 0) & (sent < totals * (1 - _SLIVER)))[groups])
    order = divided[np.lexsort((ranks[divided], groups[divided]))]
    _fill(order, groups, weights, sent.copy(), kept)
    return kept


def _spreads(side: Items, totals: Array) -> Array:
    """Each group's mass times its variance along each axis."""
    n_groups, columns = len(totals), []
    for x in side.points.T:
        means = ratio(np.bincount(side.groups, side.masses * x, n_groups), totals)
        squares = side.masses * np.square(x - means[side.groups])
        columns.append(np.bincount(side.groups, squares, n_groups))
    return np.column_stack(columns)


@kernel
def _split(
    points: Array,
    weights: Array,
    order: Array,
    leaf_size: int,
    nodes: Array,
    extents: Array,
    scatters: Array,
    done: int,
    n_nodes: int,
) -> tuple[int, int]:
    """Split some more nodes, reordering the first three arrays; return the last two counts."""
    (n, d), work = points.shape, 0
    while done < n_nodes and work < _ENTRIES_PER_CALL:
        node, start, stop = done, nodes[done, 0], nodes[done, 1]
        done, work = done + 1, work + (stop - start) * d
        if stop - start <= leaf_size:
            continue
        axis, widest, pivot, scatter, extent = -1, -1.0, 0.0, 0.0, 0.0
        for k in range(d):
            first = low = high = points[start, k]
            total = weighted = mass = 0.0
            for i in range(start, stop):
                low, high = min(low, points[i, k]), max(high, points[i, k])
                total += points[i, k] - first
                weighted += weights[i] * (points[i, k] - first)
                mass += weights[i]
            mean, centre, width = first + total / (stop - start), first + weighted / mass, 0.0
            for i in range(start, stop):
                width += (points[i, k] - mean) ** 2
                scatter += weights[i] * (points[i, k] - centre) ** 2
            extent += (high - low) ** 2
            if high > low and width > widest:
                axis, widest, pivot = k, width, mean if low <= mean < high else low
        if axis < 0:
            continue
        middle = start
        for i in range(start, stop):
            if points[i, axis] <= pivot:
                for k in range(d):
                    points[i, k], points[middle, k] = points[middle, k], points[i, k]
                weights[i], weights[middle] = weights[middle], weights[i]
                order[i], order[middle] = order[middle], order[i]
                middle += 1
        # The splits at a node's two ends are its parent's and an ancestor's.
        end = stop % n
        extents[middle] = max(_TINY, extent)
        scatter = max(scatter, _TINY * (stop - start))  # or weightless points would all tie
        scatters[middle] = min(scatter, scatters[start], scatters[end])
        nodes[node, 2] = n_nodes
        nodes[n_nodes, 0], nodes[n_nodes, 1] = start, middle
        nodes[n_nodes + 1, 0], nodes[n_nodes + 1, 1] = middle, stop
        n_nodes += 2
    return done, n_nodes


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
