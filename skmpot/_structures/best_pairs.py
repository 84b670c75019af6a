"""Each point's best pairs under the squared Euclidean cost, by matrix products.

``|x|**2 + |y|**2 - 2 * x @ y`` loses digits, so a product only nominates pairs and bounds the
others from below. The nominees' costs come from differences.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from skmpot._arrays import Array, row_blocks
from skmpot._compiled import kernel, vector_kernel

# A tile of a product stays in the processor's cache until it has been scanned.
_TILE_ROWS, _TILE_COLUMNS = 256, 2048
_RUN = 64  # entries that one vectorised test passes over
_CENTRE_SAMPLE = 256

# nominate(X) -> (columns, a number for each row that no other column is below)
Nominate = Callable[[Array], tuple[Array, Array]]


def best_pairs(
    X: Array, Y: Array, potential: Array, k: int, slack: float = 0.0
) -> tuple[Array, Array, Array]:
    """For each row of ``X``, ``k`` columns of low ``|X[i] - Y[j]|**2 - potential[j]``.

    Returns the columns, their values in ascending order, and a proven bound below each whole
    row, which is within ``slack`` of its first value.
    """
    X, Y, potential = (np.require(own, float, ["C", "W"]) for own in (X, Y, potential))
    wanted, k = k, min(max(k, 2), len(Y))  # the last nominee bounds the rest, with an error
    columns, values = np.empty((len(X), k), dtype=np.intp), np.empty((len(X), k))
    least, unsure = np.empty(len(X)), np.arange(len(X))
    ways: list[Nominate] = [
        partial(_by_products, Y, potential, k, np.float32),
        partial(_by_products, Y, potential, k, np.float64),
        partial(_by_differences, Y, potential, k),
    ]
    for nominate in ways:
        if not len(unsure):
            break
        points = X[unsure]
        found, others = nominate(points)
        exact = _distances(points, Y, found) - potential[found]
        order = np.argsort(exact, axis=1, kind="stable")
        columns[unsure] = np.take_along_axis(found, order, axis=1)
        values[unsure] = np.take_along_axis(exact, order, axis=1)
        least[unsure] = np.minimum(values[unsure, 0], others if k < len(Y) else np.inf)
        unsure = unsure[values[unsure, 0] > least[unsure] + slack]
    return columns[:, :wanted], values[:, :wanted], least


def _by_products(Y: Array, potential: Array, k: int, dtype: type, X: Array) -> tuple[Array, Array]:
    # About their own centres, so that neither an offset nor a shift between the two costs digits.
    own, other = (np.median(Z[:: 1 + len(Z) // _CENTRE_SAMPLE], axis=0) for Z in (X, Y))
    X, Y, shift = X - own, Y - other, own - other
    x_norms, y_norms = np.einsum("ij,ij->i", X, X), np.einsum("ij,ij->i", Y, Y)
    heights = y_norms - 2 * Y @ shift - potential
    base = np.median(heights)
    heights -= base
    # Twice the worst rounding error of a sum of this length, as a share of its terms' sizes.
    precision: np.finfo = np.finfo(dtype)
    error, fine_error = (X.shape[1] + 6) * np.array([precision.eps, np.finfo(float).eps])
    heights -= error * (y_norms + np.abs(heights))
    heights -= fine_error * (2 * y_norms + shift @ shift + np.abs(potential) + abs(base))
    unit = max(x_norms.max(), y_norms.max(), np.abs(heights).max(), np.finfo(float).tiny)
    left: Array = np.column_stack([X * (-2 / np.sqrt(unit)), np.ones(len(X))]).astype(dtype)
    right: Array = np.column_stack([Y / np.sqrt(unit), heights / unit]).astype(dtype)
    columns, lowest = _scan(lambda rows, span: left[rows] @ right[span].T, len(X), len(Y), k, dtype)
    underflow = 4 * (X.shape[1] + 1) * float(precision.tiny)
    offsets = np.square(X + shift).sum(axis=1)
    given_up = error * x_norms + fine_error * (offsets + x_norms + shift @ shift)
    return columns, unit * (lowest - underflow) + base + offsets - given_up


def _by_differences(Y: Array, potential: Array, k: int, X: Array) -> tuple[Array, Array]:
    def tile(rows: slice, span: slice) -> Array:
        return cdist(X[rows], Y[span], "sqeuclidean") - potential[span]

    return _scan(tile, len(X), len(Y), k, np.float64)


def _scan(
    tile: Callable[[slice, slice], Array], n_rows: int, n_columns: int, k: int, dtype: type
) -> tuple[Array, Array]:
    """The columns of each row's ``k`` least entries, and the highest of those entries."""
    columns = np.zeros((n_rows, k), dtype=np.intp)
    values: Array = np.full((n_rows, k), np.inf, dtype=dtype)
    for rows in row_blocks(n_rows, 1, _TILE_ROWS):
        for span in row_blocks(n_columns, 1, _TILE_COLUMNS):
            _keep_least(tile(rows, span), span.start, columns[rows], values[rows])
    return columns, values[:, -1].astype(float)


@kernel
def _keep_least(tile: Array, first_column: int, columns: Array, values: Array) -> None:
    """Merge each row of ``tile`` into its ascending ``values``."""
    last = values.shape[1] - 1
    for i in range(len(tile)):
        worst = values[i, last]
        for start in range(0, tile.shape[1], _RUN):
            run = tile[i, start : start + _RUN]
            is_hit = False
            for j in range(len(run)):
                is_hit |= run[j] < worst
            if not is_hit:
                continue
            for j in range(len(run)):
                if run[j] < worst:
                    place = last
                    while place and values[i, place - 1] > run[j]:
                        values[i, place] = values[i, place - 1]
                        columns[i, place] = columns[i, place - 1]
                        place -= 1
                    values[i, place], columns[i, place] = run[j], first_column + start + j
                    worst = values[i, last]


@vector_kernel
def _distances(X: Array, Y: Array, columns: Array) -> Array:
    distances = np.empty(columns.shape)
    for i in range(len(X)):
        for place in range(columns.shape[1]):
            j, total = columns[i, place], 0.0
            for axis in range(X.shape[1]):
                total += (X[i, axis] - Y[j, axis]) ** 2
            distances[i, place] = total
    return distances
