"""A plan between grids, of a barycenter with its measures or of two measures, with no matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, Self

import numpy as np
from scipy import sparse

from skmpot._core.parts import Block
from skmpot._primitives.lattice import Lattice
from skmpot._primitives.multiscale import Items, bisect
from skmpot._primitives.separable import Separable
from skmpot._utils.arrays import Array, ratio, row_blocks, to_mass
from skmpot._utils.sampling import draw, draw_given

from .tree import TreePart

_DENSE_BLOCK = 1 << 22  # entries that may be in memory at once
_HEADROOM = 3e-10  # a point may take this share beyond its target, to absorb rounding errors
_LARGEST_EXPONENT = 1e6  # beyond, two ways to sum the masses disagree by more than the headroom
_LEAST_KEPT = 1e-4  # share of a row; a link with larger exponents is listed down to this
_LEAST_LISTED = 1e-10  # share of a row; smaller entries are left out of a sparse matrix
_MOST_LISTED = 25_000_000  # entries of a link; a smoother one is applied along the axes


@dataclass(frozen=True)
class GridLink:
    """``exp(left[i] + right[j] - cost[i, j]) + patch[i, j]``, with the cost in units of ``eta``.

    A dummy's masses are all in the sparse ``patch``.
    """

    cost: Separable
    eta: float
    left: Array
    right: Array
    patch: sparse.csr_array

    __array_ufunc__ = None  # so that ``array @ link`` comes here

    @classmethod
    def softmax(cls, cost: Separable, eta: float, right: Array) -> GridLink:
        """Each row sums to 1."""
        right = right - right.max()
        left = -cost.log_sums(right)
        n, m = shape = len(left), len(right)
        patch = sparse.csr_array(shape)
        if cost.columns.has_dummy:
            to_dummy = right[-1] - cost.weight * cost.skip_cost
            left = -np.logaddexp(-left, to_dummy)
            entries = to_mass(left + to_dummy), (np.arange(n), np.full(n, m - 1))
            patch = sparse.csr_array(entries, shape=shape)
        return cls(cost, eta, left, right, patch)

    @property
    def shape(self) -> tuple[int, int]:
        return self.patch.shape

    @property
    def T(self) -> GridLink:
        return GridLink(self.cost.T, self.eta, self.right, self.left, self.patch.T.tocsr())

    def scaled(self, columns: Array, rows: Array | None = None) -> GridLink:
        if rows is not None:
            return self.T.scaled(rows).T.scaled(columns)
        patch = sparse.csr_array(self.patch * columns)
        return replace(self, right=self.right + _log(columns), patch=patch)

    def __getitem__(self, rows: Array | slice) -> Array:
        chosen = np.arange(self.shape[0])[rows]
        masses, n = self.patch[chosen].toarray(), len(self.cost.columns.nodes)
        real = np.flatnonzero(chosen < len(self.cost.rows.nodes))
        logs = self.left[chosen[real], None] + self.right[:n]
        for axis, positions in enumerate(self.cost.rows.indices):
            logs -= self.cost.along(axis, positions[chosen[real]])[
                :, self.cost.columns.indices[axis]
            ]
        masses[real, :n] += np.exp(logs, out=logs)
        return masses

    def __matmul__(self, values: Array) -> Array:
        columns = values.reshape(len(values), -1).T
        sums = np.column_stack([self._sums(column) - self._sums(-column) for column in columns])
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
        smooth = np.exp(self.left + self.cost.read(stages))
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
        smooth = np.exp(self.left + self.cost.read(stages))
        for block in row_blocks(self.shape[0], prod(self.cost.columns.shape), _DENSE_BLOCK):
            rows = np.flatnonzero(smooth[block]) + block.start
            found, shares = np.zeros(len(rows), dtype=np.intp), np.ones(len(rows))
            for axis, n in enumerate(self.cost.columns.shape):
                joint = self._shares(stages, axis, rows, found) * shares[:, None]
                kept, position = np.nonzero(joint > least)
                rows, found, shares = rows[kept], found[kept] * n + position, joint[kept, position]
            columns, patch = self.cost.columns.points_at(found), self.patch[block]
            entries = shares * smooth[rows], (rows - block.start, columns)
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
            "lattices": [(grid.axes, grid.nodes, grid.has_dummy) for grid in (rows, columns)],
            "cost": (self.cost.weight, self.cost.power, self.cost.skip_cost),
            "gibbs": (self.eta, self.left, self.right),
            "patch": (patch.data, patch.indices, patch.indptr),
        }

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> GridLink:
        rows, columns = (Lattice(*grid) for grid in fields["lattices"])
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


class GridPart(TreePart):
    """Every axis is the root's child."""

    def fitted(self, targets: Sequence[Array], mass: float = 1.0) -> Self:
        """Trim each link to its target, and match what it then lacks of ``mass`` by nearness."""
        at_root = self.marginals()[self.root] if self.root == len(targets) else targets[self.root]
        masses, links = mass * ratio(at_root, at_root.sum()), {}
        for child, link in self.links.items():
            link = GridLink.softmax(link.cost, link.eta, link.scaled(self.factors[child]).right)
            if np.abs(link.left[masses > 0]).max(initial=0.0) > _LARGEST_EXPONENT:
                link = _as_list(link)
            arriving = masses @ link
            kept = np.minimum(arriving, targets[child])
            if link.cost.columns.has_dummy:
                kept[-1] = arriving[-1]
            link = link.scaled(ratio(kept, arriving))
            lacking = masses * np.maximum(1 - link @ np.ones(len(kept)), 0.0)
            patch = _matched(link.cost, lacking, targets[child] - kept, targets[child])
            patch.data /= np.repeat(masses, np.diff(patch.indptr))
            links[child] = replace(link, patch=link.patch + patch)
        factors = [np.ones(len(factor)) for factor in self.factors]
        factors[self.root] = masses
        return replace(self, links=links, factors=factors)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        tuples = np.empty((n, len(self.factors)), dtype=np.intp)
        tuples[:, self.root] = rows = draw(self.marginals()[self.root], n, rng)
        for child, link in self.links.items():
            tuples[:, child] = link.scaled(self.factors[child]).draw(rows, rng)
        return tuples

    def pair(self, i: int, j: int) -> Array:
        if j == self.root:
            return self.pair(j, i).T
        first, second = self._joint_and_law(i, j)
        joint = np.zeros((len(self.factors[i]), len(self.factors[j])))
        for rows in row_blocks(second.shape[0], max(joint.shape), _DENSE_BLOCK):
            if i == self.root:
                joint[rows] = first[rows]
            else:
                joint += first[rows].T @ second[rows]
        return joint

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        first, second = self._joint_and_law(i, j)
        points, others = (np.arange(len(self.factors[k])) for k in (i, j))
        if self.root in (i, j):
            for rows, block in (first if i == self.root else first.T).blocks(_LEAST_LISTED):
                yield points[rows], others, block
            return
        law = second.listed(_LEAST_LISTED, _MOST_LISTED)
        for rows, block in first.T.blocks(_LEAST_LISTED):
            yield points[rows], others, block.toarray() @ second if law is None else block @ law

    def toarray(self, ndim: int) -> Array:
        links = {child: link[:] for child, link in self.links.items()}
        return TreePart(self.root, self.parents, links, self.factors).toarray(ndim)

    def to_fields(self) -> dict[str, Any]:
        return vars(self) | {"links": {k: link.to_fields() for k, link in self.links.items()}}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        links = {k: GridLink.from_fields(link) for k, link in fields["links"].items()}
        return cls(fields["root"], fields["parents"], links, fields["factors"])

    def _joint_and_law(self, i: int, j: int) -> tuple[GridLink, GridLink]:
        """The root's joint mass with the first child of these, and the last's law given it."""
        flow, children = self.flow(), [k for k in (i, j) if k != self.root]
        masses = flow.marginals[self.root]
        first, last = (
            self.links[k].scaled(self.factors[k], ratio(row_masses, flow.row_sums[k]))
            for k, row_masses in [(children[0], masses), (children[-1], masses > 0)]
        )
        return first, last


