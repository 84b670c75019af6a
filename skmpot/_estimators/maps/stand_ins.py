"""Where a point that the plan leaves out takes its value from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skmpot._arrays import FORBIDDEN, Array, row_blocks
from skmpot._estimators.nearest import Nearest


@dataclass(frozen=True)
class StandIns:
    """An entry for each point of the measure that receives values."""

    neighbours: Array  # the point of the same measure whose value it takes; itself, if kept
    matches: Array  # the point of the source whose value it takes instead, or -1
    isolated: Array  # whether it has neither, and takes the value of the whole source

    @classmethod
    def nearest(cls, points: Array, kept: Array) -> "StandIns":
        """The nearest kept point."""
        neighbours = np.arange(len(kept))
        if not kept.all():
            neighbours[~kept] = neighbours[kept][Nearest(points[kept]).query(points[~kept])[1]]
        return cls(neighbours, np.full(len(kept), -1), np.zeros(len(kept), dtype=bool))

    @classmethod
    def matched(cls, points: Array, partners: Array, kept: Array) -> "StandIns":
        """For these ``points``, their ``partners`` in the source."""
        matches = np.full(len(kept), -1)
        matches[points] = partners
        return cls(np.arange(len(kept)), matches, ~kept & (matches < 0))


def cheapest_tuples(costs: Any, kept: Sequence[Array]) -> list[Array]:
    """For each measure, the cheapest allowed tuple of every point that is not kept and has one."""
    find = _cheapest_stored if sparse.issparse(costs) else _cheapest_dense
    return [find(costs, k, ~own) for k, own in enumerate(kept)]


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
    return np.column_stack([own[entries] for own in costs.coords])
