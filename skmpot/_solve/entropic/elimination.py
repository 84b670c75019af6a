"""Pair terms with cycles, on which Sinkhorn sweeps by matrix products and without the tensor.

This is variable elimination (Koller and Friedman 2009, "Probabilistic Graphical Models", chapter
9). Three measures take two products for a sweep. More are merged into four axes, and two of those
are eliminated at a time, in blocks.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, permutations
from math import prod

import numpy as np

from skmpot._core.parts import Part
from skmpot._plan.clique import Axes, CliquePart
from skmpot._primitives.elimination import (
    LEAST_EXACT,
    TOP,
    Edges,
    Elimination,
    oriented,
    product,
    raised_product,
    settle_rows,
    sides,
    wide_kernel,
)
from skmpot._primitives.scalings import logs_of, scaling
from skmpot._solve.common.interfaces import Update, matters
from skmpot._solve.common.pair_sum import Terms, row_means
from skmpot._solve.common.request import BYTES_PER_ENTRY, Candidate, Request
from skmpot._solve.common.strategies import TensorMethod
from skmpot._utils.arrays import FORBIDDEN, Array, along, expectation, row_blocks, soft_min
from skmpot._utils.compiled import kernel

from .coarsening import Coarsenable, CoarseningMethod

# Multiply-adds of one pass over the tuples: 50 products of 1000 x 1000 matrices.
MOST_WORK = 5 * 10**10
# Multiply-adds of a matrix product that take as long as the exponentials for one row entry.
_EXP_WORK = 360
# Multiples of eta by which a potential may move before the kernels are rebuilt.
_LARGEST_DRIFT = 60.0
# The pairs of axes that are eliminated together.
_HALVES = (0, 1), (2, 3)


def triangle(request: Request) -> Candidate | None:
    """Three measures with all three pair terms."""
    terms, shape = request.terms, request.shape
    if terms is None or request.m != 3 or len(pairs := terms.pairs()) != 3:
        return None
    return Candidate(
        2 * BYTES_PER_ENTRY * sum(shape[i] * shape[j] for i, j in pairs),
        lambda: TriangleCost({pair: terms.term(*pair).in_memory() for pair in pairs}),
        CoarseningMethod().at_eta,
    )


def small_triangle(request: Request) -> Candidate | None:
    """The same to a gap: Sinkhorn finds a start, and column generation goes on from it."""
    candidate = triangle(request)
    return candidate and candidate._replace(strategy=TensorMethod().strategy_for(request.settings))


def elimination(request: Request) -> Candidate | None:
    """Pair terms on four or more measures."""
    terms = request.terms
    if terms is None or request.m < 4:
        return None
    sizes = Axes(request.shape).sizes
    pairs = sorted({*terms.pairs(), *pairwise(range(request.m))})  # so that each measure has a term
    return Candidate(
        3 * BYTES_PER_ENTRY * sum(a * b for a, b in combinations(sizes, 2)),
        lambda: EliminationCost({pair: terms.term(*pair).in_memory() for pair in pairs}, request.m),
        CoarseningMethod().at_eta,
    )


def elimination_work(shape: Sequence[int]) -> int:
    """The time of a pass over all tuples of four or more measures, in multiply-adds."""
    n_tuples = prod(shape)
    return n_tuples + _EXP_WORK * (n_tuples // min(Axes(shape).sizes))


class StoredTermsCost(Coarsenable):
    """Pair terms on any graph, as matrices."""

    def independent(self, shares: Sequence[Array]) -> tuple[list[Array], float]:
        mean = 0.0
        for (i, j), term in self.terms.items():
            used = shares[i] > 0
            mean += shares[i][used] @ row_means(term, shares[j])[used]
        return list(shares), float(mean)

    def subset(self, indices: Sequence[Array]) -> Coarsenable:
        return type(self)(self._terms_on(indices), len(self.shape))


class _CliqueCost(StoredTermsCost):
    """A matrix for each pair of three or four axes.

    Each axis's potential is shared out among its matrices, so that they sum to ``C - sum(F)``. The
    shares do not change that sum, but good ones keep every kernel from underflowing where the
    plan has mass.
    """

    def __init__(self, terms: Terms, n_measures: int) -> None:
        super().__init__(terms, n_measures)
        self._axes = Axes(self.shape)
        self._matrices = self._axes.merge_terms(
            {pair: np.ascontiguousarray(term.rows(slice(None))) for pair, term in terms.items()}
        )
        # The matrix between p and q takes F[p] / (axes - 1) + tilts[p, q] of p's potential.
        sizes = self._axes.sizes
        self._tilts = {(p, q): np.zeros(sizes[p]) for p, q in permutations(range(len(sizes)), 2)}

    def gibbs(self, potentials: Sequence[Array], eta: float) -> Part:
        edges = self._reduced(potentials)
        for matrix in edges.values():
            matrix /= eta
        return CliquePart(edges, [np.ones(n) for n in self.shape], self._axes.members)

    def total(self, part: Part) -> float:
        assert isinstance(part, CliquePart)
        return float(sum(expectation(part.joint(*p), C).sum() for p, C in self._matrices.items()))

    def _equal_shares(self, F: Sequence[Array]) -> list[Array]:
        merged = self._axes.merge_vectors(F)
        return [potential / (len(merged) - 1) for potential in merged]

    def _reduced(self, F: Sequence[Array]) -> Edges:
        """Matrices that sum to ``C - sum(F)``."""
        equal, tilts = self._equal_shares(F), self._tilts
        return {
            (p, q): _less_shares(matrix, equal[p] + tilts[p, q], equal[q] + tilts[q, p])
            for (p, q), matrix in self._matrices.items()
        }

    def _diffuse(self, F: Sequence[Array]) -> None:
        """Give all matrices at a point the same least entry: max-sum diffusion (Werner 2007)."""
        equal, tilts = self._equal_shares(F), self._tilts
        for p in range(len(equal)):
            minima = {
                q: soft_min(oriented(self._matrices, p, q) - (equal[q] + tilts[q, p]), 0.0)
                for q in range(len(equal))
                if q != p
            }
            mean = sum(minima.values()) / len(minima)
            for q, least in minima.items():
                tilts[p, q] = least - mean


class EliminationCost(_CliqueCost):
    """Four or more measures. One `Elimination` serves all those on a pair of axes."""

    structure = "elimination"
    _coarsens_from = 100

    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        F = list(potentials)
        for half in _HALVES:
            table = self._eliminate(F, half, eta)
            for k, entries, others in self._by_point(half, F):
                F[k] = update(k, soft_min(table.settled(entries, others), eta))
        return F

    def pricing(self, potentials: Sequence[Array]) -> Array:
        found = []
        for half in _HALVES:
            table = self._eliminate(potentials, half, 0.0)
            for _, entries, others in self._by_point(half, potentials):
                values = table.settled(entries, others)
                best = entries[np.arange(len(entries)), values.argmin(axis=1)]
                for rows in table.blocks(len(best)):
                    found.append(self._axes.tuples(table.argmin(best[rows])))
        return np.vstack(found)

    def _eliminate(self, F: Sequence[Array], half: tuple[int, int], eta: float) -> Elimination:
        """The soft minima of ``C - sum(F)`` over the other half, without this half's potentials."""
        if eta == 0:  # the tilts of a large eta would leave rounding errors of their size
            for tilt in self._tilts.values():
                tilt.fill(0.0)
        self._diffuse(F)
        b, c = _HALVES[half == _HALVES[0]]
        merged, edges = self._axes.merge_vectors(F), dict(self._matrices)
        shares = [merged[p] / 3 + self._tilts[p, other] for p, other in ((b, c), (c, b))]
        edges[b, c] = _less_shares(edges[b, c], *shares)
        for p, share in zip((b, c), shares, strict=True):
            pair = min(p, half[0]), max(p, half[0])
            edges[pair] = edges[pair] - along(merged[p] - share, (pair.index(p),), 2)
        return Elimination(edges, *half, eta)

    def _by_point(
        self, half: tuple[int, int], F: Sequence[Array]
    ) -> Iterator[tuple[int, Array, Array]]:
        """Each measure of a half, with a row of the table's entries for each of its points.

        Last comes the sum of the half's other potentials along such a row, as ``F`` is by then.
        """
        axes = self._axes
        shape = [axes.sizes[axis] for axis in half]
        entries = np.arange(prod(shape)).reshape(shape)
        for (p, q), table in ((half, entries), (half[::-1], entries.T)):
            for k in axes.members[p]:
                merged = axes.merge_vectors([*F[:k], np.zeros(len(F[k])), *F[k + 1 :]])
                others = np.add.outer(axes.by_point(k, merged[p])[0], merged[q]).ravel()
                yield k, axes.by_point(k, table).reshape(len(F[k]), -1), others