def _as_list(link: GridLink) -> GridLink:
    """The link's main entries as a patch, with no smooth part; or none, if they are too many."""
    listed = link.listed(_LEAST_KEPT, _MOST_LISTED)
    patch = (
        link.patch if listed is None else listed.multiply(1 / np.maximum(listed.sum(1), 1)[:, None])
    )
    return replace(link, left=np.full(link.shape[0], -np.inf), patch=sparse.csr_array(patch))


def _matched(cost: Separable, lacking: Array, room: Array, targets: Array) -> sparse.csr_array:
    """Fill every row from the ``room`` in the columns, or from the dummy where that is cheaper."""
    n, matched = len(cost.columns.nodes), lacking
    room, short = room[:n], (1 + _HEADROOM) * lacking.sum() - room[:n].sum()
    if short < 0:
        room = room * (1 + short / room.sum())
    elif cost.columns.has_dummy:
        matched = lacking * ratio(room.sum(), room.sum() + short)
    else:  # by rounding alone
        room = room + min(short, _HEADROOM) * ratio(targets, targets.sum())
    sides = [
        Items(lattice.points, masses, np.zeros(len(masses), dtype=np.intp))
        for lattice, masses in [(cost.rows, matched), (cost.columns, room)]
    ]
    pairs, masses = bisect(sides, 1)
    rows, columns = pairs.T
    if cost.columns.has_dummy:
        masses = masses * (cost.at(rows, columns) < cost.weight * cost.skip_cost)
        rest = np.maximum(lacking - np.bincount(rows, masses, len(lacking)), 0.0)
        rows, columns = np.append(rows, np.arange(len(rest))), np.append(columns, [n] * len(rest))
        masses = np.append(masses, rest)
    entries = masses[masses > 0], (rows[masses > 0], columns[masses > 0])
    return sparse.csr_array(entries, shape=(len(cost.rows), len(cost.columns)))
