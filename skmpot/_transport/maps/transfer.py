"""Carrying labels and features along a fitted plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from skmpot._plan.transport_plan import TransportPlan
from skmpot._primitives.nearest import Nearest
from skmpot._utils.arrays import FORBIDDEN, Array, ratio, row_blocks
from skmpot._validation.conversion import as_floats, first_fault, frame_columns, is_frame
from skmpot._validation.labels import factorise, is_missing

# Classes, beyond which listing a dense plan's entries is quicker than a product for each class.
_MOST_CLASSES_BY_PRODUCTS = 512
# Values (points times columns) that are multiplied by a dense plan at once: 64 MB.
_BLOCK_SIZE = 1 << 23


@dataclass(frozen=True)
class Coupling:
    """The plan's pair marginal between two measures, which is applied without being stored."""

    plan: TransportPlan
    masses: Sequence[Array]  # on each axis of the plan
    source: int
    target: int

    def without_skips(self) -> Coupling:
        """Count, at the target, only the mass of tuples that hold a point of the source too."""
        masses = list(self.masses)
        masses[self.target] = self._times(np.ones((len(masses[self.source]), 1)))[:, 0]
        return replace(self, masses=masses)

    def means(self, values: Array) -> Array:
        """For each point of the target, the mean of the rows of ``values`` under the plan."""
        if self.plan._is_sparse:
            sums = self._pair() @ values
        else:
            blocks = self._column_blocks(values.shape[1])
            sums = np.hstack([self._times(values[:, block]) for block in blocks])
        means = ratio(sums, self.masses[self.target][:, None])
        return np.clip(means, values.min(axis=0), values.max(axis=0))

    def votes(self, codes: Array) -> Array:
        """For each point of the target, the code that brings it most mass, or -1."""
        n_classes, n = codes.max() + 1, len(self.masses[self.target])
        winners, most = np.full(n, -1), np.zeros(n)
        if self.plan._is_sparse or n_classes > _MOST_CLASSES_BY_PRODUCTS:
            pair = self._pair().tocoo()
            tally = sparse.coo_array((pair.data, (pair.row, codes[pair.col])), (n, n_classes))
            tally = tally.tocsr().tocoo()
            np.maximum.at(most, tally.row, tally.data)
            best = np.flatnonzero(tally.data == most[tally.row])
            rows, first = np.unique(tally.row[best], return_index=True)
            winners[rows] = tally.col[best[first]]
            return winners
        for block in self._column_blocks(n_classes):
            tally = self._times(1.0 * (codes[:, None] == np.arange(block.start, block.stop)))
            is_ahead = tally.max(axis=1) > most
            winners[is_ahead] = block.start + tally.argmax(axis=1)[is_ahead]
            most = np.maximum(most, tally.max(axis=1))
        return winners

    def _pair(self) -> Any:
        return self.plan.pair(self.target, self.source, sparse=True)

    def _column_blocks(self, n_columns: int) -> list[slice]:
        return list(row_blocks(n_columns, sum(map(len, self.masses)), _BLOCK_SIZE))

    def _times(self, values: Array) -> Array:
        """``pair(target, source) @ values``."""
        on_axes = [np.zeros((len(masses), values.shape[1])) for masses in self.masses]
        on_axes[self.source] = values
        return self.plan._moments(on_axes)[self.target]


@dataclass(frozen=True)
class Substitutes:
    """For each point of the target, where its value comes from if the plan does not keep it."""

    neighbours: Array  # the point of the same measure whose value it takes; itself, if kept
    matches: Array  # the point of the source whose value it takes instead, or -1
    isolated: Array  # whether it has neither, and takes the value of the whole source

    @classmethod
    def nearest(cls, points: Array, kept: Array) -> Substitutes:
        """The nearest kept point."""
        neighbours = np.arange(len(kept))
        if not kept.all():
            neighbours[~kept] = neighbours[kept][Nearest(points[kept]).query(points[~kept])[1]]
        return cls(neighbours, np.full(len(kept), -1), np.zeros(len(kept), dtype=bool))

    @classmethod
    def matched(cls, points: Array, partners: Array, kept: Array) -> Substitutes:
        """For these ``points``, their ``partners`` in the source."""
        matches = np.full(len(kept), -1)
        matches[points] = partners
        return cls(np.arange(len(kept)), matches, ~kept & (matches < 0))


