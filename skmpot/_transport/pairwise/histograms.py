"""The matrix form of ``pairwise_costs``: a histogram in each row, and the bins that they share."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import issymmetric

from skmpot._core.metric import Metric, check_costs
from skmpot._core.named_metrics import ESTIMATED, canonical
from skmpot._utils.arrays import Array
from skmpot._validation.conversion import (
    as_floats,
    as_points,
    check_same_columns,
    column_names,
    depth,
    first_fault,
)

from .one_to_many import Histograms, MatrixBins, PointBins


def read_histograms(
    sides: dict[str, Any], points: Any, ground_cost: Any, metric: Any, metric_params: Any
) -> tuple[Histograms, list[int]]:
    """The rows of all ``sides``, on the bins that they use; and each side's number of rows."""
    if points is not None and ground_cost is not None:
        raise ValueError("points and ground_cost both describe the bins. Give one of them.")
    if ground_cost is not None and (metric != "sqeuclidean" or metric_params):
        raise ValueError("ground_cost takes the place of a metric. Give one of them.")
    if points is None:
        name, ground = "ground_cost", as_floats(ground_cost, "ground_cost", table=True, copy=False)
        if ground.shape[0] != ground.shape[1]:
            raise ValueError(
                f"ground_cost has shape {ground.shape}. Give it a row and a column for each bin."
            )
    else:
        name, ground = "points", as_points(points, "points", line=True, copy=False)
    check_same_columns(sides.get("others"), "others", column_names(sides["measures"]))
    matrices = [_read_rows(H, side, len(ground), name) for side, H in sides.items()]
    rows = sparse.vstack(matrices, format="csr")
    used, indices = np.unique(rows.indices, return_inverse=True)
    bins: PointBins | MatrixBins
    if points is None:
        bins = _matrix_bins(ground, used)
    else:
        bins = _point_bins(ground, used, indices, metric, metric_params)
    histograms = Histograms(rows.data, indices, rows.indptr.astype(np.intp), bins)
    return histograms, [matrix.shape[0] for matrix in matrices]


def _read_rows(H: Any, name: str, n_bins: int, bins_name: str) -> sparse.csr_array:
    """A new matrix that stores just the positive weights."""
    if depth(H) != 2:
        raise ValueError(
            f"With {bins_name}, {name} must be a matrix with a histogram in each row. Flatten "
            f"images with reshape(n, -1), and pass one histogram as [histogram]."
        )
    is_plain = sparse.issparse(H) or type(H) is np.ndarray  # these need no dense copy
    if not (is_plain and H.dtype.kind in "biuf" and H.dtype != np.float16 and H.dtype.isnative):
        H = as_floats(H, name, table=True, copy=False)
    if H.shape[1] != n_bins or not H.shape[0]:
        raise ValueError(
            f"{name} has shape {H.shape}, but {bins_name} has {n_bins} bins. Give it a row for "
            "each histogram, and a column for each bin."
        )
    rows = sparse.csr_array(sparse.coo_array(H).astype(float))  # adds up duplicates
    rows.eliminate_zeros()
    if fault := first_fault(rows.data, signed=False):
        row = np.searchsorted(rows.indptr, fault[0], side="right") - 1
        raise ValueError(
            f"Row {row} of {name} has a weight that is {fault[1]}. Weights are masses: make each "
            "a finite number, 0 or more."
        )
    with np.errstate(over="ignore"):
        totals = rows.sum(axis=1)
    if not totals.all():
        raise ValueError(
            f"Row {totals.argmin()} of {name} has no mass: all its weights are zero. Leave it out."
        )
    if totals.max() == np.inf:
        raise ValueError(f"The sum of row {totals.argmax()} of {name} overflows. Scale it down.")
    return rows


def _point_bins(points: Array, used: Array, indices: Array, metric: Any, params: Any) -> PointBins:
    points = points[used]
    if fault := first_fault(points, signed=True):
        raise ValueError(
            f"points has a coordinate that is {fault[1]}, in row {used[fault[0]]}. Drop that bin, "
            "or impute its coordinates."
        )
    # As for a sequence of measures, a bin counts in V and VI once for each histogram that uses it.
    is_estimated = not callable(metric) and canonical(metric) in ESTIMATED
    sample = points[indices] if is_estimated else points
    return PointBins(points, Metric.for_points(metric, [sample], params=params))


def _matrix_bins(costs: Array, used: Array) -> MatrixBins:
    is_whole = len(used) == len(costs)
    matrix = np.require(costs if is_whole else costs[np.ix_(used, used)], float, ["C", "W"])
    check_costs(matrix, "ground_cost")
    return MatrixBins(matrix, issymmetric(matrix))
