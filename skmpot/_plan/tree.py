"""A part that is a Markov tree: each axis depends on its parent alone.

A *link* is the matrix on an edge: dense, computed block by block, or in old pickles sparse.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self

import numpy as np
from scipy import sparse

from skmpot._core.metric import Metric, PairCost
from skmpot._core.parts import Block, Part
from skmpot._utils.arrays import Array, along, balanced_split, gibbs_rows, ratio, row_blocks
from skmpot._utils.sampling import draw, draw_given

# A share of a row below this is a clamped exponential, and stands for an exact zero.
LEAST_SHARE = 1e-50


@dataclass(frozen=True)
class StreamedLink:
    """Row ``i`` is the softmax of ``(potential - cost[i]) / eta``."""

    cost: PairCost
    potential: Array
    eta: float

    __array_ufunc__ = None  # so that ``array @ link`` comes here

    @property
    def shape(self) -> tuple[int, int]:
        return self.cost.shape

    def __getitem__(self, rows: Array | slice) -> Array:
        values = self.cost.rows(rows) - self.potential
        masses = gibbs_rows(values, self.eta, values.min(axis=1))
        masses[masses < LEAST_SHARE] = 0.0
        masses /= masses.sum(axis=1, keepdims=True)
        return masses

    def __matmul__(self, values: Array) -> Array:
        return np.concatenate([self[rows] @ values for rows in row_blocks(*self.shape)])

    def __rmatmul__(self, values: Array) -> Array:
        total = np.zeros((*values.shape[:-1], self.shape[1]))
        for rows in row_blocks(*self.shape):
            total += values[..., rows] @ self[rows]
        return total


Link = Any  # an array, a csr_array, a StreamedLink or a PatchedLink


@dataclass(frozen=True)
class PatchedLink:
    """``rows[:, None] * inner * columns + np.outer(lacking, shares)``, without a copy."""

    inner: Link
    rows: Array
    columns: Array
    lacking: Array
    shares: Array

    __array_ufunc__ = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner.shape

    def __getitem__(self, rows: Array | slice) -> Array:
        scaled = dense_link(self.inner[rows]) * self.columns * self.rows[rows, None]
        return scaled + np.outer(self.lacking[rows], self.shares)

    def __matmul__(self, values: Array) -> Array:
        scaled = (self.inner @ (values.T * self.columns).T).T * self.rows
        return scaled.T + np.multiply.outer(self.lacking, self.shares @ values)

    def __rmatmul__(self, values: Array) -> Array:
        scaled = ((values * self.rows) @ self.inner) * self.columns
        return scaled + np.multiply.outer(values @ self.lacking, self.shares)


def dense_link(link: Link) -> Array:
    if isinstance(link, StreamedLink | PatchedLink):
        return link[:]
    return link.toarray() if sparse.issparse(link) else link


def link_to_state(link: Link) -> dict[str, Any]:
    if isinstance(link, StreamedLink):
        cost = vars(link.cost) | {"metric": dict(vars(link.cost.metric)), "stored": None}
        return {"kind": "streamed", "cost": cost, "potential": link.potential, "eta": link.eta}
    if isinstance(link, PatchedLink):
        return {"kind": "patched", "fields": vars(link) | {"inner": link_to_state(link.inner)}}
    if sparse.issparse(link):
        return {
            "kind": "csr",
            "arrays": (link.data, link.indices, link.indptr),
            "shape": link.shape,
        }
    return {"kind": "dense", "matrix": link}


def link_from_state(state: dict[str, Any]) -> Link:
    if state["kind"] == "streamed":
        cost = PairCost(**state["cost"] | {"metric": Metric(**state["cost"]["metric"])})
        return StreamedLink(cost, state["potential"], state["eta"])
    if state["kind"] == "patched":
        fields = state["fields"]
        return PatchedLink(**fields | {"inner": link_from_state(fields["inner"])})
    if state["kind"] == "csr":
        return sparse.csr_array(state["arrays"], shape=state["shape"])
    return state["matrix"]


@dataclass
class TreePart(Part):
    """The mass of a tuple is the product of its factors and of its links' entries."""

    root: int
    parents: dict[int, int]  # parents come before their children
    links: dict[int, Link]  # by child; a row for each point of the parent
    factors: list[Array]

    def flow(self) -> Flow:
        return Flow(self)

    def marginals(self) -> list[Array]:
        return self.flow().marginals

    def pair(self, i: int, j: int) -> Array:
        flow = self.flow()
        fork, path_i, path_j = self._fork(i, j)
        given_i, given_j = flow.conditional(path_i), flow.conditional(path_j)
        mass = flow.marginals[fork][:, None]
        if fork == i:
            return mass * given_j
        return (mass * given_i).T if fork == j else (mass * given_i).T @ given_j

    def pair_blocks(self, i: int, j: int) -> Iterator[Block]:
        if self.parents.get(i) == j:
            yield from ((columns, rows, joint.T) for rows, columns, joint in self.pair_blocks(j, i))
            return
        flow, sizes = self.flow(), [len(factor) for factor in self.factors]
        fork, path_i, path_j = self._fork(i, j)
        columns = np.arange(sizes[j])
        for block in row_blocks(sizes[i], max(sizes), 1 << 20):
            rows = np.arange(block.start, block.stop)
            if self.parents.get(j) == i:
                scale = ratio(flow.marginals[i][block], flow.row_sums[j][block])[:, None]
                yield rows, columns, _scaled_rows(self.links[j], flow.below[j], rows) * scale
                continue
            joint = np.eye(sizes[i], len(rows), -block.start)
            for node in path_i:
                joint = flow.expect(node, joint)
            joint *= flow.marginals[fork][:, None]
            for node in reversed(path_j):
                joint = flow.spread(node, joint)
            yield rows, columns, joint.T

    def rescale(self, factors: Sequence[Array]) -> None:
        for k, factor in enumerate(factors):
            self.factors[k] = self.factors[k] * factor

    def fitted(self, targets: Sequence[Array]) -> Self:
        """A similar part with the marginals ``targets``, rounded edge by edge."""
        flow, links = self.flow(), {}
        at_root = flow.marginals[self.root]  # a barycenter has no target, and keeps its shape
        masses = [*targets, targets[0].sum() * ratio(at_root, at_root.sum())]
        for child, parent in self.parents.items():
            arriving = flow.spread(child, masses[parent][:, None])[:, 0]
            kept = np.minimum(arriving, masses[child])
            trimming = ratio(kept, arriving)
            lacking = np.maximum(1 - flow.expect(child, trimming[:, None])[:, 0], 0.0)
            deficits = masses[child] - kept
            links[child] = PatchedLink(
                self.links[child],
                rows=ratio(np.ones(len(lacking)), flow.row_sums[child]),
                columns=flow.below[child] * trimming,
                lacking=lacking,
                shares=ratio(deficits, max(deficits.sum(), masses[parent] @ lacking)),
            )
        factors = [np.ones(len(factor)) for factor in self.factors]
        factors[self.root] = masses[self.root]
        return replace(self, links=links, factors=factors)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        flow = self.flow()
        tuples = np.empty((n, len(self.factors)), dtype=np.intp)
        tuples[:, self.root] = draw(flow.marginals[self.root], n, rng)
        for child, parent in self.parents.items():
            link = self.links[child]
            row_size = link.nnz // link.shape[0] if sparse.issparse(link) else link.shape[1]
            masses_of = partial(_scaled_rows, link, flow.below[child])
            tuples[:, child] = draw_given(tuples[:, parent], masses_of, row_size, rng)
        return tuples

    def toarray(self, ndim: int) -> Array:
        if self.root == ndim:
            return self._sum_over_support()
        tensor = np.ones([len(factor) for factor in self.factors])
        tensor *= along(self.factors[self.root], (self.root,), ndim)
        for child, parent in self.parents.items():
            tensor *= along(self._scaled_link(child), (parent, child), ndim)
        return tensor

    def moments(self, values: Sequence[Array]) -> list[Array]:
        flow = self.flow()
        subtree, from_child = list(values), {}
        for child, parent in reversed(self.parents.items()):
            from_child[child] = flow.expect(child, subtree[child])
            subtree[parent] = subtree[parent] + from_child[child]
        totals = [mass[:, None] * mean for mass, mean in zip(flow.marginals, subtree, strict=True)]
        for child, parent in self.parents.items():
            outside = totals[parent] - flow.marginals[parent][:, None] * from_child[child]
            totals[child] += flow.spread(child, outside)
        return totals

    def to_fields(self) -> dict[str, Any]:
        return vars(self) | {"links": {k: link_to_state(link) for k, link in self.links.items()}}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        links = {k: link_from_state(link) for k, link in fields["links"].items()}
        return cls(fields["root"], fields["parents"], links, fields["factors"])

    def _fork(self, i: int, j: int) -> tuple[int, list[int], list[int]]:
        """The lowest common ancestor of two axes, and the path from each to just below it."""
        path_i, path_j = [i], [j]
        for path in (path_i, path_j):
            while path[-1] != self.root:
                path.append(self.parents[path[-1]])
        fork = next(node for node in path_i if node in path_j)
        return fork, path_i[: path_i.index(fork)], path_j[: path_j.index(fork)]

    def _scaled_link(self, child: int) -> Array:
        return dense_link(self.links[child]) * self.factors[child]

    def _sum_over_support(self) -> Array:
        links = [self._scaled_link(k) for k in range(self.root)]
        shape = [link.shape[1] for link in links]
        split = balanced_split(shape)
        total: Any = 0.0
        longest = max(np.prod(shape[:split]), np.prod(shape[split:]))
        for rows in row_blocks(len(self.factors[self.root]), longest, 1 << 20):
            left = reduce(_row_products, [link[rows] for link in links[:split]])
            right = reduce(_row_products, [link[rows] for link in links[split:]])
            total += (left.T * self.factors[self.root][rows]) @ right
        return total.reshape(shape)


