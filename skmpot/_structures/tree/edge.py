"""What a tree needs of one direction of one edge."""

from abc import ABC, abstractmethod

from skmpot._arrays import Array
from skmpot._metric import PairCost

from .links import Link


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
