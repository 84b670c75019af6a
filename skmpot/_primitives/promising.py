"""A few promising arcs between two measures, on which to start matching them.

The network simplex adds any that it lacks, or a later pass chooses anew. So a poor choice does no
harm, and thousands of small matchings need not pay for the proofs that `c_transform` gives.
"""

from collections.abc import Iterator

import numpy as np

from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks
from skmpot._utils.compiled import vector_kernel

from .c_transform import MOST_TREE_FEATURES, Matrix, Pricing, Stored, distinct_arcs, norm_cost
from .norms import SQUARED

_ARCS = 5  # for each point; with more, a matching is slower and ends hardly lower
_MOST_SCANNED = 1500  # points on each side, beyond which a k-d tree is quicker than a scan
_TILE_SIZE = 1 << 17  # entries; a tile stays in the processor's cache until it is scanned


def promising_arcs(matrix: Matrix, potential: Array) -> tuple[Array, Array]:
    """For each row, columns of low ``cost - potential``; and the same from the columns."""
    if not isinstance(matrix, Stored):
        pricing = Pricing(matrix)
        forth = pricing.of_rows(potential, _ARCS)
        back = pricing.of_columns(np.minimum(forth.least, FORBIDDEN), _ARCS)
        return distinct_arcs(forth.columns, back.columns)
    tiles = (np.require(matrix.costs[rows], float, ["C", "W"]) for rows in _blocks(*matrix.shape))
    return _scan_tiles(tiles, matrix.shape[0], -potential)


def promising_squares(X: Array, Y: Array, potential: Array) -> tuple[Array, Array]:
    """The same for the squared distances from ``X`` to ``Y``."""
    if min(len(X), len(Y)) > _MOST_SCANNED and X.shape[1] <= MOST_TREE_FEATURES:
        return promising_arcs(norm_cost(SQUARED, 1.0, X, Y), potential)
    X, Y = X - X[0], Y - X[0]  # so that products keep their digits
    tiles = (-2 * X[rows] @ Y.T for rows in _blocks(len(X), len(Y)))
    return _scan_tiles(tiles, len(X), np.einsum("ij,ij->i", Y, Y) - potential)


def _blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    return iter(row_blocks(n_rows, n_columns, _TILE_SIZE))


def _scan_tiles(tiles: Iterator[Array], n_rows: int, heights: Array) -> tuple[Array, Array]:
    least, first = np.full((_ARCS, len(heights)), FORBIDDEN), 0
    of_rows, of_columns = np.empty((n_rows, _ARCS), np.intp), np.full(least.shape, -1, np.intp)
    for tile in tiles:
        _scan(tile, first, heights, of_rows, of_columns, least)
        first += len(tile)
    return distinct_arcs(of_rows, np.ascontiguousarray(of_columns.T))


@vector_kernel
def _scan(
    tile: Array, first: int, heights: Array, of_rows: Array, of_columns: Array, least: Array
) -> None:
    """Deal each side out into a few classes, and take the best partner in every class.

    That needs no sorting, and finds most of the few best.
    """
    n_classes, n = least.shape
    for i in range(first, first + len(tile)):
        row, lowest = tile[i - first], min(tile[i - first, 0] + heights[0], FORBIDDEN)
        for start in range(n_classes):
            best, value = -1, FORBIDDEN
            for j in range(start, n, n_classes):
                trial = row[np.uint64(j)] + heights[np.uint64(j)]
                best, value = j if trial < value else best, min(trial, value)
            of_rows[i, start], lowest = best, min(lowest, value)
        values, partners = least[i % n_classes], of_columns[i % n_classes]
        for j in range(n):
            trial = row[j] + heights[j] - lowest
            partners[j], values[j] = i if trial < values[j] else partners[j], min(trial, values[j])
