"""The input of a precomputed cost: vectors of weights, and a tensor or matrices."""

from collections.abc import Mapping, Sequence
from math import prod
from numbers import Integral, Number
from typing import Any

import numpy as np
from scipy import sparse

from skmpot._core.graphs import Pair
from skmpot._core.measure import Measure
from skmpot._core.metric import check_costs
from skmpot._core.objectives import SparseTensor, Tensor
from skmpot._utils.arrays import Array
from skmpot._utils.memory import memory_limit, require_memory
from skmpot._utils.reporting import warn

from .conversion import as_floats, depth, is_frame
from .inputs import Measures, at_least_two, checked_weights, labelled_items
from .labels import plain, quoted, spelled_as_fitted

_READING_BYTES = 48  # at the peak, for each index of each entry of a sparse tensor


def read_weights(
    X: Any,
    cost_tensor: Any,
    sample_weight: Any,
    sample_measure: Any,
    parameter: str,
    may_be_empty: bool = False,
) -> Measures:
    """The weight vectors of a fit whose ``parameter`` is "precomputed"."""
    call = "fit([weights_1, ..., weights_m], cost_tensor=C)"
    usage = f"With {parameter}='precomputed' the call is {call}."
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
        name = f"Measure {label!r}"
        weights.append(checked_weights(vector, len(vector), name, may_be_empty=may_be_empty))
    return at_least_two(Measures(labels, [], weights, source, weighted=True))


def is_dict(cost_tensor: Any) -> bool:
    """A sparse matrix in the DOK format is a dict too, but is not meant as one."""
    return isinstance(cost_tensor, Mapping) and not sparse.issparse(cost_tensor)


def read_pair_matrices(
    cost_tensor: Mapping[Any, Any], measures: Measures, max_memory: float | str
) -> dict[Pair, Array]:
    """Copies of the matrices, each turned so that its key is ``(i, j)`` with ``i < j``."""
    if not cost_tensor:
        raise ValueError("cost_tensor is an empty dict. Give a matrix for at least one pair.")
    labels, sizes = measures.labels, list(map(len, measures.weights))
    pairs = positions_of_pairs(list(cost_tensor), labels)
    _require_room_for(sum(sizes[i] * sizes[j] for i, j in pairs), max_memory)
    matrices = {}
    for (i, j), (key, given) in zip(pairs, cost_tensor.items(), strict=True):
        what = f"cost_tensor[{key!r}]"
        if (pair := (min(i, j), max(i, j))) in matrices:
            raise ValueError(
                f"{what} is the second matrix between the measures {labels[i]!r} and "
                f"{labels[j]!r}. Give each pair once, in either order; for both terms, add them."
            )
        C = _read_matrix(given, what)
        if C.shape != (sizes[i], sizes[j]):
            raise ValueError(
                f"{what} has shape {C.shape}, but must have shape {(sizes[i], sizes[j])}: a row "
                f"for each point of measure {labels[i]!r}, and a column for each of {labels[j]!r}."
            )
        matrices[pair] = C if i < j else np.ascontiguousarray(C.T)
    return matrices


def positions_of_pairs(keys: list[Any], labels: list[Any]) -> list[Pair]:
    """Keys name labels. They may be positions instead, unless numbers are among the labels."""
    for key in keys:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise ValueError(
                f"cost_tensor has the key {key!r}, which is not a pair. Name two measures in each "
                "key, as in {(0, 1): C}."
            )
    ends = [plain(end) for key in keys for end in key]
    are_positions = all(isinstance(end, Integral) for end in ends)
    if are_positions and not any(isinstance(label, Number) for label in labels):
        labels = list(range(len(labels)))
    position = {label: k for k, label in enumerate(labels)}
    found = [position.get(end, -1) for end in spelled_as_fitted(ends, labels)]
    pairs = list(zip(found[::2], found[1::2], strict=True))
    for key, (i, j) in zip(keys, pairs, strict=True):
        if i == j or min(i, j) < 0:
            raise ValueError(
                f"cost_tensor has the key {key!r}, which does not name two different measures. "
                f"Use two of {quoted(labels)}."
            )
    return pairs


