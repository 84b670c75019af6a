"""Lists of objects, in an order that does not depend on the order of their rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from skmpot._core.metric import check_costs
from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks
from skmpot._utils.memory import require_memory
from skmpot._validation.conversion import as_floats, column_names, depth
from skmpot._validation.inputs import FeatureCheck, Measures, Table, labelled_items, read_new
from skmpot._validation.precomputed import without_padding

_ROW_BYTES = 200  # at the peak of a fit, for each row's labels, searches and potentials
_COORDINATE_BYTES = 32  # at the peak, for the copies of each dense coordinate
_SPARSE_ENTRY_BYTES = 80  # at the peak, for the copies of each stored entry


@dataclass(frozen=True)
class Lists:
    """Rows measure after measure, and within each sorted by their coordinates."""

    measures: Measures
    points: Any  # dense or CSR; of a precomputed matrix, only a key to sort by
    rows: Array  # each row's number in the input
    positions: Array  # each row's number within its measure in the input
    matrix: Any  # as given, dense or CSR; None unless precomputed
    spare_memory: float  # bytes that the rows leave for the pairs

    @property
    def sizes(self) -> list[int]:
        return [len(points) for points in self.measures.points]

    def in_input_order(self, values: Array) -> Array:
        ordered = np.empty_like(values)
        ordered[self.rows] = values
        return ordered


def read_lists(
    X: Any,
    sample_measure: Any,
    is_precomputed: bool,
    memory: float,
    check: FeatureCheck | None = None,
) -> Lists:
    """One measure or more, without weights. Only new rows have a ``check`` of their features."""
    matrix = sparse_rows = None
    if is_precomputed:
        columns, matrix = column_names(X), _read_matrix(X, check)
        X, check = _row_sums(matrix)[:, None], None
    elif sparse.issparse(X):  # before the test for a dict, which a DOK matrix is
        sparse_rows = _read_sparse(X, "X", check)
        X, check = _projection(sparse_rows), None
    elif isinstance(X, Mapping | list | tuple) and any(map(sparse.issparse, labelled_items(X)[1])):
        (X, sparse_rows), check = _read_sparse_measures(X, check), None
    elif isinstance(X, Mapping):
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
    stored: Any = sparse_rows if matrix is None else matrix
    n_rows, n_entries = sum(map(len, read.points)), sum(points.size for points in read.points)
    n_bytes = _ROW_BYTES * n_rows + _COORDINATE_BYTES * n_entries
    n_bytes += _SPARSE_ENTRY_BYTES * stored.nnz if sparse.issparse(stored) else 0
    require_memory(n_bytes, memory, f"Matching {n_rows:,} rows", "Use fewer rows or features")
    orders = [_lexicographic_order(points) for points in read.points]
    starts = np.cumsum([0, *map(len, orders)])
    order = np.concatenate([start + o for start, o in zip(starts, orders, strict=False)])
    rows = order if read.rows is None else read.rows[order]
    points = np.vstack(read.points)[order] if sparse_rows is None else sparse_rows[rows]
    # The measures keep their sizes and their number of features, and no second copy of the rows.
    shapes = [np.broadcast_to(0.0, (len(o), points.shape[1])) for o in orders]
    measures = replace(read, points=shapes, columns=columns if is_precomputed else read.columns)
    return Lists(measures, points, rows, np.concatenate(orders), matrix, memory - n_bytes)


def _read_sparse(X: Any, what: str, check: FeatureCheck | None) -> sparse.csr_array:
    if X.ndim != 2 or not X.shape[1]:
        raise ValueError(f"{what} has shape {X.shape}. Give a row for each object, with features.")
    rows = sparse.csr_array(X, copy=True)
    rows.data = as_floats(rows.data, what)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if check is not None:
        check(rows)
    return rows


def _read_sparse_measures(X: Any, check: FeatureCheck | None) -> tuple[Any, sparse.csr_array]:
    """A sequence in which some measures are sparse: their projections, and all their rows."""
    labels, items, source = labelled_items(X)
    width = next(item.shape[-1] for item in items if sparse.issparse(item))
    parts = []
    for label, item in zip(labels, items, strict=True):
        what = f"Measure {label!r}"
        if not sparse.issparse(item):
            is_bare = isinstance(item, list | tuple) and not item
            item = sparse.csr_array((0, width) if is_bare else as_floats(item, what, table=True))
        parts.append(_read_sparse(item, what, check))
        if item.shape[1] != width:
            raise ValueError(
                f"{what} has {item.shape[1]} features, but another has {width}. All measures must "
                "have the same dimension: fit one vectorizer on them all."
            )
    keys = list(map(_projection, parts))
    keyed = dict(zip(labels, keys, strict=True)) if source == "keys" else keys
    return keyed, sparse.vstack(parts, format="csr")


def _projection(rows: sparse.csr_array) -> Array:
    """A key to sort by, which is finite if the row is, and hardly ever equal for two rows."""
    terms = np.arcsinh(rows.data) * (2 + np.cos(rows.indices))
    return sparse.csr_array((terms, rows.indices, rows.indptr), rows.shape).sum(axis=1)[:, None]


def _unweighted(item: Any) -> Any:
    """Read a list of two rows as two objects, never as points on a line and their weights."""
    is_ambiguous = isinstance(item, list) and len(item) == 2 and depth(item) == 2
    return as_floats(item, "A measure", table=True) if is_ambiguous else item


def _lexicographic_order(points: Array) -> Array:
    """Sort by the first feature, and then the rows that are still tied by the next, and so on."""
    order = np.argsort(points[:, 0], kind="stable")
    is_tied = np.diff(points[order, 0]) == 0  # with the next row
    for feature in points.T[1:]:
        if not is_tied.any():
            break
        runs = np.cumsum(np.append(True, ~is_tied))
        tied = np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied))
        order[tied] = order[tied[np.lexsort((feature[order[tied]], runs[tied]))]]
        is_tied &= np.diff(feature[order]) == 0
    return order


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
        blocks = (matrix[rows] for rows in row_blocks(*matrix.shape))
        return np.concatenate([[], *(C.sum(axis=1, where=C < FORBIDDEN) for C in blocks)])
    pairs = matrix.tocoo()
    costs = np.where(pairs.data < FORBIDDEN, pairs.data, 0)
    sums = np.bincount(pairs.row, costs, pairs.shape[0])
    # A square one may hold each pair on either side of the diagonal.
    return sums + np.bincount(pairs.col, costs, len(sums)) if np.ptp(pairs.shape) == 0 else sums
