"""The plan on an edge between two grids, as two vectors and a sparse patch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from skmpot._arrays import Array, ratio, row_blocks, to_mass
from skmpot._sampling import draw_given

from .lattice import Lattice
from .separable import Separable

DENSE_BLOCK = 1 << 22  # entries that may be in memory at once


@dataclass(frozen=True)
class GridLink:
    """``exp(left[i] + right[j] - cost[i, j]) + patch[i, j]``, with the cost in units of ``eta``."""

    cost: Separable
    eta: float
    left: Array
    right: Array
    patch: sparse.csr_array

    __array_ufunc__ = None  # so that ``array @ link`` comes here

    @classmethod
    def softmax(cls, cost: Separable, eta: float, right: Array) -> "GridLink":
        """Each row sums to 1."""
        right = right - right.max()
        left = -cost.log_sums(right)
        return cls(cost, eta, left, right, sparse.csr_array((len(left), len(right))))

    @property
    def shape(self) -> tuple[int, int]:
        return self.patch.shape

    @property
    def T(self) -> "GridLink":
        return GridLink(self.cost.T, self.eta, self.right, self.left, self.patch.T.tocsr())

    def scaled(self, columns: Array, rows: Array | None = None) -> "GridLink":
        if rows is not None:
            return self.T.scaled(rows).T.scaled(columns)
        patch = sparse.csr_array(self.patch * columns)
        return replace(self, right=self.right + _log(columns), patch=patch)

    def __getitem__(self, rows: Array | slice) -> Array:
        chosen = np.arange(self.shape[0])[rows]
        logs = self.left[chosen, None] + self.right
        for axis, own in enumerate(self.cost.rows.indices):
            logs -= self.cost.along(axis, own[chosen])[:, self.cost.columns.indices[axis]]
        return np.exp(logs, out=logs) + self.patch[chosen].toarray()

    def __matmul__(self, values: Array) -> Array:
        columns = values.reshape(len(values), -1).T
        sums = np.column_stack([self._sums(own) - self._sums(-own) for own in columns])
        return sums.reshape(-1, *values.shape[1:]) + self.patch @ values

    def __rmatmul__(self, values: Array) -> Array:
        return (self.T @ values.T).T

    def row_costs(self) -> Array:
        """For each row, the sum of its masses times their costs."""
        patch = self.patch.tocoo()
        costs = patch.data * self.cost.at(patch.row, patch.col)
        totals = np.bincount(patch.row, costs, self.shape[0]).astype(float)
        for axis in range(len(self.cost.rows.axes)):
            totals += np.exp(self.left + self.cost.log_sums(self.right, axis))
        return self.eta * totals

    def draw(self, rows: Array, rng: np.random.Generator) -> Array:
        """A column for each of the ``rows``, one axis after the other."""
        stages, drawn = self.cost.stages(self.right), np.empty(len(rows), dtype=np.intp)
        smooth = np.exp(self.left + self.cost.rows.read(stages[0]))
        patched = self.patch.sum(axis=1)
        in_patch = rng.random(len(rows)) < ratio(patched, smooth + patched)[rows]
        drawn[in_patch] = draw_given(rows[in_patch], self.patch.__getitem__, 2, rng)
        rows = rows[~in_patch]
        found = np.zeros(len(rows), dtype=np.intp)
        for axis, n in enumerate(self.cost.columns.shape):
            states, given = np.unique(np.column_stack([rows, found]), axis=0, return_inverse=True)
            shares_of = partial(self._shares_of, stages, axis, states)
            found = found * n + draw_given(given.ravel(), shares_of, n, rng)
        drawn[~in_patch] = self.cost.columns.points_at(found)
        return drawn

    def blocks(self, least: float) -> Iterator[tuple[slice, sparse.csr_array]]:
        """The rows, a few at a time, without smooth entries under ``least`` of their row."""
        stages = self.cost.stages(self.right)
        smooth = np.exp(self.left + self.cost.rows.read(stages[0]))
        for block in row_blocks(self.shape[0], prod(self.cost.columns.shape), DENSE_BLOCK):
            rows = np.flatnonzero(smooth[block]) + block.start
            found, shares = np.zeros(len(rows), dtype=np.intp), np.ones(len(rows))
            for axis, n in enumerate(self.cost.columns.shape):
                joint = self._shares(stages, axis, rows, found) * shares[:, None]
                kept, position = np.nonzero(joint > least)
                rows, found, shares = rows[kept], found[kept] * n + position, joint[kept, position]
            entries = (
                shares * smooth[rows],
                (rows - block.start, self.cost.columns.points_at(found)),
            )
            patch = self.patch[block]
            yield block, sparse.csr_array(entries, shape=patch.shape) + patch

    def listed(self, least: float, most_entries: int) -> sparse.csr_array | None:
        """All the `blocks` as one matrix, unless it has too many entries."""
        blocks, n_entries = [], 0
        for _, block in self.blocks(least):
            if (n_entries := n_entries + block.nnz) > most_entries:
                return None
            blocks.append(block)
        return sparse.vstack(blocks, format="csr")

    def to_fields(self) -> dict[str, Any]:
        rows, columns, patch = self.cost.rows, self.cost.columns, self.patch
        return {
            "lattices": [(rows.axes, rows.nodes), (columns.axes, columns.nodes)],
            "cost": (self.cost.weight, self.cost.power),
            "gibbs": (self.eta, self.left, self.right),
            "patch": (patch.data, patch.indices, patch.indptr),
        }

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "GridLink":
        rows, columns = (Lattice(*own) for own in fields["lattices"])
        eta, left, right = fields["gibbs"]
        patch = sparse.csr_array(fields["patch"], shape=(len(left), len(right)))
        return cls(Separable(rows, columns, *fields["cost"]), eta, left, right, patch)

    def _sums(self, values: Array) -> Array:
        """The smooth part times the positive ``values``; in logs, so every row keeps its digits."""
        if not (values > 0).any():
            return np.zeros(self.shape[0])
        return np.exp(self.left + self.cost.log_sums(self.right + _log(values)))

    def _shares(self, stages: list[Array], axis: int, rows: Array, found: Array) -> Array:
        """The law of the position on ``axis``, given the row and the positions on earlier axes."""
        n = self.cost.columns.shape[axis]
        logs = stages[axis + 1].reshape(-1, n)[self.cost.place(axis + 1, rows, found * n) // n]
        logs -= self.cost.along(axis, self.cost.rows.indices[axis][rows])
        masses = to_mass(logs - logs.max(axis=1, keepdims=True))
        return masses / masses.sum(axis=1, keepdims=True)

    def _shares_of(self, stages: list[Array], axis: int, states: Array, chosen: Array) -> Array:
        return self._shares(stages, axis, *states[chosen].T)


def _log(values: Array) -> Array:
    return np.log(values, where=values > 0, out=np.full(len(values), -np.inf))
