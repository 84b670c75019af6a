"""The message along one direction of one edge of a tree."""

from abc import ABC, abstractmethod
from functools import cached_property
from math import prod

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._plan.tree import LEAST_SHARE, Link, StreamedLink
from skmpot._primitives.c_transform import CTransform
from skmpot._primitives.scalings import logs_of, scaling
from skmpot._utils.arrays import BLOCK_SIZE, FORBIDDEN, Array, expectation, gibbs_rows, soft_min

_LEAST_SUM = 1e-65  # of a kernel's row; below it, the floor on its entries could show in the sum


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


class Message(Edge):
    """``h -> soft_min(cost[i, j] - h[j] over j)``, accurate for every ``i`` and any ``h``.

    The kernel is built around an earlier ``h``, with largest entry 1 in each row, and is rebuilt
    once ``h`` has moved far. If it would exceed ``memory`` bytes, every call recomputes the costs.
    """

    def __init__(self, cost: PairCost, memory: float) -> None:
        self.cost = cost
        self._memory = memory
        self._eta = 0.0
        self._kernel: Array | None = None
        self._absorbed = self._least = np.empty(0)

    def __call__(self, h: Array, eta: float) -> Array:
        if eta > 0 and (found := self._multiply(h, eta)) is not None:
            return found[2]
        if eta == 0 and prod(self.cost.shape) > BLOCK_SIZE:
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
        shares = self._kernel * factors
        shares /= sums[:, None]
        shares[shares < LEAST_SHARE] = 0.0
        return shares

    def row_costs(self, link: Link, scale: Array) -> Array:
        blocks = self.cost.blocks()
        return np.concatenate([expectation(link[rows] * scale, C) for rows, C in blocks])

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
                if is_fresh or least_sum > _LEAST_SUM:
                    return factors, sums, minima
        return None

    def _build(self, h: Array, eta: float) -> None:
        if 8 * prod(self.cost.shape) > self._memory:
            return
        if self._kernel is None:  # fresh memory takes longer to touch than a kernel to compute
            self._kernel, self._least = np.empty(self.cost.shape), np.empty(self.cost.shape[0])
        self._eta = 0.0  # in case the time runs out
        for rows, C in self.cost.blocks():
            values = np.subtract(C, h, order="C")
            self._least[rows] = values.min(axis=1)
            self._kernel[rows] = gibbs_rows(values, eta, self._least[rows])
        np.minimum(self._least, FORBIDDEN, out=self._least)
        self._absorbed, self._eta = h, eta
