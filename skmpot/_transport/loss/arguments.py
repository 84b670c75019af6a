"""Reading the arguments of ``transport_loss``, without looking at the tensors' values."""

from collections.abc import Mapping
from typing import Any

from scipy import sparse

from skmpot._transport.base import BaseTransport
from skmpot._validation.conversion import depth
from skmpot._validation.precomputed import is_dict

from .fits import COSTS, POINTS, WEIGHTS, WHOLE, Fits, Name


def read_arguments(estimator: Any, points: Any, weights: Any, cost_tensor: Any) -> Fits:
    """The problems to solve, with a name for each array or tensor."""
    if not isinstance(estimator, BaseTransport):
        raise TypeError(
            f"transport_loss takes a MultiMarginalPartialOT or a PartialBarycenter first, but got "
            f"{type(estimator).__name__}. Call transport_loss(estimator, [points_1, points_2])."
        )
    if (points is None) == (cost_tensor is None):
        raise ValueError(
            "transport_loss needs either points or a cost_tensor. With a cost_tensor, call "
            "transport_loss(estimator, weights=[a, b], cost_tensor=C)."
        )
    if cost_tensor is None:
        return _read_points(estimator, points, weights)
    return _read_costs(estimator, weights, cost_tensor)


def _read_points(estimator: BaseTransport, points: Any, weights: Any) -> Fits:
    if not (isinstance(points, list | tuple) or getattr(points, "ndim", None) == 3):
        raise TypeError("points must be a list with a tensor for each measure.")
    points = list(points)
    weights = [None] * len(points) if weights is None else list(weights)
    if len(weights) != len(points):
        raise ValueError(
            f"weights has {len(weights)} items, but there are {len(points)} measures. Give a list "
            "with a tensor, or None, for each."
        )
    inputs = _named(POINTS, points) | _named(WEIGHTS, weights)
    if not any(getattr(X, "ndim", None) == 3 for X in points):
        return Fits(estimator, inputs)
    shapes = [tuple(getattr(X, "shape", ())) for X in points]
    if any(len(shape) != 3 or shape[0] != shapes[0][0] for shape in shapes):
        raise ValueError(
            f"The points have the shapes {shapes}. In a batch, give all measures the shape "
            "(batch, n_points, n_features); X.expand(batch, -1, -1) repeats one without a copy."
        )
    batched = set(_named(POINTS, points))
    for k, r in enumerate(weights):
        if r is not None and depth(r) == 2:
            if len(r) != shapes[0][0]:
                raise ValueError(
                    f"The weights of measure {k} have {len(r)} rows, but the batch has "
                    f"{shapes[0][0]} problems. Give a row for each, or one vector for all."
                )
            batched.add((WEIGHTS, k))
    return Fits(estimator, inputs, frozenset(batched), shapes[0][:1])


def _read_costs(estimator: BaseTransport, weights: Any, cost_tensor: Any) -> Fits:
    """Weights that are not given become uniform, on as many points as the costs have."""
    is_barycenter = hasattr(estimator, "support")
    costs: dict[Name, Any] = {(COSTS, WHOLE): cost_tensor}
    if is_dict(cost_tensor) or (is_barycenter and depth(cost_tensor) == 3):
        costs = _named(COSTS, cost_tensor)
    if any(sparse.issparse(C) or _is_sparse_tensor(C) for C in costs.values()):
        raise TypeError("transport_loss needs a dense cost_tensor. Let inf forbid a match.")

    sizes: dict[Any, int] = {}  # by label or position
    for (_, key), C in costs.items():
        shape = _shape(C)
        if is_barycenter:
            sizes |= dict(zip([key], shape[1:], strict=False))
        elif key is WHOLE:
            sizes |= dict(enumerate(shape))
        elif isinstance(key, tuple):  # fit refuses any other
            sizes |= dict(zip(key, shape, strict=False))
    if weights is None and WHOLE in sizes:
        raise ValueError(
            "One matrix does not tell how many measures to average. Give weights, with a "
            "histogram in each row."
        )
    if weights is None and not sizes:
        raise ValueError(
            "cost_tensor names no measures. Give a tensor with an axis for each, or matrices as "
            "fit takes them."
        )
    weights = dict.fromkeys(sizes) if weights is None else weights
    inputs = _named(WEIGHTS, weights)
    for position, ((_, label), r) in enumerate(inputs.items()):
        if r is None:
            if not (n := sizes.get(label) or sizes.get(position) or sizes.get(WHOLE)):
                raise ValueError(f"cost_tensor has no points for measure {label!r}. Give weights.")
            inputs[WEIGHTS, label] = [1 / n] * n
    in_dicts = {
        kind for kind, given in [(WEIGHTS, weights), (COSTS, cost_tensor)] if is_dict(given)
    }
    return Fits(estimator, inputs | costs, in_dicts=frozenset(in_dicts))


def _named(kind: str, items: Any) -> dict[Name, Any]:
    by_key = items.items() if isinstance(items, Mapping) else enumerate(items)
    return {(kind, key): item for key, item in by_key}


def _is_sparse_tensor(x: Any) -> bool:
    return "sparse" in str(getattr(x, "layout", ""))


def _shape(x: Any) -> tuple[int, ...]:
    """As ``np.shape``, which would try to convert a tensor."""
    if hasattr(x, "shape"):
        return tuple(x.shape)
    return (len(x), *_shape(x[0])) if isinstance(x, list | tuple) and x else ()
