"""The matrix on an edge of a tree-shaped plan: dense, sparse, or computed block by block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skmpot._arrays import Array, gibbs_rows, row_blocks
from skmpot._metric import Metric, PairCost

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
