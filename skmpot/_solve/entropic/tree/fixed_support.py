"""A fixed support: a star whose centre, the barycenter, has free masses."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._primitives.scalings import Lift
from skmpot._solve.common.interfaces import Update
from skmpot._solve.common.pair_sum import row_means
from skmpot._utils.arrays import FORBIDDEN, Array, ratio, row_blocks, unique_rows

from .cost import TreeCost
from .message import Edge

_MOST_COMMON_POINTS = 8  # over a measure's mean size; beyond, a stack is mostly zeros


class CommonPoints(ABC):
    """Points that hold those of every measure, with the kernel between them and the support.

    The kernel is ``exp((offset - C) / eta)``, in ``n_factors - 1`` factors of a `Lift`.
    """

    places: Array  # of all the measures' points, end to end, among the common ones
    n_points: int
    n_factors: int
    offset = 0.0

    @abstractmethod
    def to_support(self, stack: Array, eta: float) -> Array:
        """The kernel's product with each row of values on the common points."""

    @abstractmethod
    def to_measures(self, stack: Array, eta: float) -> Array:
        """The same for rows of values on the support."""


class CommonColumns(CommonPoints):
    """Any ground cost, as one matrix."""

    n_factors = 2

    def __init__(self, term: PairCost, places: Array) -> None:
        self.places, self.n_points, self._term, self._eta = places, len(term.Y), term, 0.0

    @classmethod
    def of(cls, terms: Sequence[PairCost]) -> CommonColumns | None:
        """None unless the terms are columns of one matrix, which is far smaller than they are."""
        first, n_points = terms[0], sum(len(term.Y) for term in terms)
        if any(term.metric is not first.metric or term.stored is not None for term in terms):
            return None
        most = n_points * min(_MOST_COMMON_POINTS / len(terms), 0.5)
        if len(np.unique(np.concatenate([term.Y[:, 0] for term in terms]))) > most:
            return None  # one feature tells most clouds apart, and sorts far sooner
        points, places = unique_rows(np.vstack([term.Y for term in terms]))
        return cls(replace(first, Y=points), places) if len(points) <= most else None

    def weighted(self, weight: float) -> CommonColumns:
        return CommonColumns(replace(self._term, weight=weight), self.places)

    def to_support(self, stack: Array, eta: float) -> Array:
        return stack @ self._kernel_at(eta).T

    def to_measures(self, stack: Array, eta: float) -> Array:
        return stack @ self._kernel_at(eta)

    def _kernel_at(self, eta: float) -> Array:
        if self._term.stored is None:
            self._term = self._term.in_memory()
            self.offset = min(float(self._term.rows(slice(None)).min()), FORBIDDEN)
            self._kernel = np.empty(self._term.shape)
        if eta != self._eta:
            for rows, C in self._term.blocks():
                self._kernel[rows] = Lift(self.n_factors).kernel((self.offset - C) / eta)
            self._eta = eta
        return self._kernel


class FixedSupportCost(TreeCost):
    """``C[v] = min(sum(terms[k][y, v[k]]) over y)``. The support is the last axis."""

    structure = "hub"

    def __init__(
        self,
        support_terms: Sequence[PairCost],
        kernel_memory: float = np.inf,
        common: CommonColumns | None = None,
    ) -> None:
        m = len(support_terms)
        terms = {(m, k): term for k, term in enumerate(support_terms)}
        super().__init__(terms, m, kernel_memory, root=m)
        self.support_terms, self._common = support_terms, common
        self.shares = np.array([term.weight for term in support_terms])
        self.skip_cost = support_terms[0].metric.skip_cost

    @cached_property
    def common_points(self) -> CommonPoints | None:
        """Where all the terms have one kernel."""
        if self._common is None or np.ptp(self.shares):
            return None
        return self._common.weighted(self.shares[0])

    def unweighted(self) -> FixedSupportCost:
        """The cost whose terms are the ground cost itself, without the measures' shares."""
        terms = list(map(without_weight, self.support_terms))
        return FixedSupportCost(terms, self._kernel_memory, self._common)

    def edges_of(self, k: int) -> tuple[Edge, Edge]:
        """The messages from measure ``k`` to the support, and back."""
        return self._up[k], self._down[k]

    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        if eta == 0:
            # Share each support point's violation, or the first measure would pay it all.
            upward = np.array([self._up[k](F, 0.0) for k, F in enumerate(potentials)])
            excess = -upward.sum(axis=0)
            sent = upward + self.shares[:, None] * excess
            if self.skip_cost:
                # A dummy's potential is paid on all its weight, so it must not fall.
                skips = self.shares * self.skip_cost - [F[-1] for F in potentials]
                room = np.maximum(skips[:, None] - upward, 0.0)
                fits = (excess > 0) & (excess <= room.sum(axis=0))
                sent = np.where(fits, upward + room * ratio(excess, room.sum(axis=0)), sent)
            potentials = [update(k, self._down[k](h, 0.0)) for k, h in enumerate(sent)]
        return super().sweep(potentials, eta, update)

    def independent(self, shares: Sequence[Array]) -> tuple[list[Array], float]:
        means = np.sum(list(map(row_means, self.support_terms, shares)), axis=0)
        best = np.arange(len(means)) == means.argmin()
        return [*shares, best.astype(float)], float(means.min())

    def with_support_point(self, tuples: Array) -> Array:
        best = np.empty(len(tuples), dtype=np.intp)
        for rows in row_blocks(len(tuples), self.axes[-1]):
            costs = (term.T.rows(tuples[rows, k]) for k, term in enumerate(self.support_terms))
            best[rows] = sum(costs, np.zeros(1)).argmin(axis=1)
        return np.column_stack([tuples, best])


def without_weight(term: PairCost) -> PairCost:
    """A stored matrix is copied only where computing it again would be slow."""
    is_kept = term.stored is not None and term.weight > 0 and not term.metric.is_named
    return replace(
        term, weight=1.0, stored=term.rows(slice(None)) / term.weight if is_kept else None
    )