class TriangleCost(_CliqueCost):
    """Three measures. The kernels are kept from sweep to sweep, and multiplied by scalings.

    They are rebuilt when the potentials have drifted: absorption, as in Schmitzer 2019,
    "Stabilized sparse scaling algorithms for entropy regularized transport problems".
    """

    structure = "triangle"
    _coarsens_from = 400

    def __init__(self, terms: Terms, n_measures: int = 3) -> None:
        super().__init__(terms, n_measures)
        self._kernels: Edges = {}
        self._absorbed: list[Array] = []
        self._offset = 0.0
        self._eta = 0.0
        self._products: Edges = {}

    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        F = list(potentials)
        self._products = {}
        for k in range(3):
            if eta == 0:
                F[k] = update(k, soft_min(self._settled(k, F, 0.0), 0.0))
                continue
            g, unresolved = self._soft_min(k, F, eta)
            F[k] = update(k, g)
            while unresolved is not None and (rows := matters(unresolved, F[k], g, eta)).any():
                g[rows] = soft_min(self._settled(k, F, eta, rows), eta)
                unresolved &= ~rows
                F[k] = update(k, g)
        return F

    def pricing(self, potentials: Sequence[Array]) -> Array:
        self._diffuse(potentials)
        found = []
        for k in range(3):
            partner, third = self._others(k)
            tuples = np.empty((self.shape[k], 3), dtype=np.intp)
            tuples[:, k] = np.arange(self.shape[k])
            tuples[:, partner] = self._settled(k, potentials, 0.0).argmin(axis=1)
            _, AC, BC = sides(self._matrices, k, partner)
            for rows in row_blocks(*AC.shape):
                values = AC[rows] + BC[tuples[rows, partner]] - potentials[third]
                tuples[rows, third] = values.argmin(axis=1)
            found.append(tuples)
        return np.vstack(found)

    def _others(self, k: int) -> tuple[int, int]:
        partner = self._axes.partner(k)
        return partner, 3 - k - partner

    def _settled(
        self, k: int, F: Sequence[Array], eta: float, rows: Array | slice = slice(None)
    ) -> Array:
        partner, third = self._others(k)
        AB, AC, BC = sides(self._matrices, k, partner)
        tilt = F[third] / 2 + self._tilts[third, k]
        return settle_rows(AB[rows] - F[partner], AC[rows], BC - F[third], eta, tilt)

    def _absorb(self, F: Sequence[Array], eta: float) -> None:
        self._diffuse(F)
        self._absorbed, self._eta, self._products = list(F), eta, {}
        self._kernels, self._offset = self._reduced(F), 0.0
        for pair, reduced in self._kernels.items():
            least = min(reduced.min(), FORBIDDEN)
            self._kernels[pair] = wide_kernel(reduced, least, eta)
            self._offset += least

    def _soft_min(self, k: int, F: Sequence[Array], eta: float) -> tuple[Array, Array | None]:
        """The soft minima ``g``, and which of them underflowed, if any did."""
        partner, third = self._others(k)
        if eta != self._eta:
            self._absorb(F, eta)
        of_partner, partner_shift, partner_drift = scaling(F[partner], self._absorbed[partner], eta)
        of_third, third_shift, third_drift = scaling(F[third], self._absorbed[third], eta)
        if max(partner_drift, third_drift) > _LARGEST_DRIFT:
            self._absorb(F, eta)
            return self._soft_min(k, F, eta)
        pair = (k, partner) if k < partner else (partner, k)
        if pair not in self._products:
            AB, AC, BC = sides(self._kernels, *pair)
            self._products = {pair: raised_product(product(AC * of_third, BC.T), AB)}
        sums = oriented(self._products, k, partner).dot(of_partner)
        offset = self._offset - (partner_shift + third_shift)
        g, least = logs_of(sums, self._absorbed[k], offset, eta, 3 * TOP)
        resolved = self.shape[partner] * self.shape[third] * LEAST_EXACT
        return g, sums < resolved if least < resolved else None


@kernel
def _less_shares(matrix: Array, of_rows: Array, of_columns: Array) -> Array:
    reduced = np.empty(matrix.shape)
    for i in range(len(of_rows)):
        for j in range(len(of_columns)):
            reduced[i, j] = matrix[i, j] - of_columns[j] - of_rows[i]
    return reduced
