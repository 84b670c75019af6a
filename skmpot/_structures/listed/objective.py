"""A sparse ``cost_tensor``."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from skmpot._arrays import FORBIDDEN, Array, unique_rows
from skmpot._metric import check_costs
from skmpot._objectives import Objective


@dataclass(frozen=True)
class Listed(Objective):
    """The costs of the allowed tuples, each of which is listed once."""

    costs: sparse.coo_array

    @classmethod
    def from_sparse(cls, tensor: Any) -> Self:
        """Read a SciPy sparse array: duplicates add up, and a stored zero costs zero."""
        if tensor.dtype.kind not in "biuf":
            raise ValueError(f"cost_tensor must hold real numbers, but has dtype {tensor.dtype}.")
        if tensor.format == "dia":
            raise ValueError(
                "cost_tensor is in the 'dia' format, which cannot tell a cost of 0 from an absent, "
                "forbidden entry. Pass cost_tensor.tocoo(), which forbids its zeros."
            )
        stored = tensor.tocoo()
        values = stored.data.astype(float)
        check_costs(values, "cost_tensor")
        tuples, place = unique_rows(np.column_stack(stored.coords).astype(np.intp))
        costs = np.bincount(place, values).astype(float, copy=False)
        allowed = costs < FORBIDDEN
        return cls(sparse.coo_array((costs[allowed], tuple(tuples[allowed].T)), tensor.shape))

    def tensor(self) -> Array:
        costs = np.full(self.costs.shape, np.inf)
        costs[self.costs.coords] = self.costs.data
        return costs
