"""Pair terms on a narrow graph with cycles, where a sweep is linear in the number of measures.

Variable elimination gives Sinkhorn's sweeps, and with minima in place of sums the c-transform and
the best tuples: Altschuler and Boix-Adserà (2023), "Polynomial-time algorithms for multimarginal
optimal transport problems with structure".
"""

from collections.abc import Collection, Sequence
from functools import partial
from operator import mul

import numpy as np

from skmpot._core.parts import Part
from skmpot._plan.junction import JunctionPart
from skmpot._primitives.elimination import oriented
from skmpot._primitives.junction import (
    DEPTH,
    JunctionTree,
    Table,
    fill_in,
    multiplied,
    reduced,
    summed,
    tables_of,
)
from skmpot._solve.common.interfaces import Update
from skmpot._solve.common.pair_sum import Terms
from skmpot._solve.common.request import BYTES_PER_ENTRY, Candidate, Request
from skmpot._utils.arrays import FORBIDDEN, LOG_NEGLIGIBLE, Array, expectation, soft_min

from .coarsening import CoarseningMethod
from .elimination import MOST_WORK, StoredTermsCost

# Axes of a message. On a wider graph only measures of a few dozen points would be affordable.
_WIDEST = 3
# Passes forth and back that improve the tilts, before new kernels are made.
_TILTING_ROUNDS = 2


def narrow_graph(request: Request) -> Candidate | None:
    """Pair terms with cycles and a small treewidth, at a given eta."""
    terms, m = request.terms, request.m
    if terms is None or terms.graph.n_pairs > _WIDEST * m or not (pairs := terms.pairs()):
        return None
    alone = set(range(m)).difference(*pairs)  # each gets a term of no weight
    pairs = [*pairs, *((min(k, pairs[0][0]), max(k, pairs[0][0])) for k in sorted(alone))]
    work, n_bytes = work_and_bytes(pairs, request.shape)
    if work > MOST_WORK:
        return None
    return Candidate(
        n_bytes,
        lambda: NarrowCost({pair: terms.term(*pair).in_memory() for pair in pairs}, m),
        CoarseningMethod().at_eta,
    )


def work_and_bytes(pairs: Collection[tuple[int, int]], shape: Sequence[int]) -> tuple[float, int]:
    """The multiply-adds of one pass, and the memory. The work is inf on a tree or a wide graph."""
    m = len(shape)
    if len(pairs) > _WIDEST * m:
        return np.inf, 0
    tree = JunctionTree.of(pairs, m)
    if not 1 < tree.width <= min(_WIDEST, m - 2):  # a clique has a method that stores less
        return np.inf, 0
    sizes = tree.table_sizes(shape)
    n_entries = sum(shape[i] * shape[j] for i, j in pairs) + 2 * sum(sizes)
    return sum(map(mul, sizes, shape)), BYTES_PER_ENTRY * n_entries