class HiddenCentrePart(TreePart):
    """A star whose centre is summed out."""

    def marginals(self) -> list[Array]:
        return super().marginals()[:-1]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return super().sample(n, rng)[:, :-1]

    def moments(self, values: Sequence[Array]) -> list[Array]:
        at_centre = np.zeros((len(self.factors[-1]), values[0].shape[1]))
        return super().moments([*values, at_centre])[:-1]


class Flow:
    """The marginals of a `TreePart`, and the conditional law of each child given its parent."""

    def __init__(self, part: TreePart) -> None:
        self.links = part.links
        self.below = list(part.factors)  # the weight of each point's subtree
        self.row_sums: dict[int, Array] = {}
        for child, parent in reversed(part.parents.items()):
            self.row_sums[child] = part.links[child] @ self.below[child]
            self.below[parent] = self.below[parent] * self.row_sums[child]
        self.marginals = list(self.below)
        for child, parent in part.parents.items():
            self.marginals[child] = self.spread(child, self.marginals[parent][:, None])[:, 0]

    def expect(self, child: int, values: Array) -> Array:
        """The mean of the child's ``values`` given each point of its parent."""
        sums = self.links[child] @ (self.below[child][:, None] * values)
        return ratio(sums, self.row_sums[child][:, None])

    def spread(self, child: int, amounts: Array) -> Array:
        """Pass ``amounts`` from the parent's points on to the child's."""
        arriving = ratio(amounts.T, self.row_sums[child]) @ self.links[child]
        return (arriving * self.below[child]).T

    def conditional(self, path: list[int]) -> Array:
        """The law of ``path[0]`` given the parent of ``path[-1]``."""
        if not path:
            return np.ones((1, 1))
        joint = dense_link(self.links[path[0]]) * self.below[path[0]]
        law = ratio(joint, self.row_sums[path[0]][:, None])
        for node in path[1:]:
            law = self.expect(node, law)
        return law


def _scaled_rows(link: Link, scale: Array, rows: Array) -> Array:
    return link[rows] * scale


def _row_products(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
