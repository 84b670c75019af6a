"""The plan between two measures as a sparse matrix, gathered without the dense one."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ._arrays import Array
from ._memory import require_memory
from ._parts import Part, SparsePart

# Shares of the mass that may be dropped: as whole parts, and as the lightest entries of each block.
# With the 1e-7 that a part may leave out itself, they stay under the 1e-6 that is promised.
_LIGHT_PARTS, _LIGHT_ENTRIES = 2e-7, 6e-7

_PEAK_BYTES = 56  # for an entry: its pieces, their concatenation and the result


def sparse_pair(
    parts: Sequence[Part], axes: tuple[int, int], indices: Sequence[Array], limit: float
) -> tuple[Array, tuple[Array, Array]]:
    """The masses of ``parts`` on two axes with their places, some of which may repeat.

    ``indices`` has the points that each axis stands for, and ``limit`` is in bytes.
    """
    i, j = axes
    pieces, n_entries = [(np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp))], 0
    for part in parts:
        is_smooth = not isinstance(part, SparsePart)
        if is_smooth and part.marginals()[i].sum() <= _LIGHT_PARTS / len(parts):
            continue
        for rows, columns, block in part.pair_blocks(i, j):
            if sparse.issparse(block):
                block = block.tocoo()
                kept = block.data > (_negligible(block.data) if is_smooth else 0.0)
                masses, row, column = block.data[kept], block.row[kept], block.col[kept]
            else:
                row, column = np.nonzero(block > _negligible(block))
                masses = block[row, column]
            pieces.append((masses, indices[i][rows[row]], indices[j][columns[column]]))
            n_entries += is_smooth * len(masses)  # a list of tuples is in memory already
            require_memory(
                _PEAK_BYTES * n_entries,
                limit,
                f"The plan is smooth: a part of pair({i}, {j}, sparse=True) alone",
                "Use sample(n), fit with a smaller gap_rtol or with solver='exact'",
            )
    masses, row, column = map(np.concatenate, zip(*pieces, strict=True))
    return masses, (row, column)


def _negligible(masses: Array) -> float:
    """A level such that the masses up to it hold at most their share of the total."""
    budget = _LIGHT_ENTRIES * masses.sum()
    # Half of the budget pays for the bulk, which then need not be sorted.
    floor = budget / (2 * max(masses.size, 1))
    light = np.sort(masses[(masses > floor) & (masses <= budget)])
    n_dropped = np.searchsorted(np.cumsum(light), budget / 2)
    return float(np.nextafter(light[n_dropped], 0) if n_dropped < len(light) else budget)
