"""The ground cost between two points, and the matrix of it between two sets of points."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skmpot._utils.arrays import Array, row_blocks
from skmpot._utils.deadline import stop_if_overdue

from . import named_metrics as named

_SKIPPING = "skipping"  # the name of the metrics that `Metric.with_skipping` makes
_LOOKUP = "precomputed"  # the name of the metrics that `Metric.lookup` makes
# A share of a matrix's columns. For more, it is quicker to copy whole rows and then pick from them.
_MANY_COLUMNS = 0.125
# Rows in a square block of which only the diagonal is kept: it balances waste against calls.
_DIAGONAL_BLOCK = 32
# Features, from which a matrix product gives Euclidean costs sooner than differences do.
_MANY_FEATURES = 16
# Entries of one such product: enough rows to make it efficient, in 8 MB.
_PRODUCT_ENTRIES = 1 << 20
_VALID_COSTS = "Every cost must be a finite number, or +inf to forbid a match."


def check_costs(costs: Array, source: str) -> None:
    """Refuse NaN and ``-inf``, in one pass and without a temporary."""
    least = costs.min(initial=np.inf)
    if not least > -np.inf:
        fault = "NaN" if np.isnan(least) else "-inf"
        raise ValueError(f"{source} has {fault} among its costs. {_VALID_COSTS}")


@dataclass(frozen=True)
class Metric:
    """A metric's name with its options, or a callable on two points with its keywords.

    Each named metric has one spelling, and weights on the features make it another one. So
    ``function == "sqeuclidean"`` means exactly the sum of squares.
    """

    function: str | Callable[..., Any]
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def for_points(
        cls,
        function: str | Callable[..., Any],
        points: Sequence[Array],
        weights: Sequence[Array] | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Metric:
        """Check ``params``, and fix the options that SciPy would estimate anew for each block."""
        if callable(function):
            return cls(function, deepcopy(dict(params or {})))
        name = named.canonical(function)
        options = named.checked_options(name, params, points[0].shape[1]) if params else {}
        if name in named.ESTIMATED and not options:
            if weights is not None:
                points = [X[r > 0] for X, r in zip(points, weights, strict=True)]
            options = named.ESTIMATED[name](np.vstack(points))
        return cls(named.WEIGHTED + name if "w" in options else name, options)

    @classmethod
    def lookup(cls, matrix: Array) -> Metric:
        """The cost ``matrix[x[0], y[1]]``, on points that hold a row and a column number."""
        is_non_negative = bool(matrix.min(initial=0.0) >= 0)
        return cls(_LOOKUP, {"matrix": matrix, "is_non_negative": is_non_negative})

    def without_matrix(self) -> Metric:
        """A `lookup` that keeps its properties, but can give no costs."""
        return Metric(self.function, self.options | {"matrix": None})

    def with_skipping(self, skip_cost: float) -> Metric:
        """The metric on points with one more feature, which is 1 for a dummy and otherwise 0.

        A tuple skips a measure by taking its dummy point, which costs ``skip_cost`` from any point.
        """
        return Metric(_SKIPPING, {"ground": dict(vars(self)), "skip_cost": skip_cost})

    @property
    def skip_cost(self) -> float | None:
        """The cost of a dummy, if this metric was made by `with_skipping`."""
        return self.options["skip_cost"] if self.function == _SKIPPING else None

    @property
    def ground(self) -> Metric:
        """The metric between points that are not dummies."""
        return self if self.skip_cost is None else Metric(**self.options["ground"])

    @property
    def name(self) -> str | None:
        """The name, with or without weights on the features; None for a callable."""
        return None if callable(self.function) else self.function.removeprefix(named.WEIGHTED)

    @property
    def is_lookup(self) -> bool:
        """Whether costs are read from a matrix, so that the points have no true coordinates."""
        return self.ground.function == _LOOKUP

    @property
    def is_named(self) -> bool:
        """Whether the metric has a name, and so is far quicker than a Python callable."""
        return isinstance(self.ground.function, str)

    @property
    def is_non_negative(self) -> bool:
        """Whether the cost is known to be 0 or more, whatever the points."""
        if self.is_lookup:
            return self.ground.options["is_non_negative"]
        return self.ground.name in named.NON_NEGATIVE

    @property
    def is_symmetric(self) -> bool:
        """Whether the order of the two points is known not to matter."""
        return self.ground.name in named.SYMMETRIC

    @property
    def is_convex(self) -> bool:
        """Whether the cost is known to be a convex function of ``x - y``."""
        return self.name in named.CONVEX and self.options.get("p", 1) >= 1

    def matrix(self, X: Array, Y: Array, between: str = "two sets of points") -> Array:
        """The cost from each row of ``X`` to each row of ``Y``."""
        name = self.name
        if self.skip_cost is not None:
            costs = self.ground.matrix(_without_dummy_flag(X), _without_dummy_flag(Y), between)
            costs[X[:, -1] > 0] = costs[:, Y[:, -1] > 0] = self.skip_cost
            return costs
        if self.is_lookup:
            return _submatrix(self.options["matrix"], *_rows_and_columns(X, Y))
        if self.function == "sqeuclidean":  # it has no NaN to look for
            return named.matrix("sqeuclidean", X, Y, {})
        if name is None:
            costs = cdist(X, Y, self._call_checked)
        else:
            costs = named.matrix(name, X, Y, self.options)
        if not costs.min(initial=np.inf) > -np.inf:
            i, j = np.argwhere(~(costs > -np.inf))[0]
            remedy = named.WHY_UNDEFINED.get(name or "", _VALID_COSTS)
            raise ValueError(
                f"The metric {name or self.function!r} between {between} has "
                f"{'NaN' if np.isnan(costs[i, j]) else '-inf'} among its costs, for the points "
                f"{_abbreviated(X[i])} and {_abbreviated(Y[j])}. {remedy}"
            )
        return costs

    def paired(self, X: Array, Y: Array) -> Array:
        """The cost from each row of ``X`` to the same row of ``Y``."""
        if self.skip_cost is not None:
            costs = self.ground.paired(_without_dummy_flag(X), _without_dummy_flag(Y))
            return np.where(X[:, -1] + Y[:, -1] > 0, self.skip_cost, costs)
        if self.is_lookup:
            return self.options["matrix"][_rows_and_columns(X, Y)]
        if isinstance(self.function, str) and self.function in named.PAIRED:
            return named.PAIRED[self.function](X, Y)
        costs = np.empty(len(X))
        for rows in row_blocks(len(X), 1, _DIAGONAL_BLOCK if self.is_named else 1):
            costs[rows] = self.matrix(X[rows], Y[rows]).diagonal()
        return costs

    def _call_checked(self, x: Array, y: Array) -> float:
        assert callable(self.function)
        stop_if_overdue()
        cost = self.function(x.copy(), y.copy(), **self.options)
        if np.ndim(cost) != 0 or cost is None:
            raise ValueError(
                f"The metric must return one number for two points, but returned {cost!r} of "
                f"shape {np.shape(cost)}. Reduce it, for instance with .sum()."
            )
        return float(cost)


def _rows_and_columns(X: Array, Y: Array) -> tuple[Array, Array]:
    return X[:, 0].astype(np.intp), Y[:, 1].astype(np.intp)


def _submatrix(matrix: Array, rows: Array, columns: Array) -> Array:
    """A copy of ``matrix[rows][:, columns]``."""
    if len(columns) < _MANY_COLUMNS * matrix.shape[1]:
        return matrix[rows[:, None], columns]
    costs = np.empty((len(rows), len(columns)))
    for block in row_blocks(len(rows), matrix.shape[1]):
        matrix[rows[block]].take(columns, axis=1, out=costs[block], mode="wrap")  # unbuffered
    return costs


def _without_dummy_flag(X: Array) -> Array:
    return np.ascontiguousarray(X[:, :-1])


def _abbreviated(point: Array) -> str:
    return np.array2string(point, threshold=6, precision=4, separator=", ")


@dataclass(frozen=True)
class PairCost:
    """The matrix ``weight * metric(X[i], Y[j])``, stored or computed block by block."""

    X: Array
    Y: Array
    metric: Metric
    weight: float = 1.0
    between: str = "two measures"  # for error messages
    transposed: bool = False  # the metric takes the column's point first
    stored: Array | None = None  # the whole matrix, weight included

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.X), len(self.Y)

    @property
    def T(self) -> PairCost:
        stored = None if self.stored is None else self.stored.T
        return replace(self, X=self.Y, Y=self.X, transposed=not self.transposed, stored=stored)

    def in_memory(self) -> PairCost:
        if self.stored is not None and self.stored.flags.c_contiguous:
            return self
        stored = np.empty(self.shape)
        name, is_new = self.metric.function, self.stored is None and self.weight > 0
        if is_new and name in ("euclidean", "sqeuclidean") and self.X.shape[1] >= _MANY_FEATURES:
            for rows in row_blocks(*self.shape, _PRODUCT_ENTRIES):
                stored[rows] = self.weight * named.by_product(str(name), self.X[rows], self.Y)
        else:
            for rows, costs in self.blocks():
                stored[rows] = costs
        return replace(self, stored=stored)

    def subset(self, rows: Array | slice, columns: Array | slice) -> PairCost:
        return replace(self, X=self.X[rows], Y=self.Y[columns], stored=None)

    def rows(self, rows: Array | slice) -> Array:
        """Some rows of the matrix, not to be written to."""
        if self.stored is not None:
            return self.stored[rows]
        X = self.X[rows]
        if self.weight == 0:
            return np.zeros((len(X), len(self.Y)))
        if self.transposed and not self.metric.is_symmetric:
            costs = self.metric.matrix(self.Y, X, self.between).T
        else:
            costs = self.metric.matrix(X, self.Y, self.between)
        return costs if self.weight == 1 else np.multiply(costs, self.weight, out=costs)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        for rows in row_blocks(*self.shape):
            yield rows, self.rows(rows)

    def at(self, rows: Array, columns: Array) -> Array:
        if self.stored is not None:
            return self.stored[rows, columns]
        if self.weight == 0:
            return np.zeros(len(rows))
        X, Y = self.X[rows], self.Y[columns]
        return self.weight * self.metric.paired(*((Y, X) if self.transposed else (X, Y)))

    def least(self) -> float:
        """A lower bound on the entries."""
        if self.metric.is_non_negative:
            return 0.0
        return min(float(C.min()) for _, C in self.blocks())
