"""The ground cost between two points, and between two sets of points."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ._arrays import Array, row_blocks


def check_costs(costs: Array, source: str) -> None:
    """Refuse NaN and ``-inf``, in one pass and without a temporary."""
    least = costs.min(initial=np.inf)
    if not least > -np.inf:
        raise ValueError(
            f"{source} has {'NaN' if np.isnan(least) else '-inf'} among its costs. Every cost "
            "must be a finite number, or +inf to forbid a match."
        )


@dataclass(frozen=True)
class Metric:
    """A SciPy metric name with its options, or a callable on two points."""

    function: str | Callable[..., Any]
    options: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def for_points(cls, function: str | Callable[..., Any], points: Sequence[Array]) -> "Metric":
        """Fix the options that SciPy would estimate anew from each block of points."""
        if callable(function):
            return cls(function)
        name = function.lower()
        if name in ("seuclidean", "se", "s"):
            return cls(name, {"V": np.vstack(points).var(axis=0, ddof=1)})
        if name in ("mahalanobis", "mahal", "mah"):
            covariance = np.atleast_2d(np.cov(np.vstack(points).T))
            return cls(name, {"VI": np.linalg.pinv(covariance, hermitian=True)})
        try:
            cdist(np.ones((1, 2)), np.ones((1, 2)), name)
        except ValueError as error:
            raise ValueError(
                f"metric={function!r} is not known to scipy.spatial.distance.cdist. Use one of "
                "its names, such as 'sqeuclidean' or 'cityblock', or a callable on two points."
            ) from error
        return cls("sqeuclidean" if name in ("sqe", "sqeuclid") else name)

    @property
    def is_named(self) -> bool:
        """Named metrics are symmetric and never negative."""
        return isinstance(self.function, str)

    def matrix(self, X: Array, Y: Array, between: str = "two sets of points") -> Array:
        """The cost from each row of ``X`` to each row of ``Y``."""
        function = self.function if self.is_named else self._call_checked
        costs = cdist(X, Y, function, **self.options)
        if self.function != "sqeuclidean":
            check_costs(costs, f"The metric {self.function!r} between {between}")
        return costs

    def paired(self, X: Array, Y: Array) -> Array:
        """The cost from each row of ``X`` to the same row of ``Y``."""
        if self.function == "sqeuclidean":
            return np.square(X - Y).sum(axis=1)
        costs = np.empty(len(X))
        for rows in row_blocks(len(X), 1, 32 if self.is_named else 1):
            costs[rows] = self.matrix(X[rows], Y[rows]).diagonal()
        return costs

    def _call_checked(self, x: Array, y: Array) -> float:
        assert callable(self.function)
        cost = self.function(x.copy(), y.copy())
        if np.ndim(cost) != 0 or cost is None:
            raise ValueError(
                f"The metric must return one number for two points, but returned {cost!r} of "
                f"shape {np.shape(cost)}. Reduce it, for instance with .sum()."
            )
        return float(cost)


@dataclass(frozen=True)
class PairCost:
    """The matrix ``weight * metric(X[i], Y[j])``, stored or computed block by block."""

    X: Array
    Y: Array
    metric: Metric
    weight: float = 1.0
    between: str = "two measures"
    transposed: bool = False  # the metric takes the column's point first
    stored: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.X), len(self.Y)

    @property
    def T(self) -> "PairCost":
        stored = None if self.stored is None else self.stored.T
        return replace(self, X=self.Y, Y=self.X, transposed=not self.transposed, stored=stored)

    def in_memory(self) -> "PairCost":
        return replace(self, stored=self.rows(slice(None)))

    def subset(self, rows: Array | slice, columns: Array | slice) -> "PairCost":
        return replace(self, X=self.X[rows], Y=self.Y[columns], stored=None)

    def rows(self, rows: Array | slice) -> Array:
        """Some rows of the matrix, not to be written to."""
        if self.stored is not None:
            return self.stored[rows]
        X = self.X[rows]
        if self.weight == 0:
            return np.zeros((len(X), len(self.Y)))
        if self.transposed and not self.metric.is_named:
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
        """A number that no entry is below."""
        return 0.0 if self.metric.is_named else min(float(C.min()) for _, C in self.blocks())