def read_ground_costs(cost_tensor: Any, measures: Measures, max_memory: float | str) -> list[Array]:
    """For each measure, the costs from the candidates to its bins. Each matrix is copied once."""
    labels, m = measures.labels, len(measures.labels)
    if is_dict(cost_tensor):
        keys = spelled_as_fitted(list(map(plain, cost_tensor)), labels)
        if set(keys) != set(labels):
            raise ValueError(
                f"cost_tensor has the keys {quoted(keys)}, but the measures are {quoted(labels)}. "
                "For a barycenter, give one matrix of shape (candidates, bins), or one for each."
            )
        by_label = dict(zip(keys, cost_tensor.values(), strict=True))
        given = [by_label[label] for label in labels]
    else:
        given = list(cost_tensor) if depth(cost_tensor) == 3 else [cost_tensor] * m
    if len(given) != m:
        raise ValueError(
            f"cost_tensor holds {len(given)} matrices, but there are {m} measures. Give one matrix "
            "of shape (candidates, bins), or a list with one for each measure."
        )
    distinct = {id(C): (label, C) for label, C in zip(labels, given, strict=True)}
    # Several matrices are copied once more, to lay them side by side.
    n_copies = min(len(distinct), 2)
    _require_room_for(n_copies * sum(_n_entries(C) for _, C in distinct.values()), max_memory)
    read = {
        key: _read_matrix(C, "cost_tensor" + f" of measure {label!r}" * (len(distinct) > 1))
        for key, (label, C) in distinct.items()
    }
    matrices = [read[id(C)] for C in given]
    _check_ground_shapes(matrices, measures)
    return matrices


def _check_ground_shapes(matrices: Sequence[Array], measures: Measures) -> None:
    for label, C, r in zip(measures.labels, matrices, measures.weights, strict=True):
        if C.ndim != 2 or not len(C) or C.shape[1] != len(r):
            raise ValueError(
                f"cost_tensor has shape {C.shape} for measure {label!r}, which has {len(r)} bins. "
                "Give it a row for each candidate and a column for each bin, and give X a "
                "histogram in each row."
            )
        if len(C) != len(matrices[0]):
            raise ValueError(
                f"cost_tensor has {len(C)} rows for measure {label!r}, but {len(matrices[0])} for "
                f"measure {measures.labels[0]!r}. Give every matrix a row for each candidate."
            )


def _read_matrix(given: Any, what: str) -> Array:
    """A checked, dense copy. What a sparse matrix lacks is forbidden, as in a sparse tensor."""
    if sparse.issparse(given):
        return SparseTensor.from_sparse(without_padding(given, what)).tensor()
    costs = as_floats(given, what) if depth(given) else np.zeros(())
    check_costs(costs, what)
    return costs


def _n_entries(matrix: Any) -> int:
    if isinstance(matrix, list | tuple):  # it may be ragged, which is refused later
        return len(matrix) * _n_entries(matrix[0]) if matrix else 0
    return prod(np.shape(matrix))


def _require_room_for(n_entries: int, max_memory: float | str) -> None:
    what = "A copy of the matrices in cost_tensor"
    require_memory(8 * n_entries, memory_limit(max_memory), what, "Use fewer points")


def read_tensor(
    cost_tensor: Any, measures: Measures, max_memory: float | str
) -> Tensor | SparseTensor:
    """The cost of every tuple. A dense tensor of floats is not copied."""
    labels, sizes = measures.labels, tuple(map(len, measures.weights))
    if sparse.issparse(cost_tensor):
        _check_axes(cost_tensor.shape, sizes, labels)
        require_memory(
            _READING_BYTES * cost_tensor.ndim * cost_tensor.nnz,
            memory_limit(max_memory),
            f"Reading a cost_tensor of {cost_tensor.nnz:,} entries",
            "Store fewer entries in cost_tensor",
        )
        return SparseTensor.from_sparse(without_padding(cost_tensor, "cost_tensor"))
    require_memory(  # before a conversion copies it
        8 * prod(sizes),
        memory_limit(max_memory),
        f"A cost tensor of shape {sizes}",
        "Give a matrix for each pair, use cost='pairwise' or 'chain' on points, use fewer points",
    )
    tensor = np.zeros(())
    if depth(cost_tensor):
        tensor = as_floats(cost_tensor, "cost_tensor", copy=False)
    _check_axes(tensor.shape, sizes, labels)
    return Tensor(tensor)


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