class NarrowCost(StoredTermsCost):
    """Sweeps multiply kernels where underflow cannot show, and otherwise work on logarithms.

    The kernels are those of ``C[a, b] - tilts[i, j][a] - tilts[j, i][b]``. Tilts leave the sum of
    the terms to be made up by the points, and good ones bring the plan's pairs near each minimum.
    """

    structure = "elimination"
    _coarsens_from = 400

    def __init__(self, terms: Terms, n_measures: int) -> None:
        super().__init__(terms, n_measures)
        self._tree = JunctionTree.of(terms, n_measures)
        self._matrices = {pair: term.rows(slice(None)) for pair, term in terms.items()}
        self._tilts: list[dict[int, Array]] = [{} for _ in self.shape]
        for i, j in terms:
            self._tilts[i][j], self._tilts[j][i] = np.zeros(self.shape[i]), np.zeros(self.shape[j])
        self._kernels: dict[tuple[int, int], Table] = {}
        self._tilt_sums: list[Array] = []
        self._eta = self._least = 0.0  # of the kernels; the sum of the tilted terms' minima

    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        if eta:
            if eta != self._eta or not self._is_resolved(potentials):
                self._make_kernels(potentials, eta)
            if self._is_resolved(potentials):
                F = self._sweep_kernels(potentials, eta, update)
                if self._is_resolved(list(map(np.maximum, potentials, F))):
                    return F
        terms, vectors = tables_of(self._matrices, [-F for F in potentials])
        for k, near, _ in self._tree.walk(terms, vectors, eta):
            g = summed(reduced(near, [k], eta), [k])
            vectors[k] = Table((k,), -update(k, np.minimum(g, FORBIDDEN)))
        return [-vector.values for vector in vectors]

    def pricing(self, potentials: Sequence[Array]) -> Array:
        found = [np.empty((n, len(self.shape)), dtype=np.intp) for n in self.shape]
        tables = tables_of(self._matrices, [-F for F in potentials])
        for k, near, _ in self._tree.walk(*tables, 0.0):
            found[k][:, k] = np.arange(self.shape[k])
            fill_in(reduced(near, [k], 0.0), found[k], partial(_best_hidden, found[k]))
        return np.vstack(found)

    def gibbs(self, potentials: Sequence[Array], eta: float) -> Part:
        edges = {pair: matrix / eta for pair, matrix in self._matrices.items()}
        return JunctionPart(edges, [F / -eta for F in potentials])

    def total(self, part: Part) -> float:
        assert isinstance(part, JunctionPart)
        return float(sum(expectation(P, self._matrices[p]).sum() for p, P in part.edge_plans()))

    def _sweep_kernels(
        self, potentials: Sequence[Array], eta: float, update: Update
    ) -> list[Array]:
        F, tilts = list(potentials), self._tilt_sums
        vectors = [Table.kernel((k,), tilts[k] - F[k], eta) for k in range(len(F))]
        for k, near, _ in self._tree.walk(self._kernels, vectors, None):
            sums, log_scale = multiplied(reduced(near, [k], None), [k])
            F[k] = update(k, tilts[k] - eta * (np.log(sums) + log_scale))
            vectors[k] = Table.kernel((k,), tilts[k] - F[k], eta)
        return F

    def _is_resolved(self, F: Sequence[Array]) -> bool:
        """Whether all the tuples through raised entries have a negligible mass together."""
        of_points = sum(float((tilt - f).min()) for tilt, f in zip(self._tilt_sums, F, strict=True))
        log_heaviest = -(self._least + of_points) / self._eta
        return abs(log_heaviest) + np.log(self.shape).sum() - DEPTH < LOG_NEGLIGIBLE

    def _make_kernels(self, F: Sequence[Array], eta: float) -> None:
        forth = list(range(len(F)))
        for order in (forth, forth[::-1]) * _TILTING_ROUNDS:
            for k in order:
                self._tilt(k, F[k], [j for j in self._tilts[k] if (j > k) == (order is forth)])
        self._tilt_sums = [np.sum(list(tilts.values()), axis=0) for tilts in self._tilts]
        self._eta, self._least = eta, 0.0
        for (i, j), matrix in self._matrices.items():
            tilted = matrix - self._tilts[i][j][:, None] - self._tilts[j][i]
            self._kernels[i, j] = Table.kernel((i, j), tilted, eta)
            self._least += min(float(tilted.min()), FORBIDDEN)

    def _tilt(self, k: int, potential: Array, later: list[int]) -> None:
        """Take the minima out of a measure's terms, and pass their sum on to ``later`` measures.

        Kolmogorov (2006), "Convergent tree-reweighted message passing for energy minimization".
        """
        tilts = self._tilts[k]
        for j in tilts:
            tilts[j] = soft_min(oriented(self._matrices, k, j) - self._tilts[j][k], 0.0)
        share = (sum(tilts.values()) - potential) / max(len(later), len(tilts) - len(later))
        for j in later:
            tilts[j] = tilts[j] - share


def _best_hidden(tuples: Array, table: Table) -> Array:
    return table.rows(tuples).argmin(axis=1)
