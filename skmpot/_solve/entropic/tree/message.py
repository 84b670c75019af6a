"""The message along one direction of one edge of a tree."""

from abc import ABC, abstractmethod
from functools import cached_property
from math import exp

import numpy as np
from scipy import sparse

from skmpot._core.metric import PairCost
from skmpot._plan.tree import LEAST_SHARE, Link, StreamedLink
from skmpot._primitives.c_transform import CTransform
from skmpot._primitives.scalings import logs_of, scaling
from skmpot._solve.common.pair_sum import row_means
from skmpot._utils.arrays import FORBIDDEN, Array, expectation, gibbs_rows, soft_min

# A truncated kernel drops what is below exp(-_DEPTH) times its row's largest entry. It is rebuilt
# once a row's sum falls to exp(_MARGIN - _DEPTH), so a dropped entry never weighs over 1e-7.
_DEPTH, _MARGIN = 32.0, 16.0
_DENSEST = 0.25  # the share of the entries up to which a truncated kernel is quicker
_DENSE_DRIFT = 150.0
_SMALLEST_TRUNCATED = 60_000  # entries; below this a dense product is as quick


class Edge(ABC):
    """Minima over the columns of ``cost``, capped at ``FORBIDDEN``."""

    cost: PairCost

    @abstractmethod
    def __call__(self, h: Array, eta: float) -> Array:
        """Each row's soft minimum of ``cost[i, j] - h[j]``; the minimum at ``eta=0``."""

    @abstractmethod
    def argmin(self, h: Array) -> tuple[Array, Array]:
        """Each row's minimum and its column."""

    @abstractmethod
    def link(self, h: Array, eta: float) -> Link:
        """The share of each column in each row's soft minimum."""

    @abstractmethod
    def row_costs(self, link: Link, scale: Array) -> Array:
        """For each row, the sum of ``link * scale * cost``; the link may have been patched."""

    @abstractmethod
    def row_means(self, shares: Array) -> Array:
        """Each row's mean cost, with ``shares`` on the columns."""


class Message(Edge):
    """``h -> soft_min(cost[i, j] - h[j] over j)``, accurate for every ``i`` and any ``h``.

    The kernel is built around an earlier ``h``, with largest entry 1 in each row. It is
    truncated where that pays, and not stored at all where it exceeds ``memory`` bytes.
    """

    def __init__(self, cost: PairCost, memory: float) -> None:
        self.cost = cost
        self._memory = memory
        self._eta = self._drift = 0.0
        self._kernel: Link | None = None
        self._absorbed = self._least = np.empty(0)

    def __call__(self, h: Array, eta: float) -> Array:
        if eta > 0 and (found := self._multiply(h, eta)) is not None:
            return found[2]
        if eta == 0:
            return self._transform(h).least
        return np.concatenate([soft_min(C - h, eta) for _, C in self.cost.blocks()])

    def argmin(self, h: Array) -> tuple[Array, Array]:
        best = self._transform(h)
        return best.least, best.columns[:, 0].clip(0)

    @cached_property
    def _transform(self) -> CTransform:
        return CTransform(self.cost)

    def link(self, h: Array, eta: float) -> Link:
        found = self._multiply(h, eta)
        if found is None or self._kernel is None:
            return StreamedLink(self.cost, h, eta)
        factors, sums, _ = found
        kernel = self._kernel
        if sparse.issparse(kernel):
            shares = factors[kernel.indices]
            shares *= kernel.data
            shares /= np.repeat(sums, np.diff(kernel.indptr))
            link = sparse.csr_array((shares, kernel.indices, kernel.indptr), shape=kernel.shape)
        else:
            link = shares = kernel * factors
            shares /= sums[:, None]
        shares[shares < LEAST_SHARE] = 0.0
        return link

    def row_costs(self, link: Link, scale: Array) -> Array:
        totals = np.empty(self.cost.shape[0])
        for rows, C in self.cost.blocks():
            if not sparse.issparse(link):
                totals[rows] = expectation(link[rows] * scale, C)
                continue
            pointers = link.indptr[rows.start : rows.stop + 1]
            entries = slice(pointers[0], pointers[-1])
            row, column = np.repeat(np.arange(len(C)), np.diff(pointers)), link.indices[entries]
            masses = link.data[entries] * scale[column]
            totals[rows] = np.bincount(
                row, masses * np.where(masses > 0, C[row, column], 0), len(C)
            )
        return totals

    def row_means(self, shares: Array) -> Array:
        return row_means(self.cost, shares)

    def _multiply(self, h: Array, eta: float) -> tuple[Array, Array, Array] | None:
        """The scaling for ``h``, the kernel's product with it, and the soft minima."""
        h = np.ascontiguousarray(h)
        for is_fresh in (False, True):
            if is_fresh:
                self._build(h, eta)
            if self._kernel is not None and eta == self._eta:
                factors, shift, _ = scaling(h, self._absorbed, eta)
                sums = self._kernel.dot(factors)
                minima, least_sum = logs_of(sums, self._least, -shift, eta, 0.0)
                if is_fresh or least_sum > exp(-self._drift):
                    return factors, sums, minima
        return None

    def _build(self, h: Array, eta: float) -> None:
        self._kernel, self._absorbed, self._eta = None, h, eta
        n_rows, n_columns = self.cost.shape
        self._least = np.empty(n_rows)
        size = n_rows * n_columns
        fits_dense = 8 * size <= self._memory
        if size >= _SMALLEST_TRUNCATED or not fits_dense:
            probe = self.cost.rows(slice(None, None, max(1, n_rows * n_columns >> 16, n_rows >> 6)))
            density = _within_reach(probe - h, _DEPTH * eta)[1].mean()
            if density < _DENSEST and 14 * density * size < self._memory:
                self._kernel, self._drift = self._truncated(h, eta), _DEPTH - _MARGIN
        if self._kernel is None and fits_dense:
            self._drift = _DENSE_DRIFT
            self._kernel = np.empty_like(self.cost.stored, shape=self.cost.shape, dtype=float)
            for rows, C in self.cost.blocks():
                values = C - h
                self._least[rows] = values.min(axis=1)
                self._kernel[rows] = gibbs_rows(values, eta, self._least[rows])
        np.minimum(self._least, FORBIDDEN, out=self._least)

    def _truncated(self, h: Array, eta: float) -> sparse.csr_array | None:
        entries, columns, counts, size = [], [], [np.zeros(1, dtype=np.intp)], 0
        for rows, C in self.cost.blocks():
            values = np.subtract(C, h, order="C")
            least, kept = _within_reach(values, _DEPTH * eta)
            positions = np.flatnonzero(kept)
            starts = np.arange(len(values) + 1) * len(h)
            count = np.diff(np.searchsorted(positions, starts))
            size += len(positions)
            if 12 * size > self._memory:
                return None
            self._least[rows] = least
            entries.append(np.exp((np.repeat(least, count) - values.ravel()[positions]) / eta))
            columns.append((positions - np.repeat(starts[:-1], count)).astype(np.int32))
            counts.append(count)
        pointers = np.cumsum(np.concatenate(counts)).astype(np.int32 if size < 2**31 else np.int64)
        arrays = np.concatenate(entries), np.concatenate(columns), pointers
        return sparse.csr_array(arrays, shape=self.cost.shape)


def _within_reach(values: Array, reach: float) -> tuple[Array, Array]:
    """Each row's minimum, and the entries that a truncated kernel keeps."""
    least = values.min(axis=1)
    if least.max() >= FORBIDDEN:
        least = np.minimum(values, FORBIDDEN, out=values).min(axis=1)
    return least, values <= (least + reach)[:, None]
