"""A plan that is a product of one matrix for each edge of a narrow graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from skmpot._core.parts import Block, Part
from skmpot._primitives.elimination import Edges
from skmpot._primitives.junction import JunctionTree, Table, fill_in, reduced, summed, tables_of
from skmpot._utils.arrays import Array, gibbs_rows, row_blocks, to_mass
from skmpot._utils.sampling import draw, draw_given

# Entries of all the messages for a block of a joint plan.
_MOST_ENTRIES = 1 << 23
# Log odds against the likeliest point, beyond which one is never drawn: it may be forbidden.
_DRAWN_DEPTH = 37.0


@dataclass
class JunctionPart(Part):
    """A tuple's mass is ``exp(-sum(edges[i, j][v[i], v[j]]) - sum(vectors[k][v[k]]))``."""

    edges: Edges
    vectors: list[Array]
    _marginals: dict[int, Array] = field(default_factory=dict, repr=False)

    def marginals(self) -> list[Array]:
        if not self._marginals:
            visits = self._tree().walk(*tables_of(self.edges, self.vectors), 1.0)
            self._marginals = {k: self._masses(near, [k]) for k, near, _ in visits}
        return [self._marginals[k].copy() for k in range(len(self.vectors))]

    def edge_plans(self) -> Iterator[tuple[tuple[int, int], Array]]:
        """Each edge, with the joint mass on its two axes."""
        tree = self._tree()
        for k, _, clique in tree.walk(*tables_of(self.edges, self.vectors), 1.0):
            for pair in tree.pairs[k]:
                yield pair, self._masses(clique, pair, k)

    def pair(self, i: int, j: int) -> Array:
        return np.vstack([block for *_, block in self.pair_blocks(i, j)])

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        for rows, _, block in self._joints(i, [j]):
            yield np.arange(rows.start, rows.stop), np.arange(block.shape[1]), block

    def moments(self, values: Sequence[Array]) -> list[Array]:
        totals = [mass[:, None] * V for mass, V in zip(self.marginals(), values, strict=True)]
        for i in range(1, len(values)):
            for rows, j, block in self._joints(i, range(i)):
                totals[i][rows] += block @ values[j]
                totals[j] += block.T @ values[i][rows]
        return totals

    def rescale(self, factors: Sequence[Array]) -> None:
        with np.errstate(divide="ignore"):
            self.vectors = [v - np.log(f) for v, f in zip(self.vectors, factors, strict=True)]
        self._marginals = {}

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        root, near, _ = next(self._tree().walk(*tables_of(self.edges, self.vectors), 1.0))
        tuples = np.empty((n, len(self.vectors)), dtype=np.intp)
        tuples[:, root] = draw(self._masses(near, [root]), n, rng)
        longest = max(map(len, self.vectors))
        fill_in(reduced(near, [root], 1.0), tuples, partial(_draw_hidden, tuples, longest, rng))
        return tuples

    def toarray(self, ndim: int) -> Array:
        terms, vectors = tables_of(self.edges, self.vectors)
        return to_mass(-summed([*vectors, *terms.values()], range(ndim)))

    def to_fields(self) -> dict[str, Any]:
        return {"edges": self.edges, "vectors": self.vectors}

    def _tree(self, everywhere: int | None = None) -> JunctionTree:
        return JunctionTree.of(self.edges, len(self.vectors), everywhere)

    def _masses(self, tables: list[Table], axes: Sequence[int], k: int | None = None) -> Array:
        """The mass on ``axes``, from the tables of a visit to ``k``; by default, the last axis."""
        k = axes[-1] if k is None else k
        return to_mass(-summed(reduced([*tables, Table((k,), self.vectors[k])], axes, 1.0), axes))

    def _joints(self, i: int, others: Sequence[int]) -> Iterator[tuple[slice, int, Array]]:
        """Blocks of rows of ``pair(i, j)``, for each of the ``others``."""
        tree, shape = self._tree(everywhere=i), list(map(len, self.vectors))
        for rows in row_blocks(shape[i], sum(tree.table_sizes(shape)) // shape[i], _MOST_ENTRIES):
            vectors = [vector[rows] if k == i else vector for k, vector in enumerate(self.vectors)]
            edges = {
                pair: edge[tuple(rows if k == i else slice(None) for k in pair)]
                for pair, edge in self.edges.items()
            }
            for j, near, _ in tree.walk(*tables_of(edges, vectors), 1.0):
                if j in others:
                    yield rows, j, self._masses(near, [i, j])


def _draw_hidden(tuples: Array, longest: int, rng: np.random.Generator, table: Table) -> Array:
    """Draw the axis that a table summed over, given each tuple's points on its other axes."""
    entries = np.zeros(len(tuples), dtype=np.int64)
    for axis, n in zip(table.axes, table.values.shape, strict=True):
        entries = entries * n + tuples[:, axis]
    _, firsts, place = np.unique(entries, return_index=True, return_inverse=True)

    def masses_of(chosen: Array) -> Array:
        values = table.rows(tuples[chosen])
        masses = gibbs_rows(values, 1.0, values.min(axis=1), depth=2 * _DRAWN_DEPTH)
        return np.where(masses > np.exp(-_DRAWN_DEPTH), masses, 0.0)

    return draw_given(firsts[place], masses_of, longest, rng)
