"""A few promising arcs between the atoms and one measure, on which to match them.

A pass only has to lower the cost, and the next one chooses anew. So a poor choice does no harm,
and thousands of small matchings need not pay for the proofs that `c_transform` gives.
"""

import numpy as np

from skmpot._primitives.c_transform import MOST_TREE_FEATURES, Pricing, distinct_arcs
from skmpot._utils.arrays import FORBIDDEN, Array, row_blocks
from skmpot._utils.compiled import vector_kernel

from .cost import squared

_ARCS = 5  # for each atom and each point; with more, a pass is slower and ends hardly lower
_MOST_SCANNED = 3000  # atoms and points each, beyond which a k-d tree is quicker than a scan


def promising_arcs(atoms: Array, X: Array, potential: Array) -> tuple[Array, Array]:
    """For each atom, points of low ``|atom - x|**2 - potential``; and the same from the points."""
    if min(len(atoms), len(X)) > _MOST_SCANNED and X.shape[1] <= MOST_TREE_FEATURES:
        pricing = Pricing(squared(atoms, X))
        forth = pricing.of_rows(potential, _ARCS)
        return distinct_arcs(forth.columns, pricing.of_columns(forth.least, _ARCS).columns)
    atoms, X = atoms - atoms[0], X - atoms[0]  # so that products keep their digits
    heights, least = np.einsum("ij,ij->i", X, X) - potential, np.full((_ARCS, len(X)), FORBIDDEN)
    of_atoms, of_points = np.empty((len(atoms), _ARCS), np.intp), np.full(least.shape, -1, np.intp)
    for rows in row_blocks(len(atoms), len(X), 1 << 17):
        _scan(-2 * atoms[rows] @ X.T, rows.start, heights, of_atoms, of_points, least)
    return distinct_arcs(of_atoms, np.ascontiguousarray(of_points.T))


@vector_kernel
def _scan(
    tile: Array, first: int, heights: Array, of_atoms: Array, of_points: Array, least: Array
) -> None:
    """Deal each side out into a few classes, and take the best partner in every class.

    That needs no sorting, and finds most of the few best.
    """
    n_classes, n = least.shape
    for atom in range(first, first + len(tile)):
        row, lowest = tile[atom - first], tile[atom - first, 0] + heights[0]
        for start in range(n_classes):
            best, value = -1, FORBIDDEN
            for j in range(start, n, n_classes):
                trial = row[np.uint64(j)] + heights[np.uint64(j)]
                best, value = j if trial < value else best, min(trial, value)
            of_atoms[atom, start], lowest = best, min(lowest, value)
        values, partners = least[atom % n_classes], of_points[atom % n_classes]
        for j in range(n):
            trial = row[j] + heights[j] - lowest
            partners[j], values[j] = (
                atom if trial < values[j] else partners[j],
                min(trial, values[j]),
            )
