"""The input of a precomputed cost: vectors of weights, and a dense or sparse tensor."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from skmpot._core.measure import Measure
from skmpot._core.objectives import SparseTensor, Tensor
from skmpot._utils.memory import memory_limit, require_memory
from skmpot._utils.reporting import warn

from .conversion import as_floats, depth, is_frame
from .inputs import Measures, at_least_two, checked_weights, labelled_items
from .labels import quoted


def read_precomputed(
    X: Any, cost_tensor: Any, sample_weight: Any, sample_measure: Any, max_memory: float | str
) -> tuple[Measures, Tensor | SparseTensor]:
    """The weight vectors and the cost tensor. A dense tensor of floats is not copied."""
    usage = "With cost='precomputed' the call is fit([weights_1, ..., weights_m], cost_tensor=C)."
    if cost_tensor is None:
        raise ValueError(f"cost_tensor is missing. {usage}")
    if sample_weight is not None or sample_measure is not None:
        raise ValueError(f"sample_weight and sample_measure have no rows to describe. {usage}")
    if sparse.issparse(X) or is_frame(X) or not (isinstance(X, Mapping) or depth(X)):
        raise TypeError(f"X is a {type(X).__name__}, not a sequence of weight vectors. {usage}")
    labels, items, source = labelled_items(X)
    weights = []
    for label, item in zip(labels, items, strict=True):
        if isinstance(item, Measure) or depth(item) != 1:
            raise ValueError(f"Measure {label!r} is not a 1-D vector of weights. {usage}")
        vector = as_floats(item, f"The weight vector of measure {label!r}")
        weights.append(checked_weights(vector, len(vector), f"Measure {label!r}"))
    measures = at_least_two(Measures(labels, [], weights, source, weighted=True))
    sizes = tuple(map(len, weights))
    if sparse.issparse(cost_tensor):
        _check_axes(cost_tensor.shape, sizes, labels)
        return measures, SparseTensor.from_sparse(without_padding(cost_tensor, "cost_tensor"))
    require_memory(  # before a conversion copies it
        8 * prod(sizes),
        memory_limit(max_memory),
        f"A cost tensor of shape {sizes}",
        "Fit on points with cost='pairwise' or 'chain', use fewer points",
    )
    tensor = np.zeros(())
    if depth(cost_tensor):
        tensor = as_floats(cost_tensor, "cost_tensor", copy=False)
    _check_axes(tensor.shape, sizes, labels)
    return measures, Tensor(tensor)


def without_padding(tensor: Any, what: str) -> Any:
    """The BSR format fills its blocks with zeros, which would count as free matches."""
    if tensor.format != "bsr" or tensor.blocksize == (1, 1) or tensor.data.all():
        return tensor
    warn(
        f"{what} is in the 'bsr' format, which cannot tell a cost of 0 from the padding of its "
        "blocks. Its zeros were read as absent, and so forbidden. Build it as 'csr' or 'coo'."
    )
    entries = tensor.tocoo(copy=True)
    entries.eliminate_zeros()
    return entries


def _check_axes(shape: tuple[int, ...], sizes: tuple[int, ...], labels: list[Any]) -> None:
    if shape != sizes:
        raise ValueError(
            f"cost_tensor has shape {shape}, but the measures {quoted(labels)} have sizes "
            f"{sizes}. Give it one axis per measure, in that order."
        )