def cheapest_tuples(costs: Any, kept: Sequence[Array]) -> list[Array]:
    """For each measure, the cheapest allowed tuple of every point that is not kept and has one."""
    find = _cheapest_stored if sparse.issparse(costs) else _cheapest_dense
    return [find(costs, k, ~is_kept) for k, is_kept in enumerate(kept)]


def _cheapest_dense(costs: Array, k: int, wanted: Array) -> Array:
    points, found = np.flatnonzero(wanted), [np.empty((0, costs.ndim), dtype=np.intp)]
    for rows in row_blocks(len(points), costs.size // len(wanted)):
        slices = costs.swapaxes(0, k)[points[rows]]
        flat = slices.reshape(len(slices), -1)
        best = flat.argmin(axis=1)
        indices = [points[rows], *np.unravel_index(best, slices.shape[1:])]
        indices[0], indices[k] = indices[k], indices[0]
        found.append(np.array(indices).T[flat[np.arange(len(flat)), best] < FORBIDDEN])
    return np.concatenate(found)


def _cheapest_stored(costs: Any, k: int, wanted: Array) -> Array:
    entries = np.flatnonzero(wanted[costs.coords[k]] & (costs.data < FORBIDDEN))
    entries = entries[np.argsort(costs.data[entries], kind="stable")]
    entries = entries[np.unique(costs.coords[k][entries], return_index=True)[1]]
    return np.column_stack([index[entries] for index in costs.coords])


def check_rows(values: Any, n: int, label: Any) -> None:
    """Refuse anything but dense values with a row for each of ``n`` points."""
    if sparse.issparse(values):
        raise TypeError("values is a sparse matrix. Use values.toarray(), on some columns at once.")
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise ValueError("values has masked entries. Fill them in.")
    shape = np.shape(values)
    if len(shape) not in (1, 2) or shape[0] != n or 0 in shape:
        raise ValueError(
            f"values has shape {shape}, but measure {label!r} has {n} points. Give a row for each "
            "of its points, in their order, as a 1-D or 2-D array."
        )


def carry(values: Any, coupling: Coupling, substitutes: Substitutes) -> Array:
    """The values at the target's points: floats by their mean, anything else by a vote."""
    if _are_floats(values):
        floats = as_floats(values, "values", copy=False)
        means = _averaged(floats.reshape(len(floats), -1), coupling, substitutes)
        return means.reshape(-1, *floats.shape[1:])
    if len(np.shape(values)) == 1:
        return _voted(values, coupling, substitutes)
    given = [c for _, c in frame_columns(values)] if is_frame(values) else np.asarray(values).T
    columns = [carry(column, coupling, substitutes) for column in given]
    is_mixed = len({column.dtype.kind for column in columns}) > 1
    return np.column_stack([column.astype(object) if is_mixed else column for column in columns])


def _are_floats(values: Any) -> bool:
    if is_frame(values):
        return all(_are_floats(column) for _, column in frame_columns(values))
    if hasattr(getattr(values, "dtype", None), "categories"):
        return False
    array = np.asarray(values)
    if array.dtype == object:
        return all(isinstance(entry, float | np.floating) for entry in array.flat)
    return array.dtype.kind in "fc"


def _averaged(values: Array, coupling: Coupling, substitutes: Substitutes) -> Array:
    if fault := first_fault(values, signed=True):
        raise ValueError(
            f"values has an entry that is {fault[1]}, in row {fault[0]}, and no mean can hold it. "
            "Impute it."
        )
    means = coupling.means(values)[substitutes.neighbours]
    matched, masses = substitutes.matches >= 0, coupling.masses[coupling.source]
    means[matched] = values[substitutes.matches[matched]]
    means[substitutes.isolated] = ratio(masses, masses.sum()) @ values
    return means


def _voted(values: Any, coupling: Coupling, substitutes: Substitutes) -> Array:
    column = np.asarray(values)
    # NumPy spells a NaN in a list of strings as "nan".
    labels, codes = factorise(np.array(values, object) if isinstance(values, list) else column)
    if any(map(is_missing, labels)):
        raise ValueError(
            "values has a missing label (None or NaN). Give those points a label of their own, "
            "such as 'unknown' or -1."
        )
    winners, matched = coupling.votes(codes)[substitutes.neighbours], substitutes.matches >= 0
    winners[matched] = codes[substitutes.matches[matched]]
    # A very light point gets no vote if the sparse pair marginal has dropped all of its mass.
    unmatched = substitutes.isolated | (winners < 0)
    winners[unmatched] = np.bincount(codes, coupling.masses[coupling.source]).argmax()
    return column[np.unique(codes, return_index=True)[1][winners]]
