"""Lists of objects, in an order that does not depend on the order of their rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from skmpot._core.metric import check_costs
from skmpot._utils.arrays import FORBIDDEN, Array
from skmpot._validation.conversion import as_floats, column_names, depth
from skmpot._validation.inputs import FeatureCheck, Measures, Table, read_new
from skmpot._validation.precomputed import without_padding


@dataclass(frozen=True)
class Lists:
    """Rows measure after measure, and within each sorted by their coordinates."""

    measures: Measures
    points: Array  # of a precomputed matrix, only a key to sort by
    rows: Array  # each row's number in the input
    positions: Array  # each row's number within its measure in the input
    matrix: Any  # as given, dense or CSR; None unless precomputed

    @property
    def sizes(self) -> list[int]:
        return [len(points) for points in self.measures.points]

    def in_input_order(self, values: Array) -> Array:
        ordered = np.empty_like(values)
        ordered[self.rows] = values
        return ordered


def read_lists(
    X: Any, sample_measure: Any, is_precomputed: bool, check: FeatureCheck | None = None
) -> Lists:
    """One measure or more, without weights. Only new rows have a ``check`` of their features."""
    matrix = None
    if is_precomputed:
        columns, matrix = column_names(X), _read_matrix(X, check)
        X, check = _row_sums(matrix)[:, None], None
    elif isinstance(X, Mapping) and not sparse.issparse(X):
        X = {label: _unweighted(item) for label, item in X.items()}
    elif isinstance(X, list | tuple):
        X = list(map(_unweighted, X))
    read = read_new(X, sample_measure, "sample_measure", None, check, may_be_empty=True)
    if isinstance(read, Table):
        read = read.as_one_measure()
    if read.weighted:
        raise ValueError(
            "A measure has weights, but each row is one object here. Pass only the points."
        )
    if not any(map(len, read.points)):
        raise ValueError("X is empty: no measure has a row. Give a row for each object.")
    orders = [_lexicographic_order(points) for points in read.points]
    starts = np.cumsum([0, *map(len, orders)])
    order = np.concatenate([start + o for start, o in zip(starts, orders, strict=False)])
    points, rows = np.vstack(read.points)[order], order if read.rows is None else read.rows[order]
    measures = replace(read, columns=columns) if is_precomputed else read
    return Lists(measures, points, rows, np.concatenate(orders), matrix)


def _unweighted(item: Any) -> Any:
    """Read a list of two rows as two objects, never as points on a line and their weights."""
    is_ambiguous = isinstance(item, list) and len(item) == 2 and depth(item) == 2
    return as_floats(item, "A measure", table=True) if is_ambiguous else item


def _lexicographic_order(points: Array) -> Array:
    order = np.argsort(points[:, 0])
    has_ties = (np.diff(points[order, 0]) == 0).any()
    return np.lexsort(points.T[::-1]) if has_ties else order


def _read_matrix(X: Any, check: FeatureCheck | None) -> Any:
    what = "With metric='precomputed', X"
    if sparse.issparse(X):
        matrix = sparse.csr_array(without_padding(X, "X"), copy=True)
        matrix.sum_duplicates()
        matrix.data = as_floats(matrix.data, what)
    else:
        matrix = as_floats(X, what, table=True, copy=False)
    if check is not None:
        check(X if column_names(X) else matrix)
    check_costs(matrix.data if sparse.issparse(matrix) else matrix, what)
    if check is None and matrix.shape != (matrix.shape[0],) * 2:
        raise ValueError(
            f"{what} must be a square matrix over the rows of all measures, but has shape "
            f"{matrix.shape}. Say which measure each row belongs to with sample_measure."
        )
    return matrix


def _row_sums(matrix: Any) -> Array:
    if not sparse.issparse(matrix):
        return matrix.sum(axis=1, where=matrix < FORBIDDEN)
    pairs = matrix.tocoo()
    costs = np.where(pairs.data < FORBIDDEN, pairs.data, 0)
    sums = np.bincount(pairs.row, costs, pairs.shape[0])
    # A square one may hold each pair on either side of the diagonal.
    return sums + np.bincount(pairs.col, costs, len(sums)) if np.ptp(pairs.shape) == 0 else sums
