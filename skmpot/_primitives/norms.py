"""The costs that kernels compute from coordinates: squared distances, norms and angles."""

import numpy as np

from skmpot._utils.arrays import Array
from skmpot._utils.compiled import kernel, vector_kernel

# ARC is the angle between unit vectors. It and the next two start from a sum of squares.
ARC, SQUARED, EUCLIDEAN, CITYBLOCK, CHEBYSHEV = range(-1, 4)
ROUNDING = 16 * float(np.finfo(float).eps)  # relative error of a distance in few dimensions
_STRIP = 256  # columns; their coordinates fit in the L1 cache
NORMS = {
    "sqeuclidean": SQUARED,
    "euclidean": EUCLIDEAN,
    "cityblock": CITYBLOCK,
    "chebyshev": CHEBYSHEV,
}


@kernel
def accumulate(norm: int, total: float, difference: float) -> float:
    """Add one coordinate's difference to a distance; `finished` turns the total into it."""
    if norm <= EUCLIDEAN:
        return total + difference * difference
    return total + abs(difference) if norm == CITYBLOCK else max(total, abs(difference))


@kernel
def arc(squared_chord: float) -> float:
    """The angle between two unit vectors."""
    return 2 * np.arcsin(min(np.sqrt(squared_chord) / 2, 1.0))


@kernel
def finished(norm: int, total: float) -> float:
    """The distance, from the total that `accumulate` leaves."""
    if norm == ARC:
        return arc(total)
    return np.sqrt(total) if norm == EUCLIDEAN else total


@vector_kernel
def distance(norm: int, X: Array, i: int, Y: Array, j: int) -> float:
    total = 0.0
    for axis in range(X.shape[1]):
        total = accumulate(norm, total, X[i, axis] - Y[j, axis])
    return finished(norm, total)


@kernel
def distances_at(norm: int, X: Array, Y: Array, rows: Array, columns: Array) -> Array:
    """The distance of each pair ``X[rows], Y[columns]``."""
    distances = np.empty(len(rows))
    for pair in range(len(rows)):
        distances[pair] = distance(norm, X, rows[pair], Y, columns[pair])
    return distances


@vector_kernel
def cityblock_matrix(X: Array, Y_transposed: Array, out: Array) -> None:
    """Fill ``out`` in the precision of the points, whose features number a multiple of four."""
    for i in range(len(X)):
        row = out[i]
        for j in range(len(row)):
            row[j] = 0
        for k in range(0, X.shape[1], 4):
            a, b, c, d = X[i, k], X[i, k + 1], X[i, k + 2], X[i, k + 3]
            A, B = Y_transposed[k], Y_transposed[k + 1]
            C, D = Y_transposed[k + 2], Y_transposed[k + 3]
            for j in range(len(row)):
                row[j] += (abs(a - A[j]) + abs(b - B[j])) + (abs(c - C[j]) + abs(d - D[j]))


def pairs_below(X: Array, Y: Array, limit: float) -> tuple[Array, Array, Array]:
    """The rows, columns and squared distances of all pairs whose squared distance is under it.

    For small clouds that are searched often, where setting up a c-transform would take longer
    than the search. A single-precision matrix product, lowered by its worst rounding error,
    selects candidates, whose distances are then computed from differences.
    """
    X, Y = (np.require(Z, float, ["C", "W"]) for Z in (X, Y))
    d, sample = X.shape[1], np.sort(Y[:: 1 + len(Y) // 8], axis=0)
    lowered = 1 - (d + 8) * float(np.finfo(np.float32).eps)
    left, right = np.ones((len(X), d + 2), np.float32), np.ones((len(Y), d + 2), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for Z, factor, place in ((X, left, d), (Y, right, d + 1)):
            factor[:, :d] = (Z - sample[len(sample) // 2]) / limit**0.5
            squares = np.einsum("ij,ij->i", factor[:, :d], factor[:, :d])
            factor[:, place] = np.where(squares < 1e30, lowered * squares, np.nan)
        right[:, :d] *= -2
        is_far = left @ right.T > 2 - lowered  # false for the NaN of a point too far out to tell
    rows, columns = np.divmod(np.flatnonzero(~is_far), len(Y))
    costs = distances_at(SQUARED, X, Y, rows, columns)
    below = costs < limit
    return rows[below], columns[below], costs[below]


@vector_kernel
def add_distances(norm: int, weights: Array, X: Array, Y_transposed: Array, out: Array) -> None:
    """Add ``weights[t]`` times the distance from ``X[i, t]`` to ``Y_transposed[t, :, j]``."""
    d, width = X.shape[2], out.shape[1]
    totals = np.empty(_STRIP)
    for start in range(0, width, _STRIP):
        stop = min(start + _STRIP, width)
        for i in range(len(X)):
            row = out[i, start:stop]
            for t in range(len(weights)):
                for j in range(len(row)):
                    totals[j] = 0.0
                for k in range(d):
                    x, Y = X[i, t, k], Y_transposed[t, k, start:stop]
                    for j in range(len(row)):
                        totals[j] = accumulate(norm, totals[j], x - Y[j])
                for j in range(len(row) if norm == ARC else 0):  # apart, so the rest is vectorised
                    totals[j] = arc(totals[j])
                weight = weights[t]
                for j in range(len(row)):
                    row[j] += weight * (np.sqrt(totals[j]) if norm == EUCLIDEAN else totals[j])
