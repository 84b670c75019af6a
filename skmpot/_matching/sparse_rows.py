"""Distances between the rows of a sparse matrix, which is never made dense."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import manhattan_distances
from sklearn.preprocessing import normalize

from skmpot._core.metric import Metric
from skmpot._core.named_metrics import WHY_UNDEFINED, canonical
from skmpot._primitives.c_transform import Matrix
from skmpot._utils.arrays import Array, row_blocks

from .costs import Costs, PointCosts

SPARSE_METRICS = "cityblock", "cosine", "euclidean", "sqeuclidean"
_MINKOWSKI = {1: "cityblock", 2: "euclidean"}  # by the exponent p
_CANCELLED = 1e-4  # share of |x|^2 + |y|^2; a squared distance below it has lost four digits


def point_costs(
    points: Any,
    sizes: Sequence[int],
    function: str | Callable[..., Any],
    options: Mapping[str, Any],
) -> Costs:
    """The costs between dense or sparse rows, under the parts of a `Metric`."""
    if not sparse.issparse(points):
        return PointCosts(points, sizes, Metric(function, dict(options)))
    if not callable(function):
        return SparseRowCosts(points, sizes, sparse_metric(function, options))

    def between_rows(i: Array, j: Array) -> Any:
        return function(points[i.astype(np.intp)], points[j.astype(np.intp)], **options)

    return PointCosts(np.arange(float(points.shape[0]))[:, None], sizes, Metric(between_rows))


def sparse_metric(function: str, options: Mapping[str, Any]) -> str:
    """The name among `SPARSE_METRICS` of this metric. Any other is refused."""
    is_weighted = options.get("w") is not None
    name = None if is_weighted else canonical(function)
    name = _MINKOWSKI.get(options.get("p") or 2) if name == "minkowski" else name
    if name is None or name not in SPARSE_METRICS:
        raise ValueError(
            f"metric={function!r} does not take sparse rows{' with w' * is_weighted}. Use one of "
            f"{SPARSE_METRICS} and scale the columns yourself, or reduce X with TruncatedSVD."
        )
    return name


class SparseRowCosts(Costs):
    least = 0.0

    def __init__(self, points: sparse.csr_array, sizes: Sequence[int], name: str) -> None:
        super().__init__(sizes)
        if name == "cosine":
            if n_empty := np.count_nonzero(np.diff(points.indptr) == 0):
                raise ValueError(
                    f"X has no entries in {n_empty} of its rows, and the metric is 'cosine'. "
                    f"{WHY_UNDEFINED[name]}"
                )
            points = normalize(normalize(points, "max"), copy=False)  # no square can overflow
        self._all = _Distances(points, points, name)

    def block(self, rows: Array, k: int) -> Matrix:
        return self._all.subset(rows, self.span(k))

    def _paired(self, earlier: Array, later: Array) -> Array:
        return self._all.at(earlier, later)


@dataclass(frozen=True)
class _Distances:
    """A `Matrix`. Under "cosine" the rows have length 1, and it is half their squared distance."""

    X: sparse.csr_array
    Y: sparse.csr_array
    name: str

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape[0], self.Y.shape[0]

    @property
    def T(self) -> _Distances:
        return _Distances(self.Y, self.X, self.name)

    def subset(self, rows: Array | slice, columns: Array | slice) -> _Distances:
        return _Distances(self.X[rows], self.Y[columns], self.name)

    def at(self, rows: Array, columns: Array) -> Array:
        sums = self._sums(rows, columns)
        return sums if self.name == "cityblock" else self._from_squares(sums)

    def rows(self, rows: slice) -> Array:
        if self.name == "cityblock":
            return manhattan_distances(self.X[rows], self.Y)
        x_squares, y_squares, Y_transposed = self._factors
        with np.errstate(over="ignore", invalid="ignore"):
            lengths = x_squares[rows, None] + y_squares
            squares = lengths - 2 * (self.X[rows] @ Y_transposed).toarray()
        i, j = np.divmod(np.flatnonzero(~(squares >= _CANCELLED * lengths)), self.shape[1])
        squares[i, j] = self._sums(i + rows.indices(self.shape[0])[0], j)
        return self._from_squares(squares)

    @cached_property
    def _factors(self) -> tuple[Array, Array, sparse.csr_array]:
        with np.errstate(over="ignore"):
            return self.X.power(2).sum(axis=1), self.Y.power(2).sum(axis=1), self.Y.T.tocsr()

    def _sums(self, rows: Array, columns: Array) -> Array:
        """For each pair, the sum of its squared differences; of absolute ones for "cityblock"."""
        sums, power = np.empty(len(rows)), 1 if self.name == "cityblock" else 2
        for pairs in row_blocks(len(rows), self.Y.nnz // max(self.shape[1], 1)):
            with np.errstate(over="ignore"):
                differences = abs(self.X[rows[pairs]] - self.Y[columns[pairs]])
                sums[pairs] = differences.power(power).sum(axis=1)
        return sums

    def _from_squares(self, squares: Array) -> Array:
        if self.name == "euclidean":
            return np.sqrt(squares)
        return squares / 2 if self.name == "cosine" else squares
